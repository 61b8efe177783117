"""The forecast as it was issued: as a distribution, and as the numbers that the adjustment starts from."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.adjustment.blend import LEVELS
from pitfit.adjustment.predictors import Predictors, to_working_scale
from pitfit.ensembles.bma import BMA
from pitfit.ensembles.members import member_counts
from pitfit.errors import TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import bounds
from pitfit.forecasts.quantiles import Quantiles, member_quantiles, typical_tail_scale
from pitfit.numerics.arrays import BLOCK, Floats, are_whole, stretches
from pitfit.numerics.order import held
from pitfit.numerics.sampling import scrambled, some_of
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import PROBABILITIES, Cases
from pitfit.recalibration.certainty import on_bounds
from pitfit.verification.issued_scores import pinball
from pitfit.verification.pits import Probits

# More knots than this would follow the members' chance gaps.
MOST_KNOTS = 11
MOST_FREQUENCY_KNOTS = 200
# In the probit, for a single member. It narrows as a kernel density's does.
SMOOTHING = 0.75
DRESSED_PROBITS = np.linspace(-3, 3, 9)
CASES_TO_COMPARE = 200
SUMMARY_LEVELS = (np.arange(9) + 0.5) / 9


def as_values(cases: Cases) -> Cases:
    """PITs become outcomes under N(0, 1), whose location and scale can be adjusted like any other's."""
    if cases.kind not in PROBABILITIES:
        return cases
    z, present = np.full(len(cases), np.nan), cases.complete
    if cases.kind == "pit":
        found = Probits.from_pits(cases.values[present, 0]).high
    else:
        found = Probits.from_pits(*cases[present].pit_intervals()).within(_fractions(cases[present]))
    # A PIT of exactly 0 or 1 was rounded. Its place may not depend on other cases, which could lie in the future.
    z[present] = np.nan_to_num(found, neginf=-3.5, posinf=3.5)
    return replace(cases, kind="normal", values=np.tile([0.0, 1.0], (len(cases), 1)), observed=z, thresholds=None)


def _fractions(cases: Cases) -> Floats:
    """Where in its interval each PIT is taken to lie. As good as random, but each depends on its case alone."""
    names = np.array([zlib.crc32(name.encode()) for name in cases.series_names])
    parts = [
        cases.issued,
        cases.time_forecast,
        np.nansum(cases.values, axis=1),
        names[0 if cases.series is None else cases.series],
    ]
    return scrambled(np.broadcast_arrays(*parts))


def predictors_of(cases: Cases, base: BaseFit) -> Predictors:
    """Every case must have a forecast."""
    low, high = bounds(base.lower, base.upper)
    parts = (
        [_summary(cases[part], base) for part in stretches(len(cases))]
        if len(cases) > BLOCK
        else [_summary(cases, base)]
    )
    centre, spread, on_bound = map(np.concatenate, zip(*parts, strict=True))
    outcome, half_step = np.clip(cases.observed, low, high), base.half_step(cases)
    side = (outcome >= high).astype(float) - (outcome <= low)
    return Predictors(
        centre,
        spread,
        on_bound,
        to_working_scale(outcome - side * half_step, base.lower),
        side,
        cases.issued,
        cases.time_forecast,
        cases.known,
        np.zeros(len(cases), dtype=np.intp) if cases.series is None else cases.series,
        cases.series_names,
        cases.given,
        cases.timed,
        cases.year,
        to_working_scale(np.transpose([outcome - half_step, outcome + half_step]), base.lower)
        if half_step.any()
        else None,
    )


@dataclass(frozen=True)
class IssuedFit:
    """The little that must be learnt to read issued values as a distribution that runs on past any bound.

    Members are read through the base, unless `tail_scale` is set because their own quantiles have scored better.
    Small counts are read `by_frequency`, since any smoothing moves probability from the common ones to the rare.
    """

    tail_scale: float | None = None
    by_frequency: bool = False

    @classmethod
    def fit(cls, cases: Cases, base: BaseFit) -> "IssuedFit":
        if cases.kind != "members":
            return cls()
        try:
            own = cls(typical_tail_scale(*_as_quantiles(cases, base), base.lower, base.upper))
        except TooFewCasesError:  # single values, whose only spread is the base's
            return cls()
        some = cases[some_of(np.flatnonzero(~base.certain(cases)), CASES_TO_COMPARE)]
        if base.counts and _are_small_counts(some.values):
            return replace(own, by_frequency=True)
        return min(own, cls(), key=lambda fit: fit._loss(some, base))

    def forecast(self, cases: Cases, base: BaseFit) -> Forecast:
        if cases.kind != "members":
            return base.latent(cases)
        if self.tail_scale is None:
            return base.tabulated(cases, DRESSED_PROBITS)
        if self.by_frequency:
            return Quantiles(*_by_frequency(cases, base), self.tail_scale)
        levels, values = _as_quantiles(cases, base)
        values = replace(base, tail_scale=self.tail_scale).past_bounds(levels, values)
        return Quantiles(levels, _smoothed(levels, values, cases.values.shape[1]), self.tail_scale)

    def _loss(self, cases: Cases, base: BaseFit) -> float:
        quantiles = base.as_written(self.forecast(cases, base).ppf(LEVELS[:, None]).T, cases)
        return float(pinball(quantiles, cases.observed, LEVELS).sum())


