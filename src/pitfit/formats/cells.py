"""Columns from one type to another, as tables pass between formats."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.formats.labels import distinct_values, label_text
from pitfit.formats.numbers import format_numbers, holds_numbers, plain_numbers
from pitfit.formats.table import Column, is_text
from pitfit.numerics.arrays import BLOCK, Floats, block_slices
from pitfit.numerics.threads import in_threads


def simplified(array: pa.Array | Column) -> Column:
    """A column with one type for text, and text for whatever is not a plain value."""
    column = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if pa.types.is_dictionary(column.type):
        return (
            simplified(column.cast(column.type.value_type))
            if column.type.value_type != pa.string_view()
            else _by_cell(column)
        )
    if pa.types.is_nested(column.type):
        return _by_cell(column)
    return column.cast(pa.string()) if column.type in (pa.large_string(), pa.string_view()) else column


def as_texts(column: Column, mark: str = ".") -> Column:
    """A column as text, with nothing for what is missing."""
    column = simplified(column)
    if pa.types.is_floating(column.type):
        column = pc.replace_substring(pc.if_else(pc.is_nan(column), None, column).cast(pa.string()), ".", mark)
    elif pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type) or pa.types.is_binary(column.type):
        codes, distinct = distinct_values(column)
        texts = [None if value is None else label_text(value) for value in distinct.to_pylist()]
        if all(text.endswith(" 00:00:00") for text in filter(None, texts)):
            texts = [text and text.removesuffix(" 00:00:00") for text in texts]
        column = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
    column = column.cast(pa.string())
    return column.fill_null("") if column.null_count else column


def typed(column: Column, mark: str) -> Column:
    """Text that is all numbers becomes numbers. Codes such as 06 stay text."""
    if not is_text(column) or not holds_numbers(column, mark):
        return column
    numbers = pa.chunked_array([pa.array(plain_numbers(column, mark), from_pandas=True)])
    whole = pc.all(pc.match_substring_regex(column, r"^\s*-?\d{1,15}\s*$")).as_py()
    return numbers.cast(pa.int64()) if whole else numbers


def hub_typed(name: str, column: Column, mark: str) -> Column:
    """A column of the type that hubs usually give it: locations are text, dates are dates, horizons have 32 bits."""
    if not is_text(column) or name in ("location", "target", "age_group", "scenario_id"):
        return column
    present = pc.if_else(pc.is_in(column, pa.array(["", "NA"])), None, column)
    if pc.all(pc.match_substring_regex(present, r"^\d{4}-\d\d-\d\d$")).as_py():
        with suppress(pa.ArrowInvalid):
            return present.cast(pa.date32())
    numbers = typed(column, mark)
    if name == "horizon" and pc.all(pc.match_substring_regex(present, r"^-?\d{1,9}$")).as_py():
        return present.cast(pa.int32())
    return numbers.cast(pa.float64()) if name == "value" and not is_text(numbers) else numbers


def with_values(column: Column, values: Floats, mark: str) -> Column:
    """NaN leaves a cell as it was. The column keeps its type if the values fit that."""
    old = simplified(column)
    if is_text(old):
        parts = list(in_threads(lambda rows: format_numbers(values[rows], mark), block_slices(len(values), 4 * BLOCK)))
        new = pa.chunked_array(parts, pa.string())
        return pc.coalesce(new, old) if new.null_count else new
    whole = pa.types.is_integer(old.type) and fit_in(values, np.dtype(old.type.to_pandas_dtype()))
    kind = old.type if whole or pa.types.is_floating(old.type) else pa.float64()
    return pc.coalesce(pa.array(values, from_pandas=True).cast(kind, safe=False), old.cast(kind, safe=False))


def fit_in(values: Floats, integers: np.dtype) -> bool:
    present = values[~np.isnan(values)]
    limits = np.iinfo(integers)
    return bool(((present == np.rint(present)) & (present >= limits.min) & (present <= limits.max)).all())


def concatenated(columns: list[Column]) -> Column:
    """Columns end to end: of their own type if they share it, as floats if all are numbers, and else as text."""
    columns = [simplified(column) for column in columns]
    kinds = {column.type for column in columns}
    if len(kinds) > 1 and all(pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in kinds):
        # Through text, so that a 32-bit 0.05 stays 0.05.
        columns = [column.cast(pa.string()).cast(pa.float64()) for column in columns]
    elif len(kinds) > 1:
        columns = [as_texts(column) for column in columns]
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)


def _by_cell(column: Column) -> Column:
    return pa.chunked_array([[None if cell is None else str(cell) for cell in column.to_pylist()]], pa.string())
