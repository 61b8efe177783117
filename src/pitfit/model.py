"""What `pitfit fit` learns from an archive: one recalibrator a group."""

from dataclasses import dataclass, field
from importlib import import_module
from os import PathLike
from typing import Any

from pitfit.errors import InputError
from pitfit.recalibrator import Recalibrator

Key = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Recalibrators for forecasts of one `kind`, keyed by the text of the columns `by`.

    `reading` remembers how the archive was read, so that new files are read alike.
    """

    kind: str
    by: tuple[str, ...]
    groups: dict[Key, Recalibrator]
    reading: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: Key) -> Recalibrator:
        if key not in self.groups:
            known = "; ".join(describe_key(self.by, known) for known in list(self.groups)[:3])
            raise InputError(
                f"the model has not seen the group {describe_key(self.by, key)} "
                f"(it has {len(self.groups)}, such as {known})"
            )
        return self.groups[key]

    def save(self, path: str | PathLike[str]) -> None:
        import_module("pitfit.io.model_files").save(self, path)


def describe_key(by: tuple[str, ...], key: Key) -> str:
    return ", ".join(f"{name}={value}" for name, value in zip(by, key, strict=False)) or "all cases"
