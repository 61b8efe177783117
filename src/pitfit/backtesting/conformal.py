"""Plain split-conformal intervals around point forecasts (Lei et al. 2018), as a yardstick."""

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import group_numbers


def conformal_reach(training: Cases, cases: Cases, level: float) -> Floats:
    """How far each of the `cases`' intervals reaches: of n past errors, the size that is ⌈level × (n + 1)⌉th.

    The errors are those of its own series and lead. If these are too few, they are those of its lead, or else all.
    """
    sizes = np.abs(training.observed - training.values[:, 0])
    both = (training, cases)
    leads = np.concatenate([part.lead for part in both])
    series = np.concatenate([part.series_codes for part in both])
    by_lead = np.unique(leads, return_inverse=True)[1]

    reach = np.full(len(cases), sizes.max())
    for classes in (np.zeros_like(by_lead), by_lead, group_numbers([by_lead, series], len(leads))):
        found = _by_class(sizes, classes[: len(training)], classes.max() + 1, level)[classes[len(training) :]]
        reach = np.where(np.isnan(found), reach, found)
    return reach


def _by_class(sizes: Floats, classes: Ints, class_count: int, level: float) -> Floats:
    """NaN for a class that has too few."""
    counts = np.bincount(classes, minlength=class_count)
    ranks = np.ceil((level * (counts + 1)).round(9)).astype(np.intp)
    ordered = sizes[np.lexsort([sizes, classes])]
    places = np.cumsum(counts) - counts + ranks - 1
    return np.where(ranks <= counts, ordered[np.minimum(places, len(sizes) - 1)], np.nan)
