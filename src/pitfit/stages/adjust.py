"""Adjust: correct each forecast by a regression of its error, as EMOS does (Gneiting et al. 2005).

    outcome = centre + unit × (Σₖ θₖ xₖ + exp(Σₖ φₖ xₖ) × ε)

The x are the terms, and ε has a standard distribution. For categories, the terms tilt the issued probabilities instead.
`pitfit.regression` has the model and its fit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit.cases import Cases
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import distinct
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.nested import Expected, NestedRegressions
from pitfit.regression.predictors import Predictors
from pitfit.stages.stage import DraftForecasts, Stage, Training, Validation
from pitfit.stages.weighing.mixing import Mixing
from pitfit.stages.weighing.out_of_sample import Holdout, OutOfSample
from pitfit.stages.weighing.weights import Trial, credibility, lastingness
from pitfit.storage.codec import not_stored

# So many cases are forecast out of sample, at most.
MOST_VALIDATED = 4000
# The step, in spreads, over which the location's slope against the centre is taken.
NUDGE = 0.1


@dataclass(frozen=True, eq=False)
class Adjust(Stage):
    """The stage that gives a normal distribution on the working scale, or new probabilities of the categories.

    Attributes:
        regressions: None if there was too little to go on. Forecasts then pass as they were issued.
        holdout: For a sample of groups, where each of the others is to be validated.
    """

    regressions: NestedRegressions | None = None
    holdout: Holdout | None = not_stored()

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Fit the nested regressions, and find what earlier fits of them said of later cases."""
        issued = training.base.read(training.cases)
        cases = Predictors.of(training.cases, issued)
        choices = training.uses_recent_errors, training.options.shares_strength
        earlier = training.earlier_fits.of(cases, Mixing.of(issued), *choices)
        rows = evenly_sampled(np.flatnonzero(cases.issued >= min(earlier, default=np.inf)), MOST_VALIDATED)
        fit = NestedRegressions.fit(cases, *choices) if credibility(len(rows)) else None
        if fit is None:
            rows = evenly_sampled(np.arange(len(cases)), MOST_VALIDATED)
            return cls(), replace(training, validation=_validation(training, rows))

        record = OutOfSample.of(cases, rows, earlier)
        validation = _validation(training, rows)
        draft = with_expected(validation.draft, record.expected, cases.certain[rows])
        trust = credibility(len(rows)) * lastingness(fit.sample)
        validation = replace(validation, draft=draft, record=record, trust=trust)
        stage = cls(
            fit.regressions, Holdout.of(training.cases, earlier, fit.regressions) if cases.series_apart else None
        )
        return stage, replace(training, in_sample=(fit.sample, fit.in_sample.best), validation=validation)

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        if self.regressions is None:
            return self, training
        cases = Predictors.of(training.cases, training.base.read(training.cases))
        stage = type(self)(self.regressions.fit_series(cases))
        if self.holdout is None:
            return stage, training
        record, trial = self.holdout.forecast(cases, training.earlier_fits.for_batch(self.holdout, cases))
        draft = DraftForecasts.of(training.cases, training.base, record.rows)
        draft = with_expected(draft, record.expected, cases.certain[record.rows])
        return stage, replace(
            training, validation=Validation(draft, trial, training.cases, record, holdout=self.holdout)
        )

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        if self.regressions is None:
            return draft
        issued = draft.base.read(draft.history)
        cases = self.predictors(draft.history, issued)
        expected = self.regressions.predict(cases, draft.rows)
        if (noise_removed := issued.noise_removed()).any():
            best = self._for_ensemble_size(expected.best, cases[draft.rows], noise_removed[draft.rows])
            expected = replace(expected, best=best)
        return with_expected(draft, expected, cases.certain[draft.rows])

    def predictors(self, cases: Cases, issued: Kind) -> Predictors:
        """The predictors of new cases. Times unlike those in training, such as numbers for dates, tell nothing."""
        predictors = Predictors.of(cases, issued)
        terms = self.regressions.terms if self.regressions else None
        are_unlike = terms and (not terms.timed or cases.year != terms.year)
        return replace(predictors, timed=False) if are_unlike else predictors

    def are_outliers(self, cases: Cases, issued: Kind) -> Bools:
        """Which of these new outcomes are so far from their forecasts that nothing should be learnt from them."""
        if self.regressions is None or not issued.forecasts_amounts:
            return np.zeros(len(cases), dtype=bool)
        return self.regressions.are_outliers(self.predictors(cases, issued))

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def informed(self, draft: DraftForecasts) -> Self:
        """A copy whose memory also holds the errors of the draft's cases, none of them folded."""
        if self.regressions is None:
            return self
        return replace(self, regressions=self.regressions.informed(self.predictors(draft.cases, draft.issued)))

    def updated(self, draft: DraftForecasts) -> tuple[Self, int]:
        predictors = self.predictors(draft.cases, draft.issued)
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

    def _for_ensemble_size(self, expected: Floats, cases: Predictors, noise_removed: Floats) -> Floats:
        """Narrow the forecasts of an ensemble that is larger than those in training, since its mean is less noisy.

            variance = scale² − (∂ location / ∂ centre)² × noise_removed

        It falls by at most a half.
        """
        assert self.regressions is not None
        blind = replace(cases, outcome=np.full(len(cases), np.nan))
        nudged = replace(blind, centre=blind.centre + NUDGE * blind.spread)
        rows = np.arange(len(cases))
        before = self.regressions.predict(blind, rows).best[:, 0]
        after = self.regressions.predict(nudged, rows).best[:, 0]
        location, scale = expected.T
        variance = scale**2 - ((after - before) / NUDGE) ** 2 * noise_removed
        return np.transpose([location, np.sqrt(np.maximum(variance, scale**2 / 2))])


def with_expected(draft: DraftForecasts, expected: Expected, stays_as_issued: Bools) -> DraftForecasts:
    """The draft that this stage hands on, given what some regressions expect of its cases."""
    draft = replace(draft, with_recent_errors=expected.has_recent_errors.astype(float), stays_as_issued=stays_as_issued)
    return draft.with_forecast(Mixing.of(draft.issued).adjusted(expected.best))


def _validation(training: Training, rows: Ints) -> Validation:
    """A validation of these rows of the training set, which as yet has no forecast."""
    cases = training.cases
    draft = DraftForecasts.of(cases, training.base, rows)
    issued = draft.cases.issued
    overlap = IssueTimes.of(draft.cases, time_step(cases.issued)).overlap
    trial = Trial.of(issued, distinct(issued), overlap, cases.issued, np.zeros(len(rows), dtype=np.intp), 1)
    return Validation(draft, trial, cases[evenly_sampled(np.arange(len(cases)), MOST_VALIDATED)])
