"""One text table, or a folder of them, read as a single run of rows."""

import re
from pathlib import Path

import numpy as np

from pitfit.archives.hints import Hints
from pitfit.arrays import Floats, Ints
from pitfit.errors import InputError
from pitfit.io.dates import find_day_first, read_times
from pitfit.io.numbers import NumberReader
from pitfit.io.text_table import MAX_BYTES, Texts, TextTable, read_table, tidy

MODEL_ID = "model_id"


def tables_in(folder: Path, suffixes: tuple[str, ...] = (".csv", ".tsv")) -> list[Path]:
    found = (path for path in sorted(folder.rglob("*")) if path.is_file() and not path.name.startswith((".", "~$")))
    return [path for path in found if path.suffix.lower() in suffixes]


class Sheet:
    def __init__(self, path: Path, hints: Hints, leave_out: Path | None = None) -> None:
        self.path, self.hints = path, hints
        for other in tables_in(path, (".parquet", ".arrow", ".gz", ".xlsx", ".nc")):
            raise InputError(f"{other} is not a text table, and a folder may hold only CSV or TSV forecasts")
        files = tables_in(path) if path.is_dir() else [path]
        files = [file for file in files if not (leave_out and file.samefile(leave_out))]
        if not files:
            raise InputError(f"{path} holds no CSV or TSV files of forecasts")
        if sum(file.stat().st_size for file in files) > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES >> 30} GiB, the limit for text; split it, or use netCDF")
        self.tables = [read_table(file, hints.encoding) for file in files]
        self.names = list(self.tables[0].names)
        for table in self.tables:
            if differing := set(table.names) ^ set(self.names):
                raise InputError(f"{table.path} and {files[0]} differ in the columns {', '.join(sorted(differing))}")
        self.starts = np.cumsum([0, *(len(table.cells) for table in self.tables)])
        # A hub keeps the forecaster's name in the file's name alone.
        self._named_by_file = "output_type_id" in self.names and MODEL_ID not in self.names
        self.names += [MODEL_ID] * self._named_by_file

    def __len__(self) -> int:
        return int(self.starts[-1])

    def texts(self, name: str) -> Texts:
        if self._named_by_file and tidy(name) == MODEL_ID:
            models = [re.sub(r"^\d{4}-\d\d-\d\d-", "", table.path.stem) for table in self.tables]
            return np.repeat(np.array(models, dtype=object), np.diff(self.starts))
        return np.concatenate([table.column(name) for table in self.tables])

    def codes(self, name: str) -> Texts:
        """The same, with an empty cell and the spellings of NA made one."""
        return np.array(
            ["NA" if text.lower() in ("", "na", "n/a", "#n/a", "nan", "null") else text for text in self.texts(name)],
            dtype=object,
        )

    def number_reader(self, names: list[str]) -> NumberReader:
        return NumberReader(self.tables, names, {"point": ".", "comma": ",", None: None}[self.hints.decimal])

    def numbers(self, reader: NumberReader, name: str, rows: Ints) -> Floats:
        """The numbers in `rows`, which must be in rising order."""
        return np.concatenate([reader.column(table, name, own) for table, own, _ in self.split(rows)])

    def times(self, names: list[str]) -> tuple[list[Floats], bool]:
        """Each column's times, and whether they are dates."""
        day_first = self.hints.day_first
        day_first = find_day_first(self.tables, names) if day_first is None else day_first
        parts = [[read_times(table, name, day_first) for table in self.tables] for name in names]
        kinds = {dated for column in parts for _, dated in column} - {None}
        if len(kinds) > 1:
            raise InputError(f"{self.path}: {' and '.join(names)} mix dates with plain numbers")
        return [np.concatenate([values for values, _ in column]) for column in parts], True in kinds

    def split(self, rows: Ints) -> list[tuple[TextTable, Ints, slice]]:
        """For each table: those of `rows` that it holds, in its own numbering, and their place in `rows`."""
        ends = np.searchsorted(rows, self.starts)
        parts = map(slice, ends[:-1], ends[1:])
        return [
            (table, rows[part] - start, part)
            for table, start, part in zip(self.tables, self.starts, parts, strict=False)
        ]

    def where(self, row: int, name: str) -> str:
        at = int(np.searchsorted(self.starts, row, side="right")) - 1
        return self.tables[at].where(row - self.starts[at], name)
