"""Forecasts of bounded variables."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.forecasts.base import Forecast
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.numerics.arrays import Floats, floats, refuse
from pitfit.numerics.bounds import bounds


class Censored(Forecast):
    """A forecast whose probability beyond a bound becomes a point mass at that bound.

    Args:
        base: Any forecast.
        lower, upper: The bounds, or None. An array has one for each forecast.

    Raises:
        InputError: If the lower bound lies above the upper.

    Examples:
        >>> print(pitfit.Censored(pitfit.Normal(0, 1), lower=0).pdf(0))
        0.5
    """

    has_point_masses = True
    lower: Any
    upper: Any

    def __init__(self, base: Any, lower: Any = None, upper: Any = None) -> None:
        self.base = as_forecast(base)
        self.shape = self.base.shape
        if np.ndim(lower) or np.ndim(upper):
            ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
            self.lower, self.upper = (np.broadcast_to(floats(end, "bounds"), self.shape) for end in ends)
            refuse(~(self.lower <= self.upper), self.lower, "lower", "must not lie above the upper bound")
        else:
            self.lower, self.upper = bounds(lower, upper)

    def probit(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        return np.where(x < self.lower, -np.inf, np.where(x >= self.upper, np.inf, self.base.probit(x)))[()]

    def probit_below(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        inside = self.base.probit_below(x)
        return np.where(x <= self.lower, -np.inf, np.where(x > self.upper, np.inf, inside))[()]

    def from_probit(self, z: ArrayLike) -> Floats:
        return np.clip(self.base.from_probit(z), self.lower, self.upper)

    def logpdf(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        outside = (x < self.lower) | (x > self.upper)
        return self._with_point_masses(x, np.where(outside, -np.inf, self.base.logpdf(x)))

    def __getitem__(self, index: Any) -> "Censored":
        return Censored(self.base[index], *(end[index] if np.ndim(end) else end for end in (self.lower, self.upper)))


def censor(forecast: Forecast, lower: float | None, upper: float | None) -> Forecast:
    return forecast if lower is None and upper is None else Censored(forecast, lower, upper)
