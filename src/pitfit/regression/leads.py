"""What varies smoothly along the lead: θ(lead) = θ + Σₖ δₖ cos(π k u) / k.

u runs from 0 at the shortest lead to 1 at the longest. It goes by the log of the lead's rank, since most of the change
comes early. Each term's δ have a ridge of their own, so they are shrunk to nothing unless the record shows them.
"""

from dataclasses import dataclass

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints

# A term's name ends so if it is another term's columns times those waves.
ALONG = " along the lead"
MOST_KNOTS = 64
# In days. Any number of months in a row is as long as so many mean ones, to within the second.
MONTH = 365.25 / 12
MONTHS_DIFFER_BY = 6


@dataclass(frozen=True, eq=False)
class Leads:
    """The leads of a fit. `knots` are those or their classes' means, and `sizes` their relative typical errors."""

    knots: list[float]
    sizes: list[float]

    @classmethod
    def of(cls, leads: Floats, error_sizes: Floats) -> "Leads":
        """Measure the errors' size at each lead. Its log is smoothed by the waves."""
        classes = lead_classes(leads, MOST_KNOTS)
        counts = np.bincount(classes)
        knots = np.bincount(classes, leads) / counts
        # One case of the usual size keeps each mean above 0, and one case's ridge keeps the waves small.
        means = (np.bincount(classes, error_sizes / (error_sizes.mean() or 1)) + 1) / (counts + 1)
        waves = cls(knots.tolist(), []).waves(knots)
        design = np.c_[np.ones(len(knots)), waves]
        ridge = np.diag([0.0] + [1.0] * waves.shape[1])
        slopes = np.linalg.solve(design.T * counts @ design + ridge, design.T * counts @ np.log(means))
        return cls(knots.tolist(), np.exp(design @ slopes).round(4).tolist())

    @property
    def outnumber_waves(self) -> bool:
        """Whether there are too many leads for the waves alone to give each a coefficient of its own."""
        return len(self.knots) > tuning.WAVES_ALONG_THE_LEAD + 1

    def size(self, leads: Floats) -> Floats:
        """The relative size of the errors at these leads."""
        return np.interp(leads, self.knots, self.sizes)

    def nearest(self, leads: Floats) -> Ints:
        """Each lead's position among the knots."""
        knots = np.array(self.knots)
        return np.searchsorted((knots[1:] + knots[:-1]) / 2, leads)

    def waves(self, leads: Floats) -> Floats:
        """cos(π k u) / k for each of these leads, as (cases, waves)."""
        count = len(self.knots)
        positions = np.interp(leads, self.knots, np.log1p(np.arange(count)) / np.log(count))
        orders = np.arange(1, min(count - 1, tuning.WAVES_ALONG_THE_LEAD) + 1)
        return np.cos(np.pi * positions[:, None] * orders) / orders


def along(columns: Floats, waves: Floats) -> Floats:
    """Each column times each wave."""
    return (columns.T[:, None] * waves.T).reshape(columns.shape[1] * waves.shape[1], len(waves)).T


def lead_classes(leads: Floats, most: int) -> Ints:
    """A number for each lead in rising order. Neighbours share one if there would be more than `most`.

    Leads that differ only by the lengths of months are one lead.
    """
    distinct, positions = np.unique(leads, return_inverse=True)
    months = np.rint((distinct - distinct[0]) / MONTH)
    later = months[months > 0]
    if len(np.unique(later)) < len(later) and np.ptp(distinct - months * MONTH) < MONTHS_DIFFER_BY:
        positions = np.unique(months, return_inverse=True)[1][positions]
    count = int(positions.max()) + 1
    return positions * min(count, most) // count


def are_several(leads: Floats) -> bool:
    """Whether these are more than one lead. Months differ in length, and are still one."""
    return bool(np.ptp(leads) > 0.2 * np.abs(leads).max())
