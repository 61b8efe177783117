"""The forms in which fitted densities are evaluated and stored."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, betaln, log_ndtr, ndtr, ndtri_exp

from pitfit.densities.base import PitDensity
from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, finite, one_dimensional, positive, refuse
from pitfit.numerics.gaussian import probit_from_logs
from pitfit.numerics.spline import HUGE, MonotoneSpline


def _rising(values: ArrayLike, name: str) -> Floats:
    array = finite(values, name)
    one_dimensional(array, name)
    if len(array) < 2:
        raise InputError(f"{name} needs at least two values")
    refuse(np.diff(array) <= 0, array[1:], name, "must rise")
    return array


@dataclass(eq=False, repr=False)
class ProbitSpline(PitDensity):
    """A smooth map through the points (z, w). Its tails are normal, and never thinner than the base's."""

    z: Floats
    w: Floats

    def __post_init__(self) -> None:
        self.z = _rising(self.z, "z")
        self.w = _rising(self.w, "w")
        one_dimensional(self.w, "w", len(self.z))
        secants = np.diff(self.w) / np.diff(self.z)
        self._spline = MonotoneSpline(self.z, self.w, np.minimum(secants[[0, -1]], 1))

    def log_ratio(self, z: Floats) -> Floats:
        return self._spline.log_normal_ratio(z)

    def forward(self, z: Floats) -> Floats:
        return self._spline(z)

    def inverse(self, w: Floats) -> Floats:
        return self._spline.inverse(w)


class TwoSidedDensity(PitDensity):
    """A density known by its mass from either end, so that each tail is worked where it is small."""

    @abstractmethod
    def _log_mass(self, log_u: Floats, mirrored: bool) -> Floats:
        """ln G(u), or the same for the mirror image of the density."""

    @abstractmethod
    def _log_quantile(self, log_q: Floats, mirrored: bool) -> Floats:
        """The inverse of `_log_mass`."""

    def forward(self, z: Floats) -> Floats:
        return probit_from_logs(self._log_mass(log_ndtr(z), False), self._log_mass(log_ndtr(-z), True))

    def inverse(self, w: Floats) -> Floats:
        log_tail = log_ndtr(-np.abs(w))
        below, above = (np.minimum(self._log_quantile(log_tail, side), -1e-300) for side in (False, True))
        return np.where(w <= 0, ndtri_exp(below), -ndtri_exp(above))[()]


@dataclass(eq=False, repr=False)
class PiecewiseLinear(TwoSidedDensity):
    """A density that runs straight from `left` to `right` in each bin. It may jump at the edges."""

    edges: Floats
    left: Floats
    right: Floats

    def __post_init__(self) -> None:
        self.edges = _rising(self.edges, "edges")
        self.left = positive(self.left, "left")
        self.right = positive(self.right, "right")
        one_dimensional(self.left, "left", len(self.edges) - 1)
        one_dimensional(self.right, "right", len(self.edges) - 1)
        width = np.diff(self.edges)
        masses = width * (self.left + self.right) / 2
        if self.edges[0] != 0 or self.edges[-1] != 1 or abs(masses.sum() - 1) > 1e-9:
            raise InputError("a PIT density must span [0, 1] and integrate to 1")
        slope = (self.right - self.left) / width
        self._sides = {
            False: (self.edges[:-1], self.left, slope, np.append(0, np.cumsum(masses)[:-1])),
            True: (
                1 - self.edges[:0:-1],
                self.right[::-1],
                -slope[::-1],
                np.append(0, np.cumsum(masses[:0:-1])),
            ),
        }

    @classmethod
    def through(cls, nodes: Floats, heights: Floats) -> "PiecewiseLinear":
        """The continuous density proportional to `heights`."""
        heights = heights / np.trapezoid(heights, nodes)
        return cls(nodes, heights[:-1], heights[1:])

    @classmethod
    def steps(cls, edges: Floats, masses: Floats) -> "PiecewiseLinear":
        heights = masses / masses.sum() / np.diff(edges)
        return cls(edges, heights, heights)

    def log_ratio(self, z: Floats) -> Floats:
        starts, heights, slopes, _ = self._sides[False]
        u = ndtr(z)
        at = np.searchsorted(starts, u, side="right") - 1
        return np.log(heights[at] + slopes[at] * (u - starts[at]))

    def _log_mass(self, log_u: Floats, mirrored: bool) -> Floats:
        starts, heights, slopes, below = self._sides[mirrored]
        u = np.exp(log_u)
        at = np.searchsorted(starts, u, side="right") - 1
        mean_height = heights[at] + slopes[at] * (u - starts[at]) / 2
        with np.errstate(divide="ignore"):
            return np.where(at == 0, log_u + np.log(mean_height), np.log(below[at] + mean_height * (u - starts[at])))

    def _log_quantile(self, log_q: Floats, mirrored: bool) -> Floats:
        starts, heights, slopes, below = self._sides[mirrored]
        q = np.exp(log_q)
        at = np.searchsorted(below, q, side="right") - 1
        rest = q - below[at]
        mean_height = (heights[at] + np.sqrt(np.maximum(heights[at] ** 2 + 2 * slopes[at] * rest, 0))) / 2
        with np.errstate(divide="ignore"):
            return np.where(at == 0, log_q - np.log(mean_height), np.log(starts[at] + rest / mean_height))


@dataclass(eq=False, repr=False)
class Beta(TwoSidedDensity):
    """The beta density with shapes a and b."""

    # Below this ln u, G(u) = u^a / (a B(a, b)) to a float's precision.
    POWER_LAW = -50.0

    a: float
    b: float

    def __post_init__(self) -> None:
        self.a = float(positive(self.a, "a"))
        self.b = float(positive(self.b, "b"))

    def log_ratio(self, z: Floats) -> Floats:
        z = np.clip(z, -HUGE, HUGE)
        return (self.a - 1) * log_ndtr(z) + (self.b - 1) * log_ndtr(-z) - betaln(self.a, self.b)

    def _log_mass(self, log_u: Floats, mirrored: bool) -> Floats:
        a, b = (self.b, self.a) if mirrored else (self.a, self.b)
        mass = betainc(a, b, np.exp(log_u))
        # Where that underflows, the first term of its series takes over.
        leading = a * log_u + b * np.log1p(-np.exp(np.minimum(log_u, -1e-15))) - np.log(a) - betaln(a, b)
        return np.where((log_u < self.POWER_LAW) | (mass < 1e-300), leading, np.log(np.maximum(mass, 1e-300)))

    def _log_quantile(self, log_q: Floats, mirrored: bool) -> Floats:
        a, b = (self.b, self.a) if mirrored else (self.a, self.b)
        power_law = (log_q + np.log(a) + betaln(a, b)) / a
        u = betaincinv(a, b, np.exp(log_q))
        return np.where((power_law < self.POWER_LAW) | (u < 1e-300), power_law, np.log(np.maximum(u, 1e-300)))
