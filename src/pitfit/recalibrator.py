"""The whole path for one group of cases: issued values to a distribution, and that to a recalibrated one."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pitfit.arrays import Floats, at_least, refuse
from pitfit.calibration import MIN_CASES, Calibration, fit_probits
from pitfit.cases import Cases
from pitfit.densities.methods import DEFAULT_METHOD, estimator_for
from pitfit.dependence import periods_of
from pitfit.ensembles.bma import BMA, fit_bma
from pitfit.ensembles.dressing import Dressing, fit_dressing
from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds, censor
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.quantiles import Quantiles, extend_below, fill_missing, sort_crossing, typical_tail_scale
from pitfit.pits import Probits

ENSEMBLE_METHODS = ("dressing", "bma")
FOLDS = 4
# Dressing has three parameters, which this many cases fix well; longer archives are sampled evenly.
DRESSING_CASES = 1500


@dataclass(frozen=True)
class Options:
    """How to recalibrate an archive.

    `half_life` is in the units of the times (days for dates), or "auto" to choose it by past score.
    `ensemble` turns members into a distribution. `member_groups` labels exchangeable members for BMA.
    """

    method: str = DEFAULT_METHOD
    lower: float | None = None
    upper: float | None = None
    half_life: float | Literal["auto"] | None = None
    ensemble: str = "dressing"
    member_groups: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        estimator_for(self.method)
        bounds(self.lower, self.upper)
        if self.ensemble not in ENSEMBLE_METHODS:
            raise InputError(f"unknown ensemble method {self.ensemble!r}; choose from {', '.join(ENSEMBLE_METHODS)}")
        if self.member_groups is not None and self.ensemble != "bma":
            raise InputError("member groups can be used only with the ensemble method 'bma'")
        if self.half_life is not None and self.method != DEFAULT_METHOD:
            raise InputError(f"a half-life can be used only with method {DEFAULT_METHOD!r}")


@dataclass(frozen=True, eq=False)
class Base:
    """What makes a distribution of the issued values, before any recalibration."""

    lower: float | None = None
    upper: float | None = None
    ensemble: Dressing | BMA | None = None
    tail_scale: float | None = None

    @classmethod
    def fit(cls, cases: Cases, options: Options) -> "Base":
        base = cls(options.lower, options.upper)
        if cases.levels is not None:
            return replace(base, tail_scale=typical_tail_scale(cases.levels, cases.values, base.lower, base.upper))
        if cases.kind != "members":
            return base
        if options.ensemble == "bma":
            groups = options.member_groups
            return replace(base, ensemble=fit_bma(cases.values, cases.observed, groups, equal_variance=groups is None))
        some = cases[np.unique(np.linspace(0, len(cases) - 1, DRESSING_CASES).astype(int))]
        # No blend: with biased members, climatology would crowd out a signal that recalibration can rescue.
        dressing = fit_dressing(
            some.values, some.observed, False, follow_spread=True, lower=options.lower, upper=options.upper
        )
        return replace(base, ensemble=dressing)

    def forecast(self, cases: Cases) -> Forecast:
        if isinstance(self.ensemble, Dressing):
            return self.ensemble.predict(cases.values)
        unbounded: Forecast
        if self.ensemble is not None:
            unbounded = self.ensemble.predict(cases.values)
        elif cases.levels is not None:
            unbounded = self._quantiles(cases.levels, cases.values)
        elif cases.kind == "normal":
            unbounded = Normal(*cases.values.T)
        else:
            raise InputError(f"this model cannot make a distribution from forecasts of kind {cases.kind!r}")
        return censor(unbounded, self.lower, self.upper)

    def _quantiles(self, levels: Floats, issued: Floats) -> Quantiles:
        values = fill_missing(levels, sort_crossing(issued), self.tail_scale)
        if self.tail_scale is not None and self.lower is not None:
            values = extend_below(levels, values, self.lower, self.tail_scale)
        if self.tail_scale is not None and self.upper is not None:
            values = -extend_below(1 - levels[::-1], -values[:, ::-1], -self.upper, self.tail_scale)[:, ::-1]
        return Quantiles(levels, values, self.tail_scale)

    def probits(self, cases: Cases) -> Probits:
        if cases.kind == "pit":
            return Probits.from_pits(cases.observed).censor_extremes()
        return Probits.of(self.forecast(cases), cases.observed)


@dataclass(frozen=True, eq=False)
class Recalibrator:
    base: Base
    calibration: Calibration

    def predict(self, cases: Cases) -> Forecast:
        return self.calibration.apply(self.base.forecast(cases))


@dataclass(frozen=True, eq=False)
class Training:
    """A fitted base, and PITs that are out of sample for it."""

    cases: Cases
    base: Base
    probits: Probits
    method: str

    @classmethod
    def on(cls, cases: Cases, options: Options) -> "Training":
        """`cases` must be complete and in time order."""
        at_least(len(cases), MIN_CASES, "a fit")
        low, high = bounds(options.lower, options.upper)
        outside = (cases.observed < low) | (cases.observed > high)
        refuse(outside & (cases.kind != "pit"), cases.observed, "observed", f"must lie in [{low:g}, {high:g}]")
        base = Base.fit(cases, options)
        if base.ensemble is None:
            return cls(cases, base, base.probits(cases), options.method)

        # Each block of time gets its PITs from an ensemble model that was fitted to the other blocks.
        periods = periods_of(cases.issued, len(cases))
        fold = periods * FOLDS // (periods[-1] + 1)
        at_least(int(periods[-1]) + 1, 2, "out-of-sample fitting over distinct times")
        parts = [Base.fit(cases[fold != held], options).probits(cases[fold == held]) for held in np.unique(fold)]
        low_ends: Floats = np.concatenate([part.low for part in parts])
        return cls(cases, base, Probits(low_ends, np.concatenate([part.high for part in parts])), options.method)

    def recalibrator(self, half_life: float | None) -> Recalibrator:
        calibration = fit_probits(self.probits, self.method, times=self.cases.issued, half_life=half_life)
        return Recalibrator(self.base, calibration)
