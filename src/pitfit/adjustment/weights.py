"""How far to move from the issued forecast towards the adjusted one, judged by their out-of-sample pinball loss."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import median
from pitfit.verification.issued_scores import pinball

# Even in the probit, so that a wrong spread counts as well as a bias.
LEVELS = ndtr(np.linspace(-2, 2, 10))
# The weights that are tried.
WEIGHTS = np.linspace(0, 1, 11)
# A weight this near 0 or 1 changes nothing that could be seen, and is simpler as a whole number.
NEGLIGIBLE = 0.02
# A case half the record ago counts half: it was scored by an older fit, in an older world.
RELATIVE_HALF_LIFE = 0.5
# For a forecast that may be right as it is, the prior's mass on leaving it alone, and on replacing it.
LEAVING = 0.4
REPLACING = 0.15
# For one that is plainly wrong, it is exp(LEANING × weight), with as much again on replacing it.
LEANING = 6.0
# Its evidence then counts by this much, since earlier fits to a short record look far worse than the final one is.
DISCOUNT = 0.5


def judged_levels(issued: Floats | None) -> Floats:
    """LEVELS, each moved to the nearest that was `issued`. Between those, a fault is ours and not the forecaster's."""
    if issued is None:
        return LEVELS
    return issued[np.abs(ndtri(LEVELS)[:, None] - ndtri(issued)).argmin(axis=1)]


def recency_weights(issued: Floats, first: float, last: float) -> Floats:
    """Weights that sum to 1, for cases of a record that runs from `first` to `last`."""
    weights = np.exp2((issued - last) / (RELATIVE_HALF_LIFE * (last - first) or 1))
    return weights / weights.sum()


def spike_and_slab(at_zero: float, at_one: float) -> Floats:
    """A prior over WEIGHTS with these masses at its ends, and the rest spread evenly."""
    slab = (1 - at_zero - at_one) / len(WEIGHTS)
    return at_zero * (WEIGHTS == 0) + slab + at_one * (WEIGHTS == 1)


def best_weight(evidence: Floats, wrongness: float) -> float:
    """The posterior mean, given the log-likelihood of each of WEIGHTS. `wrongness` mixes the two priors' answers."""
    cautious = posterior_mean(spike_and_slab(at_zero=LEAVING, at_one=REPLACING), evidence)
    leaning = np.exp(LEANING * WEIGHTS)
    bold = posterior_mean(leaning + leaning.sum() * (WEIGHTS == 1), DISCOUNT * evidence)
    return float((1 - wrongness) * cautious + wrongness * bold)


def posterior_mean(prior: Floats, evidence: Floats) -> Floats:
    """Both have WEIGHTS on their last axis."""
    posterior = prior * np.exp(evidence)
    return posterior @ WEIGHTS / posterior.sum(axis=-1)


def tidy_weights(weights: Floats) -> Floats:
    return np.where(np.minimum(weights, 1 - weights) < NEGLIGIBLE, np.round(weights), weights).round(4)


def log_likelihood(totals: Floats, variance: Floats, independent_fraction: float) -> Floats:
    """That of each of WEIGHTS, on the last axis: −rate × loss, as in a generalised posterior (Bissiri et al. 2016).

    The rate makes the curvature of the `totals` of the loss match the `variance` of their slope, as a log-likelihood's
    does. A few times count as weak evidence however well they agree: `independent_fraction` is one over their number.
    """
    first, middle, last = (totals[..., place] for place in (0, len(WEIGHTS) // 2, -1))
    variance = variance + (last - first) ** 2 * min(independent_fraction, 1)
    curvature = np.maximum(4 * (first + last - 2 * middle), np.abs(last - first) / 4)
    rate = curvature / np.where(variance > 0, variance, np.inf)
    return -np.asarray(rate)[..., None] * (totals - totals.min(axis=-1, keepdims=True))


def evidence_of(losses: Floats, say: Floats, times: IssueTimes) -> Floats:
    """The log-likelihood of each of WEIGHTS from its `losses`, allowing for dependence. Each case has its `say`."""
    if not say.any():
        return np.zeros(len(WEIGHTS))
    say = say / say.sum()
    slopes = (losses[-1] - losses[0]) * say
    centred = slopes - slopes.sum() * say
    variance = np.maximum(times.variance_of_total(centred), centred @ centred)
    return log_likelihood(losses @ say, variance, times.overlap / len(times))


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

    def losses(self, start: Floats, end: Floats) -> Floats:
        """(WEIGHTS, cases), for blends of two sets of quantiles (cases, levels) on the working scale."""
        blends = self.forecasts.base.working_scale.inverse(start + WEIGHTS[:, None, None] * (end - start))
        return pinball(self.forecasts.allowed(blends), self.observed, self.levels)

    def say(self, start: Floats, end: Floats) -> Floats:
        """Each case's weight: its recency over the two forecasts' width, so that no large series decides for all."""
        ends = self.forecasts.base.working_scale.inverse(np.array([start, end])[..., [0, -1]])
        widths = np.diff(ends).sum(axis=0)[:, 0]
        return self.recency / (widths + 0.1 * median(widths) + 1e-300) if widths.any() else self.recency

    def evidence(self, losses: Floats, say: Floats) -> Floats:
        return evidence_of(losses, say, self.times)
