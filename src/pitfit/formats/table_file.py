"""One file's table, whatever its format, with what is needed to write it back alike."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from pitfit.formats.headers import Heading, column_names
from pitfit.formats.table import Column
from pitfit.numerics.arrays import Ints

# As a delimiter, it stands for any run of blanks.
BLANK = " "


@dataclass(frozen=True)
class Dialect:
    """How a text file is written. `title` stood above its header, which with `row_names` lacks a first cell."""

    delimiter: str = ","
    encoding: str = "utf-8"
    newline: str = "\n"
    title: str = ""
    row_names: bool = False


@dataclass(frozen=True, eq=False)
class TableFile:
    """One file's table. A text file's columns are all text. `line_of(row)` is where the user would find a row.

    `schema` is a Parquet or Arrow file's, and `sheet` a workbook's.
    If these are only some rows of a large table, `origin` has the number of their chunk, and their rows in that.
    """

    path: Path
    header: list[Heading]
    columns: list[Column]
    line_of: Callable[[int], int]
    dialect: Dialect = field(default_factory=Dialect)
    schema: pa.Schema | None = None
    sheet: str | None = None
    origin: tuple[int, Ints] | None = None

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def names(self) -> list[str]:
        return column_names(self.header, self.columns.__getitem__)

    @property
    def is_text(self) -> bool:
        return self.schema is None and self.sheet is None
