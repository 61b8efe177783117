"""All that the estimator takes from a sample of PITs. It is far smaller than they are, and than its own fit."""

from dataclasses import dataclass

import numpy as np

from pitfit.densities.base import Sample
from pitfit.densities.probit_gp.bins import Bins, Counts
from pitfit.densities.probit_gp.redundancy import Redundancy
from pitfit.numerics.arrays import Floats
from pitfit.storage.records import Record, fields_of, shortened


@dataclass(frozen=True)
class Summary:
    """`middles` counts the cases by the bin of each one's middle. They tell as much as `count` plain ones."""

    bins: Bins
    counts: Counts
    middles: Floats
    redundancy: Redundancy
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
        return cls(bins, counts, middles, Redundancy.of(bins, middles, index, sample.periods, weights), count)

    @property
    def effective_n(self) -> float:
        return float(max(1, self.count / self.redundancy.times[:2].max()))

    def to_record(self) -> Record:
        counts = self.counts
        record = {
            "bins": fields_of(self.bins),
            "middles": shortened(self.middles),
            "times": self.redundancy.times,
            "count": self.count,
        }
        if len(counts.intervals):
            record |= {
                "points": shortened(counts.points),
                "intervals": shortened(counts.intervals),
                "ends": counts.ends,
            }
        return record

    @classmethod
    def from_record(cls, record: Record) -> "Summary":
        bins = Bins(**record["bins"])
        middles = np.array(record["middles"], dtype=float)
        points, intervals, ends = (
            np.array(record.get(name, usual), dtype=float)
            for name, usual in (("points", middles), ("intervals", []), ("ends", [[], []]))
        )
        redundancy = Redundancy.with_times(bins, middles, np.array(record["times"], dtype=float))
        return cls(bins, Counts(points, intervals, ends), middles, redundancy, record["count"])
