"""The formats that a table may be in. A file is read by its first bytes, and written by its name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pitfit.errors import InputError
from pitfit.formats.cells import as_texts, hub_typed, typed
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
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Reading:
    """What a user can say of how to read a file."""

    encoding: str | None = None
    sheet: str | None = None


def is_table_name(path: Path) -> bool:
    return plain_suffix(path) in TABLE_SUFFIXES


def files_in(folder: Path) -> Sequence[Path]:
    """Without hidden files and folders, or a spreadsheet's locks."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in found if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)]


def read_table_file(path: Path, reading: Reading) -> TableFile:
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith((PARQUET_SIGNATURE, ARROW_SIGNATURE)):
        return read_parquet(path, is_arrow=start == ARROW_SIGNATURE)
    if start[:4] == _OLD_WORKBOOK_SIGNATURE or (start[:4] == SIGNATURES[".zip"] and path.suffix.lower() != ".zip"):
        return read_workbook(path, reading.sheet)
    return read_csv(path, reading.encoding)


def check_table_name(name: Path) -> None:
    if name.suffix.lower() in WORKBOOK_SUFFIXES[1:]:
        raise InputError(f"a workbook can be written only as .xlsx, and not as {name}")
    if name.suffix.lower() in SIGNATURES and plain_suffix(name) in set(TABLE_SUFFIXES) - set(DELIMITERS_BY_SUFFIX):
        raise InputError(f"only text can be compressed, so {name} should end in {plain_suffix(name)}")


def write_table_file(part: TableFile, path: Path, name: Path, mark: str) -> None:
    """To `path`, in the format that its final `name` promises, or else as text. `mark` is the decimal mark."""
    check_table_name(name)
    suffix = plain_suffix(name)
    if suffix in (*PARQUET_SUFFIXES, *ARROW_SUFFIXES, *WORKBOOK_SUFFIXES):
        if part.is_text:
            for_hub = "output_type_id" in part.names and suffix not in WORKBOOK_SUFFIXES
            named = zip(part.names, part.columns, strict=True)
            part = replace(
                part, columns=[hub_typed(name, one, mark) if for_hub else typed(one, mark) for name, one in named]
            )
        if suffix in WORKBOOK_SUFFIXES:
            write_workbook(path, part)
        else:
            write_parquet(path, part, is_arrow=suffix in ARROW_SUFFIXES)
        return
    dialect = part.dialect
    if suffix != plain_suffix(part.path) and DELIMITERS_BY_SUFFIX.get(suffix, dialect.delimiter) != dialect.delimiter:
        dialect = replace(dialect, delimiter=DELIMITERS_BY_SUFFIX[suffix], title="", row_names=False)
    with open_for_writing(path, name) as file:
        write_csv(file, part.header, [as_texts(column) for column in part.columns], dialect)
