"""Forecasts that lie wholly on a bound, such as solar power at night, have a record of their own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pitfit import tuning
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Bools, Floats


@dataclass(frozen=True)
class Misses:
    """How often forecasts that lay wholly on one bound were wrong, and by how much on average.

    If they were often wrong, such a forecast no longer counts as certain, and is corrected like any other.
    """

    rate: float
    size: float
    is_certain: bool = True

    @classmethod
    def of(cls, distances: Floats, certain: Bools, can_be_doubted: bool) -> "Misses":
        """Count the misses of the `certain` forecasts, from all outcomes' `distances` from the bound.

        Before any miss, the nearer of the other outcomes give the size.
        """
        inside = (distances > 0) & np.isfinite(distances)
        judged = certain & ~np.isnan(distances)
        misses = distances[inside & judged]
        usual_size = np.quantile(distances[inside], 0.2) if inside.any() else 1.0
        prior_cases = tuning.MISSES_PRIOR_CASES
        rate = (len(misses) + tuning.USUAL_MISSES * prior_cases) / (judged.sum() + prior_cases)
        size = (misses.sum() + usual_size) / (len(misses) + 1)
        return cls(float(rate), float(size), not (can_be_doubted and rate > tuning.MOST_MISSES and len(misses) > 2))

    @property
    def are_rare(self) -> bool:
        """Whether the record shows no more misses than are taken for granted."""
        return self.rate <= tuning.USUAL_MISSES

    def normal(self) -> tuple[float, float]:
        """The mean and sd of a distance from the bound whose positive part has this rate and mean."""
        edge = -ndtri(self.rate)
        sd = self.size / (np.exp(gaussian.log_density(edge)) / self.rate - edge)
        return float(-sd * edge), float(sd)
