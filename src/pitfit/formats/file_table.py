"""One file, or a folder of them in any formats, as a single run of rows."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from pitfit.errors import InputError
from pitfit.formats import text
from pitfit.formats.cells import concatenated, simplified, typed, with_values
from pitfit.formats.numbers import format_numbers
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.formats.table_file import TableFile
from pitfit.formats.table_formats import Reading, files_in, is_table_name, read_table_file, write_table_file
from pitfit.storage.atomic import replacing_all


def tables_in(folder: Path) -> list[Path]:
    """Plain .txt files count only where there is nothing else, since they are more often notes."""
    files = files_in(folder)
    found = [path for path in files if is_table_name(path)]
    return found or [path for path in files if path.suffix.lower() == ".txt"]


def read_tables(path: Path, reading: Reading, paths: Sequence[Path] | None = None, alike: bool = True) -> "FileTable":
    """Read a file, or these `paths` of a folder. Unless they must be `alike`, the columns of all are offered."""
    if paths is None:
        paths = tables_in(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path} holds no tables")
    text.check_size(path, sum(found.stat().st_size for found in paths))
    parts = [read_table_file(found, reading) for found in paths]
    for part in parts if alike else ():
        if differing := set(part.names) ^ set(parts[0].names):
            raise InputError(f"{part.path} and {paths[0]} differ in the columns {', '.join(sorted(differing))}")
    return FileTable(path, parts, partitions(path, parts))


class FileTable(Table):
    """One or more files as one table. `implied` holds columns that they lack, as one value for each file."""

    def __init__(self, path: Path, parts: list[TableFile], implied: dict[str, list[str]], mark: str = ".") -> None:
        self.path = path
        self.parts = parts
        self.implied = implied
        self.mark = mark
        shared = [name for name in parts[0].names if all(name in part.names for part in parts)]
        self.source = str(path)
        self.names = [*shared, *implied]
        self.has_semicolons = any(part.dialect.delimiter == ";" for part in parts)
        self._starts = np.cumsum([0, *map(len, parts)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(part.path for part in self.parts))

    def column(self, name: str) -> Column:
        name = self.names[self.position(name)]
        if name in self.implied:
            return pa.chunked_array(map(pa.repeat, self.implied[name], map(len, self.parts)), pa.string())
        return concatenated([part.columns[part.names.index(name)] for part in self.parts])

    def spelling(self, name: str) -> str:
        first = self.parts[0]
        heading = first.header[first.names.index(name)] if name in first.names else ()
        return " ".join(filter(None, map(str.strip, heading))) or name

    def where(self, row: int, name: str) -> str:
        at = int(np.searchsorted(self._starts, row, side="right")) - 1
        part = self.parts[at]
        return f"{part.path}, row {part.line_of(row - self._starts[at])}, column {self.spelling(tidy(name))!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "FileTable":
        """A copy with this `edit` made. Its rows must not fall, so that each file's rows stay together."""
        ends = self._starts if edit.rows is None else np.searchsorted(edit.rows, self._starts)
        parts = []
        for part, start, own in zip(self.parts, self._starts, map(slice, ends[:-1], ends[1:]), strict=False):
            header = []
            columns = []
            for heading, name, column in zip(part.header, part.names, part.columns, strict=True):
                if name in edit.dropped:
                    continue
                if edit.rows is not None:
                    column = column.take(edit.rows[own] - start)
                if name in edit.replaced:
                    column = with_values(column, edit.replaced[name][own], decimal_mark)
                header.append(heading)
                columns.append(column)
            for name, values in edit.added.items():
                if not part.is_text:
                    added = pa.array(values[own], from_pandas=True)
                elif values.dtype == object:
                    added = pa.array(values[own], pa.string()).fill_null("NA")
                else:
                    added = format_numbers(values[own], decimal_mark).fill_null("")
                header.append((name, *[""] * (len(part.header[0]) - 1)))
                columns.append(pa.chunked_array([added]))
            origin = part.origin
            if origin and edit.rows is not None:
                origin = origin[0], origin[1][edit.rows[own] - start]
            parts.append(replace(part, header=header, columns=columns, origin=origin))
        return FileTable(self.path, parts, self.implied, decimal_mark)

    def write(self, path: Path) -> None:
        """A folder gives a folder."""
        targets = self.targets(path)
        with replacing_all(targets) as temporaries:
            for part, temporary, target in zip(self.parts, temporaries, targets, strict=True):
                write_table_file(part, temporary, target, self.mark)

    def targets(self, path: Path) -> list[Path]:
        return [path / part.path.relative_to(self.path) if self.path.is_dir() else path for part in self.parts]

    def joined(self) -> "FileTable":
        """The same rows as one file, which must then hold the implied columns too."""
        first = self.parts[0]
        if len(self.parts) == 1:
            header = list(first.header)
            columns = list(first.columns)
        else:
            header = [first.header[first.names.index(name)] for name in self.names if name and name not in self.implied]
            columns = [self.column(name) for name in self.names if name and name not in self.implied]
        header += [(name, *[""] * (len(first.header[0]) - 1)) for name in self.implied]
        whole = replace(first, header=header, columns=[*columns, *map(self.column, self.implied)])
        if any(part.is_text for part in self.parts):
            whole = replace(whole, schema=None, sheet=None)
        return FileTable(first.path, [whole], {}, self.mark)

    def to_frame(self, decimal_mark: str) -> pd.DataFrame:
        """A text file's columns of numbers become numbers. Codes such as 06 stay text."""
        (whole,) = self.joined().parts if self.path.is_dir() else self.parts
        series = [
            (typed(column, decimal_mark) if whole.is_text else simplified(column)).to_pandas()
            for column in whole.columns
        ]
        names = [tuple(map(str.strip, heading)) if len(heading) > 1 else heading[0].strip() for heading in whole.header]
        frame = pd.concat(series, axis=1)
        frame.columns = pd.Index(names)
        return frame


def partitions(folder: Path, parts: Sequence[TableFile]) -> dict[str, list[str]]:
    """The columns that are kept in folder names such as location=US. Hive writes a space as %20."""
    if not folder.is_dir():
        return {}
    found = [
        {
            tidy(unquote(name)): unquote(value)
            for name, sign, value in (one.partition("=") for one in part.path.parent.relative_to(folder).parts)
            if sign
        }
        for part in parts
    ]
    shared = [name for name in found[0] if all(name in one for one in found) and name not in parts[0].names]
    return {name: [one[name] for one in found] for name in shared}
