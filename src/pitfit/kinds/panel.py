"""Several forecasters' forecasts of the same cases, all in one form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitfit.numerics.arrays import Bools, Floats

# How far the forecasters' mean lies above the fallback, and how far the learnt weights have moved away from that.
MOVES = ("mean", "weights")


@dataclass(frozen=True, eq=False)
class Panel:
    """Several forecasters' values for the same cases. Until they are combined, the cases hold their median.

    Attributes:
        values: (cases, forecasters, values). A forecast is whole, or else all NaN. So is a category that none offers.
        names: The forecasters' names.
        weights: Once they are combined, (cases, forecasters). What they lack of 1 is the weight of the median.
            A forecast whose weight is NaN is a stray, and has no part in that median either.
        departures: Then how far each one's centre lies above their mean, or NaN if it is absent, and last the MOVES.
        means: (cases, forecasters), if any state a mean beside their values.
        sums_to_one: Whether the values are the probabilities of all the categories.
    """

    values: Floats
    names: tuple[str, ...]
    weights: Floats | None = None
    departures: Floats | None = None
    means: Floats | None = None
    sums_to_one: bool = False

    def __getitem__(self, rows: Any) -> "Panel":
        weights, departures, means = (
            None if part is None else part[rows] for part in (self.weights, self.departures, self.means)
        )
        return Panel(self.values[rows], self.names, weights, departures, means, self.sums_to_one)

    @property
    def present(self) -> Bools:
        """Whether each forecaster made a forecast, as (cases, forecasters)."""
        return ~np.isnan(np.fmax.reduce(self.values, axis=-1) if self.sums_to_one else self.values[..., 0])

    @property
    def say(self) -> Floats:
        """The `weights`, with that of the median shared equally among those who are present."""
        assert self.weights is not None
        used = self.present & ~np.isnan(self.weights)
        left = 1 - np.nansum(self.weights, axis=1, keepdims=True)
        return np.nan_to_num(self.weights) + left * used / np.maximum(used.sum(axis=1, keepdims=True), 1)

    @property
    def of_means(self) -> "Panel | None":
        """A panel of the forecasters' stated means, if any states one."""
        return None if self.means is None else Panel(self.means[..., None], self.names, self.weights)

    def median(self) -> Floats:
        """The forecasters' median, value by value. It is NaN for a case that nobody forecast."""
        ordered = np.sort(self.values, axis=1)
        counts = self.present.sum(axis=1)
        rows = np.arange(len(ordered))
        middle = (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2
        if not self.sums_to_one:
            return middle
        # If each is sure of another category, all the medians are 0.
        middle = middle + (np.nansum(middle, axis=1, keepdims=True) == 0) * np.nansum(self.values, axis=1)
        return middle / np.maximum(np.nansum(middle, axis=1, keepdims=True), 1e-300)

    def combined(self) -> Floats:
        """The weighted mean of the values and of their median. Without weights, it is the median."""
        if self.weights is None:
            return self.median()
        used = self.without(np.isnan(self.weights))
        middle = used.median()
        moves = np.einsum("cf,cfv->cv", np.nan_to_num(self.weights), np.nan_to_num(used.values - middle[:, None]))
        if self.sums_to_one:
            return np.maximum(middle + moves, 0)
        return np.clip(middle + moves, np.fmin.reduce(used.values, axis=1), np.fmax.reduce(used.values, axis=1))

    def without(self, unwanted: Bools) -> "Panel":
        """A copy in which the `unwanted` forecasts are missing."""
        return replace(self, values=np.where(unwanted[..., None], np.nan, self.values)) if unwanted.any() else self
