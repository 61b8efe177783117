"""Derived columns, such as a mean or samples beside quantiles: recognising them, and moving them with the forecast."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pitfit.forecasts.counts import to_whole
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Bools, Floats, Ints, are_whole

# The roles that a derived column may have.
MEAN = "mean"
POINT = "point"
QUANTILE = "quantile"  # or an interval's end, at a level that need not be known
SAMPLE = "sample"
SD = "sd"
VARIANCE = "variance"
BELOW = "below"
ABOVE = "above"

# A column describes the forecast if this fraction of its cells lie near where they should.
AGREEING = 0.8
# In standard deviations.
NEAR = 0.5


@dataclass(frozen=True)
class Change:
    """Forecasts as they were issued, and the `new` values that are written in their place.

    Nothing passes the bounds, which may differ by case, or falls below 0 for the cases that `stay_above_zero`.
    """

    old: Quantity
    new: Floats
    lower: Floats | float
    upper: Floats | float
    stay_above_zero: Bools | None = None

    def moved(self, role: str, cases: Ints, values: Floats, thresholds: Floats | float = np.nan) -> Floats:
        """A derived column's `values`, of these `cases`, as they go with the new forecasts. Unchanged ones stay."""
        new = replace(self.old, values=self.new)
        old_mean, old_sd = (moment[cases] for moment in self.old.moments())
        new_mean, new_sd = (moment[cases] for moment in new.moments())
        ratio = np.where(old_sd > 0, new_sd / np.where(old_sd > 0, old_sd, 1), 1)
        if role in (SD, VARIANCE):
            power = 1 if role == SD else 2
            moved = np.where(old_sd > 0, values * ratio**power, np.maximum(values, new_sd**power))
        elif role in (BELOW, ABOVE):
            below = self._probability_below(new, cases, thresholds)
            moved = below if role == BELOW else 1 - below
        elif role == MEAN:
            moved = self._allowed(new_mean + (values - old_mean) * ratio, cases, are_whole(values) and values.any())
        else:
            tie_positions = _positions_among_ties(cases, values) if role == SAMPLE else None
            moved = self._allowed(
                self.old.carry(self.new, cases, values, ratio, tie_positions), cases, are_whole(values)
            )
        changes = np.count_nonzero(np.abs(self.new - self.old.values) > 1e-12 * np.abs(self.old.values), axis=1)
        return np.where((changes[cases] > 0) & ~np.isnan(values), moved, values)

    def agrees(self, role: str, values: Floats, threshold: float = np.nan) -> bool:
        """Whether a column with a cell for each case describes these forecasts, and not some others."""
        if self.old.values.shape[1] == 1:
            return False
        mean, sd = self.old.moments()
        judged = ~np.isnan(values) & (sd > 0)
        if not judged.any():
            return True
        values, mean, sd = (column[judged] for column in (values, mean, sd))
        if role in (SD, VARIANCE):
            ratio = (values if role == SD else np.sqrt(np.abs(values))) / sd
            near = (ratio > 0.6) & (ratio < 2)
        elif role in (BELOW, ABOVE):
            below = values if role == BELOW else 1 - values
            near = np.abs(below - self._probability_below(self.old, np.flatnonzero(judged), threshold)) < 0.25
        elif role == SAMPLE:
            near = np.abs(values - mean) < 10 * sd
        else:
            # A quantile keeps its distance. Rounding to whole numbers may part any of these from the others.
            offsets = (values - mean) / sd
            slack = 0.5 / sd if are_whole(self.old.values) else 0
            near = np.abs(offsets - (np.median(offsets) if role == QUANTILE else 0)) < NEAR + slack
        return bool(near.mean() >= AGREEING)

    def _bounds(self, cases: Ints) -> tuple[Floats, Floats]:
        low, high = (np.broadcast_to(bound, len(self.new))[cases] for bound in (self.lower, self.upper))
        if self.stay_above_zero is not None:
            low = np.where(self.stay_above_zero[cases], np.maximum(low, 0), low)
        return low, high

    def _allowed(self, moved: Floats, cases: Ints, were_whole: bool | np.bool_) -> Floats:
        """The `moved` values within the bounds, and whole if they were and their forecast's new values are."""
        moved = np.clip(moved, *self._bounds(cases))
        if not (were_whole and self.old.holds_values):
            return moved
        return np.where(np.count_nonzero(self.new % 1 > 0, axis=1)[cases], moved, to_whole(moved))

    def _probability_below(self, forecasts: Quantity, cases: Ints, thresholds: Floats | float) -> Floats:
        thresholds = np.broadcast_to(thresholds, len(cases))
        low, high = self._bounds(cases)
        inside = forecasts.probability_below(cases, thresholds)
        return np.where(thresholds < low, 0, np.where(thresholds >= high, 1, inside))


def _positions_among_ties(cases: Ints, values: Floats) -> Floats:
    """From 0 to 1, each value's position among the equal values of its case."""
    ties = pd.Series(values).groupby([cases, values], dropna=False)
    return ((ties.cumcount() + 0.5) / ties.transform("size")).to_numpy()
