"""What several forecasters' past losses say of their weights.

The pinball loss of a weighted mean of quantiles is taken as the quadratic that is right for each forecaster alone, and
for each pair half and half:

    loss(w) = Σ wᵢ lossᵢ − ½ Σ Σ wᵢ wⱼ gainᵢⱼ

Two that say the same gain nothing by being mixed.
"""

from typing import NamedTuple

import numpy as np

from pitfit.adjustment.comparison import Comparison
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.simplex import least_on_simplex
from pitfit.panel import Panel

# A few times are weak evidence however well they agree. This much variance is added for one, and less for more.
LEAST_VARIANCE = 0.3
# The pull towards the prior is quadratic, and so would hold a clear winner back. Evidence counts this much more.
BOLDNESS = 5.0
# Two forecasters are near-copies if they lie within this fraction of the usual error, and of the usual distance.
NEAR = 0.25
# A newcomer's weight is its own to earn once it has forecast as many cases as so many rounds hold.
NEW_ROUNDS = 3
# Forecasts that overlap share their luck: one rise of an epidemic favours the same forecaster for weeks. One such
# spell is taken to be worth this fraction of the loss, and a gain counts only as far as it stands out from that.
LUCK = 0.1


class Weights(NamedTuple):
    """One row for each comparison.

    Attributes:
        priors: Those that hold until the record says otherwise. By default they are equal shares, of which near-copies
            have one between them.
        learnt: They minimise rate × loss(w) + ½ Σ (wᵢ − priorᵢ)² / shareᵢ.
    """

    priors: Floats
    learnt: Floats

    @classmethod
    def of(cls, past: Comparison, present: Bools, usual: Floats | None, boldness: float) -> "Weights":
        """For the forecasters who are `present` in each row. Any `usual` weights serve as the priors."""
        shares = _in_proportion(present / np.maximum(np.vecdot(_likeness(past), present[:, None]), 1))
        priors = shares if usual is None else _in_proportion(usual * present)
        rate = _rate(past, boldness)[:, None]
        earned = _least(rate * past.excess[:, :-1], rate[..., None] * past.gains[:, :-1, :-1], priors, shares)
        granted = priors * _newness(past)
        return cls(priors, granted + (1 - granted.sum(axis=1, keepdims=True)) * earned)


def trust(rounds: Floats, gain: Floats, steps_ahead: Floats) -> Floats:
    """From 0 to 1, how far learnt weights are used that have won this mean `gain` out of sample, in usual losses.

    It is a half where the gain is what luck gives in so many `rounds`, for leads that span so many issue steps.
    """
    over_luck = rounds * np.maximum(gain, 0) ** 2 / np.maximum(steps_ahead, 1)
    return over_luck**2 / (over_luck**2 + LUCK**4 + 1e-300)


def _in_proportion(sizes: Floats) -> Floats:
    return sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)


def _newness(past: Comparison) -> Floats:
    """From 1 to 0, how much of its prior weight each is granted for want of a record."""
    cases = np.diagonal(past.together, axis1=1, axis2=2)[:, :-1]
    enough = np.minimum(cases.max(axis=1), NEW_ROUNDS * past.cases / np.maximum(past.rounds, 1))
    return np.clip(1 - cases / np.where(enough > 0, enough, np.inf)[:, None], 0, 1)


def _rate(past: Comparison, boldness: float) -> Floats:
    """Curvature over variance, as for the blend's weight. Each is that of the typical forecaster."""
    curvatures = past.gains[:, -1, :-1]
    mean = past.excess / np.maximum(past.cases, 1e-300)[:, None]
    variances = (past.squares - 2 * mean * past.products + mean**2 * past.squared_cases[:, None])[:, :-1]
    differing = Panel(np.stack([curvatures, variances], axis=-1), ()).without(curvatures <= 1e-12)
    curvature, variance = differing.median().T
    least = LEAST_VARIANCE * curvature**2 / np.maximum(past.rounds, 1)
    return np.nan_to_num(boldness * curvature / (np.maximum(variance, 0) + least))


def _likeness(past: Comparison) -> Floats:
    """From 0 to 1. A pair that has never forecast together is taken to differ."""
    together = past.together[:, :-1, :-1]
    itself = np.eye(together.shape[1], dtype=bool)
    others = (together > 1e-9) & ~itself
    distances = past.distances[:, :-1, :-1] / np.where(others, together, np.inf)
    usual = distances.sum(axis=(1, 2)) / np.maximum(others.sum(axis=(1, 2)), 1)
    # The median's usual loss is 1, which is about half its absolute error.
    near = np.maximum(NEAR * np.minimum(usual, 2), 1e-9)
    return np.where(others, np.exp(-((distances / near[:, None, None]) ** 2)), itself)


def _least(losses: Floats, gains: Floats, priors: Floats, shares: Floats) -> Floats:
    """Among weights that are not negative and sum to 1. One whose share is 0 gets none."""
    present = shares > 0
    equal = _in_proportion(present.astype(float))
    firmness = 1 / np.where(present, shares, 1)
    itself = np.eye(present.shape[1])
    centring = (itself - equal[:, None]) * present[:, :, None]
    # On those weights only the centred gains bend the loss. Where they bend it the wrong way, it is taken as flat.
    sizes, directions = np.linalg.eigh(-centring @ gains @ centring)
    curvature = (directions * np.maximum(sizes, 0)[:, None]) @ directions.swapaxes(1, 2)
    slopes = losses - np.vecdot(gains, equal[:, None]) - firmness * priors
    return least_on_simplex(curvature + itself * firmness[:, None], slopes, present)
