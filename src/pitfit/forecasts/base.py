"""The interface that every forecast has."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, probabilities

MOMENT_NODES = 401


class Forecast(ABC):
    """A batch of distributions. Arguments broadcast against `shape`, as in SciPy.

    A subclass describes its CDF F by the probit z = Φ⁻¹(F(x)), which keeps its precision where F
    itself would round to 0 or 1.

    Examples:
        >>> pitfit.Normal([0, 10], 1).ppf([[0.5], [0.975]]).round(2)
        array([[ 0.  , 10.  ],
               [ 1.96, 11.96]])
    """

    shape: tuple[int, ...]
    has_point_masses = False

    @abstractmethod
    def probit(self, x: ArrayLike) -> Floats:
        """Φ⁻¹(P(X ≤ x))."""

    @abstractmethod
    def from_probit(self, z: ArrayLike) -> Floats:
        """The quantile at level Φ(z)."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Floats:
        """Natural log of the density; at a point mass, of its probability."""

    @abstractmethod
    def __getitem__(self, index: Any) -> "Forecast":
        """Some forecasts of the batch."""

    def probit_below(self, x: ArrayLike) -> Floats:
        """Φ⁻¹(P(X < x)), which differs from `probit` only at a point mass."""
        return self.probit(x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at `x`; at a point mass, its probability."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X ≤ x)."""
        return ndtr(self.probit(x))

    def logcdf(self, x: ArrayLike) -> Floats:
        """The natural log of P(X ≤ x), which stays exact far into the lower tail."""
        return log_ndtr(self.probit(x))

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), the survival function."""
        return ndtr(-self.probit(x))

    def logsf(self, x: ArrayLike) -> Floats:
        """The natural log of P(X > x), which stays exact far into the upper tail."""
        return log_ndtr(-self.probit(x))

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile at the level `q`."""
        return self.from_probit(ndtri(probabilities(q, "q")))

    def mean(self) -> Floats:
        """The mean of each distribution."""
        return self.moments()[0]

    def std(self) -> Floats:
        """The standard deviation of each distribution."""
        return self.moments()[1]

    def sample(self, size: int | tuple[int, ...] = (), rng: int | np.random.Generator | None = None) -> Floats:
        """Draws of shape `size + self.shape`. `rng` is a seed or a NumPy generator."""
        leading = tuple(np.atleast_1d(size).astype(int))
        return self.from_probit(np.random.default_rng(rng).standard_normal(leading + self.shape))

    def moments(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation by quadrature of the quantile function."""
        median = self.from_probit(0.0)
        first = np.zeros(self.shape)
        second = np.zeros(self.shape)
        for node, weight in zip(*gaussian.quadrature(MOMENT_NODES), strict=True):
            offset = self.from_probit(node) - median
            first += weight * offset
            second += weight * offset**2
        return median + first, np.sqrt(np.maximum(second - first**2, 0))

    def _with_point_masses(self, x: ArrayLike, log_density: Floats) -> Floats:
        """Replace the log density by the log probability wherever `x` is a point mass."""
        low = self.probit_below(x)
        high = self.probit(x)
        return np.where(high > low, gaussian.log_mass(low, high), log_density)[()]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"
