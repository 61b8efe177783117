"""Skill: the fraction of a score that is saved."""

import numpy as np

from pitfit.numerics.arrays import Floats
from pitfit.verification.dependence import Estimate, block_bootstrap


def skill_and_influence(loss: Floats, reference: Floats, weights: Floats) -> tuple[float, Floats]:
    """1 − Σ w loss / Σ w reference, and each case's part in its error by the delta method. The weights sum to 1."""
    total = weights @ reference
    skill = float(1 - weights @ loss / total)
    return skill, ((1 - skill) * reference - loss) / total


def skill_of(loss: Floats, reference: Floats, times: Floats, level: float) -> Estimate | None:
    """With an interval that allows for dependence. None if the reference loses nothing."""
    if not reference.sum() > 0:
        return None
    skill, influence = skill_and_influence(loss, reference, np.full(len(loss), 1 / len(loss)))
    error = block_bootstrap(influence, times, level)
    return Estimate(skill, skill + error.low - error.mean, min(skill + error.high - error.mean, 1.0))
