"""The formats that a table may be in. A file is read by its first bytes, and written by its name."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from pitfit.errors import InputError
from pitfit.formats.cells import as_texts, concatenated, hub_typed, typed
from pitfit.formats.compression import SIGNATURES, open_for_writing, plain_suffix
from pitfit.formats.csv_reading import read_csv
from pitfit.formats.csv_writing import write_csv
from pitfit.formats.parquet import (
    ARROW_SIGNATURE,
    ARROW_SUFFIXES,
    PARQUET_SIGNATURE,
    PARQUET_SUFFIXES,
    read_parquet,
    write_parquet,
)
from pitfit.formats.table_file import TableFile
from pitfit.formats.workbooks import WORKBOOK_SUFFIXES, read_workbook, write_workbook

DELIMITERS_BY_SUFFIX = {".csv": ",", ".tsv": "\t"}
TABLE_SUFFIXES = (*DELIMITERS_BY_SUFFIX, *PARQUET_SUFFIXES, *ARROW_SUFFIXES, *WORKBOOK_SUFFIXES)
PARQUET, ARROW, WORKBOOK, TEXT = "Parquet", "Arrow", "workbook", "text"
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Reading:
    """What a user can say of how to read a file."""

    encoding: str | None = None
    sheet: str | None = None


def is_table_name(path: Path) -> bool:
    return plain_suffix(path) in TABLE_SUFFIXES


def files_in(folder: Path) -> Sequence[Path]:
    """The files in a folder, without hidden files and folders, or a spreadsheet's locks."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in found if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)]


def format_of(path: Path) -> str:
    """PARQUET, ARROW, WORKBOOK or TEXT."""
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith((PARQUET_SIGNATURE, ARROW_SIGNATURE)):
        return ARROW if start == ARROW_SIGNATURE else PARQUET
    if start[:4] == _OLD_WORKBOOK_SIGNATURE or (start[:4] == SIGNATURES[".zip"] and path.suffix.lower() != ".zip"):
        return WORKBOOK
    return TEXT


def read_table_file(path: Path, reading: Reading) -> TableFile:
    form = format_of(path)
    if form in (PARQUET, ARROW):
        return read_parquet(path, is_arrow=form == ARROW)
    return read_workbook(path, reading.sheet) if form == WORKBOOK else read_csv(path, reading.encoding)


def check_table_name(name: Path) -> None:
    if name.suffix.lower() in WORKBOOK_SUFFIXES[1:]:
        raise InputError(f"a workbook can be written only as .xlsx, and not as {name}")
    if name.suffix.lower() in SIGNATURES and plain_suffix(name) in set(TABLE_SUFFIXES) - set(DELIMITERS_BY_SUFFIX):
        raise InputError(f"only text can be compressed, so {name} should end in {plain_suffix(name)}")


def write_table_file(part: TableFile, path: Path, name: Path, mark: str) -> None:
    """Write a table to `path`, in the format that its final `name` promises, or else as text.

    `mark` is the decimal mark.
    """
    write_in_chunks(lambda: iter([part]), path, name, mark)


def write_in_chunks(chunks: Callable[[], Iterator[TableFile]], path: Path, name: Path, mark: str) -> None:
    """Write a table whose rows come in `chunks`. They are gone through twice, if the format has types."""
    check_table_name(name)
    suffix = plain_suffix(name)
    if suffix in WORKBOOK_SUFFIXES:
        write_workbook(path, _typed(joined_chunks(list(chunks())), suffix, mark))
    elif suffix in (*PARQUET_SUFFIXES, *ARROW_SUFFIXES):
        write_parquet(path, _typed_alike(chunks, suffix, mark), is_arrow=suffix in ARROW_SUFFIXES)
    else:
        parts = chunks()
        first = next(parts)
        dialect = first.dialect
        delimiter = DELIMITERS_BY_SUFFIX.get(suffix, dialect.delimiter)
        if suffix != plain_suffix(first.path) and delimiter != dialect.delimiter:
            dialect = replace(dialect, delimiter=delimiter, title="", row_names=False)
        with open_for_writing(path, name) as file:
            write_csv(
                file, first.header, (list(map(as_texts, part.columns)) for part in chain([first], parts)), dialect
            )


def joined_chunks(chunks: Sequence[TableFile]) -> TableFile:
    """The rows of several, as one file's."""
    if len(chunks) == 1:
        return chunks[0]
    return replace(
        chunks[0], columns=[concatenated(list(own)) for own in zip(*(one.columns for one in chunks), strict=True)]
    )


def _typed(part: TableFile, suffix: str, mark: str) -> TableFile:
    """The table with each column of text that is all numbers as numbers."""
    if not part.is_text:
        return part
    for_hub = "output_type_id" in part.names and suffix not in WORKBOOK_SUFFIXES
    named = zip(part.names, part.columns, strict=True)
    return replace(part, columns=[hub_typed(name, one, mark) if for_hub else typed(one, mark) for name, one in named])


def _typed_alike(chunks: Callable[[], Iterator[TableFile]], suffix: str, mark: str) -> Iterator[TableFile]:
    """The chunks, with any column whose type differs among them as floats if it is all numbers, or as text."""
    if len(first := list(islice(chunks(), 2))) == 1:
        yield _typed(first[0], suffix, mark)
        return
    types = [
        set(own)
        for own in zip(*([one.type for one in _typed(part, suffix, mark).columns] for part in chunks()), strict=True)
    ]
    for part in chunks():
        columns = []
        for found, read, column in zip(types, part.columns, _typed(part, suffix, mark).columns, strict=True):
            are_numbers = all(pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in found)
            columns.append(column if len(found) == 1 else column.cast(pa.float64()) if are_numbers else as_texts(read))
        yield replace(part, columns=columns)
