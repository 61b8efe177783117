"""The predicted gain and skill: what the stages won on the cases that they forecast out of sample."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr, stdtrit

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.densities.base import GAIN_PROBITS, Gain
from pitfit.numerics.arrays import Bools, Floats
from pitfit.stages.stage import Draft, Validation
from pitfit.storage.records import DECIMALS
from pitfit.verification.dependence import Estimate
from pitfit.verification.scores import comparable_winnings, resolution_of
from pitfit.verification.skill import skill_and_influence


def predicted_gain(validation: Validation) -> Gain:
    """The weighted mean of the bits won over the base forecast."""
    winnings = winnings_over_base(validation.draft, resolution_of(validation.draft.cases.latent_outcomes()))
    mean = float(validation.recency @ winnings)
    return _with_error(mean, validation.recency * (winnings - mean), validation.times)


def predicted_skill(validation: Validation, unchanged: Bools) -> Estimate | None:
    """The fraction of the issued values' own score that was saved, or None if they have none.

    `unchanged` says where the stages give back what was issued.
    """
    if validation.draft.issued.score_name is None:
        return None
    before, after = own_scores(validation.draft, unchanged)
    if not before.any():
        return None
    skill, influence = skill_and_influence(after, before, validation.recency)
    low, high = _with_error(skill, validation.recency * influence, validation.times).interval()
    return Estimate(*(round(value, DECIMALS) for value in (skill, low, min(high, 1.0))))


def winnings_over_base(draft: Draft, resolution: float) -> Floats:
    base = draft.base.forecast(draft.cases.uncombined()) if draft.cases.panel else draft.with_forecast(None).finished()
    return comparable_winnings(draft.finished(), base, draft.cases.latent_outcomes(), resolution)


def own_scores(draft: Draft, unchanged: Bools) -> tuple[Floats, Floats]:
    """Of the values as issued, and as they would be written."""
    issued = draft.issued
    written = replace(issued, values=draft.written(unchanged))
    before = replace(issued, values=draft.cases.uncombined().values)
    return before.score(draft.cases.observed), written.score(draft.cases.observed)


def degrees_of_freedom(times: IssueTimes) -> float:
    """Those of a variance by batch means."""
    return round(max(len(times) / times.batch_length - 1, 2), 1)


def _with_error(mean: float, parts: Floats, times: IssueTimes) -> Gain:
    """By Student's t, allowing for dependence. `parts` are those that the cases have in the mean's error."""
    error = float(np.sqrt(max(times.variance_of_total(parts), parts @ parts)))
    return Gain(mean, error, np.nan, (mean + error * _student(degrees_of_freedom(times))).round(DECIMALS))


@cache
def _student(degrees: float) -> Floats:
    """The quantiles of Student's t at the levels that a Gain keeps."""
    return stdtrit(degrees, ndtr(GAIN_PROBITS))
