"""Keeping two jobs from writing over each other's changes to one model file."""

import glob
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from pitfit.errors import InputError
from pitfit.storage.atomic import PathName

WAITING_SECONDS = 3600


@dataclass
class Revision:
    """The file that a model was loaded from, as it last saw it, and whether it has been updated since.

    `read` gives the model that a file holds.
    """

    path: Path | None = None
    stamp: tuple[int, ...] = ()
    unsaved: bool = False
    read: Callable[[PathName], Any] | None = None

    @classmethod
    def of(cls, path: PathName, read: Callable[[PathName], Any] | None) -> "Revision":
        status = Path(path).stat()
        return cls(Path(path).resolve(), (status.st_ino, status.st_mtime_ns, status.st_size), read=read)

    def is_overtaken(self, path: PathName) -> bool:
        """Whether `path` is that file, and something else has written to it since."""
        return Path(path).resolve() == self.path and self.path.exists() and Revision.of(path, None).stamp != self.stamp

    def check_writing(self, path: PathName) -> None:
        if self.unsaved and self.is_overtaken(path):
            raise InputError(
                f"{path} has changed since this model was loaded, and writing it now would lose those changes; "
                "load it again, and repeat the update"
            )

    def written(self, path: PathName) -> None:
        """A copy that goes elsewhere leaves the changes unsaved in the model's own file."""
        if self.path == Path(path).resolve():
            self.stamp = Revision.of(path, None).stamp
            self.unsaved = False


@contextmanager
def locked(path: PathName) -> Iterator[None]:
    """Let one job at a time hold `path`, by a hidden file beside it. The system frees it if the job is killed.

    Windows has no such locks. There, as on a file system without them, the slower of two jobs fails by its `Revision`.
    """
    target = Path(path).resolve()
    lock_file = target.with_name(f".{target.name[:100]}.lock")
    if not target.is_file() or sys.platform == "win32":
        yield
        return
    with _holding(lock_file, path):
        try:
            _remove_leftovers(target)
            yield
        finally:
            lock_file.unlink(missing_ok=True)


def _holding(lock_file: Path, path: PathName) -> IO[bytes]:
    """The open file, locked. Its last holder removes it, so a lock on one that has since gone is worth nothing."""
    import fcntl

    deadline = time.monotonic() + WAITING_SECONDS
    while time.monotonic() < deadline:
        file = lock_file.open("ab")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(file.fileno()), lock_file.stat()):
                return file
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:  # the file system has no locks
            return file
        file.close()
        time.sleep(0.05)
    raise InputError(f"another job has held {path} for an hour, so nothing was written; look for it")


def _remove_leftovers(target: Path) -> None:
    """Remove the temporary files of jobs that were killed as they wrote."""
    for leftover in target.parent.glob(f".{glob.escape(target.stem[:100])}.{'[0-9a-f]' * 8}.part{target.suffix}"):
        with suppress(OSError):
            leftover.unlink()
