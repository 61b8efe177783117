"""How far to move from one forecast towards another, judged by their out-of-sample pinball loss."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.forecasts.working_scale import from_working_scale
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats
from pitfit.verification.issued_scores import pinball

# Even in the probit, so that a wrong spread counts as well as a bias.
LEVELS = ndtr(np.linspace(-2, 2, 10))
# The weights that are tried.
WEIGHTS = np.linspace(0, 1, 11)
# With this many independent issue times, the prior odds on moving at all are halved.
FEW_TIMES = 4.0
# A weight this near 0 or 1 changes nothing that could be seen, and is simpler as a whole number.
NEGLIGIBLE = 0.02
# A case half the record ago counts half: it was scored by an older fit, in an older world.
RELATIVE_HALF_LIFE = 0.5


def judged_levels(issued: Floats | None) -> Floats:
    """LEVELS, each moved to the nearest that was `issued`. Between those, a fault is ours and not the forecaster's."""
    if issued is None:
        return LEVELS
    return issued[np.abs(ndtri(LEVELS)[:, None] - ndtri(issued)).argmin(axis=1)]


def recency_weights(issued: Floats, first: float, last: float) -> Floats:
    """Weights that sum to 1, for cases of a record that runs from `first` to `last`."""
    weights = np.exp2((issued - last) / (RELATIVE_HALF_LIFE * (last - first) or 1))
    return weights / weights.sum()


def prior_for_more_terms() -> Floats:
    """Further terms have each had to earn their place already, so this leans towards using them."""
    return np.exp(3 * WEIGHTS) / np.exp(3 * WEIGHTS).sum()


def prior_for_adjusting(times: IssueTimes) -> Floats:
    """Much of this stays on leaving the forecast alone.

    A fit to a few dependent times has learnt one turn of events, so it gets less still.
    """
    independent = len(times) / times.overlap
    trust = independent**2 / (independent**2 + FEW_TIMES**2)
    return spike_and_slab(at_zero=0.45, at_one=0.15) * np.where(WEIGHTS > 0, trust, 1)


def spike_and_slab(at_zero: float, at_one: float) -> Floats:
    """A prior over WEIGHTS with these masses at its ends, and the rest spread evenly."""
    slab = (1 - at_zero - at_one) / len(WEIGHTS)
    return at_zero * (WEIGHTS == 0) + slab + at_one * (WEIGHTS == 1)


@dataclass(frozen=True)
class Judge:
    """Out-of-sample cases on which forecasts are compared.

    Attributes:
        forecasts: As they were issued. They say what may be written: within the bounds, and whole.
        observed: The outcomes.
        levels: Those at which the loss is taken.
        recency: Each case's weight.
        times: For the dependence between the cases.
    """

    forecasts: Kind
    observed: Floats
    levels: Floats
    recency: Floats
    times: IssueTimes

    def best_weight(self, start: Floats, end: Floats, prior: Floats) -> float:
        """The weight of `end` in a blend with `start`. Both are quantiles (cases, levels) on the working scale.

        It is the mean of a generalised posterior (Bissiri et al. 2016): prior(w) × exp(−rate × loss(w)). The rate
        makes the loss's curvature match the variance of its slope, as a log-likelihood's does. That variance allows
        for dependence, and a few times count as weak evidence however well they agree.
        """
        blends = from_working_scale(start + WEIGHTS[:, None, None] * (end - start), self.forecasts.base.lower)
        losses = pinball(self.forecasts.allowed(blends), self.observed, self.levels) * self.recency
        totals = losses.sum(axis=1)

        slopes = losses[-1] - losses[0]
        centred = slopes - slopes.mean()
        variance = max(float(self.times.variance_of_total(centred)), centred @ centred)
        variance += slopes.sum() ** 2 * min(self.times.overlap / len(self.times), 1)
        second_difference = totals[0] + totals[-1] - 2 * totals[len(WEIGHTS) // 2]
        curvature = max(4 * second_difference, abs(totals[-1] - totals[0]) / 4)

        posterior = prior * np.exp(-curvature / variance * (totals - totals.min())) if variance else prior
        weight = float(posterior @ WEIGHTS / posterior.sum())
        return float(round(weight)) if min(weight, 1 - weight) < NEGLIGIBLE else weight
