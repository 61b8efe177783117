"""From issued values to the base forecast: the distribution that recalibration starts from and is scored against."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from pitfit.ensembles.bma import BMA, fit_bma, with_absent_members
from pitfit.ensembles.dressing import Dressing, fit_dressing
from pitfit.ensembles.members import MIN_CASES, member_counts
from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds, censor
from pitfit.forecasts.counts import Counts, spread_ties, to_whole
from pitfit.forecasts.either import Either
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.quantiles import Quantiles, extend_below, fill_missing, sort_crossing, typical_tail_scale
from pitfit.numerics.arrays import Bools, Floats, at_least, stretches
from pitfit.numerics.sampling import GOLDEN_RATIO
from pitfit.numerics.threads import in_threads
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.certainty import Misses, on_bounds
from pitfit.recalibration.options import Options
from pitfit.storage.records import Record, fields_of, form_of, with_arrays
from pitfit.verification.pits import Probits

# Dressing has three parameters, which this many cases fix well; longer archives are sampled evenly.
DRESSING_CASES = 1500
# The names by which model files know the ensemble models.
ENSEMBLES = {"dressing": Dressing, "bma": BMA}
SIDES = ("below", "above")


@dataclass(frozen=True, eq=False)
class BaseFit:
    """What makes a distribution of the issued values, before any recalibration.

    `below` and `above` are the record of the forecasts that were certain of a bound. With `counts`, the outcomes are
    whole numbers. `size` is the usual number of members.
    """

    lower: float | None = None
    upper: float | None = None
    ensemble: Dressing | BMA | None = None
    tail_scale: float | None = None
    below: Misses | None = None
    above: Misses | None = None
    counts: bool = False
    size: float | None = None

    @classmethod
    def fit(cls, cases: Cases, options: Options) -> "BaseFit":
        base = cls(options.lower, options.upper, counts=bool(options.counts))
        on_lower, on_upper = on_bounds(cases, base.lower, base.upper)
        if base.lower is not None:
            base = replace(base, below=Misses.of(cases.observed - base.lower - base.half_step(cases), on_lower))
        if base.upper is not None:
            base = replace(base, above=Misses.of(base.upper - base.half_step(cases) - cases.observed, on_upper))
        if cases.levels is not None:
            scale = typical_tail_scale(cases.levels, base.untied(cases), base.lower, base.upper)
            return replace(base, tail_scale=scale)
        if cases.kind != "members":
            return base
        cases = cases[~(on_lower | on_upper)]
        at_least(len(cases), MIN_CASES, "an ensemble's fit, without the forecasts that are certain,")
        # Whole outcomes would draw a kernel's width down onto them, so each is moved within its own unit.
        steps = np.arange(1, len(cases) + 1) * GOLDEN_RATIO % 1 * 2 - 1
        cases = replace(cases, observed=cases.observed + steps * base.half_step(cases))
        if options.ensemble == "bma":
            return replace(base, ensemble=_fit_bma(cases, options.member_groups))
        some = cases[np.unique(np.linspace(0, len(cases) - 1, DRESSING_CASES).astype(int))]
        lower, upper = (None, None) if base.counted(cases).any() else (base.lower, base.upper)
        # No blend: with biased members, climatology would crowd out a signal that recalibration can rescue.
        dressing = fit_dressing(
            base.untied(some),
            some.observed,
            False,
            follow_spread=True,
            by_size=cases.are_points,
            lower=lower,
            upper=upper,
        )
        return replace(base, ensemble=dressing, size=float(np.median(member_counts(some.values))))

    def counted(self, cases: Cases) -> Bools:
        """Which outcomes are whole numbers."""
        return np.full(len(cases), self.counts) if self.counts or cases.counts is None else cases.counts

    def half_step(self, cases: Cases) -> Floats:
        """How far to either side the values that round to an outcome reach."""
        return np.where(self.counted(cases), 0.5, 0.0)

    def certain(self, cases: Cases) -> Bools:
        """Models of version 1 kept no record of these, and treat them like any others."""
        if self.below is None and self.above is None:
            return np.zeros(len(cases), dtype=bool)
        return np.logical_or(*on_bounds(cases, self.lower, self.upper))

    def forecast(self, cases: Cases, latent: Forecast | None = None) -> Forecast:
        return self.finished(self.bounded(latent or self.latent(cases)), cases)

    def latent(self, cases: Cases) -> Forecast:
        """It runs on past any bound, is not rounded, and means nothing where the forecast is certain."""
        if isinstance(self.ensemble, Dressing):
            return self.ensemble.mixture(self.untied(cases), self.size)
        if self.ensemble is not None:
            return self.ensemble.predict(cases.values)
        if cases.levels is not None:
            return Quantiles(cases.levels, self.past_bounds(cases.levels, self.untied(cases)), self.tail_scale)
        if cases.kind == "normal":
            return Normal(cases.values[:, 0], np.where(self.certain(cases), 1, cases.values[:, 1]))
        raise InputError(f"this model cannot make a distribution from forecasts of kind {cases.kind!r}")

    def tabulated(self, cases: Cases, z: Floats) -> Forecast:
        """An ensemble's `latent` as a spline through its quantiles at these probits, which is far quicker to invert."""
        if isinstance(self.ensemble, Dressing):
            return Quantiles(ndtr(z), self.ensemble.mixture(self.untied(cases), self.size).near_quantiles(z))
        return Quantiles(ndtr(z), self.latent(cases).from_probit(z[:, None]).T)

    def bounded(self, latent: Forecast) -> Forecast:
        return censor(latent, self.lower, self.upper)

    def finished(self, bounded: Forecast, cases: Cases) -> Forecast:
        """With the certain forecasts given their own record, and counts made whole."""
        if (certain := self.certain(cases)).any():
            bounded = Either(certain, self.bounded(self._by_misses(cases)), bounded)
        return Counts(bounded, counted) if (counted := self.counted(cases)).any() else bounded

    def as_written(self, latent_values: Floats, cases: Cases) -> Floats:
        """(cases, values), within the bounds and whole where they must be."""
        values, counted = latent_values, self.counted(cases)
        if self.lower is not None or self.upper is not None:
            values = np.clip(values, *bounds(self.lower, self.upper))
        return np.where(counted[:, None], to_whole(values), values) if counted.any() else values

    def untied(self, cases: Cases) -> Floats:
        """The issued values. A count's stand for all that rounds to them, so those that are tied are spread out."""
        if not (counted := self.counted(cases)).any():
            return cases.values
        whole = counted & ~(cases.values % 1 > 0).any(axis=1)
        if cases.levels is not None:  # quantiles that are all equal show no scale, and must go on borrowing one
            whole &= np.fmax.reduce(cases.values, axis=1) > np.fmin.reduce(cases.values, axis=1)
        return np.where(whole[:, None], spread_ties(cases.values), cases.values)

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
        if cases.kind == "cdf":
            return Probits.from_pits(*cases.pit_intervals()).censor_extremes()
        return Probits.joined(list(in_threads(lambda rows: self._probits_of(cases[rows]), stretches(len(cases)))))

    def _probits_of(self, cases: Cases) -> Probits:
        return Probits.of(self.forecast(cases), cases.observed)

    def to_record(self) -> Record:
        record = fields_of(self) | {side: fields_of(misses) for side in SIDES if (misses := getattr(self, side))}
        if self.ensemble is None:
            return record
        return record | {"ensemble": {"form": form_of(self.ensemble, ENSEMBLES), **fields_of(self.ensemble)}}

    @classmethod
    def from_record(cls, record: Record) -> "BaseFit":
        record = record | {side: Misses(**record[side]) for side in SIDES if record.get(side)}
        if record["ensemble"] is None:
            return cls(**record)
        ensemble = with_arrays(record["ensemble"])
        return cls(**record | {"ensemble": ENSEMBLES[ensemble.pop("form")](**ensemble)})

    def _by_misses(self, cases: Cases) -> Normal:
        means, sds = np.zeros(len(cases)), np.ones(len(cases))
        on_lower, on_upper = on_bounds(cases, self.lower, self.upper)
        for misses, bound, rows, inward in (
            (self.below, self.lower, on_lower, 1),
            (self.above, self.upper, on_upper, -1),
        ):
            if misses and bound is not None:
                distance, sds[rows] = misses.normal()
                means[rows] = bound + inward * (self.half_step(cases)[rows] + distance)
        return Normal(means, sds)


def _fit_bma(cases: Cases, groups: tuple[str, ...] | None) -> BMA:
    """A member that never appears gets no weight."""
    seen = np.count_nonzero(~np.isnan(cases.values), axis=0) > 0
    if seen.all() or (groups is not None and len(groups) != len(seen)):
        return fit_bma(cases.values, cases.observed, groups, equal_variance=groups is None)
    labels = None if groups is None else np.array(groups)[seen]
    bma = fit_bma(cases.values[:, seen], cases.observed, labels, equal_variance=groups is None)
    return with_absent_members(bma, seen)
