"""How often what was given some probability came about (Bröcker and Smith 2007)."""

from dataclasses import dataclass

import numpy as np

from pitfit.numerics.arrays import Bools, Floats
from pitfit.regression.issue_times import IssueTimes

BINS = 10
LEVEL = 0.9


@dataclass(frozen=True)
class Reliability:
    """One entry for each tenth of the probabilities that was used, over all the categories together.

    If the forecasts were right, the `observed` frequency would lie between `low` and `high` nine times in ten. That
    band is wider where outcomes depend on each other.
    """

    forecast: list[float]
    observed: list[float]
    low: list[float]
    high: list[float]
    cases: list[int]

    @classmethod
    def of(cls, probabilities: Floats, happened: Bools, times: IssueTimes) -> "Reliability":
        """Both are (cases in time order, categories)."""
        from scipy.stats import binom  # not at the top, where it would slow the start of every command

        bins = np.minimum(np.floor((probabilities * BINS).round(9)), BINS - 1)
        rows = []
        for number in np.unique(bins[~np.isnan(bins)]):
            inside = bins == number
            count = int(inside.sum())
            forecast = float(probabilities[inside].mean())
            observed = float(happened[inside].mean())
            surprises = np.where(inside, happened - observed, 0)
            dependence = times.variance_of_total(surprises.sum(axis=1)) / max((surprises**2).sum(), 1e-12)
            independent = max(round(count / max(float(dependence), 1)), 1)
            low, high = binom.ppf([(1 - LEVEL) / 2, (1 + LEVEL) / 2], independent, forecast) / independent
            rows.append((forecast, observed, float(low), float(high), count))
        return cls(*map(list, zip(*rows, strict=True)))
