"""Blend: move from the issued forecast towards the adjusted one, only as far as that has paid out of sample."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pitfit.adjustment.blended import Blended
from pitfit.adjustment.leads import are_several
from pitfit.adjustment.trust import wrongness
from pitfit.adjustment.weights import LEVELS, best_weight, tidy_weights
from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.kinds.kind import OwnQuantiles
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.order import distinct
from pitfit.stages.stage import Draft, QuantityStage, Training, Validation
from pitfit.storage.records import Record, fields_of


@dataclass(frozen=True, eq=False)
class Blend(QuantityStage):
    """It averages the two forecasts' quantiles, and so comes back from the working scale.

    Attributes:
        own_quantiles: How issued members are read.
        fresh: The adjusted forecast's weight at each of the `leads`, while a series' recent errors are up to date.
        stale: Its weights once they are not, or if none are used.
        leads: Between them, the weights run in straight lines.
    """

    own_quantiles: OwnQuantiles
    fresh: Floats = field(default_factory=lambda: np.zeros(1))
    stale: Floats = field(default_factory=lambda: np.zeros(1))
    leads: Floats = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        stage = cls(training.base.read(cases).fit_own_quantiles(cases.observed, LEVELS))
        if (validation := training.validation) is None:
            return stage, training
        issued = validation.draft.issued.for_blend(stage.own_quantiles)
        stage = stage._weighed(validation, issued, training.options.shares_strength)
        return stage, replace(training, validation=replace(validation, draft=stage.blended(validation.draft, issued)))

    def predict(self, draft: Draft) -> Draft:
        return self.blended(draft, draft.issued.for_blend(self.own_quantiles))

    def leaves_alone(self, cases: Cases) -> Bools:
        return np.full(len(cases), not (self.fresh.any() or self.stale.any()))

    def weights(self, cases: Cases) -> tuple[Floats, Floats]:
        """Each case's, fresh and stale. If its lead is unknown, they are the least."""
        if not cases.timed:
            return np.full(len(cases), self.fresh.min()), np.full(len(cases), self.stale.min())
        return np.interp(cases.lead, self.leads, self.fresh), np.interp(cases.lead, self.leads, self.stale)

    def to_record(self) -> Record:
        return {
            "issued": fields_of(self.own_quantiles),
            "shares": {"fresh": self.fresh, "stale": self.stale, "leads": self.leads},
        }

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """Version 2 had one weight for all leads."""
        arrays = (np.array(record["shares"].get(name, 0), float, ndmin=1) for name in ("fresh", "stale", "leads"))
        return cls(OwnQuantiles(**record["issued"]), *arrays)

    def _weighed(self, validation: Validation, issued: Forecast, by_lead: bool) -> Self:
        """With the weights that the out-of-sample record supports. `issued` is its cases' forecast."""
        judge = validation.judge
        draft = validation.draft
        if judge is None or validation.stale is None or draft.forecast is None:
            return self
        judged = issued[~draft.exempt] if draft.exempt.any() else issued
        start = draft.base.working_scale.forward(judged.ppf(judge.levels[:, None]).T)
        say = judge.say(start, validation.stale)
        wrong = wrongness(draft.base.read(validation.sample), validation.sample.observed)

        leads = draft.cases.lead[~draft.exempt]
        knots = _knots(leads) if by_lead and draft.cases.timed and are_several(leads) else np.zeros(1)
        nearness = [np.interp(leads, knots, at_knots) for at_knots in np.eye(len(knots))]

        def weights(end: Floats) -> Floats:
            losses = judge.losses(start, end)
            found = [best_weight(judge.evidence(losses, say * near), wrong) for near in nearness]
            return tidy_weights(validation.lastingness * np.array(found))

        stale = weights(validation.stale)
        fresh = stale if validation.fresh is None else weights(validation.fresh)
        return replace(self, fresh=fresh, stale=stale, leads=knots)

    def blended(self, draft: Draft, issued: Forecast) -> Draft:
        """As `predict`, given the `issued` forecasts as `for_blend` reads them."""
        fresh, stale = self.weights(draft.cases)
        # Rounded, so that long after the last outcome a stale weight of 0 is just that.
        weight = np.where(draft.exempt, 0, (stale + draft.freshness * (fresh - stale)).round(9))
        if draft.forecast is None or not weight.any():
            return draft.with_forecast(issued)
        return draft.with_forecast(Blended(issued, draft.forecast, weight, draft.base.working_scale))


def _knots(leads: Floats) -> Floats:
    """The shortest lead, the longest, and of L leads the √Lth."""
    leads = distinct(leads)
    return distinct(leads[[0, round(np.sqrt(len(leads))) - 1, -1]])
