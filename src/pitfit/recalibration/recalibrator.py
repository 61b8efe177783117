"""The whole path for one group of cases: issued values to a distribution, and that to a recalibrated one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pitfit.densities.base import Gain
from pitfit.densities.calibration import MIN_CASES, Calibration, fit_probits, sample_of
from pitfit.densities.deferred import DeferredCalibration, calibration_from_record
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.ensembles.bma import BMA
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds
from pitfit.numerics.arrays import Floats, Ints, at_least, refuse, stretches
from pitfit.numerics.threads import in_threads
from pitfit.recalibration.adjusting import AdjustmentTraining
from pitfit.recalibration.adjustment import Adjustment
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import PROBABILITIES, Cases
from pitfit.recalibration.options import Options
from pitfit.recalibration.validation import Validator
from pitfit.recalibration.wild import are_wild
from pitfit.storage.records import Record
from pitfit.verification.dependence import periods_of
from pitfit.verification.pits import Probits

FOLDS = 4


@dataclass(frozen=True, eq=False)
class Recalibrator:
    """One group's fit, from `fit_cases` or a `Model`.

    Attributes:
        base: What makes a distribution of the issued values.
        calibration: The plain map: one correction of that for every case.
        adjustment: If there is one, `predict` uses it instead.

    Example:
        >>> cases = pitfit.Cases.of("normal", np.tile([0, 1], (500, 1)), rng.normal(3, 1, 500))
        >>> pitfit.fit_cases(cases).predict(cases[:1]).mean().round()
        array([3.])
    """

    base: BaseFit
    calibration: Calibration
    adjustment: Adjustment | None = None

    @property
    def gain(self) -> Gain:
        """What `predict` is expected to win over the base forecast."""
        return (self.adjustment or self.calibration).gain

    def predict(self, cases: Cases) -> Forecast:
        """An adjustment draws on the outcomes among `cases` that were known before each was issued."""
        if self.adjustment is None:
            return self.base.finished(self.calibration.apply(self.base.bounded(self.base.latent(cases))), cases)
        corrections = self.adjustment.corrections(cases, self.base, np.arange(len(cases)))
        return self.adjustment.forecast(cases, self.base, corrections)

    def predict_in_parts(self, cases: Cases, rows: Ints, use: Callable[[Forecast, Cases], Floats]) -> Floats:
        """What `use` makes of the same for `rows` alone. It is given a few thousand at a time, which bounds memory."""
        corrections = self.adjustment.corrections(cases, self.base, rows) if self.adjustment else None

        def used(part: slice) -> Floats:
            some = cases[rows[part]]
            if self.adjustment is None or corrections is None:
                return use(self.predict(some), some)
            return use(self.adjustment.forecast(some, self.base, corrections[part]), some)

        return np.concatenate(list(in_threads(used, stretches(len(rows)))))

    def updated(self, cases: Cases) -> tuple["Recalibrator", int]:
        """With the outcomes among `cases` taken into the recent errors, and how many of them were new."""
        if self.adjustment is None or not cases.complete.any():
            return self, 0
        adjustment, count = self.adjustment.updated(cases.for_training(), self.base)
        return replace(self, adjustment=adjustment), count

    def to_record(self) -> Record:
        return {
            "base": self.base.to_record(),
            "calibration": self.calibration.to_record(),
            "adjustment": self.adjustment and self.adjustment.to_record(),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Recalibrator":
        """Version 1 had no adjustment."""
        return cls(
            BaseFit.from_record(record["base"]),
            calibration_from_record(record["calibration"]),
            Adjustment.from_record(record["adjustment"]) if record.get("adjustment") else None,
        )


def validator_for(cases: Cases, options: Options) -> Validator:
    """Without times, no later file could say how old an error is, so recent errors would be a promise never kept."""
    return Validator(dynamic=options.adjust == "auto" and cases.timed)


@dataclass(frozen=True, eq=False)
class Training:
    """A fitted base, and what is needed to fit the rest with any half-life."""

    cases: Cases
    base: BaseFit
    options: Options
    adjusting: AdjustmentTraining | None

    @classmethod
    def on(cls, cases: Cases, options: Options, validator: Validator | None = None) -> "Training":
        """`cases` must be complete and in time order. A backtest's refits share one `validator`."""
        at_least(len(cases), MIN_CASES, "a fit")
        low, high = bounds(options.lower, options.upper)
        outside = (cases.observed < low) | (cases.observed > high)
        refuse(
            outside & (cases.kind not in PROBABILITIES), cases.observed, "observed", f"must lie in [{low:g}, {high:g}]"
        )
        cases = cases[~wild] if (wild := are_wild(cases)).any() else cases
        base = BaseFit.fit(cases, options)
        if options.adjust == "none":
            return cls(cases, base, options, None)
        if validator is None or isinstance(base.ensemble, BMA):  # whose centres change with each refit
            validator = validator_for(cases, options)
        return cls(cases, base, options, AdjustmentTraining.on(cases, base, validator))

    @property
    def uses_recent_errors(self) -> bool:
        return validator_for(self.cases, self.options).dynamic

    @cached_property
    def uncertain(self) -> Cases:
        """The cases that the plain map is for."""
        return self.cases[~certain] if (certain := self.base.certain(self.cases)).any() else self.cases

    @cached_property
    def probits(self) -> Probits:
        """Their base forecast's, out of sample: each block of time gets them from a fit to the other blocks.

        Beside an adjustment no forecast depends on them, and dressing's three parameters are not worth the refits.
        """
        cases = self.uncertain
        at_least(len(cases), MIN_CASES, "a fit, without the forecasts that are certain,")
        if self.base.ensemble is None or (self.adjusting and not isinstance(self.base.ensemble, BMA)):
            return self.base.probits(cases)
        periods = periods_of(cases.issued, len(cases))
        fold = periods * FOLDS // (periods[-1] + 1)
        at_least(int(periods[-1]) + 1, 2, "out-of-sample fitting over distinct times")
        fits = {held: BaseFit.fit(cases[fold != held], self.options) for held in np.unique(fold)}
        return Probits.joined([fit.probits(cases[fold == held]) for held, fit in fits.items()])

    def recalibrator(self, half_life: float | None, plain_map: Calibration | None = None) -> Recalibrator:
        """A backtest of the adjustment never uses the plain map, and passes one in to spare fitting it again."""
        adjustment = self.adjusting.adjustment(self.options.method, half_life) if self.adjusting else None
        return Recalibrator(self.base, plain_map or self._plain_map(half_life), adjustment)

    def _plain_map(self, half_life: float | None) -> Calibration:
        share = len(self.uncertain) / len(self.cases)
        if self.adjusting and self.options.method == DEFAULT_METHOD and half_life is None:
            return DeferredCalibration.of(sample_of(self.probits, self.uncertain.issued, None), share)
        fitted = fit_probits(self.probits, self.options.method, times=self.uncertain.issued, half_life=half_life)
        return replace(fitted, gain=fitted.gain.scaled(share))
