"""The adjusted forecast, blended with the one that was issued."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pitfit.densities.recalibrated import Recalibrated
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.working_scale import WorkingScale
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, common_shape, floats
from pitfit.numerics.roots import solve_rising

# Probits are searched for no farther out than this.
FARTHEST = 1e6
# The step in the probit over which the quantile function's slope is taken.
NUDGE = 1e-5


class Blended(Forecast):
    """Quantile averaging (Lichtendahl et al. 2013) on the working scale: Q = (1 − w) Q_issued + w Q_adjusted.

    Args:
        issued: In the variable's own units. It must run on past any bound.
        adjusted: On the working scale.
        weight: That of `adjusted`, for each forecast.
        scale: The working scale. The blend has no bounds of its own.
    """

    def __init__(self, issued: Forecast, adjusted: Forecast, weight: Floats, scale: WorkingScale) -> None:
        self.issued = issued
        self.adjusted = adjusted
        self.weight = weight
        self.scale = scale
        self.shape = issued.shape
        self._as_issued = weight == 0
        self.has_point_masses = issued.has_point_masses and bool(np.any(self._as_issued))

    def weakened(self, trust: Floats) -> "Blended":
        return Blended(self.issued, self.adjusted, self.weight * trust, self.scale)

    def from_probit(self, z: ArrayLike) -> Floats:
        z = floats(z, "z")
        issued = self.issued.from_probit(z)
        with np.errstate(invalid="ignore"):  # at levels 0 and 1, which are the issued forecast's
            blended = self.scale.inverse(self._averaged(issued, np.clip(z, -FARTHEST, FARTHEST)))
        return np.where(self._as_issued | np.isinf(z), issued, blended)[()]

    def probit(self, x: ArrayLike) -> Floats:
        """By solving Q(z) = x. The root lies between the probits of the two parts."""
        x = floats(x, "x")
        common_shape(forecast=self.shape, x=x.shape)
        target = self.scale.forward(np.where(np.isfinite(x), x, 0))
        by_issued = self.issued.probit(x)
        ends = np.broadcast_arrays(by_issued, self.adjusted.probit(target))
        first, second = np.clip(np.nan_to_num(np.where(self._as_issued, 0, ends)), -FARTHEST, FARTHEST)
        low = np.minimum(first, second)
        if self.issued.has_point_masses:
            below = np.clip(self.issued.probit_below(x), -FARTHEST, FARTHEST)
            low = np.nan_to_num(np.minimum(low, np.where(self._as_issued, 0, below)))
        root = solve_rising(lambda z: self._working_quantile(z) - target, low, np.maximum(first, second))
        return np.where(self._as_issued | ~np.isfinite(x), by_issued, root)[()]

    def probit_below(self, x: ArrayLike) -> Floats:
        if not self.has_point_masses:
            return self.probit(x)
        return np.where(self._as_issued, self.issued.probit_below(x), self.probit(x))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        """p(x) = φ(z) / Q′(z), with the slope by a central difference."""
        x = floats(x, "x")
        z = np.clip(self.probit(x), -FARTHEST, FARTHEST)
        nudge = NUDGE * np.maximum(np.abs(z), 1)
        below, above = self.scale.inverse(self._working_quantile(np.array([z - nudge, z + nudge])))
        log_density = gaussian.log_density(z) - np.log(np.maximum((above - below) / (2 * nudge), 1e-300))
        as_issued = self._as_issued | np.isinf(x)
        return (np.where(as_issued, self.issued.logpdf(x), log_density) if as_issued.any() else log_density)[()]

    def moments(self) -> tuple[Floats, Floats]:
        """A blend of normals is a × z + b × shape(z) + c for every forecast, so one quadrature serves them all."""
        adjusted = self.adjusted
        of_normals = isinstance(self.issued, Normal) and not self.scale.changes_values
        if not (of_normals and isinstance(adjusted, Recalibrated) and isinstance(adjusted.base, Normal)):
            return super().moments()
        z, weights = gaussian.quadrature(4001)
        shaped = adjusted.density.inverse(z)
        mean = float(weights @ shaped)
        variance = weights @ (shaped - mean) ** 2
        covariance = weights @ (shaped * z)

        location, scale = adjusted.base.moments()
        on_z = (1 - self.weight) * self.issued.std()
        on_shape = self.weight * scale
        centre = (1 - self.weight) * self.issued.mean() + self.weight * location + on_shape * mean
        return centre, np.sqrt(on_z**2 + 2 * on_z * on_shape * covariance + on_shape**2 * variance)

    def __getitem__(self, index: Any) -> "Blended":
        return Blended(self.issued[index], self.adjusted[index], self.weight[index], self.scale)

    def _working_quantile(self, z: Floats) -> Floats:
        """Q(z) on the working scale."""
        return self._averaged(self.issued.from_probit(z), z)

    def _averaged(self, issued: Floats, z: Floats) -> Floats:
        """The same, given the `issued` quantiles at z."""
        return (1 - self.weight) * self.scale.forward(issued) + self.weight * self.adjusted.from_probit(z)
