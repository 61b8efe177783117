"""Choices that are as good as random, and the same every time."""

from collections.abc import Sequence

import numpy as np

from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import ranks_in_class

GOLDEN_RATIO = 0.6180339887498949


def golden_fractions(count: int) -> Floats:
    """Numbers that fill the interval from 0 to 1 evenly, however many of them are taken."""
    return np.arange(1, count + 1, dtype=np.float64) * GOLDEN_RATIO % 1


def evenly_sampled(rows: Ints, most: int) -> Ints:
    """At `most` so many of the `rows`, in order. The golden ratio keeps them out of step with any cycle."""
    if len(rows) <= most:
        return rows
    return rows[np.unique((np.arange(most) * GOLDEN_RATIO % 1 * len(rows)).astype(np.intp))]


def sampled_by_class(classes: Ints, most: int) -> Ints:
    """About `most` rows of each class, in order. Those of one class do not depend on the others."""
    return np.flatnonzero(ranks_in_class(classes) * GOLDEN_RATIO % 1 * np.bincount(classes)[classes] < most)


def scrambled(columns: Sequence[np.ndarray]) -> Floats:
    """For each row a number strictly between 0 and 1, from a hash of its values (SplitMix64's)."""
    state = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        state += (np.round(column, 6) + 0.0).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2**52
