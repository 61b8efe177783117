"""Watch: score the correction as outcomes come in, and fall back to the issued forecast while it is clearly losing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit import clock
from pitfit.adjustment.blended import Blended
from pitfit.adjustment.error_history import ErrorHistory, Errors
from pitfit.adjustment.issue_times import time_step
from pitfit.adjustment.scorecard import CORRECTED, ISSUED, Scorecard
from pitfit.cases import Cases
from pitfit.forecasts.reweighted import Reweighted, edges_of, softened
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.grouping import group_numbers
from pitfit.numerics.order import median
from pitfit.stages.stage import Draft, Stage, Training, Validation
from pitfit.storage.records import DECIMALS, Record, fields_of
from pitfit.verification.issued_scores import pinball
from pitfit.verification.pits import fraction_within

PROBITS = ndtri([0.05, 0.25, 0.5, 0.75, 0.95])
# A shift of δ standard deviations costs δ² / 2 of log-likelihood, and about δ² / 8 of pinball loss at those levels.
NATS_A_LOSS = 4.0
# One case wins or loses at most this, in standard deviations, so that no single outcome can raise the alarm.
MOST_DIFFERENCE = 1.0
MOST_LOSS = 5.0
# With daily forecasts, chance reaches this much evidence less often than once in e⁶ ≈ 400 days.
ALARM = 6.0
# The correction fades out over this much evidence below the alarm.
FADING = 3.0


@dataclass(frozen=True, eq=False)
class Watch(Stage):
    """It scores the correction at full strength even while that is not in use, and so sees when it wins again.

    Attributes:
        scorecard: None if the archive had no times, or the model is of version 2.
        since: Only forecasts that are issued after this are scored, since the fit has seen the others.
        year, timing_assumed: As for the training `Cases`.
    """

    scorecard: Scorecard | None = None
    since: float = 0.0
    year: float | None = None
    timing_assumed: bool = False

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        if not cases.timed or training.validation is None:
            return cls(), training
        step = time_step(cases.issued)
        periods = np.cumsum(np.diff(cases.issued, prepend=cases.issued[0]) != 0)
        runs = group_numbers([periods, cases.series_codes], len(cases)).max() + 1
        dependence = max(_persistence(training.validation), median(cases.known - cases.issued) / step)
        weight = NATS_A_LOSS * runs / len(cases) / dependence
        series_count = 1 if cases.series_apart else runs / (periods[-1] + 1)
        # More forecasts a day give chance more tries.
        alarm = ALARM - np.log(min(step, 1) if cases.year and cases.year >= 360 else 1)
        numbers = np.round([weight, series_count, alarm], DECIMALS).tolist()
        scorecard = Scorecard(numbers[0], numbers[1], numbers[2], ErrorHistory(step, []))
        return cls(scorecard, clock.latest_time(cases.known, step), cases.year, cases.timing_assumed), training

    def needs_all_rows(self, cases: Cases) -> bool:
        return not self.timing_assumed and bool(self._to_score(cases).any())

    def predict(self, draft: Draft) -> Draft:
        forecast = draft.forecast
        if self.scorecard is None or not isinstance(forecast, Blended | Reweighted):
            return draft
        cases = draft.cases
        has_news = self.needs_all_rows(cases)
        if not (has_news or len(self.scorecard.scores.newest)):
            return draft
        scorecard, series = self.scorecard.knowing(cases.series_codes, cases.series_names)
        if has_news:
            scorecard = self._with_scores(scorecard, series, draft)

        issued = cases.issued if cases.shares_calendar(self.year) else np.full(len(cases), np.inf)
        overall, own = scorecard.evidence_at(series, issued)
        evidence = own if cases.series_apart else np.maximum(overall, own)
        trust = np.where(issued > self.since, np.clip((scorecard.alarm - evidence) / FADING, 0, 1), 1)
        if (trust == 1).all():
            return draft
        return replace(draft, forecast=forecast.weakened(trust), trust=trust)

    def updated(self, draft: Draft) -> tuple[Self, int]:
        cases = draft.cases
        if self.scorecard is None or not self._to_score(cases).any():
            return self, 0
        scorecard = self._with_scores(*self.scorecard.knowing(cases.series_codes, cases.series_names), draft)
        count = len(scorecard.scores.newest) - len(self.scorecard.scores.newest)
        return replace(self, scorecard=scorecard.compacted()), count

    def to_record(self) -> Record:
        return {"watch": self.scorecard and fields_of(self) | {"scorecard": self.scorecard.to_record()}}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """Version 2 kept no score."""
        if not (own := record.get("watch")):
            return cls()
        return cls(**own | {"scorecard": Scorecard.from_record(own["scorecard"])})

    def _to_score(self, cases: Cases) -> Bools:
        usable = self.scorecard is not None and cases.shares_calendar(self.year)
        return usable & (cases.issued > self.since) & ~np.isnan(cases.observed)

    def _with_scores(self, scorecard: Scorecard, series: Ints, draft: Draft) -> Scorecard:
        cases = draft.cases
        rows = np.flatnonzero(self._to_score(cases) & ~draft.exempt)
        return scorecard.taking_in(
            Errors(series[rows], cases.lead[rows], cases.known[rows], _scores(draft)[rows, None])
        )


def _scores(draft: Draft) -> Floats:
    """(cases, channels of a `Scorecard`). Losses are in the corrected forecast's standard deviations."""
    forecast = draft.forecast
    assert forecast is not None
    if isinstance(forecast, Reweighted):
        return _scores_of_categories(forecast, draft.cases)
    corrected = issued = forecast.from_probit(PROBITS[:, None]).T
    if isinstance(forecast, Blended):
        issued = forecast.issued.from_probit(PROBITS[:, None]).T
    widths = np.maximum(corrected[:, -1] - corrected[:, 0], (issued[:, -1] - issued[:, 0]) / 4)
    sd = np.where(widths > 0, widths, np.inf) / np.ptp(PROBITS)

    cases = draft.cases
    # A forecast may learn from an outcome as soon as it is first reported, so that report is the one to score.
    observed = (replace(cases, observed=cases.vintages.values[:, 0]) if cases.vintages else cases).latent_outcomes()
    observed = np.nan_to_num(observed)
    corrected, issued = draft.issued.allowed(corrected), draft.issued.allowed(issued)
    ours, theirs = (pinball(quantiles, observed, ndtr(PROBITS)) / sd for quantiles in (corrected, issued))
    difference = np.clip(ours - theirs, -MOST_DIFFERENCE, MOST_DIFFERENCE)
    theirs = np.minimum(theirs, MOST_LOSS)
    held = (corrected[:, 0] <= observed) & (observed <= corrected[:, -1])
    return np.transpose([np.ones(len(cases)), theirs + difference, theirs, held]).round(DECIMALS)


def _scores_of_categories(forecast: Reweighted, cases: Cases) -> Floats:
    """Their log scores, on the same footing. An outcome whose PIT may lie in the 90% range is held in part."""
    observed = cases.first_reported
    own = np.arange(len(cases)), np.nan_to_num(observed).astype(np.intp)
    corrected, issued = (softened(one)[own].clip(1e-9) for one in (forecast.probabilities, forecast.issued))
    start = edges_of(forecast.probabilities)[own]
    losses = -np.log([corrected, issued]) / NATS_A_LOSS
    return np.transpose([np.ones(len(cases)), *losses, fraction_within(start, start + corrected, 0.9)]).round(DECIMALS)


def _persistence(validation: Validation) -> float:
    """For how many issue times the correction's luck has lasted out of sample. It is at least 1."""
    if not isinstance(validation.draft.forecast, Blended | Reweighted):
        return 1.0
    scores = _scores(validation.draft)
    differences = scores[:, CORRECTED] - scores[:, ISSUED]
    centred = differences - differences.mean()
    by_time = np.add.reduceat(centred, validation.times.starts)
    return max(float(validation.times.variance_of_total(centred) / (by_time @ by_time + 1e-12)), 1.0)
