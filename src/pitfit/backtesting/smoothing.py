"""A few members score worse than the distribution that they come from, so smoothing alone saves some of their CRPS.

That is no recalibration, since calibrated members gain as much.
"""

from dataclasses import replace

import numpy as np

from pitfit.backtesting.refit import LEVEL, Refit
from pitfit.cases import Cases
from pitfit.ensembles.members import member_counts
from pitfit.numerics.arrays import Floats
from pitfit.numerics.bounds import bounds
from pitfit.numerics.sampling import golden_fractions
from pitfit.outputs import Request
from pitfit.verification.dependence import Estimate
from pitfit.verification.issued_scores import fair_crps
from pitfit.verification.skill import skill_of

# Members are moved by this many of their standard deviations, to see how far the forecast follows.
NUDGE = 0.3


def skill_beyond_smoothing(crps: Floats, scored: Cases, last: Refit, cases: Cases) -> Estimate | None:
    """How far the recalibrated distributions' `crps` lies below the least that calibrated members would allow.

    That least is their fair CRPS, times √(1 + β² / M). The mean of M members has an error of spread² / M by chance,
    and a forecast that moves by β for each unit that their mean does cannot be rid of it. β is the `last` refit's.
    """
    noise = _following(last, cases) ** 2 / member_counts(scored.values)
    return skill_of(crps, fair_crps(scored.values, scored.observed) * np.sqrt(1 + noise), scored.issued, LEVEL)


def _following(refit: Refit, cases: Cases) -> float:
    """β, between 0 and 1. The nudges go either way, so that recent errors do not undo them."""
    window = refit.window
    base = refit.recalibrator.base
    low, high = bounds(base.lower, base.upper)
    values = cases.values[window.rows]
    signs = np.where(golden_fractions(len(values)) < 0.5, -1, 1)
    nudges = NUDGE * signs * np.nanstd(values, axis=1)
    nudged = cases.values.copy()
    nudged[window.rows] = np.where((values > low) & (values < high), values + nudges[:, None], values)

    def means(members: Floats) -> Floats:
        return np.nanmean(window.outputs(refit.recalibrator, replace(cases, values=members), Request(), False), axis=1)

    moved = signs @ np.nanmean(np.clip(nudged[window.rows], low, high) - np.clip(values, low, high), axis=1)
    return float(np.clip(signs @ (means(nudged) - means(cases.values)) / moved, 0, 1)) if moved > 0 else 0.0
