"""How much dependence inflates the sampling noise in each aspect of the PITs' distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.densities.probit_gp.bins import Bins
from pitfit.numerics.arrays import Floats, Ints
from pitfit.verification.dependence import coarsen, lagged_products, variance_by_products

# Level, spread, skew and tail weight.
ASPECTS = 4


@dataclass(frozen=True)
class Redundancy:
    """The correlation `times` of some aspects of the density, whose `shapes` (bins, ASPECTS) are orthonormal."""

    shapes: Floats
    times: Floats

    @classmethod
    def with_times(cls, bins: Bins, middles: Floats, times: Floats) -> "Redundancy":
        """The aspects of a sample, with these correlation `times`. `middles` counts its cases in each bin."""
        return cls(_orthonormal_shapes(bins, middles / middles.sum()), times)

    @property
    def common(self) -> float:
        """The inflation of the two finest aspects, which is taken to hold for all finer detail too."""
        return float(min(self.times[2:].mean(), self.times[:2].max()))

    def noise_features(self, count: float) -> Floats:
        """Random tilts of the sample's log density that supply the rest of each aspect's variance."""
        return self.shapes * np.sqrt(np.maximum(self.times - self.common, 0) / count)


def correlation_times(bins: Bins, middles: Floats, index: Ints, periods: Ints, weights: Floats | None) -> Floats:
    """The correlation time of each aspect, for cases that fall in the bins `index` at these `periods`."""
    shapes = _orthonormal_shapes(bins, middles / middles.sum())
    periods = coarsen(periods)
    by_period = (periods.max() + 1, bins.count)
    totals = np.bincount(periods * bins.count + index, weights, by_period[0] * bins.count).reshape(by_period)
    if_independent = len(index) if weights is None else weights @ weights
    variances = np.array([variance_by_products(one, sceptical=True) for one in lagged_products((totals @ shapes).T)])
    return np.clip(variances / if_independent, 1, len(index))


def _orthonormal_shapes(bins: Bins, frequencies: Floats) -> Floats:
    """Polynomials in the normal score, along which a Gaussian copula's correlations separate."""
    # The bins are even in x, so smoothing is a convolution.
    smooth_cdf = np.convolve(ndtr(np.arange(1 - bins.count, bins.count) * bins.step / 0.2), frequencies, "valid")
    score = ndtri(0.004 + 0.992 * smooth_cdf)  # bounded, so that no single case rules a polynomial
    powers = score[:, None] ** np.arange(ASPECTS + 1)
    gram = powers.T @ (frequencies[:, None] * powers) + 1e-6 * np.eye(ASPECTS + 1)
    shapes = np.linalg.solve(np.linalg.cholesky(gram), powers.T).T[:, 1:]
    return shapes - frequencies @ shapes
