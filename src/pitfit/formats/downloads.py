"""Downloads that land whole and checked, or not at all."""

import hashlib
import shutil
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit, urlunsplit

from pitfit.errors import InputError
from pitfit.formats.signatures import is_web_page
from pitfit.formats.transfers import USE_A_MIRROR, Client, NoSuchFileError
from pitfit.storage.atomic import PathName, replacing


def address_of(source: Mapping[str, Any], mirror: str | None) -> str:
    """Where a source is fetched from. A mirror stands in for every URL, but not for a local path."""
    if "path" in source:
        return str(Path(source["path"]).expanduser())
    if not mirror:
        return source["url"]
    if _is_url(mirror):
        return f"{mirror.rstrip('/')}/{quote(source['file'])}"
    return str(Path(mirror.removeprefix("file://")).expanduser() / source["file"])


def retrieve(
    source: Mapping[str, Any],
    target: PathName,
    check: Callable[[Path], object],
    mirror: str | None = None,
    *,
    timeout: float,
    attempts: int,
    backoff: float,
    assemble: Callable[[Client, Path], None] | None = None,
) -> dict[str, Any]:
    """Fetch `source` to `target` if it passes its checksum and `check`. Returns a record of its origin.

    `assemble` writes a file that its server gives only in pieces. A mirror holds such a file whole.
    """
    address = address_of(source, mirror)
    shown = _without_password(address)
    with replacing(target) as temporary:
        try:
            if _is_url(address):
                with Client(timeout, attempts, backoff, source.get("login")) as client:
                    if assemble and not mirror:
                        assemble(client, temporary)
                    else:
                        client.download(address, temporary, source["file"])
            elif Path(address).is_file():
                shutil.copyfile(address, temporary)
            else:
                raise NoSuchFileError("there is no such file. Check the path, or put the file in the mirror")
            digest = _verify(temporary, source, check)
        except InputError as error:
            raise type(error)(f"could not get {source['file']} from {shown}: {error}.") from None
        size = temporary.stat().st_size
    retrieved = datetime.now(UTC).isoformat(timespec="seconds")
    origin = {
        "file": source["file"],
        "address": shown,
        "origin": _without_password(source.get("url", address)),
    }
    return origin | {"sha256": digest, "bytes": size, "retrieved": retrieved}


def _is_url(address: str) -> bool:
    return urlsplit(address).scheme in ("http", "https")


def _without_password(address: str) -> str:
    parts = urlsplit(address)
    return urlunsplit(parts._replace(netloc=parts.netloc.rpartition("@")[2])) if "@" in parts.netloc else address


def _verify(path: Path, source: Mapping[str, Any], check: Callable[[Path], object]) -> str:
    content = path.read_bytes()
    if is_web_page(path):
        key = f"Put your key in {source['login']['key_file']}" if "login" in source else "Open the address in a browser"
        raise InputError(f"the reply is a web page (a login or an error page), not data. {key}, or {USE_A_MIRROR}")
    for algorithm in ("sha256", "md5"):
        found = hashlib.new(algorithm, content, usedforsecurity=False).hexdigest()
        if found != source.get(algorithm, found).lower():
            raise InputError(
                f"wrong checksum: its {algorithm} is {found}, not {source[algorithm]}. "
                "The file is damaged or has changed; try again, or replace the mirror's copy"
            )
    try:
        check(path)
    except InputError as error:
        # A file of the user's own, or one that has its checksum, will be no different next time.
        is_settled = source.keys() & {"path", "sha256", "md5"}
        remedies = "" if is_settled else f", try again later, or {USE_A_MIRROR}"
        raise InputError(f"{error}. Check the data set's settings{remedies}") from None
    return hashlib.sha256(content).hexdigest()
