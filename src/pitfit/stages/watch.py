"""Watch: score the correction as outcomes come in, and fall back to the issued forecast while it is clearly losing.

    S ← clip(S + weight × (corrected loss − issued loss), 0, alarm + HEADROOM)
    trust = clip((alarm − S) / FADING, 0, 1)

S is Page's cumulative sum, and the trust multiplies the blend's weight.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from pitfit import clock
from pitfit.cases import Cases
from pitfit.forecasts.reweighted import Reweighted
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.classes import class_maxima, class_numbers, rows_by_class
from pitfit.numerics.order import median
from pitfit.regression.issue_times import time_step
from pitfit.series.by_series import BySeries
from pitfit.series.memory import STEPS_OPEN_TO_UPDATES, Common, Entries, Memory, Scope
from pitfit.stages.stage import DraftForecasts, Stage, Training, Validation
from pitfit.stages.weighing.mixing import Blended, Mixing
from pitfit.storage.records import DECIMALS

# With daily forecasts, chance reaches this much evidence less often than once in e⁶ ≈ 400 days.
ALARM = 6.0
# The correction fades out over this much evidence below the alarm.
FADING = 3.0
# The evidence stops this far above the alarm, so that a correction which wins again is soon back in use.
HEADROOM = 5.0
# What is summed besides the count: the two losses, and whether the corrected forecast's 90% range held the outcome.
_, CORRECTED, ISSUED, HELD = CHANNELS = range(4)
# Of the memory's half-lives, recent figures go by that of 40 steps.
RECENT = 2


@dataclass(frozen=True)
class Cusum:
    """Page's cumulative sum, S ← clip(S + evidence, 0, most), for many series at once.

    It forgets how well a model once did, so a change shows as soon after a year as after a week.

    It has each series' sum at its `start`, and its `values` after each of the `times` at which it had evidence.
    `positions` are series × len(times) + the time's position, in rising order.
    """

    start: Floats
    times: Floats
    positions: Ints
    values: Floats

    @classmethod
    def of(cls, start: Floats, series: Ints, known: Floats, evidence: Floats, most: float) -> "Cusum":
        """Run each series' sum from its `start`. Its `evidence` of one time is taken together."""
        times, periods = np.unique(known, return_inverse=True)
        positions, of_case = np.unique(series * len(times) + periods, return_inverse=True)
        values = np.bincount(of_case, evidence).astype(float)
        owners = positions // max(len(times), 1)
        sums = start.copy()
        for rows in rows_by_class(np.arange(len(owners)) - np.searchsorted(owners, owners)) if len(owners) else ():
            own = owners[rows]
            sums[own] = values[rows] = np.minimum(np.maximum(sums[own] + values[rows], 0), most)
        return cls(start, times, positions, values)

    def at(self, series: Ints, issued: Floats) -> Floats:
        """The sums as they stood at these times."""
        if not len(self.positions):
            return self.start[series]
        first = series * len(self.times)
        last = np.searchsorted(self.positions, first + clock.count_known(self.times, issued)) - 1
        return np.where((last >= 0) & (self.positions[last] >= first), self.values[last], self.start[series])

    @property
    def latest(self) -> Floats:
        """Each series' sum after all its evidence."""
        return self.at(np.arange(len(self.start)), np.full(len(self.start), np.inf))


