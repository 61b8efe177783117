"""Classes: the rows that agree in some columns of whole-number codes, such as those of one series and lead."""

from collections.abc import Iterable

import numpy as np

from pitfit.numerics.arrays import Floats, Ints

# The text of a label, or of a predictor's category, whose cell is blank.
NO_LABEL = "NA"


def class_numbers(columns: Iterable[np.ndarray], count: int) -> Ints:
    """Number each row's combination of codes from 0, in the order in which the combinations sort."""
    numbers = np.zeros(count, dtype=np.intp)
    for codes in columns:
        combined = numbers * (int(codes.max(initial=0)) + 1) + codes
        if combined.max(initial=0) < 4 * count:  # few enough to count, which is much quicker than sorting
            numbers = (np.cumsum(np.bincount(combined) > 0) - 1)[combined]
        else:
            numbers = np.unique(combined, return_inverse=True)[1]
    return numbers


def stable_order(numbers: Ints) -> Ints:
    """The order that sorts these numbers and keeps ties as they are. NumPy sorts 16-bit ones far sooner."""
    return np.argsort(numbers.astype(np.uint16) if numbers.max(initial=0) < 2**16 else numbers, kind="stable")


def class_totals(numbers: Ints, values: Floats) -> Floats:
    """For each number, the total of the rows of `values` that have it."""
    if values.ndim == 1:
        return np.bincount(numbers, values).astype(float)
    return np.transpose([np.bincount(numbers, column) for column in values.T])


def class_means(numbers: Ints, values: Floats) -> Floats:
    """For each row, the mean value of the rows that have its number."""
    return np.bincount(numbers, values)[numbers] / np.bincount(numbers)[numbers]


def class_maxima(numbers: Ints, values: Floats, count: int) -> Floats:
    """For each of `count` numbers, the largest value of the rows that have it, or −∞."""
    maxima = np.full(count, -np.inf)
    np.maximum.at(maxima, numbers, values)
    return maxima


def ranks_in_class(numbers: Ints) -> Ints:
    """For each row, how many earlier rows have its number."""
    counts = np.bincount(numbers)
    ranks = np.empty(len(numbers), dtype=np.intp)
    ranks[stable_order(numbers)] = np.arange(len(numbers)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks


def rows_by_class(numbers: Ints) -> list[Ints]:
    """For each class in turn, the rows that have its number, in rising order."""
    return np.split(stable_order(numbers), np.cumsum(np.bincount(numbers))[:-1])
