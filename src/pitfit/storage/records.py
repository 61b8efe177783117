"""Records: the plain dictionaries, lists, text and numbers that a class gives to be stored."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

Record = dict[str, Any]


def fields_of(instance: Any) -> Record:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def with_arrays(record: Record) -> Record:
    return {name: np.array(value, dtype=float) if isinstance(value, list) else value for name, value in record.items()}


def form_of(instance: Any, forms: dict[str, Any]) -> str:
    """The name by which files know the instance's class."""
    return next(name for name, kind in forms.items() if type(instance) is kind)


def as_json(record: Record) -> str:
    return json.dumps(record, default=lambda array: array.tolist(), allow_nan=False)
