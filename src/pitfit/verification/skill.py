"""Skill: the fraction of a score that is saved."""

import numpy as np
from scipy.special import stdtrit

from pitfit.numerics.arrays import Floats
from pitfit.verification.dependence import (
    Estimate,
    bootstrap_of_totals,
    error_of_mean,
    periods_of,
    totals_by_period,
)

# A record has one slow wave to be judged by for so many independent times, and at least three.
TIMES_A_WAVE = 25
FEWEST_WAVES = 3
MOST_WAVES = 40


def skill_of(loss: Floats, reference: Floats, times: Floats, level: float) -> Estimate | None:
    """None if the reference loses nothing.

    The interval is the block bootstrap's, or that from the slowest waves where that is wider. A few independent times
    give a lucky or an unlucky fit, whose effect lasts far longer than the errors' own dependence.
    """
    losses, references, counts = totals_by_period(periods_of(times, len(times)), loss, reference, np.ones(len(loss)))
    return skill_of_totals(losses, references, counts, level)


def skill_of_totals(loss: Floats, reference: Floats, counts: Floats, level: float) -> Estimate | None:
    """`skill_of`, from `totals_by_period`: those of the two scores, and how many cases there were."""
    if not reference.sum() > 0:
        return None
    skill = float(1 - loss.sum() / reference.sum())
    # Each period's part in the error of that, by the delta method.
    influence = ((1 - skill) * reference - loss) / (reference.sum() / counts.sum())
    error = bootstrap_of_totals(influence, counts, level)
    reach = _reach_by_waves(influence, counts.sum(), level)
    low = skill - max(error.mean - error.low, reach)
    high = skill + max(error.high - error.mean, reach)
    return Estimate(skill, low, min(high, 1.0))


def _reach_by_waves(influence: Floats, count: float, level: float) -> float:
    """Half the interval of the mean, by equal-weighted cosines (Lazarus et al. 2018)."""
    totals = influence / count
    wanted = np.clip(error_of_mean(influence, count)[1] // TIMES_A_WAVE, FEWEST_WAVES, MOST_WAVES)
    waves = np.arange(1, min(wanted, len(totals) - 1) + 1)
    cosines = np.cos(np.pi * waves[:, None] * (np.arange(len(totals)) + 0.5) / len(totals))
    return float(np.sqrt(2 * np.mean((cosines @ totals) ** 2)) * stdtrit(len(waves), (1 + level) / 2))
