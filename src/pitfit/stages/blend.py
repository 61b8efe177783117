"""Blend: move from the issued forecast towards the adjusted one, only as far as that has paid out of sample."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit.adjustment.blended import Blended
from pitfit.adjustment.weights import LEVELS, prior_for_adjusting
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.working_scale import to_working_scale
from pitfit.kinds.kind import OwnQuantiles
from pitfit.stages.stage import Draft, Stage, Training, Validation
from pitfit.storage.records import Record, fields_of


@dataclass(frozen=True, eq=False)
class Blend(Stage):
    """It averages the two forecasts' quantiles, and so comes back from the working scale.

    Attributes:
        own_quantiles: How issued members are read.
        fresh_weight: That of the adjusted forecast while a series' recent errors are up to date.
        stale_weight: Its weight once they are not, or if none are used.
    """

    own_quantiles: OwnQuantiles
    fresh_weight: float = 0.0
    stale_weight: float = 0.0

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        stage = cls(training.base.read(cases).fit_own_quantiles(cases.observed, LEVELS))
        if (validation := training.validation) is None:
            return stage, training
        issued = validation.draft.issued.for_blend(stage.own_quantiles)
        stage = stage._weighed(validation, issued)
        return stage, replace(training, validation=replace(validation, draft=stage._blended(validation.draft, issued)))

    def predict(self, draft: Draft) -> Draft:
        return self._blended(draft, draft.issued.for_blend(self.own_quantiles))

    @property
    def gives_back_issued(self) -> bool:
        return self.fresh_weight == self.stale_weight == 0

    def to_record(self) -> Record:
        return {
            "issued": fields_of(self.own_quantiles),
            "shares": {"fresh": self.fresh_weight, "stale": self.stale_weight},
        }

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(OwnQuantiles(**record["issued"]), record["shares"]["fresh"], record["shares"]["stale"])

    def _weighed(self, validation: Validation, issued: Forecast) -> Self:
        """With the weights that the out-of-sample record supports. `issued` is its cases' forecast."""
        judge = validation.judge
        draft = validation.draft
        if judge is None or validation.stale is None or draft.forecast is None:
            return self
        judged = issued[~draft.exempt] if draft.exempt.any() else issued
        start = to_working_scale(judged.ppf(judge.levels[:, None]).T, draft.base.lower)
        prior = prior_for_adjusting(judge.times)
        stale = judge.best_weight(start, validation.stale, prior)
        fresh = stale if validation.fresh is None else judge.best_weight(start, validation.fresh, prior)
        return replace(self, fresh_weight=fresh, stale_weight=stale)

    def _blended(self, draft: Draft, issued: Forecast) -> Draft:
        weight = self.stale_weight + draft.freshness * (self.fresh_weight - self.stale_weight)
        # Rounded, so that long after the last outcome a stale weight of 0 is just that.
        weight = np.where(draft.exempt, 0, weight.round(9))
        if draft.forecast is None or not weight.any():
            return draft.with_forecast(issued)
        return draft.with_forecast(Blended(issued, draft.forecast, weight, draft.base.lower))
