"""Normal forecasts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.forecasts.base import Forecast
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, common_shape, finite, floats, positive


class Normal(Forecast):
    """Normal distributions.

    Args:
        mean, sd: Their means and positive standard deviations, which broadcast.

    Raises:
        InputError: If a standard deviation is not positive, or a value is not finite.

    Examples:
        >>> pitfit.Normal([0, 1], 2).cdf(1).round(2)
        array([0.69, 0.5 ])
    """

    def __init__(self, mean: ArrayLike, sd: ArrayLike) -> None:
        centre = finite(mean, "mean")
        spread = positive(sd, "sd")
        self.shape = common_shape(mean=centre.shape, sd=spread.shape)
        self._mean, self._sd = np.broadcast_arrays(centre, spread)

    def probit(self, x: ArrayLike) -> Floats:
        return (self._matching(x) - self._mean) / self._sd

    def from_probit(self, z: ArrayLike) -> Floats:
        return self._mean + self._sd * self._matching(z)

    def logpdf(self, x: ArrayLike) -> Floats:
        return gaussian.log_density(self.probit(x)) - np.log(self._sd)

    def __getitem__(self, index: Any) -> "Normal":
        return Normal(self._mean[index], self._sd[index])

    def moments(self) -> tuple[Floats, Floats]:
        """The means and the standard deviations, as they were given."""
        return self._mean.copy()[()], self._sd.copy()[()]

    def _matching(self, x: ArrayLike) -> Floats:
        values = floats(x, "x")
        common_shape(forecast=self.shape, x=values.shape)
        return values
