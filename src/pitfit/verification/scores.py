"""Scores of forecasts against outcomes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import Counts
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import BLOCK, Floats, at_least, block_slices, finite, refuse
from pitfit.verification.pits import paired

# Odds beyond a million to one come from the rule for a forecast's far tails, and not from the forecaster.
MOST_BITS = 20.0
# The CRPS is summed over the quantiles out to this probit.
CRPS_REACH = 4.5


def ignorance(forecast: Any, observed: ArrayLike, reference: Any = None) -> Floats:
    """−log₂ p(x) for each case, in bits; lower is better.

    Args:
        forecast: A batch of forecasts, or a SciPy distribution.
        observed: One outcome for each.
        reference: A forecast such as climatology. The score is then −log₂(p(x) / reference(x)), as in the paper.

    Raises:
        InputError: If the outcomes are not numbers, or their shape does not fit the forecasts'.

    Examples:
        >>> pitfit.ignorance(pitfit.Normal(0, 1), [0], reference=pitfit.Normal(0, 2)).round(6)
        array([-1.])
    """
    if reference is not None:
        return -entropy_game(forecast, reference, observed)
    batch, outcomes = paired(forecast, observed)
    return -batch.logpdf(outcomes) / gaussian.LN2


def entropy_game(first: Any, second: Any, observed: ArrayLike) -> Floats:
    """The first player's winnings in each round, log₂(p₁(x) / p₂(x)), in bits.

    Args:
        first, second: The players' forecasts. They must have their point masses, if any, at the same values.
        observed: The outcome of each round.

    Raises:
        InputError: If the outcomes are not numbers, or their shape does not fit the forecasts'.

    Examples:
        >>> pitfit.entropy_game(pitfit.Normal(0, 1), pitfit.Normal(0, 4), [0]).round(6)
        array([2.])
    """
    ours = ignorance(first, observed)
    theirs = ignorance(second, observed)
    refuse(np.isposinf(ours) & np.isposinf(theirs), observed, "observed", "must be possible for one player")
    return theirs - ours


def kelly_growth(winnings: ArrayLike) -> float:
    """The factor by which a Kelly bettor's wealth grows each round: 2 to the mean winnings.

    Args:
        winnings: In bits, one a round.

    Raises:
        InputError: If the winnings are not numbers.

    Examples:
        >>> pitfit.kelly_growth([0.5, 1.5])
        2.0
    """
    bits = finite(winnings, "winnings")
    at_least(bits.size, 1, "Kelly growth")
    return float(np.exp2(bits.mean()))


def crps(forecast: Any, observed: ArrayLike, nodes: int = 201) -> Floats:
    """The continuous ranked probability score of each case, in the outcome's units; lower is better.

    Args:
        forecast: A batch of forecasts, or a SciPy distribution.
        observed: One outcome for each.
        nodes: The score is twice the pinball loss over all levels, by quadrature on this many quantiles.

    Raises:
        InputError: If the outcomes are not numbers, or their shape does not fit the forecasts'.

    Examples:
        >>> pitfit.crps(pitfit.Normal(0, 1), [0]).round(2)
        array([0.23])
    """
    batch, outcomes = paired(forecast, observed)
    total = np.zeros(outcomes.shape)
    probits, weights = gaussian.quadrature(nodes, CRPS_REACH)
    for some in block_slices(nodes, max(1, BLOCK // max(outcomes.size, int(np.prod(batch.shape)), 1))):
        z = probits[some].reshape(-1, *[1] * max(outcomes.ndim, len(batch.shape)))
        errors = outcomes - batch.from_probit(z)
        total = total + 2 * np.tensordot(weights[some], errors * (ndtr(z) - (errors < 0)), 1)
    return total


def comparable_winnings(first: Forecast, second: Forecast, observed: Floats, resolution: float) -> Floats:
    """The entropy game between forecasts whose point masses may differ, with at most MOST_BITS a round.

    A probability cannot be set against a density. Where only one player has a mass on the outcome, both are asked for
    the probability within half the outcomes' `resolution` of it.
    """
    players = first, second
    logs = [player.logpdf(observed) for player in players]
    both_whole = all(isinstance(player, Counts) and player.counted.all() for player in players)
    if (first.has_point_masses or second.has_point_masses) and not both_whole:
        on_mass = [player.probit_below(observed) < player.probit(observed) for player in players]
        if len(rows := np.flatnonzero(on_mass[0] != on_mass[1])):
            ends = observed[rows] + np.array([[-0.5], [0.5]]) * resolution
            for player, log in zip(players, logs, strict=True):
                log[rows] = gaussian.log_mass(*player[rows].probit(ends))
    # Both may call an outcome impossible, or as good as.
    bits = (np.maximum(logs[0], -1e6) - np.maximum(logs[1], -1e6)) / gaussian.LN2
    return np.clip(bits, -MOST_BITS, MOST_BITS)


def resolution_of(observed: Floats) -> float:
    """The usual gap between neighbouring outcomes, which is their rounding if they are many."""
    gaps = np.diff(np.unique(observed))
    return float(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else 1.0
