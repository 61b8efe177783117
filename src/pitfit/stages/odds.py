"""Odds: what adjust, shape and blend are to a quantity, for the probabilities of events and of categories.

One regression corrects the log odds by the forecast itself, the lead and the season. A second adds each series' past
errors. The issued probabilities then move towards the result only as far as that has paid out of sample.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from pitfit import clock
from pitfit.adjustment.category_terms import CategoryTerms, past_error_terms, to_sum
from pitfit.adjustment.error_history import STEPS_OPEN_TO_UPDATES, ErrorHistory, Errors
from pitfit.adjustment.issue_times import IssueTimes, time_step
from pitfit.adjustment.log_odds import Coefficients, LogOddsFit, effect_of
from pitfit.adjustment.weights import WEIGHTS, best_weight, evidence_of, recency_weights, tidy_weights
from pitfit.cases import Cases
from pitfit.forecasts.reweighted import Reweighted, softened
from pitfit.kinds.categories import Categories
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.order import distinct
from pitfit.numerics.sampling import evenly_sampled
from pitfit.stages.stage import Draft, Stage, Training, Validation
from pitfit.storage.records import Record, fields_of, with_arrays

# The regressions are fitted to so many cases times categories squared, or to the fewest cases if that is more.
MOST_CELLS = 200_000
FEWEST_SAMPLED = 2000
# The record is cut into so many blocks of time, and all but the first few are forecast by those before them.
BLOCKS = 20
BLOCKS_UNSCORED = 3
NOT_OFFERED = -1e3


@dataclass(frozen=True, eq=False)
class Odds(Stage):
    """It is there only for those kinds.

    Attributes:
        offered: The places of the categories that any forecast in training offered. All the rest works on those.
        terms: What builds the columns of the first regression.
        static, by_errors: The two regressions' coefficients.
        history: What the first left of each past outcome.
        is_online: Whether recent errors are used, and not only each series' lasting ones.
        year: As for the training `Cases`.
        weight: That of the corrected probabilities in the blend.
    """

    offered: list[int]
    terms: CategoryTerms
    history: ErrorHistory
    is_online: bool
    year: float | None
    static: Coefficients = field(default_factory=dict)
    by_errors: Coefficients = field(default_factory=dict)
    weight: float = 0.0

    @classmethod
    def applies_to(cls, cases: Cases) -> bool:
        return cases.are_categories

    @classmethod
    def is_in(cls, record: Record) -> bool:
        return "odds" in record

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        offered = np.flatnonzero(~np.isnan(_forecasts(cases).probabilities).all(axis=0)).tolist()
        count = len(offered)
        rows = evenly_sampled(np.arange(len(cases)), max(MOST_CELLS // count**2, FEWEST_SAMPLED))
        sample = cases[rows]
        step = time_step(cases.issued)
        times = IssueTimes.of(sample, step)
        issued = _forecasts(sample).probabilities[:, offered]
        happened = _forecasts(sample).happened(sample.observed)[:, offered]
        margin = cases.timing_margin

        history = ErrorHistory.of_channels(step, 1 + 2 * count)
        stage = cls(offered, CategoryTerms.of(sample), history, training.uses_recent_errors, cases.year)
        first = LogOddsFit.of(stage.terms.columns(sample, softened(issued)), _logs(issued), happened, times)
        stage = replace(stage, static=first.coefficients)
        history, series = stage._with_errors_of(cases)
        past_errors = past_error_terms(history, series[rows], sample.issued - margin, stage.is_online)
        second = LogOddsFit.of(past_errors, stage._static_logs(sample), happened, times)

        blocks, first_use = _blocks(sample, margin)
        effects = first.out_of_sample(blocks, first_use) + second.out_of_sample(blocks, first_use)
        scored = np.flatnonzero(blocks >= min(BLOCKS_UNSCORED, blocks[-1]))
        adjusted = _probabilities(_logs(issued) + effects, issued)
        validation = Validation(
            Draft.of(cases, training.base, rows[scored]),
            recency_weights(sample.issued[scored], cases.issued[0], cases.issued[-1]),
            IssueTimes.of(sample[scored], step),
            sample,
        )
        weight = _weight(issued[scored], adjusted[scored], happened[scored], validation)
        stage = replace(stage, history=history.compacted(), by_errors=second.coefficients, weight=weight)
        draft = stage._blended(validation.draft, adjusted[scored])
        return stage, replace(training, validation=replace(validation, draft=draft))

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def predict(self, draft: Draft) -> Draft:
        cases = draft.history
        can_date = cases.shares_calendar(self.year)
        history, series = self._with_errors_of(cases if self.is_online and can_date else cases.without_outcomes())
        cases = draft.cases
        # Lasting errors never fade, so a forecast of unknown age gets those alone.
        times = cases.issued if self.is_online and can_date else np.full(len(cases), np.inf)
        past_errors = past_error_terms(history, series[draft.rows], times, self.is_online)
        logs = self._static_logs(cases) + effect_of(self.by_errors, past_errors)
        return self._blended(draft, _probabilities(logs, _forecasts(cases).probabilities[:, self.offered]))

    def updated(self, draft: Draft) -> tuple[Self, int]:
        cases = draft.cases
        if not cases.shares_calendar(self.year):
            return self, 0
        history, _ = self._with_errors_of(cases)
        count = history.newest.outcome_count - self.history.newest.outcome_count
        wait = float(np.max(cases.known - cases.issued))
        return replace(self, history=history.compacted(STEPS_OPEN_TO_UPDATES, wait)), count

    @property
    def uses_past_errors(self) -> bool:
        return self.is_online

    def leaves_alone(self, cases: Cases) -> Bools:
        """Also the forecasts that offer a category which the fit did not know."""
        unknown = ~np.isnan(np.delete(_forecasts(cases).probabilities, self.offered, axis=1))
        return (np.count_nonzero(unknown, axis=1) > 0) | (self.weight == 0)

    def to_record(self) -> Record:
        return {"odds": fields_of(self) | {"terms": fields_of(self.terms), "history": self.history.to_record()}}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        own = record["odds"]
        parts: Record = {name: with_arrays(own[name]) for name in ("static", "by_errors")}
        parts |= {"terms": CategoryTerms(**own["terms"]), "history": ErrorHistory.from_record(own["history"])}
        return cls(**own | parts)

    def _blended(self, draft: Draft, adjusted: Floats) -> Draft:
        issued = _forecasts(draft.cases).probabilities
        of_all = issued.copy()
        of_all[:, self.offered] = adjusted
        return draft.with_forecast(Reweighted(issued, of_all, np.where(self.leaves_alone(draft.cases), 0, self.weight)))

    def _static_logs(self, cases: Cases) -> Floats:
        """The log probabilities by the first regression, but for a constant."""
        issued = _forecasts(cases).probabilities[:, self.offered]
        logs = _logs(issued)
        for rows in block_slices(len(cases), max(MOST_CELLS // len(self.offered) ** 2, 100)):
            logs[rows] += effect_of(self.static, self.terms.columns(cases[rows], softened(issued[rows])))
        return logs

    def _with_errors_of(self, cases: Cases) -> tuple[ErrorHistory, Ints]:
        """The history with their outcomes, as first reported, and their series' numbers in it."""
        own = cases.series_codes
        history, series = self.history.numbering(own, cases.series_names)
        observed = cases.first_reported
        if len(rows := np.flatnonzero(cases.complete & np.isin(observed, self.offered))):
            some = cases[rows]
            happened = _forecasts(some).happened(observed[rows])[:, self.offered]
            sums = to_sum(softmax(self._static_logs(some), axis=1), happened).round(6)
            history = history.taking_in(Errors(series[rows], some.lead, some.known, sums))
        return history, series


