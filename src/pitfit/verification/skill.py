"""Skill: the fraction of a score that is saved."""

import numpy as np
from scipy.special import stdtrit

from pitfit.numerics.arrays import Floats
from pitfit.verification.dependence import Estimate, block_bootstrap, coarsen, mean_and_error, periods_of

# A record has one slow wave to be judged by for so many independent times, and at least three.
TIMES_A_WAVE = 25
FEWEST_WAVES = 3
MOST_WAVES = 40


def skill_and_influence(loss: Floats, reference: Floats, weights: Floats) -> tuple[float, Floats]:
    """1 − Σ w loss / Σ w reference, and each case's part in its error by the delta method. The weights sum to 1."""
    total = weights @ reference
    skill = float(1 - weights @ loss / total)
    return skill, ((1 - skill) * reference - loss) / total


def skill_of(loss: Floats, reference: Floats, times: Floats, level: float) -> Estimate | None:
    """None if the reference loses nothing.

    The interval is the block bootstrap's, or that from the slowest waves where that is wider. A few independent times
    give a lucky or an unlucky fit, whose effect lasts far longer than the errors' own dependence.
    """
    if not reference.sum() > 0:
        return None
    skill, influence = skill_and_influence(loss, reference, np.full(len(loss), 1 / len(loss)))
    error = block_bootstrap(influence, times, level)
    reach = _reach_by_waves(influence, times, level)
    low = skill - max(error.mean - error.low, reach)
    high = skill + max(error.high - error.mean, reach)
    return Estimate(skill, low, min(high, 1.0))


def _reach_by_waves(influence: Floats, times: Floats, level: float) -> float:
    """Half the interval of the mean, by equal-weighted cosines (Lazarus et al. 2018)."""
    periods = coarsen(periods_of(times, len(times)))
    totals = np.bincount(periods, influence) / len(influence)
    wanted = np.clip(mean_and_error(influence, periods)[2] // TIMES_A_WAVE, FEWEST_WAVES, MOST_WAVES)
    waves = np.arange(1, min(wanted, len(totals) - 1) + 1)
    cosines = np.cos(np.pi * waves[:, None] * (np.arange(len(totals)) + 0.5) / len(totals))
    return float(np.sqrt(2 * np.mean((cosines @ totals) ** 2)) * stdtrit(len(waves), (1 + level) / 2))
