"""One reply over HTTP into a file, with retries, cookies and a login."""

import json
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import InvalidHeader, MaxRetryError

from pitfit.errors import InputError
from pitfit.messages.progress import progress

RETRIED_STATUSES = (408, 429, 500, 502, 503, 504)
# Seconds. A server that asks for more patience than this is better tried another day.
LONGEST_WAIT = 900
USE_A_MIRROR = "get the file another way and pass its folder as mirror="


class NoSuchFileError(InputError):
    """The server or the mirror says that it has no such file."""


class Client(requests.Session):
    """A session that keeps the server's cookies, and adds a login cookie for one origin alone."""

    def __init__(self, timeout: float, attempts: int, backoff: float, login: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self._timeout = timeout
        self._attempts = attempts
        self._backoff = backoff
        self._adapter = HTTPAdapter()
        self.mount("http://", self._adapter)
        self.mount("https://", self._adapter)
        self._login_origin = None
        self._login_cookie = ""
        if login and (key_file := Path(login["key_file"]).expanduser()).exists():
            try:
                self._login_cookie = f"{login['cookie']}={json.loads(key_file.read_bytes())['key'].strip()}"
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"{key_file} is not JSON with a field 'key'. Mend it or remove it") from None
            self._login_origin = urlsplit(login["origin"])[:2]

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        # Not in the cookie jar, which would also give it to the host's other ports and schemes.
        if urlsplit(str(request.url))[:2] == self._login_origin:
            from_server = request.headers.get("Cookie")
            request.headers["Cookie"] = f"{self._login_cookie}; {from_server!s}" if from_server else self._login_cookie
        return super().send(request, **options)

    def download(self, url: str, target: Path, progress_label: str | None = None) -> None:
        """urllib3 retries until a reply begins. A body that breaks off is retried here, on the same budget."""
        self._adapter.max_retries = _AnnouncedRetry(
            self._attempts - 1,
            status_forcelist=RETRIED_STATUSES,
            backoff_factor=self._backoff,
            raise_on_status=False,
        )
        while True:
            with self._open(url) as reply:
                try:
                    return _save(reply, target, progress_label)
                except requests.RequestException as error:
                    try:
                        self._adapter.max_retries = reply.raw.retries.increment("GET", error=error)
                    except MaxRetryError:
                        raise self._given_up(_cause(error)) from None
            self._adapter.max_retries.sleep()

    def _open(self, url: str) -> requests.Response:
        # Messages from the HTTP library are left out: they are long, and may repeat a password.
        try:
            reply = self.get(url, stream=True, timeout=(min(self._timeout, 20), self._timeout))
        except requests.TooManyRedirects:
            raise InputError(f"the server redirects in a loop. Check any login, or {USE_A_MIRROR}") from None
        except requests.exceptions.SSLError:
            raise InputError(
                f"the secure connection failed. Check the machine's certificates, or {USE_A_MIRROR}"
            ) from None
        except (requests.ConnectionError, requests.Timeout) as error:
            raise self._given_up(_cause(error)) from None
        except requests.RequestException as error:
            raise InputError(
                f"the address or the reply is malformed ({type(error).__name__}). Check the address, or {USE_A_MIRROR}"
            ) from None
        if reply.status_code == 200:
            return reply
        reply.close()
        status = f"the server answered {reply.status_code} {reply.reason}"
        if reply.status_code in RETRIED_STATUSES:
            raise self._given_up(status)
        error_type = NoSuchFileError if reply.status_code == 404 else InputError
        raise error_type(f"{status}. Check the address and any login, or {USE_A_MIRROR}")

    def _given_up(self, cause: str) -> InputError:
        return InputError(f"{cause} ({self._attempts} attempts). Try again later, or {USE_A_MIRROR}")


class _AnnouncedRetry(Retry):
    """Says why it waits. Unlike urllib3's own, it also waits before the second attempt."""

    def sleep(self, response: BaseHTTPResponse | None = None) -> None:
        last = self.history[-1]
        cause = _cause(last.error) if last.error else f"the server answered {last.status}"
        wait = self.backoff_factor * 2 ** (len(self.history) - 1)
        if response is not None:
            with suppress(InvalidHeader):
                asked = self.get_retry_after(response) or 0
                if asked > LONGEST_WAIT:
                    raise InputError(
                        f"{cause}, and asks for a wait of over {LONGEST_WAIT // 60} minutes. "
                        f"Try again later, or {USE_A_MIRROR}"
                    )
                wait = max(wait, asked)
        print(f"{cause}; trying again in {wait:.3g} s", file=sys.stderr, flush=True)
        time.sleep(wait)


def _save(reply: requests.Response, target: Path, progress_label: str | None) -> None:
    length = reply.headers.get("Content-Length", "")
    total = int(length) if length.isdigit() else None
    shown = progress(progress_label or "reply", total, "bytes", always=progress_label is not None)
    with target.open("wb") as file, shown:
        for chunk in reply.iter_content(1 << 16):
            file.write(chunk)
            # The stated length is that of the bytes sent, which may be compressed.
            shown.update(reply.raw.tell() - shown.n if total else len(chunk))


def _cause(error: Exception) -> str:
    if isinstance(error, requests.exceptions.ContentDecodingError):
        return "the reply's compression is damaged"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut short"
    if "timed out" in str(error):
        return "the server timed out"
    if "Connection aborted" in str(error):
        return "the server closed the connection without a reply"
    return "no connection: the network is down or the host cannot be reached"
