"""Forecasts of whole numbers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.forecasts.base import Forecast
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Bools, Floats, floats

# Across fewer probits than this, a difference of CDFs loses its digits, and the density is the probability.
NARROW = 1e-4


class Counts(Forecast):
    """The `latent` variable, rounded to a whole number in the forecasts that are `counted`."""

    has_point_masses = True

    def __init__(self, latent: Forecast, counted: Bools) -> None:
        self.latent = latent
        self.counted = counted
        self.shape = latent.shape

    def probit(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        return self.latent.probit(np.where(self.counted, np.floor(x) + 0.5, x))

    def probit_below(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        return self.latent.probit_below(np.where(self.counted, np.ceil(x) - 0.5, x))

    def from_probit(self, z: ArrayLike) -> Floats:
        quantiles = self.latent.from_probit(z)
        return np.where(self.counted, to_whole(quantiles), quantiles)[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        low = self.probit_below(x)
        high = self.probit(x)
        by_density = ~self.counted | ((x == np.floor(x)) & np.isfinite(high) & (high < low + NARROW))
        masses = gaussian.log_mass(low, high)
        return np.where(by_density, self.latent.logpdf(x), masses)[()] if by_density.any() else masses[()]

    def __getitem__(self, index: Any) -> "Counts":
        return Counts(self.latent[index], self.counted[index])


def to_whole(values: Floats) -> Floats:
    """The values rounded to whole numbers. A half goes down, as a quantile at the top of a step must."""
    return np.ceil(values - 0.5) + 0.0


def mean_of_whole(low: Floats, high: Floats) -> Floats:
    """The mean of the whole numbers that the values round to, for values spread evenly from `low` to `high`."""

    def excess(values: Floats) -> Floats:
        """The integral of round(x) − x."""
        return -((values - to_whole(values)) ** 2) / 2

    widths = high - low
    is_wide = widths > 1e-6
    return np.where(
        is_wide, (low + high) / 2 + (excess(high) - excess(low)) / np.where(is_wide, widths, 1), to_whole(low)
    )


def unrounded(forecast: Forecast) -> Forecast:
    return forecast.latent if isinstance(forecast, Counts) else forecast


def spread_ties(values: Floats) -> Floats:
    """Each row's equal whole numbers, spread evenly over the unit that rounds to them, in the order that they come."""
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    positions = np.arange(values.shape[1])
    starts = np.diff(ordered, axis=1, prepend=np.nan) != 0
    first = np.maximum.accumulate(np.where(starts, positions, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.roll(starts, -1, axis=1), positions, positions[-1])[:, ::-1], axis=1)[
        :, ::-1
    ]
    spread = np.empty_like(values)
    np.put_along_axis(spread, order, ordered + (positions - first + 0.5) / (last - first + 1) - 0.5, axis=1)
    return spread
