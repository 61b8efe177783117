"""Records: the plain dictionaries, lists, text and numbers that a class gives to be stored."""

import base64
import json
import zlib
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

Record = dict[str, Any]
# Fitted numbers that have no units are rounded to this many as they are fitted, which halves a model of many groups.
DECIMALS = 6


def fields_of(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def merged(records: Iterable[Record]) -> Record:
    """All their keys. Where several have a record under one key, those are joined."""
    whole: Record = {}
    for record in records:
        whole |= {name: whole[name] | value if name in whole else value for name, value in record.items()}
    return whole


def with_arrays(record: Record) -> Record:
    return {name: np.array(value, dtype=float) if isinstance(value, list) else value for name, value in record.items()}


def form_of(instance: Any, forms: dict[str, Any]) -> str:
    """The name by which files know the instance's class."""
    return next(name for name, kind in forms.items() if type(instance) is kind)


def as_json(record: Record) -> str:
    return json.dumps(record, default=lambda array: array.tolist(), allow_nan=False, separators=(",", ":"))


def shortened(values: np.ndarray) -> np.ndarray:
    """As integers if they are whole, which JSON writes in fewer characters."""
    return values.astype(np.int64) if (values == np.rint(values)).all() else values


def significant(values: np.ndarray) -> list[float]:
    """To four digits each, for numbers of any size."""
    return [float(f"{value:.4g}") for value in values.tolist()]


def packed(record: Record) -> str:
    """As JSON, compressed by zlib and written in Base64."""
    return base64.b64encode(zlib.compress(as_json(record).encode(), 3)).decode()


def unpacked(text: str) -> Record:
    """Plain JSON is read too."""
    try:
        return json.loads(text if text.startswith("{") else zlib.decompress(base64.b64decode(text)))
    except zlib.error as error:
        raise ValueError(error) from None
