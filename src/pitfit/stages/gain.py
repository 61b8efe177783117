"""The predicted gain and skill: what the stages won on the cases that they forecast out of sample.

    gain = Σᵢ sᵢ log₂(p_recalibrated(yᵢ) / p_base(yᵢ))
    skill = 1 − Σᵢ sᵢ score_recalibrated,ᵢ / Σᵢ sᵢ score_issued,ᵢ

The shares s sum to 1, and are larger for later cases.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pitfit.densities.base import GAIN_PROBITS, Gain
from pitfit.numerics.arrays import Bools, Floats
from pitfit.stages.stage import Validation
from pitfit.storage.records import DECIMALS
from pitfit.verification.dependence import Estimate
from pitfit.verification.scores import comparable_winnings


def predicted_gains(validation: Validation, resolution: float, briefly: bool = False) -> list[Gain]:
    """For each group, the weighted mean of the bits won over the base forecast, with an error by Student's t.

    `resolution` is that of the outcomes. `briefly` gives a normal with the same 90% interval, which takes less room.
    """
    draft = validation.draft
    trial = validation.trial
    base = draft.base.forecast(draft.cases.uncombined()) if draft.cases.panel else draft.with_forecast(None).finished()
    winnings = comparable_winnings(draft.finished(), base, draft.cases.latent_outcomes(), resolution)
    means, variances = trial.mean_and_variance(winnings, trial.shares())
    if briefly:
        sds = trial.reach(variances) / ndtri(0.95)
        return [Gain(mean, sd, np.nan) for mean, sd in np.transpose([means, sds]).round(DECIMALS).tolist()]
    student = _student(trial.degrees_of_freedom)
    pairs = np.transpose([means, np.sqrt(variances)]).tolist()
    return [Gain(mean, error, np.nan, (mean + error * student).round(DECIMALS)) for mean, error in pairs]


def predicted_skills(validation: Validation, unchanged: Bools) -> list[Estimate | None]:
    """For each group, the fraction of the issued values' own score that was saved, or None if they have no score.

    `unchanged` says where the stages give back what was issued.
    """
    draft = validation.draft
    trial = validation.trial
    if draft.issued.score_name is None:
        return [None] * trial.count
    before = replace(draft.issued, values=draft.cases.uncombined().values).score(draft.cases.observed)
    after = replace(draft.issued, values=draft.written(unchanged)).score(draft.cases.observed)
    shares = trial.shares()
    totals = trial.totals(shares * before)
    divisors = np.where(totals > 0, totals, np.inf)
    kept = trial.totals(shares * after) / divisors
    # The error of a ratio of means, by the delta method.
    reach = trial.reach(trial.mean_and_variance(kept[trial.groups] * before - after, shares)[1]) / divisors
    rows = np.transpose([1 - kept, 1 - kept - reach, np.minimum(1 - kept + reach, 1)]).round(DECIMALS).tolist()
    return [Estimate(*row) if total > 0 else None for row, total in zip(rows, totals, strict=True)]


@cache
def _student(degrees: float) -> Floats:
    """The quantiles of Student's t at the levels that a Gain keeps."""
    return stdtrit(degrees, ndtr(GAIN_PROBITS))
