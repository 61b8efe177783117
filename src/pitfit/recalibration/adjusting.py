"""Fitting one group's adjustment."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import ndtr, stdtrit

from pitfit.adjustment import blend
from pitfit.adjustment.location_scale import LocationScale
from pitfit.adjustment.noise import Periods, time_step
from pitfit.adjustment.placements import Placement, Placements
from pitfit.adjustment.predictors import Predictors, from_working_scale, to_working_scale
from pitfit.densities.base import GAIN_PROBITS, Gain, PitDensity
from pitfit.densities.calibration import fit_probits, sample_of
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.densities.probit_gp.estimator import fit_shape
from pitfit.errors import TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import some_of
from pitfit.numerics.threads import one_thread
from pitfit.recalibration.adjustment import Adjustment, Shares
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.issued import IssuedFit, as_values, predictors_of
from pitfit.recalibration.validation import MOST_CASES, Validation, Validator
from pitfit.storage.records import DECIMALS
from pitfit.verification.pits import Probits
from pitfit.verification.scores import comparable_winnings, resolution_of

# In the blend, a case half the record ago counts half: it was scored by an older fit, in an older world.
BLEND_HALF_LIFE = 0.5


@dataclass(frozen=True, eq=False)
class AdjustmentTraining:
    """All but the shape, which alone depends on the method and the half-life."""

    cases: Cases
    predictors: Predictors
    base: BaseFit
    issued: IssuedFit
    fitted: tuple[LocationScale, Predictors, Placements] | None
    validation: Validation | None
    # The issued forecast of the cases on which the gain is measured.
    validated: Forecast
    shares: Shares

    @classmethod
    def on(cls, cases: Cases, base: BaseFit, validator: Validator) -> "AdjustmentTraining":
        """`cases` must be complete and in time order."""
        cases = as_values(cases)
        predictors, issued = predictors_of(cases, base), IssuedFit.fit(cases, base)
        levels = blend.judged_levels(cases.levels)
        with one_thread():
            fitted = LocationScale.fit(predictors, validator.dynamic)
            validation = validator.validate(predictors, fitted[0], levels) if fitted else None
        fitted = fitted if validation else None
        rows = validation.rows if validation else some_of(np.arange(len(cases)), MOST_CASES)
        training = cls(
            cases, predictors, base, issued, fitted, validation, issued.forecast(cases[rows], base), Shares()
        )
        return replace(training, shares=training._shares(validation)) if fitted and validation else training

    def adjustment(self, method: str, half_life: float | None) -> Adjustment:
        adjustment = Adjustment(self.issued, None, None, Shares(), Gain(0.0, 0.0, np.nan))
        if self.fitted:
            location_scale, some, placements = self.fitted
            placement = self.shares.of(placements, some.certain).placement
            ends = (some.outcome, some.outcome) if some.cell is None else some.cell.T
            low, high = ((end - placement.location) / placement.scale for end in ends)
            probits = Probits(np.where(some.side < 0, -np.inf, low), np.where(some.side > 0, np.inf, high))
            with suppress(TooFewCasesError):
                density = _shape(probits, method, some.issued, half_life)
                adjustment = replace(adjustment, location_scale=location_scale, density=density, shares=self.shares)
        return replace(adjustment, gain=self._gain(adjustment))

    def _shares(self, validation: Validation) -> Shares:
        scored = ~self.predictors.certain[validation.rows]
        if not scored.any():
            return Shares()
        rows, placements = validation.rows[scored], validation.placements[np.flatnonzero(scored)]
        latent = self.validated if scored.all() else self.validated[scored]
        cases, base, levels = self.cases[rows], self.base, validation.levels
        periods, weights = self._periods(rows), self._recency(rows)

        def quantiles(placement: Placement, shapes: Floats) -> Floats:
            return placement.location[:, None] + placement.scale[:, None] * shapes[scored]

        def share(start: Floats, end: Floats, prior: Floats) -> float:
            between = from_working_scale(start + blend.SHARES[:, None, None] * (end - start), base.lower)
            return blend.best_share(base.as_written(between, cases), levels, cases.observed, weights, periods, prior)

        issued = to_working_scale(latent.ppf(levels[:, None]).T, base.lower)
        constant = quantiles(placements.constant, validation.constant_shapes)
        step = quantiles(placements.static, validation.static_shapes) - constant
        to_static = share(constant, constant + step, blend.TOWARDS_MORE_TERMS) if step.any() else 0.0
        static = constant + to_static * step
        prior = blend.towards_adjusted(periods)
        stale = share(issued, static, prior)
        if not (self.fitted and self.fitted[0].dynamic and placements.freshness.any()):
            return Shares(to_static, 0.0, stale, stale)
        step = placements.freshness[:, None] * (quantiles(placements.dynamic, validation.dynamic_shapes) - static)
        to_dynamic = share(static, static + step, blend.TOWARDS_MORE_TERMS)
        return Shares(to_static, to_dynamic, share(issued, static + to_dynamic * step, prior), stale)

    def _gain(self, adjustment: Adjustment) -> Gain:
        """What the chain won on the validation cases. Their fits knew less than this one, so it errs low."""
        rows = self.validation.rows if self.validation else some_of(np.arange(len(self.cases)), MOST_CASES)
        if adjustment.location_scale and self.validation:
            corrections = adjustment.shares.of(self.validation.placements, self.predictors.certain[rows])
        else:
            corrections = adjustment.corrections(self.cases, self.base, rows)
        cases, periods, weights = self.cases[rows], self._periods(rows), self._recency(rows)
        forecast, resolution = (
            adjustment.forecast(cases, self.base, corrections, self.validated),
            resolution_of(cases.observed),
        )
        base = self.base.forecast(cases, None if cases.kind == "members" else self.validated)
        winnings = comparable_winnings(forecast, base, cases.observed, resolution)
        mean = float(weights @ winnings)
        centred = weights * (winnings - mean)
        error = float(np.sqrt(max(periods.variance_of_total(centred), centred @ centred)))
        degrees = max(len(periods) / periods.batch_length - 1, 2)
        return Gain(mean, error, np.nan, (mean + error * _student(round(degrees, 1))).round(DECIMALS))

    def _periods(self, rows: Ints) -> Periods:
        return Periods.of(self.predictors[rows], time_step(self.cases.issued))

    def _recency(self, rows: Ints) -> Floats:
        issued = self.cases.issued
        weights = np.exp2((issued[rows] - issued[-1]) / (BLEND_HALF_LIFE * (issued[-1] - issued[0]) or 1))
        return weights / weights.sum()


def _shape(probits: Probits, method: str, times: Floats, half_life: float | None) -> PitDensity:
    if method != DEFAULT_METHOD:
        return fit_probits(probits, method, times=times, half_life=half_life).density
    with one_thread():
        return fit_shape(sample_of(probits, times, half_life))


@cache
def _student(degrees: float) -> Floats:
    return stdtrit(degrees, ndtr(GAIN_PROBITS))
