"""No write may reach an input, through any link."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pitfit.errors import InputError
from pitfit.layouts.layout import Layout
from pitfit.storage.atomic import PathName


def protect(source: Any, inputs: Iterable[Path], outputs: Iterable[PathName | None]) -> None:
    """Refuse an output that is an input, holds one, lies in a folder that is the `source`, or is given twice."""
    targets = [Path(path) for path in outputs if path is not None]
    if len({os.path.realpath(path) for path in targets}) < len(targets):
        raise InputError("two outputs have the same name")
    folder = Path(source).resolve() if isinstance(source, str | os.PathLike) and Path(source).is_dir() else None
    by_identity = {_identity(path): path for path in inputs if path.exists()}
    stores = [path.resolve() for path in by_identity.values() if path.is_dir()]
    holders = {holder for path in (*by_identity.values(), folder) if path for holder in path.resolve().parents}
    for target in targets:
        real = Path(os.path.realpath(target))
        if folder and real.is_relative_to(folder):
            raise InputError(f"the output {target} would overwrite the input {source}; choose another name")
        if any(map(real.is_relative_to, stores)):
            raise InputError(f"the output {target} would lie within an input; choose another name")
        if target.exists() and (same := by_identity.get(_identity(target))):
            raise InputError(f"the output {target} would overwrite the input {same}; choose another name")
        if (folder or real.suffix == ".zarr") and real in holders:
            raise InputError(f"the output {target} holds the input; choose another folder")


def protect_output(source: Any, layout: Layout, output: Path, others: Iterable[Path] = ()) -> None:
    """Refuse an `output` of forecasts, which may be a whole folder of files, that would reach an input."""
    inputs = [*layout.files, *others]
    protect(source, inputs, [output])
    protect(source, inputs, layout.targets(output))
    layout.check_output(output)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
