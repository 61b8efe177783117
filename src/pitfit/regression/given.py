"""The user's own predictors: what the training cases held of each, and which new values that says nothing of.

Of a category, the commonest levels are kept. Of a number, the mean, the standard deviation and the two ends are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.classes import NO_LABEL

Measured = list[str] | list[float]

MOST_CATEGORIES = 60
FEWEST_IN_CATEGORY = 5
# A number is far outside the training cases' if it lies beyond their range by this fraction of that.
FAR_OUTSIDE = 0.5
# Why a value is not known.
BLANK, NEW_CATEGORY, OUT_OF_RANGE = "blank", "new category", "out of range"


class Unknown(NamedTuple):
    """A count of one predictor's values that are not known, and why. `seen` is what training kept of it."""

    name: str
    reason: str
    cases: int
    example: str | float
    seen: Measured


def measured(values: np.ndarray) -> Measured:
    """What is kept of a predictor. It is nothing if there is too little to go on."""
    if values.dtype.kind == "f":
        present = values[~np.isnan(values)]
        if not len(present):
            return []
        return [float(present.mean()), float(present.std()) or 1.0, float(present.min()), float(present.max())]
    levels, counts = np.unique(values, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]
    return sorted(levels[commonest[counts[commonest] >= FEWEST_IN_CATEGORY]].tolist())


def standard_columns(values: np.ndarray, seen: Measured) -> Floats:
    """A column for each level of a category, or a number in standard deviations. An unknown value gives NaN."""
    if isinstance(seen[0], str):
        columns = values[:, None] == np.array(seen, dtype=object)
        return np.where(columns.any(axis=1, keepdims=True), columns, np.nan)
    return np.where(_are_far_outside(values, seen), np.nan, (values - seen[0]) / seen[1])[:, None]


def unknown_values(name: str, values: np.ndarray, seen: Measured) -> Iterator[Unknown]:
    """The values of a predictor that give NaN among its `standard_columns`, by their reason."""
    if not seen:
        return
    is_category = isinstance(seen[0], str)
    unknown = np.isnan(standard_columns(values, seen)[:, 0])
    blank = values == NO_LABEL if is_category else np.isnan(values)
    for reason, rows in ((BLANK, unknown & blank), (NEW_CATEGORY if is_category else OUT_OF_RANGE, unknown & ~blank)):
        if rows.any():
            yield Unknown(name, reason, int(rows.sum()), values[rows].item(0), seen)


def _are_far_outside(values: Floats, seen: Measured) -> Bools:
    """Which values lie far outside the range that was `seen`. Some older models kept no range."""
    low, high = map(float, seen[2:] or (-np.inf, np.inf))
    margin = FAR_OUTSIDE * (high - low)
    return (values < low - margin) | (values > high + margin)
