"""Forecasts that state their mean: alone, or as the centre of their intervals.

The mean positions the distribution, as a median would. But it is written back as a mean, and scored as one.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from pitfit.kinds.kind import Refuse
from pitfit.kinds.point import Points
from pitfit.kinds.quantiles import QuantileSets
from pitfit.numerics.arrays import Floats
from pitfit.numerics.gaussian import quadrature
from pitfit.verification.issued_scores import pinball


class Means(Points):
    """Point forecasts that are means. They are scored by their squared error, which the mean makes least."""

    score_name = "mean squared error"

    def score(self, observed: Floats) -> Floats:
        return (self.values[:, 0] - observed) ** 2

    def written_with_means(self, values: Callable[[], Floats], means: Callable[[], Floats]) -> Floats:
        return means()[:, None]

    def from_logit_quantiles(self, quantiles_at: Callable[[Floats], Floats]) -> Floats:
        z, weights = quadrature(41, reach=5)
        return quantiles_at(log_ndtr(z) - log_ndtr(-z)) @ weights[:, None]


class QuantilesAroundMean(QuantileSets):
    """Quantiles with a mean among them. It stands at the level ½, and has no part in the pinball loss."""

    @property
    def stated_levels(self) -> Floats:
        return self.levels[self.levels != 0.5]

    def score(self, observed: Floats) -> Floats:
        ends = self.levels != 0.5
        return pinball(self.values[:, ends], observed, self.levels[ends])

    def written_with_means(self, values: Callable[[], Floats], means: Callable[[], Floats]) -> Floats:
        return np.where(self.levels == 0.5, means()[:, None], values())

    def screened(self, refuse: Refuse) -> Floats:
        """The values with crossings mended. A mean outside an interval, as of a sparse count, is no crossing."""
        centre = int(np.argmax(self.levels == 0.5))
        ends = QuantileSets(np.delete(self.values, centre, axis=1), np.delete(self.levels, centre)).screened(refuse)
        low = np.fmax.reduce(ends[:, :centre], axis=1, initial=-np.inf)
        high = np.fmin.reduce(ends[:, centre:], axis=1, initial=np.inf)
        return np.insert(ends, centre, np.clip(self.values[:, centre], low, high), axis=1)
