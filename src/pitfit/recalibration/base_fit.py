"""From issued values to the base forecast: the distribution that recalibration starts from and is scored against."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.ensembles.bma import BMA, fit_bma
from pitfit.ensembles.dressing import Dressing, fit_dressing
from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import censor
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.quantiles import Quantiles, extend_below, fill_missing, sort_crossing, typical_tail_scale
from pitfit.numerics.arrays import Floats
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.options import Options
from pitfit.storage.records import Record, fields_of, form_of, with_arrays
from pitfit.verification.pits import Probits

# Dressing has three parameters, which this many cases fix well; longer archives are sampled evenly.
DRESSING_CASES = 1500
# The names by which model files know the ensemble models.
ENSEMBLES = {"dressing": Dressing, "bma": BMA}


@dataclass(frozen=True, eq=False)
class BaseFit:
    """What makes a distribution of the issued values, before any recalibration."""

    lower: float | None = None
    upper: float | None = None
    ensemble: Dressing | BMA | None = None
    tail_scale: float | None = None

    @classmethod
    def fit(cls, cases: Cases, options: Options) -> "BaseFit":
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
            unbounded = Quantiles(cases.levels, self.past_bounds(cases.levels, cases.values), self.tail_scale)
        elif cases.kind == "normal":
            unbounded = Normal(*cases.values.T)
        else:
            raise InputError(f"this model cannot make a distribution from forecasts of kind {cases.kind!r}")
        return censor(unbounded, self.lower, self.upper)

    def past_bounds(self, levels: Floats, issued: Floats) -> Floats:
        """A full, ordered set of quantiles, with those on a bound moved past it, ready for censoring."""
        values = fill_missing(levels, sort_crossing(issued), self.tail_scale)
        if self.tail_scale is not None and self.lower is not None:
            values = extend_below(levels, values, self.lower, self.tail_scale)
        if self.tail_scale is not None and self.upper is not None:
            values = -extend_below(1 - levels[::-1], -values[:, ::-1], -self.upper, self.tail_scale)[:, ::-1]
        return values

    def probits(self, cases: Cases) -> Probits:
        if cases.kind == "pit":
            return Probits.from_pits(cases.observed).censor_extremes()
        return Probits.of(self.forecast(cases), cases.observed)

    def to_record(self) -> Record:
        if self.ensemble is None:
            return fields_of(self)
        return fields_of(self) | {"ensemble": {"form": form_of(self.ensemble, ENSEMBLES), **fields_of(self.ensemble)}}

    @classmethod
    def from_record(cls, record: Record) -> "BaseFit":
        if record["ensemble"] is None:
            return cls(**record)
        ensemble = with_arrays(record["ensemble"])
        return cls(**record | {"ensemble": ENSEMBLES[ensemble.pop("form")](**ensemble)})