def _as_quantiles(cases: Cases, base: BaseFit) -> tuple[Floats, Floats]:
    count = max(cases.values.shape[1], 2)
    levels = np.arange(1, count + 1) / (count + 1)
    if count > MOST_KNOTS:
        levels = ndtr(np.linspace(ndtri(levels[0]), ndtri(levels[-1]), MOST_KNOTS))
    return levels, member_quantiles(base.untied(cases), levels)


def _are_small_counts(members: Floats) -> bool:
    """Most members tie with another."""
    return are_whole(members) and bool(np.mean(np.diff(np.sort(members, axis=1)) == 0) > 0.5)


def _by_frequency(cases: Cases, base: BaseFit) -> tuple[Floats, Floats]:
    """Quantiles that give each count the share of the members that it has."""
    count = min(max(cases.values.shape[1], 2), MOST_FREQUENCY_KNOTS)
    levels = (np.arange(count) + 0.5) / count
    sizes = member_counts(cases.values)[:, None]
    return levels, member_quantiles(base.untied(cases), (levels * sizes + 0.5) / (sizes + 1))


def _smoothed(levels: Floats, values: Floats, members: int) -> Floats:
    """By local lines against the probit, which leave a normal as it is. Chance gaps would make a ragged density."""
    offsets = ndtri(levels) - ndtri(levels)[:, None]
    kernel = np.exp(-0.5 * (offsets / (SMOOTHING * members**-0.2)) ** 2)
    first, second = ((kernel * offsets**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - first * offsets)
    # From the lowest, so that equal members stay exactly equal.
    return values[:, :1] + np.sort((values - values[:, :1]) @ (weights / weights.sum(axis=1, keepdims=True)).T, axis=1)


def _summary(cases: Cases, base: BaseFit) -> tuple[Floats, Floats, Floats]:
    """Centre, spread and share on a bound."""
    low, high = bounds(base.lower, base.upper)
    if cases.kind == "normal" and base.lower is None and base.upper is None:
        return cases.values[:, 0], cases.values[:, 1], np.zeros(len(cases))
    levels, values = cases.levels, cases.values
    if cases.kind == "normal" or isinstance(base.ensemble, BMA):
        levels = SUMMARY_LEVELS
        if base.ensemble is None:
            values = values[:, :1] + values[:, 1:] * ndtri(levels)
        else:
            on_lower, on_upper = on_bounds(cases, base.lower, base.upper)
            values = base.latent(cases).ppf(levels[:, None]).T
            values[on_lower], values[on_upper] = low, high
    present, working = ~np.isnan(values), to_working_scale(held(values, low, high), base.lower)
    # Where none is missing, one row of weights serves every case.
    present, working = (present[:1], working) if present.all() else (present, np.nan_to_num(working))
    # A quantile stands for the probability that is nearer to it than to its neighbours.
    weights = present if levels is None else present * np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean, on_bound = np.vecdot(weights, working), np.zeros(len(cases))
    if base.lower is not None or base.upper is not None:
        on_bound = np.vecdot(weights, (values <= low).astype(float) - (values >= high)).round(9)
    if cases.are_points:  # their errors may grow with their size, as others' do with their spread
        return mean, np.abs(mean), on_bound
    if levels is None:
        count = present.sum(axis=1)
        variance = np.vecdot(weights, (working - mean[:, None]) ** 2) * count / np.maximum(count - 1, 1)
        return mean, _without_rounding_error(np.sqrt(variance), mean), on_bound
    # The line through the quantiles against their probits: for a normal, its mean and standard deviation.
    middle = weights @ ndtri(levels)
    knots = ndtri(levels) - middle[:, None]
    slope = np.vecdot(weights * knots, working - mean[:, None]) / np.vecdot(weights * knots, knots)
    return mean - slope * middle, _without_rounding_error(slope, mean), on_bound


def _without_rounding_error(spread: Floats, centre: Floats) -> Floats:
    return np.where(spread > 1e-12 * np.abs(centre), spread, 0)
