"""Gathering the rows that agree in several columns of whole-number codes."""

from collections.abc import Iterable

import numpy as np

from pitfit.numerics.arrays import Ints


def group_numbers(columns: Iterable[np.ndarray], count: int) -> Ints:
    """Number each row's combination of codes from 0, in the order in which the combinations sort."""
    numbers = np.zeros(count, dtype=np.intp)
    for codes in columns:
        combined = numbers * (int(codes.max(initial=0)) + 1) + codes
        if combined.max(initial=0) < 4 * count:  # few enough to count, which is much quicker than sorting
            numbers = (np.cumsum(np.bincount(combined) > 0) - 1)[combined]
        else:
            numbers = np.unique(combined, return_inverse=True)[1]
    return numbers


def rows_by_group(numbers: Ints) -> list[Ints]:
    """For each group number in turn, its rows in rising order."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
