"""Skill: the fraction of a score that is saved."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from pitfit.numerics.arrays import Floats
from pitfit.verification.dependence import (
    Estimate,
    bootstraps_of_totals,
    periods_of,
    totals_by_period,
)

# A record has one slow wave to be judged by for so many independent times, and at least three.
TIMES_A_WAVE = 25
FEWEST_WAVES = 3
MOST_WAVES = 40


def skill_of(loss: Floats, reference: Floats, times: Floats, level: float) -> Estimate | None:
    """1 − Σ `loss` / Σ `reference`, with an interval at this `level`. None if the reference loses nothing.

    The interval is the block bootstrap's, or that from the slowest waves where that is wider. A few independent times
    give a lucky or an unlucky fit, whose effect lasts far longer than the errors' own dependence.
    """
    losses, references, counts = totals_by_period(periods_of(times, len(times)), loss, reference, np.ones(len(loss)))
    return skills_of_totals(losses[None], references[None], counts, level)[0]


def skills_of_totals(losses: Floats, references: Floats, counts: Floats, level: float) -> list[Estimate | None]:
    """The skill of each row of two arrays (scores, periods) of totals. `counts` are the periods' cases."""
    totals = references.sum(axis=1, keepdims=True)
    found: list[Estimate | None] = [None] * len(totals)
    if not len(rows := np.flatnonzero(totals > 0)):
        return found
    losses, references, totals = losses[rows], references[rows], totals[rows]
    skills = 1 - losses.sum(axis=1, keepdims=True) / totals
    # Each period's part in the error of that, by the delta method.
    influences = ((1 - skills) * references - losses) / (totals / counts.sum())
    errors = bootstraps_of_totals(influences, counts, level)
    reaches = _reaches_by_waves(influences / counts.sum(), np.array([independent for _, independent in errors]), level)
    for row, skill, (error, _), reach in zip(rows, skills.ravel().tolist(), errors, reaches.tolist(), strict=True):
        low = skill - max(error.mean - error.low, reach)
        high = skill + max(error.high - error.mean, reach)
        found[row] = Estimate(skill, low, min(high, 1.0))
    return found


def _reaches_by_waves(totals: Floats, independent: Floats, level: float) -> Floats:
    """For each row, half the interval of its sum, by equal-weighted cosines (Lazarus et al. 2018)."""
    cosines = _cosines(totals.shape[1])
    waves = np.minimum(np.clip(independent // TIMES_A_WAVE, FEWEST_WAVES, MOST_WAVES), len(cosines)).astype(np.intp)
    powers = np.cumsum((totals @ cosines.T) ** 2, axis=1)[np.arange(len(totals)), waves - 1] / waves
    return np.sqrt(2 * powers) * stdtrit(waves, (1 + level) / 2)


@lru_cache(maxsize=2)
def _cosines(periods: int) -> Floats:
    """Cosines along so many periods, as (waves, periods). A grid's groups all ask for the same."""
    waves = np.arange(1, min(MOST_WAVES, periods - 1) + 1)
    return np.cos(np.pi * waves[:, None] * (np.arange(periods) + 0.5) / periods)
