"""All that the estimator takes from a sample of PITs. It is far smaller than they are, and than its own fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pitfit.densities.base import Sample
from pitfit.densities.probit_gp.bins import Bins, Counts
from pitfit.densities.probit_gp.redundancy import Redundancy, correlation_times
from pitfit.numerics.arrays import Floats


@dataclass(frozen=True)
class Summary:
    """A sample of PITs, whose `middles` count its cases by bin. They tell as much as `count` independent ones.

    `times` are the correlation times of their `redundancy`.
    """

    bins: Bins
    counts: Counts
    middles: Floats
    times: Floats
    count: float

    @classmethod
    def of(cls, sample: Sample, bin_count: int) -> "Summary":
        probits = sample.probits.censor_extremes()
        weights = sample.weights
        bins = Bins.around(probits.randomised(), bin_count)
        index = bins.index(probits.within(0.5))
        counts = Counts.of(probits, bins, index, weights)
        middles = np.bincount(index, weights, bin_count).astype(float)
        # Weighted cases tell as much as (Σw)² / Σw² plain ones.
        count = len(probits) if weights is None else counts.total**2 / float(weights @ weights)
        return cls(bins, counts, middles, correlation_times(bins, middles, index, sample.periods, weights), count)

    @property
    def effective_n(self) -> float:
        return float(max(1, self.count / self.times[:2].max()))

    @cached_property
    def redundancy(self) -> Redundancy:
        return Redundancy.with_times(self.bins, self.middles, self.times)
