"""One delimited file, or a folder of them, as a single run of rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats import text
from pitfit.formats.csv_reading import CsvFile, read_csv
from pitfit.formats.csv_writing import write_csv
from pitfit.formats.numbers import format_numbers, holds_numbers, plain_numbers
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.storage.atomic import replacing_all

DELIMITERS_BY_SUFFIX = {".csv": ",", ".tsv": "\t"}


def tables_in(folder: Path, suffixes: tuple[str, ...] = tuple(DELIMITERS_BY_SUFFIX)) -> list[Path]:
    found = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith((".", "~$")))
    return [path for path in found if path.suffix.lower() in suffixes]


def read_text_table(path: Path, encoding: str | None = None, leave_out: Path | None = None) -> "TextTable":
    if others := tables_in(path, (".parquet", ".arrow", ".gz", ".xlsx", ".nc")):
        raise InputError(f"{others[0]} is not a text table, and a folder may hold only CSV or TSV forecasts")
    paths = tables_in(path) if path.is_dir() else [path]
    paths = [found for found in paths if not (leave_out and found.samefile(leave_out))]
    if not paths:
        raise InputError(f"{path} holds no CSV or TSV files of forecasts")
    text.check_size(path, sum(found.stat().st_size for found in paths))
    parts = [read_csv(found, encoding) for found in paths]
    for part in parts:
        if differing := set(part.names) ^ set(parts[0].names):
            raise InputError(f"{part.path} and {paths[0]} differ in the columns {', '.join(sorted(differing))}")
    return TextTable(path, parts)


class TextTable(Table):
    """`implied` holds columns that the files do not have, as one value for each file."""

    def __init__(self, path: Path, parts: list[CsvFile], implied: dict[str, list[str]] | None = None) -> None:
        self.path, self.parts, self.implied = path, parts, implied or {}
        self.source, self.names = str(path), [*parts[0].names, *self.implied]
        self.has_semicolons = any(part.dialect.delimiter == ";" for part in parts)
        self._starts = np.cumsum([0, *map(len, parts)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    @property
    def files(self) -> list[Path]:
        return [part.path for part in self.parts]

    def column(self, name: str) -> Column:
        name = self.names[self.position(name)]
        if name in self.implied:
            return pa.chunked_array(map(pa.repeat, self.implied[name], map(len, self.parts)), pa.string())
        chunks = [chunk for part in self.parts for chunk in part.columns[part.names.index(name)].chunks]
        return pa.chunked_array(chunks, pa.string())

    def where(self, row: int, name: str) -> str:
        at = int(np.searchsorted(self._starts, row, side="right")) - 1
        part = self.parts[at]
        spelling = part.header[part.names.index(tidy(name))].strip()
        return f"{part.path}, row {part.line_of(row - self._starts[at])}, column {spelling!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "TextTable":
        """`edit.rows` must not fall, so that each file's rows stay together."""
        ends = self._starts if edit.rows is None else np.searchsorted(edit.rows, self._starts)
        parts = []
        for part, start, own in zip(self.parts, self._starts, map(slice, ends[:-1], ends[1:]), strict=False):
            header, columns = [], []
            for spelling, name, column in zip(part.header, part.names, part.columns, strict=True):
                if name in edit.dropped:
                    continue
                if edit.rows is not None:
                    column = column.take(edit.rows[own] - start)
                if name in edit.replaced:
                    column = pc.coalesce(format_numbers(edit.replaced[name][own], decimal_mark), column)
                header.append(spelling)
                columns.append(column)
            for name, values in edit.added.items():
                header.append(name)
                columns.append(pa.chunked_array([format_numbers(values[own], decimal_mark).fill_null("")]))
            parts.append(replace(part, header=header, columns=columns))
        return TextTable(self.path, parts, self.implied)

    def write(self, path: Path) -> None:
        """A folder gives a folder."""
        with replacing_all(self.targets(path)) as temporaries:
            for part, temporary in zip(self.parts, temporaries, strict=True):
                _write_part(part, temporary, temporary.suffix if self.path.is_dir() else path.suffix)

    def targets(self, path: Path) -> list[Path]:
        return [path / part.path.relative_to(self.path) if self.path.is_dir() else path for part in self.parts]

    def joined(self) -> "TextTable":
        """The same rows as one file, which must then hold the implied columns too."""
        first = self.parts[0]
        columns = [*self._own_columns(), *map(self.column, self.implied)]
        return TextTable(first.path, [replace(first, header=[*first.header, *self.implied], columns=columns)])

    def to_frame(self, decimal_mark: str) -> pd.DataFrame:
        """Columns of numbers become numbers. Codes such as 06 stay text."""
        (whole,) = self.joined().parts if self.path.is_dir() else self.parts
        series = []
        for name, column in zip(whole.header, whole.columns, strict=True):
            if not holds_numbers(column, decimal_mark):
                series.append(column.to_pandas().rename(name.strip()))
            else:
                numbers = plain_numbers(column, decimal_mark)
                whole_numbers = pc.all(pc.match_substring_regex(column, r"^\s*-?\d{1,15}\s*$")).as_py()
                series.append(pd.Series(numbers, name=name.strip()).astype(int if whole_numbers else float))
        return pd.concat(series, axis=1)

    def _own_columns(self) -> list[Column]:
        # Columns with no name cannot be looked up by it, so they are matched in their order.
        orders = [np.argsort(part.names, kind="stable") for part in self.parts]
        columns = [
            pa.chunked_array(
                [chunk for part, at in zip(self.parts, places, strict=True) for chunk in part.columns[at].chunks],
                pa.string(),
            )
            for places in zip(*orders, strict=False)
        ]
        return [columns[at] for at in np.argsort(orders[0])]


def _write_part(part: CsvFile, target: Path, suffix: str) -> None:
    dialect, suffix = part.dialect, suffix.lower()
    if suffix != part.path.suffix.lower() and DELIMITERS_BY_SUFFIX.get(suffix, dialect.delimiter) != dialect.delimiter:
        dialect = replace(dialect, delimiter=DELIMITERS_BY_SUFFIX[suffix], title="")
    write_csv(target, part.header, part.columns, dialect)
