"""A batch whose forecasts come from two others."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Bools, Floats


class Either(Forecast):
    """Forecasts that are the `first` where `chosen`, and the `second` elsewhere. All three have one shape."""

    def __init__(self, chosen: Bools, first: Forecast, second: Forecast) -> None:
        self.chosen = chosen
        self.first = first
        self.second = second
        self.shape = second.shape
        self.has_point_masses = first.has_point_masses or second.has_point_masses

    def probit(self, x: ArrayLike) -> Floats:
        return np.where(self.chosen, self.first.probit(x), self.second.probit(x))[()]

    def probit_below(self, x: ArrayLike) -> Floats:
        return np.where(self.chosen, self.first.probit_below(x), self.second.probit_below(x))[()]

    def from_probit(self, z: ArrayLike) -> Floats:
        return np.where(self.chosen, self.first.from_probit(z), self.second.from_probit(z))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        return np.where(self.chosen, self.first.logpdf(x), self.second.logpdf(x))[()]

    def __getitem__(self, index: Any) -> "Either":
        return Either(self.chosen[index], self.first[index], self.second[index])
