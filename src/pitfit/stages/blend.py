"""Blend: move from the issued forecast towards the adjusted one, only as far as that has paid out of sample."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit import tuning
from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.kinds.kind import OwnQuantiles
from pitfit.numerics.arrays import Bools, Floats
from pitfit.series.by_series import BySeries
from pitfit.stages.stage import DraftForecasts, Stage, Training, Validation
from pitfit.stages.weighing.mixing import LEVELS, Mixing
from pitfit.stages.weighing.weights import WEIGHTS, best_weights, spike_and_slab, tidy_weights, wrongness


@dataclass(frozen=True, eq=False)
class Blend(Stage):
    """A weighted mean of the issued and the adjusted quantiles, or probabilities: (1 − w) issued + w adjusted.

    Attributes:
        own_quantiles: How issued members are read.
        static: The weight w of a forecast that draws on no recent errors.
        dynamic: The weight of a forecast that draws on recent errors.
        by_group: For groups that share a fit, each one's own static and dynamic weights.
    """

    own_quantiles: OwnQuantiles
    static: float = 0.0
    dynamic: float = 0.0
    by_group: BySeries | None = None

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Choose the two weights by how the adjusted forecasts did out of sample; see `weighing.weights`."""
        cases = training.cases
        stage = cls(training.base.read(cases).fit_own_quantiles(cases.observed, LEVELS))
        if (validation := training.validation) is None:
            return stage, training
        issued = validation.draft.issued.for_blend(stage.own_quantiles)
        if evidence := _evidence(validation, issued):
            wrong = wrongness(training.base.read(validation.sample), validation.sample)
            static, dynamic = (tidy_weights(validation.trust * _weight(one, wrong)).item() for one in evidence)
            stage = replace(stage, static=static, dynamic=dynamic)
        return stage, replace(training, validation=replace(validation, draft=stage.blended(validation.draft, issued)))

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        """Each group keeps the sample's weights, unless its own record is plainly against them."""
        if (validation := training.validation) is None:
            return self, training
        assert validation.holdout is not None
        issued = validation.draft.issued.for_blend(self.own_quantiles)
        usual = np.array([self.static, self.dynamic])
        weights = np.tile(usual, (validation.trial.count, 1))
        for at, evidence in enumerate(_evidence(validation, issued) or ()):
            # The usual weight's mass is shared by the two that it lies between.
            near = np.maximum(1 - np.abs(WEIGHTS - usual[at]) / WEIGHTS[1], 0)
            found = best_weights((1 - tuning.UNLIKE) * near + tuning.UNLIKE / len(WEIGHTS), evidence)
            # A fit without the season fails in just those groups where one with it wins most.
            weights[:, at] = tidy_weights(
                np.maximum(found, usual[at]) if validation.holdout.has_untried_terms else found
            )
        stage = replace(self, by_group=BySeries(training.cases.series_names, weights, usual))
        return stage, replace(training, validation=replace(validation, draft=stage.blended(validation.draft, issued)))

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        return self.blended(draft, draft.issued.for_blend(self.own_quantiles))

    def leaves_alone(self, cases: Cases) -> Bools:
        return np.add(*self.weights(cases)) == 0

    def weights(self, cases: Cases) -> tuple[Floats, Floats]:
        """Each case's weight without recent errors, and with them."""
        if self.by_group:
            static, dynamic = self.by_group.of(cases).T
            return static, dynamic
        return np.full(len(cases), self.static), np.full(len(cases), self.dynamic)

    def blended(self, draft: DraftForecasts, issued: Forecast) -> DraftForecasts:
        """Blend the draft's forecasts with the `issued` ones, which must be as `Kind.for_blend` reads them."""
        static, dynamic = self.weights(draft.cases)
        weight = np.where(draft.stays_as_issued, 0, (static + draft.with_recent_errors * (dynamic - static)).round(9))
        if draft.forecast is None or not weight.any():
            return draft.with_forecast(issued)
        return draft.with_forecast(Mixing.of(draft.issued).blended(issued, draft.forecast, weight))


def _evidence(validation: Validation, issued: Forecast) -> tuple[Floats, Floats] | None:
    """What each group's record says of each weight, without recent errors and with them, or None if it has none.

    `issued` is the validated cases' forecast, as `for_blend` reads it.
    """
    draft = validation.draft
    if validation.record is None or draft.forecast is None or draft.stays_as_issued.all():
        return None
    rows = np.flatnonzero(~draft.stays_as_issued)
    mixing = Mixing.of(draft.issued[rows])
    trial = validation.trial[rows]
    observed = mixing.outcomes(draft.cases[rows])
    start = mixing.issued_values(issued[rows] if draft.stays_as_issued.any() else issued)
    static, dynamic = validation.record[rows].values(mixing)
    say = mixing.say(start, static, draft.cases.series_codes[rows])
    without = trial.evidence(mixing.losses(start, static, observed), say)
    return without, without if dynamic is None else trial.evidence(mixing.losses(start, dynamic, observed), say)


def _weight(evidence: Floats, wrongness: float) -> Floats:
    """The blend's weight: (1 − wrongness) × a cautious prior's posterior mean + wrongness × a bold prior's."""
    cautious = best_weights(spike_and_slab(at_zero=tuning.LEAVING, at_one=tuning.REPLACING), evidence)
    leaning = np.exp(tuning.LEANING * WEIGHTS)
    bold = best_weights(leaning + leaning.sum() * (WEIGHTS == 1), tuning.DISCOUNT * evidence)
    return (1 - wrongness) * cautious + wrongness * bold
