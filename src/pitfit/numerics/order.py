"""Order statistics, where NumPy's own are slow: on the few hundred values of a group, or along short rows."""

from typing import Any

import numpy as np

from pitfit.numerics.arrays import BLOCK, Floats, block_slices


def quantile(values: Floats, levels: Any) -> Any:
    """What `np.quantile` gives, but sooner. None of the values may be missing."""
    if len(values) > BLOCK:
        return np.quantile(values, levels)
    ordered = np.sort(values)
    position = np.multiply(levels, len(ordered) - 1)
    below = position.astype(np.intp)
    low = ordered[below]
    high = ordered[np.minimum(below + 1, len(ordered) - 1)]
    return low + (position - below) * (high - low)


def quantiles_by_row(values: Floats, levels: Floats) -> Floats:
    """The quantiles of each row of `values`, at that row's own `levels`."""
    ordered = np.sort(values, axis=1)
    position = levels * (values.shape[1] - 1)
    below = position.astype(np.intp)
    rows = np.arange(len(values))[:, None]
    low = ordered[rows, below]
    return low + (position - below) * (ordered[rows, np.minimum(below + 1, values.shape[1] - 1)] - low)


def median(values: Floats) -> float:
    if len(values) > BLOCK:
        return float(np.median(values))
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def distinct(values: np.ndarray) -> np.ndarray:
    """What `np.unique` gives, but sooner. None of the values may be missing."""
    ordered = values if (values[1:] >= values[:-1]).all() else np.sort(values)
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def mid_ranks(values: np.ndarray) -> Floats:
    """From 1, with the mean rank for those that tie. SciPy's statistics would add half a second to every start."""
    _, positions, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[positions]


def row_ends(values: Floats) -> tuple[Floats, Floats]:
    """Each row's least and greatest, without what is missing. Along short rows, NumPy's reductions are slow."""
    if values.shape[1] > 16 or len(values) < 1000:
        return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    low, high = np.empty((2, len(values)))
    for rows in block_slices(len(values)):
        columns = values[rows].T.copy()
        low[rows] = np.fmin.reduce(columns)
        high[rows] = np.fmax.reduce(columns)
    return low, high
