"""Text files in whatever encoding people save them."""

import codecs
import hashlib
import warnings
from pathlib import Path

from pitfit.errors import InputError, PitfitWarning, TooLargeError, warn
from pitfit.formats.compression import read_bytes
from pitfit.storage.atomic import write_text

MAX_BYTES = 2**30
# The spellings of a missing value, in lower case.
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"-", "--", "–", "—", ".", "?"}
)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{path} is over {MAX_BYTES >> 30} GiB, the limit for tables; split it, or pick teams with --forecaster"
        )


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The file's text, and the encoding that it was read in."""
    return _decoded(_content(path), path, encoding)


def read_utf8(path: Path, encoding: str | None) -> tuple[bytes, str]:
    """A text file's content as UTF-8, and the encoding that it came in."""
    return in_utf8(_content(path), path, encoding)


def in_utf8(content: bytes, path: Path, encoding: str | None) -> tuple[bytes, str]:
    """Some of a file's `content` in UTF-8, and its encoding. Plain ASCII, which most large files are, is not copied."""
    if encoding is None and content.isascii() and b"\0" not in content and not content.endswith(b"\x1a"):
        return content, "utf-8"
    text, encoding = _decoded(content, path, encoding)
    return text.encode(errors="replace"), encoding


def _content(path: Path) -> bytes:
    check_size(path, path.stat().st_size)
    content = read_bytes(path, MAX_BYTES)
    check_size(path, len(content))
    return content


def _decoded(content: bytes, path: Path, encoding: str | None) -> tuple[str, str]:
    chosen = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if chosen is None and content[:400].count(0) > len(content[:400]) / 4:
        chosen = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            text = content.decode("cp1252")
            chosen = "cp1252"
            warn(f"{path} is not UTF-8, and was read as Windows-1252; if names look wrong, pass --encoding")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as text ({error}); pass --encoding") from None
    if "\0" in text:
        raise InputError(f"{path} is in none of the formats that pitfit reads")
    return text.lstrip("\ufeff").rstrip("\x1a"), chosen or "utf-8"


def as_utf8(path: Path, folder: Path) -> Path:
    """The file itself, or a copy in `folder` if a program that reads only UTF-8 could not read it."""
    with warnings.catch_warnings(action="ignore", category=PitfitWarning):
        text, encoding = decode(path)
    if encoding.startswith("utf-8"):
        return path
    copy = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}-{path.name}"
    if not copy.exists():
        write_text(copy, text)
    return copy
