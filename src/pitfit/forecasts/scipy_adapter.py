"""Lets a scipy.stats distribution serve as a forecast."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, common_shape, floats, refuse
from pitfit.numerics.gaussian import probit_from_logs

# SciPy's newer distribution classes renamed these methods.
CLASSIC_NAMES = ("logsf", "ppf", "isf", "std")
NEWER_NAMES = ("logccdf", "icdf", "iccdf", "standard_deviation")
# SciPy finds a discrete upper quantile from 1 − q, which rounds to 1 beyond this probit.
DISCRETE_REACH = 7.9


class ScipyForecast(Forecast):
    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        names = NEWER_NAMES if hasattr(distribution, "icdf") else CLASSIC_NAMES
        self._logsf, self._ppf, self._isf, self._std = (getattr(distribution, name) for name in names)
        with np.errstate(invalid="ignore"):
            edge = np.asarray(distribution.support()[0], dtype=float)
        refuse(np.isnan(edge), edge, "support", "needs valid parameters (no NaN and no zero spread)")
        self.shape = edge.shape

    def probit(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        common_shape(forecast=self.shape, x=x.shape)
        with np.errstate(divide="ignore"):
            return probit_from_logs(self.distribution.logcdf(x), self._logsf(x))

    def from_probit(self, z: ArrayLike) -> Floats:
        z = floats(z, "z")
        tail = np.where(np.isinf(z), 0, np.maximum(ndtr(-np.abs(z)), 1e-300))  # SciPy takes no logs here
        return np.where(z <= 0, self._ppf(tail), self._isf(tail))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.distribution.logpdf(x)

    def __getitem__(self, index: Any) -> Forecast:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            raise TypeError("only frozen scipy.stats distributions can be indexed; index the parameters")
        args = [np.broadcast_to(value, self.shape)[index] for value in frozen.args]
        keywords = {name: np.broadcast_to(value, self.shape)[index] for name, value in frozen.kwds.items()}
        return type(self)(frozen.dist(*args, **keywords))

    def moments(self) -> tuple[Floats, Floats]:
        return self.distribution.mean(), self._std()


class DiscreteScipyForecast(ScipyForecast):
    has_point_masses = True

    def probit(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        # The newer classes live on the integers, and interpolate their CDF between them.
        return super().probit(np.floor(x) if hasattr(self.distribution, "icdf") else x)

    def probit_below(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        return self.probit(x - 1e-12 * np.clip(np.abs(x), 1e3, 1e300))

    def from_probit(self, z: ArrayLike) -> Floats:
        z = floats(z, "z")
        held = np.where(np.isinf(z), z, np.clip(z, -DISCRETE_REACH, DISCRETE_REACH))
        return np.maximum(super().from_probit(held), self.distribution.support()[0])

    def logpdf(self, x: ArrayLike) -> Floats:
        return self.distribution.logpmf(x)


def as_forecast(forecast: Any) -> Forecast:
    if isinstance(forecast, Forecast):
        return forecast
    discrete = any("discrete" in kind.__name__.lower() for kind in type(forecast).__mro__)
    if not all(hasattr(forecast, name) for name in ("logpmf" if discrete else "logpdf", "logcdf", "support")):
        raise InputError(
            "a forecast must be a pitfit forecast or a scipy.stats distribution, "
            f"but this is a {type(forecast).__name__}"
        )
    return DiscreteScipyForecast(forecast) if discrete else ScipyForecast(forecast)