@dataclass(frozen=True, eq=False)
class Watch(Stage):
    """The stage that keeps score of the correction.

    It scores the correction at full strength even while that is not in use, and so sees when it wins again.

    The evidence that the correction is losing is a log-likelihood ratio, for each series and for all together.

    Attributes:
        scores: None if the archive had no times, or the model is of version 2.
        weight: The evidence that one case gives for each unit of loss.
        series_count: So many series share the overall evidence of one time.
        alarm: With this much evidence, the correction is clearly losing.
        since: Only forecasts that are issued after this are scored, since the fit has seen the others.
        year, timing_assumed: As for the training `Cases`.
        settled, settled_overall: The evidence from the scores that are folded.
    """

    scores: Memory | None = None
    weight: float = 0.0
    series_count: float = 1.0
    alarm: float = ALARM
    since: float = 0.0
    year: float | None = None
    timing_assumed: bool = False
    settled: BySeries = field(default_factory=lambda: BySeries((), np.empty(0)))
    settled_overall: float = 0.0

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Measure how much evidence one case holds, given the dependence between cases out of sample."""
        cases = training.cases
        if not cases.timed or training.validation is None:
            return cls(), training
        step = time_step(cases.issued)
        periods = np.cumsum(np.diff(cases.issued, prepend=cases.issued[0]) != 0)
        runs = class_numbers([periods, cases.series_codes], len(cases)).max() + 1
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
        weight, series_count, alarm = np.round([weight, series_count, alarm], DECIMALS).tolist()
        scores = Memory.empty(step, len(CHANNELS), apart=cases.series_apart)
        since = clock.latest_time(cases.known, step)
        return cls(scores, weight, series_count, alarm, since, cases.year, cases.timing_assumed), training

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        """The same stage, since nothing in training is scored."""
        return self, training

    def needs_all_rows(self, cases: Cases) -> bool:
        return not self.timing_assumed and bool(self._to_score(cases).any())

    def informed(self, draft: DraftForecasts) -> Self:
        is_corrected = isinstance(draft.forecast, Blended | Reweighted)
        return self._with_scores(draft) if is_corrected and self.needs_all_rows(draft.cases) else self

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        forecast = draft.forecast
        watch = self.informed(draft)
        if watch.scores is None or not isinstance(forecast, Blended | Reweighted):
            return draft
        if not len((watch.scores.common or watch.scores).newest):
            return draft
        cases = draft.cases
        series = watch.scores.positions(cases.series_names)[cases.series_codes]
        issued = cases.issued if cases.shares_calendar(self.year) else np.full(len(cases), np.inf)
        overall, by_series = watch._running_evidence
        evidence = by_series.at(np.where(series < 0, len(watch.scores.names), series), issued)
        if overall:
            evidence = np.maximum(evidence, overall.at(np.zeros_like(series), issued))
        trust = np.where(issued > self.since, np.clip((self.alarm - evidence) / FADING, 0, 1), 1)
        if (trust == 1).all():
            return draft
        return replace(draft, forecast=forecast.weakened(trust), trust=trust)

    def updated(self, draft: DraftForecasts) -> tuple[Self, int]:
        if self.scores is None or not self._to_score(draft.cases).any():
            return self, 0
        watch = self._with_scores(draft)
        assert watch.scores is not None
        return watch, len(watch.scores.newest) - len(self.scores.newest)

    def compacted(self) -> Self:
        """A copy with the scores folded that can no longer be revised, so that it does not grow."""
        if (scores := self.scores) is None or not len(newest := scores.newest):
            return self
        latest = scores.latest_times()[newest.series] if scores.apart else clock.latest_time(newest.known, scores.step)
        if not (old := newest.known < latest - STEPS_OPEN_TO_UPDATES * scores.step).any():
            return self
        settled = BySeries(scores.names, self._by_series(scores, newest[old]).latest[:-1].round(DECIMALS))
        overall = 0.0 if scores.apart else self._overall(replace(scores, newest=newest[old]).summed()).latest.item()
        return replace(self, scores=scores.folding(old), settled=settled, settled_overall=round(overall, DECIMALS))

    def evidence(self) -> tuple[Floats, Floats]:
        """For each series, the evidence against the correction: that of its whole group, and its own."""
        overall, by_series = self._running_evidence
        own = by_series.latest[:-1]
        return np.full(len(own), overall.latest) if overall else own, own

    def recent_sums(self) -> Floats:
        """The recent scores as (series, channels), each faded to the time of that series' last outcome."""
        assert self.scores is not None
        scores = self.scores
        count = len(scores.names)
        last = np.maximum(*(class_maxima(part.series, part.known, count) for part in (scores.folded, scores.newest)))
        just_after = np.where(np.isfinite(last), last, 0) + scores.step
        return scores.sums_at(Scope.SERIES, np.arange(count), np.zeros(count), just_after).sums[:, RECENT]

    def _to_score(self, cases: Cases) -> Bools:
        """Which cases have an outcome, and were issued after the fit."""
        usable = self.scores is not None and cases.shares_calendar(self.year)
        return usable & (cases.issued > self.since) & ~np.isnan(cases.observed)

    def _with_scores(self, draft: DraftForecasts) -> Self:
        """A copy whose memory holds the scores of the draft's forecasts."""
        assert self.scores is not None
        cases = draft.cases
        scores, series = self.scores.numbering(cases.series_codes, cases.series_names)
        rows = np.flatnonzero(self._to_score(cases) & ~draft.stays_as_issued)
        entries = Entries(series[rows], cases.lead[rows], cases.known[rows], _scores(draft)[rows, None])
        return replace(self, scores=scores.taking_in(entries))

    @cached_property
    def _running_evidence(self) -> tuple[Cusum | None, Cusum]:
        """The running evidence of all series together, unless they are groups, and that of each."""
        assert self.scores is not None
        scores = self.scores
        overall = None if scores.apart else self._overall(scores.common or scores.summed())
        return overall, self._by_series(scores, scores.newest)

    def _by_series(self, scores: Memory, entries: Entries) -> Cusum:
        """The running evidence from these of the `scores`' entries. One more series stands for any that has none."""
        start = np.append(self.settled.of_names(scores.names), 0)
        return Cusum.of(start, entries.series, entries.known, self._evidence_of(entries), self.alarm + HEADROOM)

    def _overall(self, common: Common) -> Cusum:
        """The running evidence of all series together.

        Series may all err together, so a time's mean over them counts as no more than one series' score.
        """
        by_time = common.newest
        evidence = self._evidence_of(by_time) / np.maximum(common.series_counts, self.series_count)
        start = np.array([self.settled_overall])
        return Cusum.of(start, by_time.series, by_time.known, evidence, self.alarm + HEADROOM)

    def _evidence_of(self, entries: Entries) -> Floats:
        return self.weight * (entries.sums[:, 0, CORRECTED] - entries.sums[:, 0, ISSUED])


def _scores(draft: DraftForecasts) -> Floats:
    """What the watch sums of each of the draft's forecasts, as (cases, CHANNELS)."""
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
