"""Choosing some of many rows, the same ones every time."""

import numpy as np

from pitfit.numerics.arrays import Ints

GOLDEN_RATIO = 0.6180339887498949


def some_of(rows: Ints, most: int) -> Ints:
    """At most `most`, in order. The golden ratio spreads them evenly without falling in step with any cycle."""
    if len(rows) <= most:
        return rows
    return rows[np.unique((np.arange(most) * GOLDEN_RATIO % 1 * len(rows)).astype(np.intp))]
