"""Compressed text files."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pitfit.errors import InputError

SIGNATURES = {
    ".gz": b"\x1f\x8b",
    ".bz2": b"BZh91AY",
    ".xz": b"\xfd7zXZ",
    ".zst": b"\x28\xb5\x2f\xfd",
    ".zip": b"PK\x03\x04",
}


def plain_suffix(path: Path) -> str:
    """A file's suffix in lower case, without that of any compression: .csv for a.csv.gz."""
    return (path.with_suffix("") if path.suffix.lower() in SIGNATURES else path).suffix.lower()


def compression_of(path: Path) -> str | None:
    """The suffix for a file's compression, by its first bytes."""
    with path.open("rb") as file:
        start = file.read(7)
    if start[:3] == b"BZh":  # the next byte is the block size
        start = start[:3] + b"9" + start[4:]
    return next((suffix for suffix, signature in SIGNATURES.items() if start.startswith(signature)), None)


def read_bytes(path: Path, most: int) -> bytes:
    """The content, whether it is compressed or not. It stops one byte past `most`."""
    if compression_of(path) is None:
        return path.read_bytes()
    length = 2**24
    return b"".join(islice(read_blocks(path, length), most // length + 1))[: most + 1]


def read_blocks(path: Path, length: int) -> Iterator[bytes]:
    """A file's content, decompressed if need be, so many bytes at a time."""
    form = compression_of(path)
    try:
        with _opened(path, form, "r", "") if form else path.open("rb") as file:
            yield from iter(partial(file.read, length), b"")
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        if form is None:
            raise
        raise InputError(f"{path} is compressed, and is damaged or incomplete ({error})") from None


def open_for_writing(path: Path, name: Path) -> Any:
    """Compressed as the `name` that the file is to have says."""
    form = name.suffix.lower()
    return _opened(path, form, "w", name.stem) if form in SIGNATURES else path.open("wb")


@contextmanager
def _opened(path: Path, form: str, mode: Any, inner_name: str) -> Iterator[Any]:
    file: Any
    if form == ".zip":
        with zipfile.ZipFile(path, mode, zipfile.ZIP_DEFLATED) as archive:
            inner = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if mode == "r" and len(inner) != 1:
                raise InputError(f"{path} is a zip file of {len(inner)} files, and not of one table; unpack it")
            with archive.open(inner[0] if mode == "r" else inner_name, mode, force_zip64=mode == "w") as file:
                yield file
    elif form == ".zst":
        import pyarrow as pa  # not at the top, so that --help need not wait for it

        with (pa.input_stream if mode == "r" else pa.output_stream)(path, compression="zstd") as file:
            yield file
    elif form == ".gz":  # with no name or date inside, so that the same table gives the same bytes
        with path.open(mode + "b") as raw, gzip.GzipFile("", mode, 6, raw, mtime=0) as file:
            yield file
    else:
        with (bz2.BZ2File if form == ".bz2" else lzma.LZMAFile)(path, mode) as file:
            yield file