def _forecasts(cases: Cases) -> Categories:
    forecasts = cases.forecasts
    assert isinstance(forecasts, Categories)
    return forecasts


def _logs(issued: Floats) -> Floats:
    return np.where(np.isnan(issued), NOT_OFFERED, np.log(np.maximum(softened(issued), 1e-300)))


def _probabilities(logs: Floats, issued: Floats) -> Floats:
    offered = ~np.isnan(issued)
    return np.where(offered, softmax(np.where(offered, logs, NOT_OFFERED), axis=1), np.nan)


def _blocks(cases: Cases, margin: float) -> tuple[Ints, Ints]:
    """Each case's block of issue times, and the first block that may learn from its outcome."""
    times = distinct(cases.issued)
    starts = times[np.unique(np.arange(BLOCKS) * len(times) // BLOCKS)]
    blocks = np.searchsorted(starts, cases.issued, side="right") - 1
    return blocks, np.searchsorted(starts, clock.first_use(cases.known + margin))


def _weight(issued: Floats, adjusted: Floats, happened: Bools, validation: Validation) -> float:
    """By the Brier score of each blend. Probabilities have no range by which to be plainly wrong beforehand."""
    losses = np.nansum((issued + WEIGHTS[:, None, None] * (adjusted - issued) - happened) ** 2, axis=-1)
    evidence = evidence_of(losses, validation.recency, validation.times)
    return float(tidy_weights(np.array(best_weight(evidence, wrongness=0))))
