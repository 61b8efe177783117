"""Outcomes so far from all the others that they are more likely mistakes than weather, and must not decide a fit."""

import numpy as np

from pitfit.numerics.arrays import Bools, Floats, stretches
from pitfit.numerics.order import median, quantile
from pitfit.recalibration.cases import PROBABILITIES, Cases

# In errors that nine in ten stay within. For normal errors it is 16 standard deviations.
FAR = 10
# A heavy tail thins out gradually. Wild outcomes lie this many times as far out as the next.
GAP = 4
MOST_SHARE, FEWEST_CASES = 0.02, 20


def plain_errors(cases: Cases) -> tuple[Floats, Floats]:
    """Each complete case's outcome less the middle of its values, and a rough spread, with no fit behind either."""
    if cases.kind == "normal":
        return cases.observed - cases.values[:, 0], cases.values[:, 1]
    if np.isnan(cases.values).any():
        return cases.observed - np.nanmean(cases.values, axis=1), np.nanstd(cases.values, axis=1)
    weights, spread = np.full(cases.values.shape[1], 1 / cases.values.shape[1]), np.empty(len(cases))
    middle = cases.values @ weights
    for rows in stretches(len(cases)):
        # From the first, so that equal values have no spread at all.
        offsets = cases.values[rows] - cases.values[rows, :1]
        spread[rows] = np.sqrt((offsets - (offsets @ weights)[:, None]) ** 2 @ weights)
    return cases.observed - middle, spread


def remoteness(cases: Cases) -> Floats:
    """The lesser of each error's size and of its size in spreads, both over what nine in ten stay within.

    So neither a large series nor a very sharp forecast is remote for that alone.
    """
    errors, spread = plain_errors(cases)
    sizes = np.abs(errors - median(errors))
    if not sizes.any():
        return sizes
    typical = median(spread[spread > 0]) if spread.any() else 1.0
    plain, in_spreads = (
        part / quantile(part[part > 0], 0.9) for part in (sizes, sizes / np.maximum(spread, typical / 20))
    )
    return np.minimum(plain, in_spreads)


def are_wild(cases: Cases) -> Bools:
    """Every case must be complete."""
    if cases.kind in PROBABILITIES or len(cases) < FEWEST_CASES:
        return np.zeros(len(cases), dtype=bool)
    remote = remoteness(cases)
    if remote.max() <= FAR:
        return np.zeros(len(cases), dtype=bool)
    farthest = np.sort(remote)[::-1][: max(int(MOST_SHARE * len(cases)), 2) + 1]
    apart = farthest[:-1][(farthest[:-1] > FAR) & (farthest[:-1] > GAP * farthest[1:])]
    wild = remote >= apart.min(initial=np.inf)
    # A downpour that no member saw is a bad forecast, and must count, if other outcomes have been of that size.
    low, high = cases.observed[~wild].min(), cases.observed[~wild].max()
    return wild & ((np.abs(cases.observed - (low + high) / 2) > high - low) | (remote > FAR * FAR))
