"""Solving many rising equations at once."""

from collections.abc import Callable

import numpy as np

from pitfit.numerics.arrays import Floats

MAX_STEPS = 100
TOLERANCE = 1e-9


def solve_rising(miss: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where `miss` crosses zero, between `low` and `high`, by the Illinois method.

    SciPy's own narrows its arrays as elements converge, which a batch of forecasts cannot do cheaply.
    """
    below = np.minimum(miss(low), 0)
    above = np.maximum(miss(high), 0)
    root = low
    last_side = np.zeros(np.shape(low))
    for step in range(MAX_STEPS):
        fraction = below / np.where(above > below, below - above, -1)
        if step % 8 == 7:  # a plain halving now and then bounds the worst case
            fraction = np.where((below < 0) & (above > 0), 0.5, fraction)
        previous = root
        root = low + fraction * (high - low)
        if step and (np.abs(root - previous) <= TOLERANCE * (1 + np.abs(root))).all():
            break
        found = miss(root)
        side = np.where(found > 0, 1, -1)
        damping = np.where(side == last_side, 0.5, 1)
        low = np.where(side > 0, low, root)
        below = np.where(side > 0, below * damping, found)
        high = np.where(side > 0, root, high)
        above = np.where(side > 0, found, above * damping)
        last_side = side
    return root
