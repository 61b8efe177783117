"""The adjust and blend stages of model files of versions 2 and 3, for forecasts of a quantity."""

from dataclasses import dataclass, field, replace

import numpy as np

from pitfit.cases import Cases
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Bools, Floats
from pitfit.regression.effects import Columns
from pitfit.regression.family import Family, Prediction
from pitfit.regression.fitted import Regression
from pitfit.regression.nested import Expected, NestedRegressions
from pitfit.regression.predictors import Predictors
from pitfit.regression.recent_errors import RecentTerms
from pitfit.stages.adjust import Adjust
from pitfit.stages.blend import Blend

# Once recent errors were older than usual, they were trusted half as much with every so many steps.
AGEING_HALF_LIFE = 2.0


@dataclass(frozen=True, eq=False)
class FadingRegressions(NestedRegressions):
    """Regressions whose recent errors lose their weight little by little as they age.

    Attributes:
        remembered: The name of the regression whose errors the history holds.
        weights: Version 2 went only so far from the constant correction to the static one, and from there to the one
            with recent errors.
    """

    remembered: str = "shared"
    weights: tuple[float, float] = (1.0, 1.0)

    def _expected(
        self, cases: Predictors, columns_of: Columns, recent: RecentTerms | None, in_sample: bool = False
    ) -> Expected:
        """What the regressions expect of these cases, each of which has recent errors by a fraction."""
        family = self.terms.family(cases)

        def expected_by(regression: Regression) -> Floats:
            return family.expected(regression.predict(columns_of, len(cases)))

        constant = expected_by(self.first)
        static = dynamic = expected_by(self.shared)
        if recent and self.lasting:
            static = dynamic = np.where(recent.seen[:, None], expected_by(self.lasting), static)
        recency = np.zeros(len(cases))
        if recent and self.dynamic and cases.timed:
            dynamic = expected_by(self.dynamic)
            recency = np.exp2(-np.maximum(recent.age - self.usual_age, 0) / self.history.step / AGEING_HALF_LIFE)
        static = constant + self.weights[0] * (static - constant)
        return Expected(static, static + self.weights[1] * recency[:, None] * (dynamic - static), recency)

    def _before_memory(self, cases: Predictors) -> tuple[Family, Prediction]:
        return self.terms.family(cases), getattr(self, self.remembered).predict(self.terms.columns(cases), len(cases))


@dataclass(frozen=True, eq=False)
class FadingAdjust(Adjust):
    """The stage that holds `FadingRegressions`."""

    def predictors(self, cases: Cases, issued: Kind) -> Predictors:
        """A point's distance from 0 stood in for its spread."""
        predictors = super().predictors(cases, issued)
        return predictors if issued.states_spread else replace(predictors, spread=np.abs(predictors.centre))


@dataclass(frozen=True, eq=False)
class BlendByLead(Blend):
    """A blend whose weights, without recent errors and with them, run in straight lines between `leads`."""

    static_by_lead: Floats = field(default_factory=lambda: np.zeros(1))
    dynamic_by_lead: Floats = field(default_factory=lambda: np.zeros(1))
    leads: Floats = field(default_factory=lambda: np.zeros(1))

    def leaves_alone(self, cases: Cases) -> Bools:
        return np.full(len(cases), not (self.static_by_lead.any() or self.dynamic_by_lead.any()))

    def weights(self, cases: Cases) -> tuple[Floats, Floats]:
        """Each case's weight without recent errors, and with them. If its lead is unknown, they are the least."""
        if not cases.timed:
            return np.full(len(cases), self.static_by_lead.min()), np.full(len(cases), self.dynamic_by_lead.min())
        return np.interp(cases.lead, self.leads, self.static_by_lead), np.interp(
            cases.lead, self.leads, self.dynamic_by_lead
        )
