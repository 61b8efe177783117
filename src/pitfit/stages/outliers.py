"""Outcomes so far from all the others that they are more likely mistakes than weather, and must not decide a fit.

An outlier's `remoteness` is over FAR, and over GAP times that of the next outcome. It also lies well outside the range
of the other outcomes, unless its remoteness is over FAR².
"""

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import median, quantile

# In errors that nine in ten stay within. For normal errors it is 16 standard deviations.
FAR = 10
# A heavy tail thins out gradually. Outliers lie this many times as far out as the next outcome.
GAP = 4
LARGEST_FRACTION = 0.02
FEWEST_CASES = 20
# In mean errors. An outlier lies farther out than this, even though it has raised the mean itself.
STANDING_OUT = 6


def rough_errors(cases: Cases) -> tuple[Floats, Floats]:
    """Each complete case's outcome less the middle of its values, and a rough spread, with no fit behind either."""
    middle, spread = cases.forecasts.rough_moments()
    return cases.observed - middle, spread


def remoteness(cases: Cases) -> Floats:
    """The lesser of each error's size and of its size in spreads, both over what nine in ten stay within.

    So neither a large series nor a very sharp forecast is remote for that alone.
    """
    errors, spread = rough_errors(cases)
    sizes = np.abs(errors - median(errors))
    if not sizes.any():
        return sizes
    typical_spread = median(spread[spread > 0]) if spread.any() else 1.0
    in_spreads = sizes / np.maximum(spread, typical_spread / 20)
    return np.minimum(sizes / quantile(sizes[sizes > 0], 0.9), in_spreads / quantile(in_spreads[in_spreads > 0], 0.9))


def may_have_outliers(errors: Floats, groups: Ints) -> Bools:
    """For each of many groups, quickly: whether its largest error stands out from its mean one."""
    counts = np.maximum(np.bincount(groups), 1)
    sizes = np.abs(errors - (np.bincount(groups, errors) / counts)[groups])
    limits = np.minimum(STANDING_OUT, counts / 10) * np.bincount(groups, sizes) / counts
    return np.bincount(groups, sizes > limits[groups]) > 0


def are_outliers(cases: Cases) -> Bools:
    """Which outcomes are remote, and stand apart from the rest. Every case must be complete."""
    if not cases.forecasts.forecasts_amounts or len(cases) < FEWEST_CASES:
        return np.zeros(len(cases), dtype=bool)
    remote = remoteness(cases)
    if remote.max() <= FAR:
        return np.zeros(len(cases), dtype=bool)
    farthest = np.sort(remote)[::-1][: max(int(LARGEST_FRACTION * len(cases)), 2) + 1]
    apart = farthest[:-1][(farthest[:-1] > FAR) & (farthest[:-1] > GAP * farthest[1:])]
    outliers = remote >= apart.min(initial=np.inf)
    # A downpour that no member saw is a bad forecast, and must count, if other outcomes have been of that size.
    low = cases.observed[~outliers].min()
    high = cases.observed[~outliers].max()
    return outliers & ((np.abs(cases.observed - (low + high) / 2) > high - low) | (remote > FAR * FAR))


def least_outlier(sample: Cases) -> float:
    """The error below which `are_outliers` finds none among all the series that these are a sample of."""
    if not sample.forecasts.forecasts_amounts:
        return 0.0
    sizes = np.abs(rough_errors(sample)[0])
    return float(FAR * quantile(sizes[sizes > 0], 0.9)) if sizes.any() else 0.0


def are_outliers_by_series(cases: Cases, least: float) -> Bools:
    """Which outcomes are outliers among their own series' cases, with an error no smaller than the `least`.

    Without that limit, the one sale of an item that hardly sells would be taken for a mistake.
    """
    outliers = np.zeros(len(cases), dtype=bool)
    if not cases.forecasts.forecasts_amounts or not len(cases):
        return outliers
    errors = rough_errors(cases)[0]
    is_large = np.abs(errors) >= least
    doubtful = may_have_outliers(errors, cases.series_codes) & (np.bincount(cases.series_codes, is_large) > 0)
    rows_of_series = cases.rows_of_series() if doubtful.any() else []
    for series in np.flatnonzero(doubtful):
        outliers[rows_of_series[series]] = are_outliers(cases[rows_of_series[series]])
    return outliers & is_large
