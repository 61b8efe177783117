"""What every table offers, whether it came from text files or from a data frame."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, Ints

Column: TypeAlias = pa.ChunkedArray


def tidy(name: str) -> str:
    """A column's name without its case, stray spaces or invisible characters."""
    return re.sub(r"\s+", "_", re.sub("[\ufeff\u200b]", "", name).strip().lower())


@dataclass(frozen=True)
class Edit:
    """A change to a table, in this order: take `rows` (all if None), drop columns, replace values, add columns.

    Each array has one value for each row taken. In `replaced`, NaN leaves the cell as it was. A column that is
    `added` may also be of whole numbers, or of text and None.
    """

    rows: Ints | None = None
    dropped: tuple[str, ...] = ()
    replaced: dict[str, Floats] = field(default_factory=dict)
    added: dict[str, np.ndarray] = field(default_factory=dict)


class Table(ABC):
    """Columns in Arrow arrays, known by their tidied `names`. `source` is what messages call the table."""

    source: str
    names: list[str]
    # Numbers in such a table may well have decimal commas.
    has_semicolons = False
    # For a list of runs, the number of each row's.
    runs: Ints | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def column(self, name: str) -> Column:
        """Text as it was typed, or the type that the source gave it."""

    @abstractmethod
    def where(self, row: int, name: str) -> str:
        """A cell's position, as the user would look for it."""

    @abstractmethod
    def edited(self, edit: Edit, decimal_mark: str) -> "Table":
        """A copy with this `edit` made. `decimal_mark` is for the numbers that go into text."""

    @abstractmethod
    def write(self, path: Path) -> None: ...

    @abstractmethod
    def to_frame(self, decimal_mark: str) -> pd.DataFrame | Any:
        """The user's own kind of frame if the table came from one, and otherwise a pandas frame."""

    def spelling(self, name: str) -> str:
        """A tidied column name as the user wrote it."""
        return name

    def period(self, name: str) -> str | None:
        """The frequency of a column of pandas Periods, which are read as their starts."""
        return None

    @property
    def files(self) -> list[Path]:
        return []

    def targets(self, path: Path) -> list[Path]:
        """The files that `write(path)` makes."""
        return [path]

    def position(self, name: str) -> int:
        if tidy(name) not in self.names:
            shown = ", ".join(self.names[:12])
            if len(self.names) > 12:
                shown += ", ..."
            raise InputError(f"{self.source} has no column {name!r}; it has {shown}")
        return self.names.index(tidy(name))


def is_text(column: Column) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
