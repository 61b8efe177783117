"""Outputs that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

PathName = str | os.PathLike[str]

NO_ROOM: dict[int | None, str] = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the limit on a file's size is reached",
}
# Bytes. A write that fails may leave a few blocks free.
NEARLY_FULL = 1 << 16


@contextmanager
def replacing(path: PathName) -> Iterator[Path]:
    """Give a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    # Made here, so that a failure does not take it away from another job that writes to it.
    Path(path).resolve().parent.mkdir(parents=True, exist_ok=True)
    with replacing_all([path]) as (temporary,):
        yield temporary


@contextmanager
def replacing_all(paths: Sequence[PathName]) -> Iterator[list[Path]]:
    """Temporary paths that replace these `paths` once all are written. Each file keeps its permissions."""
    targets = [Path(path).resolve() for path in paths]
    for path, target in zip(paths, targets, strict=True):
        if target.exists() and not target.is_file():
            raise OSError(f"cannot write {path}: it is not a regular file")
    new_folders = sorted({folder for target in targets for folder in target.parents if not folder.exists()})
    temporaries = [path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}.part{path.suffix}") for path in targets]
    pairs = list(zip(temporaries, targets, strict=True))
    try:
        for folder in new_folders:
            folder.mkdir(exist_ok=True)
        for temporary, target in pairs:
            if target.exists():
                temporary.touch(0o600)  # private from the start, in case the target is
        with naming_a_full_disk(paths[0] if paths else "."):
            yield temporaries
            for temporary, target in pairs:
                with temporary.open("rb+") as written:
                    os.fsync(written.fileno())
                if target.exists():
                    shutil.copymode(target, temporary)
        _move_all(pairs)
        new_folders = []
    finally:
        for temporary in temporaries:
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(new_folders):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def replacing_folder(path: PathName) -> Iterator[Path]:
    """A temporary folder that replaces `path` whole. The old one is first set aside, since it is not empty."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary, old = (target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.{end}") for end in ("part", "old"))
    try:
        with naming_a_full_disk(path):
            yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        _move_all([*([(target, old)] if target.exists() else []), (temporary, target)])
    finally:
        if old.exists() and not target.exists():
            old.replace(target)
        for folder in (temporary, old):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def naming_a_full_disk(path: PathName) -> Iterator[None]:
    """Turn a failure to write into an error that says so if the disk is full. Libraries each hide that."""
    try:
        yield
    except Exception as error:
        number = getattr(error, "errno", None)
        folder = next(folder for folder in Path(path).resolve().parents if folder.exists())
        if number not in NO_ROOM and shutil.disk_usage(folder).free >= NEARLY_FULL:
            raise
        cause = NO_ROOM.get(number, NO_ROOM[errno.ENOSPC])
        message = f"{cause}, so this was not written; any earlier file of that name is as it was"
        raise OSError(number if number in NO_ROOM else errno.ENOSPC, message, os.fspath(path)) from error


def write_text(path: PathName, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode(encoding))


def _move_all(pairs: list[tuple[Path, Path]]) -> None:
    """Once begun, an interrupt waits for the rest."""
    try:
        for temporary, target in pairs:
            temporary.replace(target)
    except KeyboardInterrupt:
        _move_all([(old, new) for old, new in pairs if old.exists() and not new.is_dir()])
        raise
