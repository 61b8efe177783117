"""The adjusted forecast, blended with the one that was issued."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.adjustment.placements import Placement
from pitfit.adjustment.predictors import from_working_scale, to_working_scale
from pitfit.densities.base import PitDensity
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, common_shape, floats
from pitfit.numerics.roots import solve_rising

# Probits are searched for no farther out than this.
FARTHEST = 1e6
# The step in the probit over which the quantile function's slope is taken.
NUDGE = 1e-5


class Adjusted(Forecast):
    """Quantiles on the working scale are (1 − share) × the issued ones + share × (location + scale × the shape's).

    It has no bounds of its own: `lower` only sets the working scale, and `issued` must run on past any bound.
    """

    def __init__(
        self, issued: Forecast, placement: Placement, density: PitDensity, share: Floats, lower: float | None
    ) -> None:
        self.issued, self.placement, self.density, self.share, self.lower = issued, placement, density, share, lower
        self.shape = issued.shape
        self._as_issued = share == 0
        self.has_point_masses = issued.has_point_masses and bool(np.any(self._as_issued))

    def from_probit(self, z: ArrayLike) -> Floats:
        z = floats(z, "z")
        issued, held = self.issued.from_probit(z), np.clip(z, -FARTHEST, FARTHEST)
        with np.errstate(invalid="ignore"):  # at levels 0 and 1, which are the issued forecast's
            blended = from_working_scale(self._mixed(issued, held), self.lower)
        return np.where(self._as_issued | np.isinf(z), issued, blended)[()]

    def probit(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        common_shape(forecast=self.shape, x=x.shape)
        own, target = self.issued.probit(x), to_working_scale(np.where(np.isfinite(x), x, 0), self.lower)
        # The blend's probit lies between those of its two parts.
        adjusted = self.density.forward((target - self.placement.location) / self.placement.scale)
        ends = np.clip(
            np.nan_to_num(np.where(self._as_issued, 0, np.broadcast_arrays(own, adjusted))), -FARTHEST, FARTHEST
        )
        low = np.minimum(ends[0], ends[1])
        if self.issued.has_point_masses:
            low = np.minimum(
                low, np.where(self._as_issued, 0, np.clip(self.issued.probit_below(x), -FARTHEST, FARTHEST))
            )
        root = solve_rising(
            lambda z: self._working_quantile(z) - target, np.nan_to_num(low), np.maximum(ends[0], ends[1])
        )
        return np.where(self._as_issued | ~np.isfinite(x), own, root)[()]

    def probit_below(self, x: ArrayLike) -> Floats:
        if not self.has_point_masses:
            return self.probit(x)
        return np.where(self._as_issued, self.issued.probit_below(x), self.probit(x))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        z = np.clip(self.probit(x), -FARTHEST, FARTHEST)
        nudge = NUDGE * np.maximum(np.abs(z), 1)
        ends = from_working_scale(self._working_quantile(np.array([z - nudge, z + nudge])), self.lower)
        log_density = gaussian.log_density(z) - np.log(np.maximum((ends[1] - ends[0]) / (2 * nudge), 1e-300))
        own = self._as_issued | np.isinf(x)
        return (np.where(own, self.issued.logpdf(x), log_density) if own.any() else log_density)[()]

    def moments(self) -> tuple[Floats, Floats]:
        if self.lower is not None or not isinstance(self.issued, Normal):
            return super().moments()
        # Every forecast is then a sum of the same two variables, z and the shape's, so one quadrature serves all.
        z, weights = gaussian.quadrature(4001)
        shaped = self.density.inverse(z)
        mean = float(weights @ shaped)
        variance, covariance = weights @ (shaped - mean) ** 2, weights @ (shaped * z)
        on_z, on_shape = (1 - self.share) * self.issued.std(), self.share * self.placement.scale
        centre = (1 - self.share) * self.issued.mean() + self.share * self.placement.location + on_shape * mean
        return centre, np.sqrt(on_z**2 + 2 * on_z * on_shape * covariance + on_shape**2 * variance)

    def __getitem__(self, index: Any) -> "Adjusted":
        return Adjusted(self.issued[index], self.placement[index], self.density, self.share[index], self.lower)

    def _working_quantile(self, z: Floats) -> Floats:
        return self._mixed(self.issued.from_probit(z), z)

    def _mixed(self, issued: Floats, z: Floats) -> Floats:
        adjusted = self.placement.location + self.placement.scale * self.density.inverse(z)
        return (1 - self.share) * to_working_scale(issued, self.lower) + self.share * adjusted
