"""Shape: give the adjusted forecast the skew and the tails that its standardised errors have had."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pitfit.cases import Cases
from pitfit.densities.base import PitDensity
from pitfit.densities.calibration import fit_probits, sample_of
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.densities.probit_gp.estimator import fit_shape
from pitfit.densities.recalibrated import Recalibrated
from pitfit.errors import TooFewCasesError
from pitfit.kinds.kind import LOCATION_AND_SCALE
from pitfit.numerics.arrays import Floats
from pitfit.regression.predictors import Predictors
from pitfit.stages.stage import DraftForecasts, Stage, Training
from pitfit.verification.pits import Probits


@dataclass(frozen=True, eq=False)
class Shape(Stage):
    """The paper's map, π(F(x)) p(x), where p is the adjusted normal and π the density of its past PITs.

    Without a `density` there was too little to go on, and forecasts go back to how they were issued.
    """

    density: PitDensity | None = None

    uses_half_life = True

    @classmethod
    def applies_to(cls, cases: Cases) -> bool:
        """The regression of categories sets their shape itself."""
        return cases.forecasts.family == LOCATION_AND_SCALE

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        try:
            stage = cls(_density(training))
        except TooFewCasesError:
            stage = cls()
        return stage, training.through(stage)

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        if self.density is None or draft.forecast is None:
            return draft.with_forecast(None)
        return draft.with_forecast(Recalibrated(draft.forecast, self.density))


def _density(training: Training) -> PitDensity | None:
    """Fit the density of the adjusted forecasts' PITs, or give None if there was no adjustment.

    The residuals are nearly normal already, so the default estimator runs in a lighter form.
    """
    if training.in_sample is None:
        return None
    cases, expected = training.in_sample
    probits = _residuals(cases, expected)
    method = training.options.method
    if method == DEFAULT_METHOD:
        return fit_shape(sample_of(probits, cases.issued, training.half_life))
    return fit_probits(probits, method, times=cases.issued, half_life=training.half_life).density


def _residuals(cases: Predictors, expected: Floats) -> Probits:
    """(outcome − location) / scale. That is an interval for a count, and an open one for an outcome on a bound."""
    location, scale = expected.T
    ends = (cases.outcome, cases.outcome) if cases.rounding is None else cases.rounding.T
    low, high = ((end - location) / scale for end in ends)
    return Probits(np.where(cases.censoring < 0, -np.inf, low), np.where(cases.censoring > 0, np.inf, high))
