"""What members, quantiles and points share: each is a set of values that the outcome could take."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from pitfit.forecasts.counts import spread_ties
from pitfit.forecasts.quantiles import extend_below, fill_missing, sort_crossing
from pitfit.kinds.kind import without_rounding_error
from pitfit.kinds.quantities import Quantity, level_weights
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices


class Values(Quantity):
    """Forecasts that are sets of values that the outcome could take."""

    holds_values = True

    @abstractmethod
    def value_levels(self) -> Floats:
        """The level of the quantile that takes each value's place when a forecast is written back."""

    @abstractmethod
    def _median_position(self) -> Floats:
        """Where the median lies among the sorted values that each case has."""

    def from_logit_quantiles(self, quantiles_at: Callable[[Floats], Floats]) -> Floats:
        levels = self.value_levels()
        return self._with_gaps(quantiles_at(np.log(levels / (1 - levels))))

    def linear_quantiles(self, near: Floats) -> tuple[Floats, Floats]:
        count = self.values.shape[1]
        levels = np.arange(1, count + 1) / (count + 1) if self.levels is None else self.levels
        chosen = np.unique(np.abs(levels[:, None] - near).argmin(axis=0))
        return levels[chosen], np.eye(count)[:, chosen]

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the values. For quantiles, that leaves out the tails."""
        weights = (~np.isnan(self.values)).astype(float)
        if self.levels is not None:
            weights *= level_weights(self.levels)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        mean = np.nansum(weights * self.values, axis=1)
        sd = np.sqrt(np.nansum(weights * (self.values - mean[:, None]) ** 2, axis=1))
        return mean, without_rounding_error(sd, mean)

    def rough_moments(self) -> tuple[Floats, Floats]:
        """The plain mean and standard deviation of the values, each of which counts alike."""
        values = self.values
        if np.isnan(values).any():
            return np.nanmean(values, axis=1), np.nanstd(values, axis=1)
        weights = np.full(values.shape[1], 1 / values.shape[1])
        spread = np.empty(len(self))
        for rows in block_slices(len(self)):
            # From the first, so that equal values have no spread at all.
            offsets = values[rows] - values[rows, :1]
            spread[rows] = np.sqrt((offsets - (offsets @ weights)[:, None]) ** 2 @ weights)
        return values @ weights, spread

    def probability_below(self, rows: Ints, thresholds: Floats) -> Floats:
        values = self.values[rows]
        return (values <= thresholds[:, None]).sum(axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)

    def carry(self, new: Floats, rows: Ints, derived: Floats, ratio: Floats, tie_positions: Floats | None) -> Floats:
        """Move the `derived` along the straight lines that take each old value to its new one, which keeps ranks."""
        old = np.sort(self.values, axis=1)
        new = np.sort(new, axis=1)
        last = np.maximum((~np.isnan(old)).sum(axis=1) - 1, 0)[rows]
        below, up_to = np.zeros((2, len(rows)), dtype=np.intp)
        for column in old.T:
            below += column[rows] < derived
            up_to += column[rows] <= derived

        # Each derived value's position among the old values, as a fractional index.
        left = np.clip(below - 1, 0, last)
        gap = old[rows, np.minimum(below, last)] - old[rows, left]
        between = left + np.where(gap > 0, (derived - old[rows, left]) / np.where(gap > 0, gap, 1), 0)
        if tie_positions is None:
            among_ties: np.ndarray = np.clip(self._median_position()[rows], below, np.maximum(up_to - 1, below))
        else:
            among_ties = below + tie_positions * (up_to - 1 - below)
        position = np.where(up_to > below, among_ties, np.nan_to_num(between))

        floor = position.astype(np.intp)
        inside = new[rows, floor] + (position - floor) * (new[rows, np.minimum(floor + 1, last)] - new[rows, floor])
        return inside + (derived - np.clip(derived, old[rows, 0], old[rows, last])) * ratio

    def _untied(self) -> Floats:
        """The values. A count stands for all that rounds to it, so tied counts are spread over that unit."""
        if self.counted is None:
            return self.values
        return np.where((self.counted & self._may_be_untied())[:, None], spread_ties(self.values), self.values)

    def _may_be_untied(self) -> Bools:
        return np.count_nonzero(self.values % 1 > 0, axis=1) == 0

    def _past_bounds(self, levels: Floats, quantiles: Floats, tail_scale: float | None) -> Floats:
        """A full, ordered set of quantiles, with those on a bound moved past it, ready for censoring."""
        values = fill_missing(levels, sort_crossing(quantiles), tail_scale)
        low, high = self.bounds
        if tail_scale is not None and np.isfinite(low).any():
            values = extend_below(levels, values, low, tail_scale)
        if tail_scale is not None and np.isfinite(high).any():
            values = -extend_below(1 - levels[::-1], -values[:, ::-1], -high, tail_scale)[:, ::-1]
        return values

    def _with_gaps(self, new: Floats) -> Floats:
        """The `new` values, with NaN wherever an issued one was missing."""
        return np.where(np.isnan(self.values), np.nan, new)
