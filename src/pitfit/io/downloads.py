"""Downloads that land whole and checked, or not at all."""

import hashlib
import json
import shutil
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit, urlunsplit

import requests

from pitfit.errors import InputError
from pitfit.io.atomic import PathName, replacing
from pitfit.progress import Progress

RETRIED_STATUSES = (408, 429, 500, 502, 503, 504)
USE_A_MIRROR = "get the file another way and pass its folder as mirror="


class _TransferError(InputError):
    """A failure that another attempt may get past."""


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
) -> dict[str, Any]:
    """Fetch `source` to `target` if it passes its checksum and `check`. Returns a record of its origin."""
    address = address_of(source, mirror)
    shown = _without_password(address)
    with replacing(target) as temporary:
        try:
            if _is_url(address):
                _download(address, temporary, source, timeout, attempts, backoff)
            elif Path(address).is_file():
                shutil.copyfile(address, temporary)
            else:
                raise InputError("there is no such file. Check the path, or put the file in the mirror")
            digest = _verify(temporary, source, check)
        except InputError as error:
            raise InputError(f"could not get {source['file']} from {shown}: {error}.") from None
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
    start = content[:2000].lower()
    if start.lstrip().startswith(b"<") and (b"<html" in start or b"<!doctype" in start):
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
        raise InputError(f"{error}. Check the data set's settings, try again later, or {USE_A_MIRROR}") from None
    return hashlib.sha256(content).hexdigest()


def _download(url: str, target: Path, source: Mapping[str, Any], timeout: float, attempts: int, backoff: float) -> None:
    with _LoginSession(source.get("login")) as session:
        for attempt in range(1, attempts + 1):
            try:
                return _transfer(session, url, target, source["file"], timeout)
            except _TransferError as error:
                if attempt == attempts:
                    raise InputError(f"{error} ({attempts} attempts). Try again later, or {USE_A_MIRROR}") from None
                wait = backoff * 2 ** (attempt - 1)
                Progress.say(f"{source['file']}: {error}; trying again in {wait:g} s")
                time.sleep(wait)


def _transfer(session: requests.Session, url: str, target: Path, name: str, timeout: float) -> None:
    # Messages from the HTTP library are left out: they are long, and may repeat a password.
    try:
        with session.get(url, stream=True, timeout=(min(timeout, 20), timeout)) as reply:
            status = f"the server answered {reply.status_code} {reply.reason}"
            if reply.status_code in RETRIED_STATUSES:
                raise _TransferError(status)
            if reply.status_code != 200:
                raise InputError(f"{status}. Check the address and any login, or {USE_A_MIRROR}")
            length = reply.headers.get("Content-Length", "")
            total = int(length) if length.isdigit() else None
            with target.open("wb") as file, Progress(name, total, "bytes", always=True) as progress:
                for chunk in reply.iter_content(1 << 16):
                    progress.advance(file.write(chunk))
    except requests.exceptions.ChunkedEncodingError:
        raise _TransferError("the transfer was cut short") from None
    except requests.exceptions.SSLError:
        raise InputError(f"the secure connection failed. Check the machine's certificates, or {USE_A_MIRROR}") from None
    except requests.RequestException as error:
        if isinstance(error, requests.Timeout) or "timed out" in str(error):
            raise _TransferError(f"timed out after {timeout:g} s") from None
        raise _TransferError("no connection: the network is down or the host cannot be reached") from None


class _LoginSession(requests.Session):
    """Adds a login cookie to the requests for one origin, and to no other, even after a redirect."""

    def __init__(self, login: Mapping[str, str] | None) -> None:
        super().__init__()
        self._origin, self._cookie = None, ""
        if login and (key_file := Path(login["key_file"]).expanduser()).exists():
            try:
                self._cookie = f"{login['cookie']}={json.loads(key_file.read_bytes())['key'].strip()}"
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"{key_file} is not JSON with a field 'key'. Mend it or remove it") from None
            self._origin = urlsplit(login["origin"])[:2]

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        if urlsplit(str(request.url))[:2] == self._origin:
            request.headers["Cookie"] = self._cookie
        return super().send(request, **options)
