"""Records: dictionaries and lists of text, numbers and arrays, and how they are written as text."""

import base64
import json
import zlib
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

Record = dict[str, Any]

# Fitted numbers that have no units are rounded to this many as they are fitted, which halves a model of many groups.
DECIMALS = 6
# An array of more entries than this is worth keeping as bytes, where a format allows that.
LARGE_ARRAY = 1000


def fields_of(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def significant(values: np.ndarray) -> np.ndarray:
    """Positive numbers of any size, to four digits each."""
    powers = 10.0 ** (3 - np.floor(np.log10(values)))
    return np.where(powers >= 1, np.rint(values * powers) / powers, np.rint(values * powers) * np.rint(1 / powers))


def as_json(record: Record, write_array: Callable[[Any], Any] | None = None) -> str:
    """Arrays are written as nested lists, unless `write_array` does otherwise."""
    return json.dumps(record, default=write_array or as_lists, allow_nan=False, separators=(",", ":"))


def as_lists(array: np.ndarray | np.generic) -> Any:
    """Whole numbers are written without a point, and NaN as null. An empty table gives its shape, as lists cannot."""
    if array.ndim > 1 and not array.size:
        return {"shape": array.shape}
    if array.dtype.kind != "f":
        return array.tolist()
    if np.isnan(array).any():
        return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]
    is_whole = ((array == np.rint(array)) & (np.abs(array) < 2**53)).all()
    return (array.astype(np.int64) if is_whole else array).tolist()


def array_from(value: Any, dtype: type) -> np.ndarray:
    """An array from any of the ways in which one is written."""
    if not isinstance(value, dict):
        return np.asarray(value, dtype)
    content = base64.b64decode(value.get("bytes", ""))
    return np.frombuffer(content, value.get("type", "<f8")).astype(dtype).reshape(value["shape"])


def narrowed(array: np.ndarray) -> np.ndarray:
    """The array in the smallest type that holds each of its numbers exactly."""
    for dtype in ("<i1", "<i2", "<i4", "<f4"):
        with np.errstate(invalid="ignore", over="ignore"):
            # A few entries rule out most types, at far less cost than all.
            if all(_are_equal(part.astype(dtype), part) for part in (array.flat[:100], array)):
                return array.astype(dtype)
    return array


def packed(record: Record) -> str:
    """A record as JSON, compressed by zlib and written in Base64."""
    return base64.b64encode(zlib.compress(as_json(record, _as_bytes_if_large).encode(), 3)).decode()


def unpacked(text: str) -> Record:
    """Plain JSON is read too."""
    try:
        return json.loads(text if text.startswith("{") else zlib.decompress(base64.b64decode(text)))
    except zlib.error as error:
        raise ValueError(error) from None


def _are_equal(narrow: np.ndarray, array: np.ndarray) -> bool:
    return np.array_equal(narrow, array, equal_nan=narrow.dtype.kind == "f")


def _as_bytes_if_large(array: np.ndarray) -> Any:
    if array.size <= LARGE_ARRAY:
        return as_lists(array)
    array = narrowed(array)
    return {"shape": array.shape, "type": array.dtype.str, "bytes": base64.b64encode(array.tobytes()).decode()}
