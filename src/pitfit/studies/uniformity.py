"""Summaries of PIT series that may have gaps."""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.numerics.arrays import Floats
from pitfit.verification.dependence import autocorrelation


def distance_from_uniform(pits: ArrayLike) -> float:
    """The Kolmogorov distance."""
    ordered = np.sort(np.asarray(pits))
    ordered = ordered[~np.isnan(ordered)]
    steps = np.arange(len(ordered) + 1) / len(ordered)
    return float(max((ordered - steps[:-1]).max(), (steps[1:] - ordered).max()))


def autocorrelation_with_gaps(pits: ArrayLike, max_lag: int) -> tuple[Floats, float]:
    """The autocorrelation, and the 95% limit for independent data. A gap adds nothing, and keeps its place."""
    series = np.asarray(pits)
    present = ~np.isnan(series)
    filled = np.where(present, series, series[present].mean())
    return autocorrelation(filled, min(max_lag, len(series) - 1)), float(1.96 / np.sqrt(present.sum()))
