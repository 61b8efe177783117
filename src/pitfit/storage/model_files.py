"""JSON model files: a record, with its format's version and a checksum. docs/model-files.md describes them."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.storage.atomic import PathName, write_text
from pitfit.storage.records import Record, as_json

FORMAT = "pitfit-model"
VERSION = 4


def write_record(record: Record, path: PathName) -> None:
    content = json.loads(as_json(record))
    header = {"format": FORMAT, "version": VERSION, "written_by": f"pitfit {__version__}", "sha256": _digest(content)}
    write_text(path, as_json(header | {"content": content}) + "\n")


def read_record(path: PathName) -> Record:
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a pitfit model: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a pitfit model file")
    check_version(path, document.get("version"), VERSION)
    check_digest(path, document.get("sha256"), _digest(document.get("content")))
    return document["content"]


def check_version(path: PathName, found: Any, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1:
        raise InputError(f"{path} is damaged: its format version is {found!r}")
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, which is newer than this pitfit reads ({newest}); upgrade pitfit"
        )


def check_digest(path: PathName, stated: Any, found: str) -> None:
    if stated != found:
        raise InputError(f"{path} is damaged: its content does not match its checksum; restore it or fit again")


def _digest(content: Any) -> str:
    """A checksum that survives reformatting, including 1.0 written as 1."""
    canonical = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()
