"""Records' large arrays as the variables of a Dataset, with a reference to each in its place."""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pitfit.storage.records import LARGE_ARRAY, narrowed

# A variable's name begins so, and goes on with the last keys of its position in the record.
PREFIX = "fit_"
KEYS_IN_NAME = 3
# A reference has these keys. The last is only for a list of texts, which is stored as the UTF-8 of its JSON.
VARIABLE, ROWS, TEXTS = "$variable", "rows", "texts"
LONG_LIST = 100


class ArrayVariables:
    """Gathers the arrays of any number of records. Those that are alike lie one after another in one variable."""

    def __init__(self) -> None:
        self._names: dict[tuple[Any, ...], str] = {}
        self._arrays: dict[str, list[np.ndarray]] = {}
        self._lengths: dict[str, int] = {}
        # A fit has its series' names in several places.
        self._texts: dict[tuple[str, ...], dict[str, Any]] = {}

    def take_from(self, value: Any, path: tuple[str, ...] = ()) -> Any:
        """A record, or a value at this `path` in one, with references in place of its large arrays."""
        if isinstance(value, dict):
            return {key: self.take_from(part, (*path, key)) for key, part in value.items()}
        if isinstance(value, np.ndarray):
            return self._add(narrowed(value), path) if value.size > LARGE_ARRAY else value
        if not isinstance(value, list | tuple) or not value:
            return value
        if isinstance(value[0], dict):
            return [self.take_from(part, path) for part in value]
        if len(value) <= LONG_LIST or not isinstance(value[0], str):
            return value
        if (texts := tuple(value)) not in self._texts:
            self._texts[texts] = self._add(np.frombuffer(json.dumps(texts).encode(), np.uint8), path) | {TEXTS: True}
        return self._texts[texts]

    def variables(self) -> dict[str, tuple[Any, ...]]:
        """The arrays as xarray takes them. Each has dimensions of its own, and no fill value."""
        found: dict[str, tuple[Any, ...]] = {}
        for name, arrays in self._arrays.items():
            values = np.concatenate(arrays) if len(arrays) > 1 else arrays[0]
            found[name] = [f"{name}_{axis}" for axis in range(values.ndim)], values, {}, {"_FillValue": None}
        return found

    def _add(self, array: np.ndarray, path: tuple[str, ...]) -> dict[str, Any]:
        stem = PREFIX + re.sub("[^a-z]+", "_", " ".join(path[-KEYS_IN_NAME:]).lower())[:100]
        if (sort := (stem, array.dtype, array.shape[1:])) not in self._names:
            earlier = sum(other[0] == stem for other in self._names)
            self._names[sort] = f"{stem}{earlier + 1}" if earlier else stem
        name = self._names[sort]
        start = self._lengths.get(name, 0)
        self._lengths[name] = start + len(array)
        self._arrays.setdefault(name, []).append(array)
        return {VARIABLE: name, ROWS: [start, start + len(array)]}


def has_references(text: str) -> bool:
    """Whether a record's JSON has any."""
    return f'"{VARIABLE}"' in text


def with_arrays(text: str, variables: Mapping[Hashable, Any]) -> Any:
    """The record of this JSON, with what each of its references stands for among the `variables`."""

    def resolved(record: dict[str, Any]) -> Any:
        if VARIABLE not in record or ROWS not in record:
            return record
        array = np.asarray(variables[record[VARIABLE]])[slice(*record[ROWS])]
        return json.loads(array.tobytes()) if record.get(TEXTS) else array

    return json.loads(text, object_hook=resolved)
