"""The simulation suite: a N(0, 1) forecast against outcomes of known distribution."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from pitfit.densities.base import PitDensity
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.mixture import Mixture
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.numerics.arrays import Floats
from pitfit.numerics.gaussian import LN2, log_density, quadrature

SUITE = {
    "calibrated": Normal(0, 1),
    "overdispersed": Normal(0, 0.5),
    "underdispersed": Normal(0, 1.8),
    "biased": Normal(-0.8, 1),
    "skewed": as_forecast(stats.skewnorm(5, -1, 1.4)),
    "bimodal": Mixture([0.5, 0.5], [-0.9, 0.9], 0.4),
    "heavy-tailed": Mixture([0.9, 0.1], [0, 0], [0.55, 2]),
}


@dataclass(frozen=True)
class Truth:
    """An outcome distribution as a table of its quantiles, for quick draws and exact expectations."""

    scores: Floats
    weights: Floats
    outcomes: Floats
    best_gain: float

    @classmethod
    def of(cls, distribution: Forecast) -> "Truth":
        scores, weights = quadrature(4001, reach=5.5)
        outcomes = distribution.from_probit(scores)
        best = weights @ (distribution.logpdf(outcomes) - log_density(outcomes)) / LN2
        return cls(scores, weights, outcomes, float(best))

    def draw(self, count: int, correlation: float, rng: np.random.Generator) -> Floats:
        """Outcomes from an AR(1) Gaussian copula."""
        return np.interp(autoregressive(count, correlation, rng), self.scores, self.outcomes)

    def gain(self, density: PitDensity) -> float:
        """What a fitted density wins on average, in bits."""
        return float(self.weights @ density.log_ratio(self.outcomes)) / LN2


@cache
def truth(case: str) -> Truth:
    return Truth.of(SUITE[case])


def autoregressive(count: int, correlation: float, rng: np.random.Generator) -> Floats:
    """A stationary AR(1) series with N(0, 1) margins."""
    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)
