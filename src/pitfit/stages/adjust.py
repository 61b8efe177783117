"""Adjust: move and stretch each forecast by a regression of its error, as EMOS does (Gneiting et al. 2005).

`pitfit.adjustment` has the model and its fit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit.adjustment.issue_times import IssueTimes, time_step
from pitfit.adjustment.location_scale import Candidates, LocationScale
from pitfit.adjustment.nested import NestedRegressions
from pitfit.adjustment.out_of_sample import MOST_CASES
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.trust import lastingness
from pitfit.adjustment.weights import Judge, judged_levels, recency_weights
from pitfit.cases import Cases
from pitfit.forecasts.normal import Normal
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.sampling import evenly_sampled
from pitfit.stages.stage import Draft, QuantityStage, Training, Validation
from pitfit.storage.records import Record
from pitfit.verification.pits import Probits

# The step, in spreads, over which the location's slope against the centre is taken.
NUDGE = 0.1


@dataclass(frozen=True, eq=False)
class Adjust(QuantityStage):
    """It gives N(location, scale²) on the working scale.

    Attributes:
        regressions: None if there was too little to go on. Forecasts then pass as they were issued.
        static_weight, dynamic_weight: Models of version 2 went only so far from the constant correction to the one with
            static terms, and from there to the one with recent errors too.
    """

    regressions: NestedRegressions | None = None
    static_weight: float = 1.0
    dynamic_weight: float = 1.0

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Fit the nested regressions, and find what earlier fits of them said of later cases."""
        cases = Predictors.of(training.cases, training.base.read(training.cases))
        levels = judged_levels(training.cases.levels)
        pooled = training.options.shares_strength
        fit = NestedRegressions.fit(cases, training.uses_recent_errors, pooled)
        record = training.earlier_fits.out_of_sample(cases, fit.regressions, levels, pooled) if fit else None
        if fit is None or record is None:
            rows = evenly_sampled(np.arange(len(cases)), MOST_CASES)
            return cls(), replace(training, validation=_validation(training, cases, rows))

        stage = cls(fit.regressions)
        validation = _validation(training, cases, record.rows)
        if (judged := ~cases.certain[record.rows]).any():
            judge = _judge(training, cases, record.rows[judged], levels)
            stale, fresh = record[np.flatnonzero(judged)].quantiles()
            validation = replace(validation, judge=judge, stale=stale, fresh=fresh, lastingness=lastingness(fit.sample))

        draft = stage.drafted(validation.draft, record.candidates, ~judged)
        residuals = _residuals(fit.sample, stage._combined(fit.in_sample)), fit.sample.issued
        return stage, replace(training, residuals=residuals, validation=replace(validation, draft=draft))

    def predict(self, draft: Draft) -> Draft:
        if self.regressions is None:
            return draft
        issued = draft.base.read(draft.history)
        cases = self._with_usable_times(Predictors.of(draft.history, issued))
        candidates = self.regressions.predict(cases, draft.rows)
        expected = self._combined(candidates)
        if (noise_removed := issued.noise_removed()).any():
            expected = self._for_ensemble_size(expected, cases[draft.rows], noise_removed[draft.rows])
        return _with_adjusted(draft, expected, candidates.freshness, cases.certain[draft.rows])

    def drafted(self, draft: Draft, candidates: Candidates, exempt: Bools) -> Draft:
        """With what some regressions expected of its cases."""
        return _with_adjusted(draft, self._combined(candidates), candidates.freshness, exempt)

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def updated(self, draft: Draft) -> tuple[Self, int]:
        predictors = self._with_usable_times(Predictors.of(draft.cases, draft.issued))
        if self.regressions is None or not predictors.timed:
            return self, 0
        regressions, count = self.regressions.updated(predictors)
        return replace(self, regressions=regressions), count

    @property
    def uses_past_errors(self) -> bool:
        return self.regressions is not None and self.regressions.uses_past_errors

    @property
    def converged(self) -> bool:
        return self.regressions is None or self.regressions.converged

    def to_record(self) -> Record:
        return {
            "location_scale": self.regressions and self.regressions.to_record(),
            "shares": {"static": self.static_weight, "dynamic": self.dynamic_weight},
        }

    @classmethod
    def from_record(cls, record: Record) -> Self:
        regressions = record["location_scale"] and NestedRegressions.from_record(record["location_scale"])
        return cls(regressions, record["shares"]["static"], record["shares"]["dynamic"])

    def _combined(self, candidates: Candidates) -> LocationScale:
        """The weighted mean of the three. Recent errors lose their weight as they go stale."""
        static = candidates.constant.towards(candidates.static, self.static_weight)
        return static.towards(candidates.dynamic, self.dynamic_weight * candidates.freshness)

    def _for_ensemble_size(self, expected: LocationScale, cases: Predictors, noise_removed: Floats) -> LocationScale:
        """A larger ensemble's mean is less noisy. That narrows the forecast as far as it follows that mean."""
        assert self.regressions is not None
        blind = replace(cases, outcome=np.full(len(cases), np.nan))
        nudged = replace(blind, centre=blind.centre + NUDGE * blind.spread)
        rows = np.arange(len(cases))
        before = self._combined(self.regressions.predict(blind, rows)).location
        after = self._combined(self.regressions.predict(nudged, rows)).location
        variance = expected.scale**2 - ((after - before) / NUDGE) ** 2 * noise_removed
        return LocationScale(expected.location, np.sqrt(np.maximum(variance, expected.scale**2 / 2)))

    def _with_usable_times(self, cases: Predictors) -> Predictors:
        """Times of another kind than those in training, such as numbers for dates, tell nothing."""
        terms = self.regressions.terms if self.regressions else None
        return replace(cases, timed=False) if terms and (not terms.timed or cases.year != terms.year) else cases


def _with_adjusted(draft: Draft, expected: LocationScale, freshness: Floats, exempt: Bools) -> Draft:
    """The draft that this stage hands on."""
    return replace(draft, forecast=Normal(expected.location, expected.scale), freshness=freshness, exempt=exempt)


def _residuals(cases: Predictors, expected: LocationScale) -> Probits:
    """(outcome − location) / scale. That is an interval for a count, and an open one for an outcome on a bound."""
    ends = (cases.outcome, cases.outcome) if cases.rounding is None else cases.rounding.T
    low, high = ((end - expected.location) / expected.scale for end in ends)
    return Probits(np.where(cases.censoring < 0, -np.inf, low), np.where(cases.censoring > 0, np.inf, high))


def _validation(training: Training, cases: Predictors, rows: Ints) -> Validation:
    """These rows of the training set, as yet with no forecast."""
    sample = training.cases[evenly_sampled(np.arange(len(cases)), MOST_CASES)]
    return Validation(Draft.of(training.cases, training.base, rows), *_evidence(cases, rows), sample)


def _judge(training: Training, cases: Predictors, rows: Ints, levels: Floats) -> Judge:
    """It compares forecasts on these rows of the training set."""
    judged = training.cases[rows]
    return Judge(training.base.read(judged), judged.latent_outcomes(), levels, *_evidence(cases, rows))


def _evidence(cases: Predictors, rows: Ints) -> tuple[Floats, IssueTimes]:
    """The weight of each of these rows, and their dependence."""
    issued = cases.issued
    return recency_weights(issued[rows], issued[0], issued[-1]), IssueTimes.of(cases[rows], time_step(issued))
