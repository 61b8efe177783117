"""How often scenarios' totals held the outcomes' own."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from pitfit.coupling.past_errors import CaseCoordinates
from pitfit.kinds.kind import RANGE_LEVEL
from pitfit.numerics.arrays import Floats, central_levels
from pitfit.numerics.classes import class_numbers
from pitfit.storage.records import Record


@dataclass
class Coverage:
    """For each kind of total: how many there were, and how many were held by the scenarios and by independent draws."""

    counts: dict[str, Floats] = field(default_factory=dict)

    def add(self, scenarios: Floats, observed: Floats, coordinates: CaseCoordinates) -> None:
        """Count the totals over leads and over series, and how many lay within the scenarios' central range."""
        independent = np.random.default_rng(0).permuted(scenarios, axis=1)
        times = np.unique(coordinates.issued, return_inverse=True)[1]
        for name, kept in (
            ("over_leads", coordinates.series),
            ("over_series", coordinates.steps - coordinates.steps.min()),
        ):
            totals = class_numbers([times, kept], len(times))
            summing = csr_array((np.ones(len(times)), (totals, np.arange(len(times)))))[np.bincount(totals) > 1]
            if summing.shape[0]:
                held = [_held(summing @ values, summing @ observed) for values in (scenarios, independent)]
                self.counts[name] = self.counts.get(name, 0) + np.array([summing.shape[0], *held])

    def summary(self) -> Record:
        """For each kind of total, its number and the fractions that were held, as a record."""
        found = {
            name: {"n": int(count), "scenarios": float(ours / count), "independent": float(apart / count)}
            for name, (count, ours, apart) in self.counts.items()
        }
        return {"level": RANGE_LEVEL, "over_leads": None, "over_series": None} | found


def _held(totals: Floats, observed: Floats) -> int:
    low, high = np.quantile(totals, central_levels(RANGE_LEVEL), axis=1, method="hazen")
    return int(np.count_nonzero((low <= observed) & (observed <= high)))
