"""How much dependence inflates the sampling noise in each aspect of the PITs' distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.densities.probit_gp.bins import BINS, Bins
from pitfit.numerics.arrays import Floats, Ints
from pitfit.verification.dependence import coarsen, variance_of_total

# Level, spread, skew and tail weight.
ASPECTS = 4


@dataclass(frozen=True)
class Redundancy:
    """`shapes` (bins, ASPECTS) are orthonormal under the data; `times` are their correlation times."""

    shapes: Floats
    times: Floats

    @classmethod
    def of(cls, bins: Bins, index: Ints, periods: Ints, weights: Floats | None) -> "Redundancy":
        share = np.bincount(index, weights, BINS).astype(float)
        share /= share.sum()
        shapes = _orthonormal_shapes(bins, share)
        periods = coarsen(periods)
        by_period = (periods.max() + 1, BINS)
        totals = np.bincount(periods * BINS + index, weights, by_period[0] * BINS).reshape(by_period)
        if_independent = len(index) if weights is None else weights @ weights
        variances = np.array([variance_of_total(sums, sceptical=True) for sums in (totals @ shapes).T])
        return cls(shapes, np.clip(variances / if_independent, 1, len(index)))

    @property
    def common(self) -> float:
        """The inflation of the two finest aspects, which is taken to hold for all finer detail too."""
        return float(min(self.times[2:].mean(), self.times[:2].max()))

    def noise_features(self, count: float) -> Floats:
        """Random tilts of the sample's log density that supply the rest of each aspect's variance."""
        return self.shapes * np.sqrt(np.maximum(self.times - self.common, 0) / count)


def _orthonormal_shapes(bins: Bins, share: Floats) -> Floats:
    """Polynomials in the normal score, along which a Gaussian copula's correlations separate."""
    smooth_cdf = ndtr((bins.x[:, None] - bins.x) / 0.2) @ share
    score = ndtri(0.004 + 0.992 * smooth_cdf)  # bounded, so that no single case rules a polynomial
    powers = score[:, None] ** np.arange(ASPECTS + 1)
    gram = powers.T @ (share[:, None] * powers) + 1e-6 * np.eye(ASPECTS + 1)
    shapes = np.linalg.solve(np.linalg.cholesky(gram), powers.T).T[:, 1:]
    return shapes - share @ shapes
