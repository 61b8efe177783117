"""Forecasts that lie wholly on a bound: solar power at night, a dry day. They have a record of their own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pitfit.forecasts.censored import bounds
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Bools, Floats
from pitfit.recalibration.cases import Cases

# Before the record speaks, a certain forecast is taken to miss once in 200, with the weight of this many cases.
USUAL_MISSES, PRIOR_CASES = 0.005, 10


def on_bounds(cases: Cases, lower: float | None, upper: float | None) -> tuple[Bools, Bools]:
    """Which forecasts lie wholly on the lower bound, and which on the upper."""
    if lower is None and upper is None:
        return np.zeros(len(cases), dtype=bool), np.zeros(len(cases), dtype=bool)
    low, high = bounds(lower, upper)
    if cases.kind == "normal":
        mean, sd = cases.values.T
        return (sd == 0) & (mean <= low), (sd == 0) & (mean >= high)
    return np.fmax.reduce(cases.values, axis=1) <= low, np.fmin.reduce(cases.values, axis=1) >= high


@dataclass(frozen=True)
class Misses:
    """How often forecasts that lay wholly on one bound were wrong, and by how much on average."""

    rate: float
    size: float

    @classmethod
    def of(cls, distances: Floats, certain: Bools) -> "Misses":
        """`distances` are those of all outcomes from the bound. The nearer ones give the size before any miss does."""
        inside, record = distances > 0, certain & ~np.isnan(distances)
        misses, usual = distances[inside & record], np.quantile(distances[inside], 0.2) if inside.any() else 1.0
        rate = (len(misses) + USUAL_MISSES * PRIOR_CASES) / (record.sum() + PRIOR_CASES)
        return cls(float(rate), float((misses.sum() + usual) / (len(misses) + 1)))

    @property
    def are_rare(self) -> bool:
        return self.rate <= USUAL_MISSES

    def normal(self) -> tuple[float, float]:
        """The mean and sd of a distance from the bound whose positive part has this rate and mean."""
        edge = -ndtri(self.rate)
        sd = self.size / (np.exp(gaussian.log_density(edge)) / self.rate - edge)
        return float(-sd * edge), float(sd)
