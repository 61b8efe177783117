"""Parquet and Arrow files. Columns keep their types."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError, TooLargeError
from pitfit.formats.headers import Heading, refuse_repeats
from pitfit.formats.table_file import TableFile

PARQUET_SUFFIXES = (".parquet", ".pq")
ARROW_SUFFIXES = (".arrow", ".feather")
PARQUET_SIGNATURE = b"PAR1"
ARROW_SIGNATURE = b"ARROW1"
PERIOD = "pandas.period"
# They take about as much memory as the cells of the largest text file.
MAX_CELLS = 100_000_000


def read_parquet(path: Path, is_arrow: bool) -> TableFile:
    from pyarrow import feather, parquet  # not at the top, since most runs need neither

    with _naming_damage(path, is_arrow):
        if is_arrow:
            return as_table_file(feather.read_table(path, memory_map=False), path)
        check_cells(path, count_cells(path))
        with parquet.ParquetFile(path) as file:
            return as_table_file(file.read(), path)


def check_cells(source: Path | str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"{source} has {cells:,} cells, and the limit for reading a table whole is {MAX_CELLS:,}")


def count_cells(path: Path) -> int:
    """The number of cells in a Parquet file, of which only the footer is read."""
    from pyarrow import parquet

    with _naming_damage(path, is_arrow=False):
        metadata = parquet.read_metadata(path)
    return metadata.num_rows * metadata.num_columns


def read_in_chunks(path: Path, cells: int) -> Iterator[TableFile]:
    """A Parquet file's rows, about so many `cells` at a time."""
    from pyarrow import parquet

    with _naming_damage(path, is_arrow=False), parquet.ParquetFile(path, pre_buffer=False, buffer_size=2**20) as file:
        rows_before = 0
        for chunk in file.iter_batches(max(cells // max(file.metadata.num_columns, 1), 1)):
            yield as_table_file(pa.Table.from_batches([chunk]), path, rows_before)
            rows_before += len(chunk)


def as_table_file(table: pa.Table, path: Path, rows_before: int = 0) -> TableFile:
    table.validate(full=True)
    table = _with_dates_for_periods(table)
    header = [_heading(name) for name in table.column_names]
    if not header or not len(table):
        raise InputError(f"{path} has no rows")
    refuse_repeats(header, str(path))
    return TableFile(path, header, table.columns, lambda row: rows_before + row + 1, schema=table.schema)


@contextmanager
def _naming_damage(path: Path, is_arrow: bool) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is damaged or incomplete {'Arrow' if is_arrow else 'Parquet'} ({error})") from None


def write_parquet(path: Path, chunks: Iterable[TableFile], is_arrow: bool) -> None:
    """The `chunks` of rows must have columns of the same types."""
    from pyarrow import feather, parquet

    tables = map(_as_arrow, chunks)
    first = next(tables)
    if is_arrow:
        feather.write_feather(pa.concat_tables([first, *(table.cast(first.schema) for table in tables)]), path)
        return
    with parquet.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))


def _as_arrow(part: TableFile) -> pa.Table:
    spellings = {_heading(name): name for name in (part.schema.names if part.schema is not None else ())}
    names = [spellings.get(heading) or "_".join(filter(None, heading)) for heading in part.header]
    table = pa.table(part.columns, [name or f"__index_level_{at}__" for at, name in enumerate(names)])
    return table if part.schema is None else table.cast(_like(table, part.schema))


def _with_dates_for_periods(table: pa.Table) -> pa.Table:
    """pandas stores a Period as a count of them since 1970. Each becomes its start, as a frame's does."""
    for at, field in enumerate(table.schema):
        column = table.column(at)
        described = field.metadata or {}
        if getattr(field.type, "extension_name", None) == PERIOD:
            frequency = field.type.freq
            column = pa.chunked_array([chunk.storage for chunk in column.chunks], pa.int64())
        elif described.get(b"ARROW:extension:name") == PERIOD.encode():
            frequency = json.loads(described[b"ARROW:extension:metadata"])["freq"]
        else:
            continue
        periods = pd.PeriodIndex.from_ordinals(column.fill_null(pd.NaT.value).to_numpy(), freq=frequency)
        starts = pa.array(periods.to_timestamp(), from_pandas=True)
        described = json.loads((table.schema.metadata or {}).get(b"pandas", '{"columns": []}'))
        for one in described["columns"]:
            if one["field_name"] == field.name:
                one.update(pandas_type="datetime", numpy_type=f"datetime64[{starts.type.unit}]")
        metadata = table.schema.metadata and table.schema.metadata | {b"pandas": json.dumps(described)}
        table = table.set_column(at, field.name, starts).replace_schema_metadata(metadata)
    return table


def _heading(name: str) -> Heading:
    """pandas writes a heading of several rows as the text of a tuple."""
    if re.fullmatch(r"\('.*', .*\)", name):
        return tuple(part.strip("'") for part in name[1:-1].split(", "))
    return (name,)


def _like(table: pa.Table, old: pa.Schema) -> pa.Schema:
    """The old fields and metadata, as far as they still hold."""
    kept = {
        one.name: one
        for one in old
        if one.name in table.column_names and one.type == table[one.name].type
        if one.nullable or not pc.any(table[one.name].is_null()).as_py()
    }
    metadata = dict(old.metadata or {})
    if b"pandas" in metadata and len(kept) < len(old):
        described = json.loads(metadata[b"pandas"])
        described["columns"] = [one for one in described["columns"] if one["field_name"] in kept]
        described["index_columns"] = [one for one in described["index_columns"] if isinstance(one, dict) or one in kept]
        metadata[b"pandas"] = json.dumps(described)
    return pa.schema([kept.get(one.name, one) for one in table.schema], metadata)
