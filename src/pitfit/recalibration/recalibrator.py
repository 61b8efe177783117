"""The whole path for one group of cases: issued values to a distribution, and that to a recalibrated one."""

from dataclasses import dataclass

import numpy as np

from pitfit.densities.calibration import MIN_CASES, Calibration, fit_probits
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds
from pitfit.numerics.arrays import at_least, refuse
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.options import Options
from pitfit.storage.records import Record
from pitfit.verification.dependence import periods_of
from pitfit.verification.pits import Probits

FOLDS = 4


@dataclass(frozen=True, eq=False)
class Recalibrator:
    """One group's fit, from `fit_cases` or a `Model`.

    Attributes:
        base: What makes a distribution of the issued values.
        calibration: What corrects that.

    Example:
        >>> cases = pitfit.Cases.of("normal", np.tile([0, 1], (500, 1)), rng.normal(3, 1, 500))
        >>> pitfit.fit_cases(cases).predict(cases[:1]).mean().round()
        array([3.])
    """

    base: BaseFit
    calibration: Calibration

    def predict(self, cases: Cases) -> Forecast:
        return self.calibration.apply(self.base.forecast(cases))

    def to_record(self) -> Record:
        return {"base": self.base.to_record(), "calibration": self.calibration.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> "Recalibrator":
        return cls(BaseFit.from_record(record["base"]), Calibration.from_record(record["calibration"]))


@dataclass(frozen=True, eq=False)
class Training:
    """A fitted base, and PITs that are out of sample for it."""

    cases: Cases
    base: BaseFit
    probits: Probits
    method: str

    @classmethod
    def on(cls, cases: Cases, options: Options) -> "Training":
        """`cases` must be complete and in time order."""
        at_least(len(cases), MIN_CASES, "a fit")
        low, high = bounds(options.lower, options.upper)
        outside = (cases.observed < low) | (cases.observed > high)
        refuse(outside & (cases.kind != "pit"), cases.observed, "observed", f"must lie in [{low:g}, {high:g}]")
        base = BaseFit.fit(cases, options)
        if base.ensemble is None:
            return cls(cases, base, base.probits(cases), options.method)

        # Each block of time gets its PITs from an ensemble model that was fitted to the other blocks.
        periods = periods_of(cases.issued, len(cases))
        fold = periods * FOLDS // (periods[-1] + 1)
        at_least(int(periods[-1]) + 1, 2, "out-of-sample fitting over distinct times")
        parts = [BaseFit.fit(cases[fold != held], options).probits(cases[fold == held]) for held in np.unique(fold)]
        return cls(cases, base, Probits.joined(parts), options.method)

    def recalibrator(self, half_life: float | None) -> Recalibrator:
        calibration = fit_probits(self.probits, self.method, times=self.cases.issued, half_life=half_life)
        return Recalibrator(self.base, calibration)
