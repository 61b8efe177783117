"""Plain split-conformal intervals around point forecasts (Lei et al. 2018), as a yardstick."""

from dataclasses import dataclass

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import group_numbers


@dataclass(frozen=True, eq=False)
class Conformal:
    """How far intervals of some `level` reach: of n past errors, the size that is ⌈level × (n + 1)⌉th.

    The errors are those of a case's own series and lead. If these are too few, they are those of all series at its
    lead, which give the reach `by_lead` at these `leads`. Failing that they are all, which give the reach `overall`.
    """

    level: float
    leads: Floats
    by_lead: Floats
    overall: float

    @classmethod
    def fit(cls, training: Cases, level: float) -> "Conformal":
        sizes = _sizes(training)
        leads, classes = np.unique(training.lead, return_inverse=True)
        overall = np.nan_to_num(_by_class(sizes, np.zeros_like(classes), 1, level), nan=sizes.max()).item()
        return cls(level, leads, np.nan_to_num(_by_class(sizes, classes, len(leads), level), nan=overall), overall)

    def reach(self, training: Cases, cases: Cases) -> Floats:
        """For each of the `cases`. The `training` cases are those of their own series."""
        nearest = np.minimum(np.searchsorted(self.leads, cases.lead), len(self.leads) - 1)
        shared = np.where(self.leads[nearest] == cases.lead, self.by_lead[nearest], self.overall)
        leads = np.unique(np.concatenate([training.lead, cases.lead]), return_inverse=True)[1]
        classes = group_numbers([leads, np.concatenate([training.series_codes, cases.series_codes])], len(leads))
        own = _by_class(_sizes(training), classes[: len(training)], classes.max() + 1, self.level)
        own = own[classes[len(training) :]]
        return np.where(np.isnan(own), shared, own)


def _sizes(training: Cases) -> Floats:
    return np.abs(training.observed - training.values[:, 0])


def _by_class(sizes: Floats, classes: Ints, class_count: int, level: float) -> Floats:
    """NaN for a class that has too few."""
    counts = np.bincount(classes, minlength=class_count)
    ranks = np.ceil((level * (counts + 1)).round(9)).astype(np.intp)
    ordered = sizes[np.lexsort([sizes, classes])]
    places = np.cumsum(counts) - counts + ranks - 1
    return np.where(ranks <= counts, ordered[np.minimum(places, len(sizes) - 1)], np.nan)
