"""Watch: score the correction as outcomes come in, and fall back to the issued forecast while it is clearly losing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit import clock
from pitfit.adjustment.blended import Blended
from pitfit.adjustment.mixing import Mixing
from pitfit.adjustment.scorecard import CORRECTED, ISSUED, Scorecard
from pitfit.cases import Cases
from pitfit.forecasts.reweighted import Reweighted
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.grouping import group_numbers
from pitfit.numerics.order import median
from pitfit.regression.error_history import ErrorHistory, Errors
from pitfit.regression.issue_times import time_step
from pitfit.stages.stage import Draft, Stage, Training, Validation
from pitfit.storage.records import DECIMALS, Record, fields_of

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
        validation = training.validation
        draft = validation.draft
        assert draft.forecast is not None
        dependence = max(_persistence(validation), median(cases.known - cases.issued) / step)
        a_loss = Mixing.of(draft.issued).evidence_a_loss(
            draft.forecast, dependence, validation.trial.degrees_of_freedom
        )
        weight = a_loss * runs / len(cases)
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
    """An array (cases, channels of a `Scorecard`)."""
    assert draft.forecast is not None
    mixing = Mixing.of(draft.issued)
    # A forecast may learn from an outcome as soon as it is first reported, so that report is the one to score.
    observed = np.nan_to_num(mixing.outcomes(replace(draft.cases, observed=draft.cases.first_reported)))
    return np.insert(mixing.running_scores(draft.forecast, observed), 0, 1, axis=1).round(DECIMALS)


def _persistence(validation: Validation) -> float:
    """For how many issue times the correction's luck has lasted out of sample. It is at least 1."""
    if not isinstance(validation.draft.forecast, Blended | Reweighted):
        return 1.0
    scores = _scores(validation.draft)
    differences = scores[:, CORRECTED] - scores[:, ISSUED]
    centred = differences - differences.mean()
    by_time = np.bincount(validation.trial.periods, centred).astype(float)
    return max(float(validation.trial.times.variance_of_total(by_time) / (by_time @ by_time + 1e-12)), 1.0)
