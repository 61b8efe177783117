"""Parquet and Arrow files. Columns keep their types."""

import json
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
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

    try:
        if is_arrow:
            table = feather.read_table(path, memory_map=False)
        else:
            with parquet.ParquetFile(path) as file:
                if (cells := file.metadata.num_rows * file.metadata.num_columns) > MAX_CELLS:
                    raise InputError(f"{path} has {cells:,} cells, and the limit is {MAX_CELLS:,}; split it")
                table = file.read()
        table.validate(full=True)
        table = _with_dates_for_periods(table)
        header = [_heading(name) for name in table.column_names]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is damaged or incomplete {'Arrow' if is_arrow else 'Parquet'} ({error})") from None
    if not header or not len(table):
        raise InputError(f"{path} has no rows")
    refuse_repeats(header, str(path))
    return TableFile(path, header, table.columns, lambda row: row + 1, schema=table.schema)


def write_parquet(path: Path, part: TableFile, is_arrow: bool) -> None:
    from pyarrow import feather, parquet

    spellings = {_heading(name): name for name in (part.schema.names if part.schema is not None else ())}
    names = [spellings.get(heading) or "_".join(filter(None, heading)) for heading in part.header]
    table = pa.table(part.columns, [name or f"__index_level_{at}__" for at, name in enumerate(names)])
    if part.schema is not None:
        table = table.cast(_like(table, part.schema))
    (feather.write_feather if is_arrow else parquet.write_table)(table, path)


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
