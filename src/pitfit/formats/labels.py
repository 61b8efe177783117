"""A column or a coordinate as text, for telling cases apart. The same value gives the same text in any format."""

from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.formats.table import Column, is_text
from pitfit.numerics.classes import NO_LABEL

_NO_LABEL_SPELLINGS = pa.array(["", "na", "n/a", "#n/a", "nan", "nat", "null"])


def label_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return np.format_float_positional(value, trim="-")
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    if isinstance(value, np.timedelta64):
        return str(pd.Timedelta(value)).removesuffix(" 00:00:00")
    return normalize("NFC", value.decode() if isinstance(value, bytes) else str(value)).strip()


def column_labels(column: Column) -> pd.Categorical:
    """An empty cell and the spellings of NA are one label."""
    codes, distinct = distinct_values(column)
    if is_text(column) or pa.types.is_integer(column.type):
        return _merged(codes, pc.utf8_trim_whitespace(distinct.cast(pa.string())))
    texts = ["" if value is None else label_text(value) for value in distinct.to_numpy(zero_copy_only=False)]
    return _merged(codes, pa.array(texts, pa.string()))


def array_labels(values: np.ndarray) -> pd.Categorical:
    return _merged(np.arange(values.size), pa.array([label_text(value) for value in values.flat], pa.string()))


def number_labels(values: np.ndarray) -> pd.Categorical:
    return column_labels(pa.chunked_array([pa.array(values, from_pandas=True)]))


def distinct_values(column: Column) -> tuple[np.ndarray, pa.Array]:
    """Each row's position among the column's distinct values, and those, in the order in which they first appear."""
    distinct = pc.unique(column)
    return pc.index_in(column, distinct).to_numpy(), distinct


def _merged(codes: np.ndarray, texts: pa.Array) -> pd.Categorical:
    texts = pc.utf8_normalize(texts.fill_null(""), "NFC")
    merged = pc.if_else(pc.is_in(pc.utf8_lower(texts), _NO_LABEL_SPELLINGS), NO_LABEL, texts).dictionary_encode()
    return pd.Categorical.from_codes(merged.indices.to_numpy()[codes], pd.Index(merged.dictionary.to_pandas()))
