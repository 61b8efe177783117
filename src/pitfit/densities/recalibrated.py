"""A forecast corrected by a density of PITs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.densities.base import PitDensity
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.numerics.arrays import Floats


class Recalibrated(Forecast):
    """The paper's recalibration equation: p₁(x) = π(F(x)) p(x), where F is the CDF of p."""

    def __init__(self, base: Forecast, density: PitDensity) -> None:
        self.base = base
        self.density = density
        self.shape = base.shape
        self.has_point_masses = base.has_point_masses

    def probit(self, x: ArrayLike) -> Floats:
        return self.density.forward(self.base.probit(x))

    def probit_below(self, x: ArrayLike) -> Floats:
        return self.density.forward(self.base.probit_below(x))

    def from_probit(self, z: ArrayLike) -> Floats:
        return self.base.from_probit(self.density.inverse(np.asarray(z, dtype=float)))

    def logpdf(self, x: ArrayLike) -> Floats:
        # Clipped, so that outside the base's support its −inf is not met by a ratio of +inf.
        log_ratio = self.density.log_ratio(np.clip(self.base.probit(x), -1e100, 1e100))
        density = self.base.logpdf(x) + log_ratio
        return self._with_point_masses(x, density) if self.has_point_masses else density

    def __getitem__(self, index: Any) -> "Recalibrated":
        return Recalibrated(self.base[index], self.density)

    def moments(self) -> tuple[Floats, Floats]:
        if not isinstance(self.base, Normal):
            return super().moments()
        # Every normal is shifted and scaled alike, so one quadrature serves the batch.
        shift, scale = self.density.probit_moments()
        return self.base.mean() + shift * self.base.std(), scale * self.base.std()
