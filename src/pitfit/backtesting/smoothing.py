"""A few members score worse than the distribution that they come from, so smoothing alone saves some of their CRPS.

That is no recalibration, since calibrated members gain as much.
"""

from dataclasses import replace

import numpy as np

from pitfit.backtesting.refit import LEVEL, Refit
from pitfit.cases import Cases
from pitfit.ensembles.members import member_counts
from pitfit.fits.outputs import Request
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import ranks_in_class
from pitfit.numerics.sampling import golden_fractions
from pitfit.verification.dependence import Estimate
from pitfit.verification.issued_scores import fair_crps
from pitfit.verification.skill import skill_of

# Members are moved by this many of their standard deviations, to see how far the forecast follows.
NUDGE = 0.3


def skill_beyond_smoothing(crps: Floats, scored: Cases, following: float) -> Estimate | None:
    """How far the recalibrated distributions' `crps` lies below the least that calibrated members would allow.

    That least is their fair CRPS, times √(1 + β² / M). The mean of M members has an error of spread² / M by chance,
    and a forecast that moves by β for each unit that their mean does cannot be rid of it. β is their `following`.
    """
    noise = following**2 / member_counts(scored.values)
    return skill_of(crps, fair_crps(scored.values, scored.observed) * np.sqrt(1 + noise), scored.issued, LEVEL)


def following_of(refit: Refit, cases: Cases) -> Floats:
    """How far a refit's forecasts follow their members' mean: β for each group, between 0 and 1.

    The nudges go either way, so that recent errors do not take them out.
    """
    window = refit.window
    issued = refit.fit.base.read(cases[window.rows])
    values = issued.values
    groups = cases.series_codes[window.rows] * cases.series_apart
    signs = np.where(golden_fractions(len(values))[ranks_in_class(groups)] < 0.5, -1, 1)
    nudges = NUDGE * signs * np.nanstd(values, axis=1)
    nudged = cases.values.copy()
    nudged[window.rows] = np.where(issued.sides_reached(values), values, values + nudges[:, None])

    def totals(changes: Floats) -> Floats:
        count = len(cases.series_names) if cases.series_apart else 1
        return np.bincount(groups, signs * np.nanmean(changes, axis=1), count).astype(float)

    def written(members: Floats) -> Floats:
        return window.outputs(refit.fit, replace(cases, values=members), Request(), rounded=False)

    moved = totals(issued.within_bounds(nudged[window.rows]) - issued.within_bounds(values))
    return np.clip(totals(written(nudged) - written(cases.values)) / np.where(moved > 0, moved, np.inf), 0, 1)
