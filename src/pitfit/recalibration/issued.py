"""The forecast as it was issued: as a distribution, and as the numbers that the adjustment starts from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.adjustment.blend import LEVELS
from pitfit.adjustment.predictors import Predictors, to_working_scale
from pitfit.ensembles.bma import BMA
from pitfit.errors import TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.censored import Censored, bounds
from pitfit.forecasts.normal import Normal
from pitfit.forecasts.quantiles import Quantiles, member_quantiles, typical_tail_scale
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.sampling import some_of
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.verification.issued_scores import pinball
from pitfit.verification.pits import Probits

# More knots than this would follow the members' chance gaps.
MOST_KNOTS = 11
# In the probit, for a single member. It narrows as a kernel density's does.
SMOOTHING = 0.75
# A dressed ensemble is read at these levels, since a spline is far quicker to invert than a mixture.
DRESSED_LEVELS = ndtr(np.linspace(-3, 3, 9))
CASES_TO_COMPARE = 300
SUMMARY_LEVELS = (np.arange(9) + 0.5) / 9
# Before the record speaks, a certain forecast is taken to miss once in 200, with the weight of this many cases.
USUAL_MISSES, PRIOR_CASES = 0.005, 10


def as_values(cases: Cases) -> Cases:
    """PITs become outcomes under N(0, 1), whose location and scale can be adjusted like any other's."""
    if cases.kind != "pit":
        return cases
    z, present = np.full(len(cases), np.nan), cases.complete
    # A PIT of exactly 0 or 1 was rounded. Its place may not depend on other cases, which could lie in the future.
    z[present] = np.nan_to_num(Probits.from_pits(cases.values[present, 0]).high, neginf=-3.5, posinf=3.5)
    return replace(cases, kind="normal", values=np.tile([0.0, 1.0], (len(cases), 1)), observed=z)


def predictors_of(cases: Cases, base: BaseFit) -> Predictors:
    """Every case must have a forecast."""
    low, high = bounds(base.lower, base.upper)
    centre, spread, on_bound = _summary(cases, base)
    outcome = np.clip(cases.observed, low, high)
    return Predictors(
        centre,
        spread,
        on_bound,
        to_working_scale(outcome, base.lower),
        (outcome >= high).astype(float) - (outcome <= low),
        cases.issued,
        cases.known if cases.valid is None else cases.valid,
        cases.known,
        np.zeros(len(cases), dtype=np.intp) if cases.series is None else cases.series,
        cases.series_names,
        cases.given,
        cases.timed,
        cases.year,
    )


@dataclass(frozen=True)
class Misses:
    """How often forecasts that lay wholly on one bound were wrong, and by how much on average."""

    rate: float
    size: float

    @classmethod
    def of(cls, distances: Floats, tail_scale: float) -> "Misses":
        count = np.count_nonzero(distances)
        rate = (count + USUAL_MISSES * PRIOR_CASES) / (len(distances) + PRIOR_CASES)
        return cls(float(rate), float((distances.sum() + tail_scale) / (count + 1)))

    def quantiles(self, levels: Floats) -> Floats:
        """Distances from the bound: those of a normal whose tail past it has this rate and mean."""
        edge = -ndtri(self.rate)
        mean_excess = np.exp(-edge * edge / 2) / np.sqrt(2 * np.pi) / self.rate - edge
        return self.size / mean_excess * (ndtri(levels) - edge)


@dataclass(frozen=True)
class IssuedFit:
    """The little that must be learnt to read issued values as a distribution that runs on past any bound.

    Members are read as `dressed`, by the base, unless their own quantiles have scored better.
    """

    tail_scale: float | None
    below: Misses | None
    above: Misses | None
    dressed: bool = False

    @classmethod
    def fit(cls, cases: Cases, base: BaseFit) -> "IssuedFit":
        if cases.kind == "normal":
            return cls(None, None, None)
        tail_scale = base.tail_scale
        if tail_scale is None:
            try:
                tail_scale = typical_tail_scale(*_as_quantiles(cases), base.lower, base.upper)
            except TooFewCasesError:  # single values, whose only spread is the base's
                return cls(None, None, None)
        on_lower, on_upper = _certain(cases.values, base)
        below = None if base.lower is None else Misses.of(cases.observed[on_lower] - base.lower, tail_scale)
        above = None if base.upper is None else Misses.of(base.upper - cases.observed[on_upper], tail_scale)
        plain = cls(tail_scale, below, above)
        if base.ensemble is None:
            return plain
        some = cases[some_of(np.arange(len(cases)), CASES_TO_COMPARE)]
        return min(plain, replace(plain, dressed=True), key=lambda fit: fit._loss(some, base))

    def forecast(self, cases: Cases, base: BaseFit) -> Forecast:
        if self.tail_scale is None:
            return _unbounded(base.forecast(cases))
        if self.dressed:
            levels, values = DRESSED_LEVELS, _unbounded(base.forecast(cases)).ppf(DRESSED_LEVELS[:, None]).T
        else:
            levels, values = _as_quantiles(cases)
            values = replace(base, tail_scale=self.tail_scale).past_bounds(levels, values)
            if cases.kind == "members":
                values = _smoothed(levels, values, cases.values.shape[1])
        on_lower, on_upper = _certain(cases.values, base)
        if self.below and base.lower is not None:
            values[on_lower] = base.lower + self.below.quantiles(levels)
        if self.above and base.upper is not None:
            values[on_upper] = base.upper - self.above.quantiles(1 - levels)
        return Quantiles(levels, values, self.tail_scale)

    def _loss(self, cases: Cases, base: BaseFit) -> float:
        quantiles = np.clip(self.forecast(cases, base).ppf(LEVELS[:, None]).T, *bounds(base.lower, base.upper))
        return float(pinball(quantiles, cases.observed, LEVELS).sum())


def _unbounded(forecast: Forecast) -> Forecast:
    return forecast.base if isinstance(forecast, Censored) else forecast


def _as_quantiles(cases: Cases) -> tuple[Floats, Floats]:
    if cases.levels is not None:
        return cases.levels, cases.values
    count = max(cases.values.shape[1], 2)
    levels = np.arange(1, count + 1) / (count + 1)
    if count > MOST_KNOTS:
        levels = ndtr(np.linspace(ndtri(levels[0]), ndtri(levels[-1]), MOST_KNOTS))
    return levels, member_quantiles(cases.values, levels)


def _smoothed(levels: Floats, values: Floats, members: int) -> Floats:
    """By local lines against the probit, which leave a normal as it is. Chance gaps would make a ragged density."""
    offsets = ndtri(levels) - ndtri(levels)[:, None]
    kernel = np.exp(-0.5 * (offsets / (SMOOTHING * members**-0.2)) ** 2)
    first, second = ((kernel * offsets**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - first * offsets)
    # From the lowest, so that equal members stay exactly equal.
    return values[:, :1] + np.sort((values - values[:, :1]) @ (weights / weights.sum(axis=1, keepdims=True)).T, axis=1)


def _certain(values: Floats, base: BaseFit) -> tuple[Bools, Bools]:
    low, high = bounds(base.lower, base.upper)
    return np.fmax.reduce(values, axis=1) <= low, np.fmin.reduce(values, axis=1) >= high


def _summary(cases: Cases, base: BaseFit) -> tuple[Floats, Floats, Floats]:
    """Centre, spread and share on a bound."""
    low, high = bounds(base.lower, base.upper)
    if cases.kind == "normal" and base.lower is None and base.upper is None:
        return cases.values[:, 0], cases.values[:, 1], np.zeros(len(cases))
    levels, values = cases.levels, cases.values
    if cases.kind == "normal" or isinstance(base.ensemble, BMA):
        latent = base.ensemble.predict(cases.values) if base.ensemble else Normal(*cases.values.T)
        levels, values = SUMMARY_LEVELS, latent.ppf(SUMMARY_LEVELS[:, None]).T
    present, working = ~np.isnan(values), np.nan_to_num(to_working_scale(np.clip(values, low, high), base.lower))
    # A quantile stands for the probability that is nearer to it than to its neighbours.
    weights = present if levels is None else present * np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean = (weights * working).sum(axis=1)
    on_bound = (weights * ((values <= low).astype(float) - (values >= high))).sum(axis=1).round(9)
    if levels is None:
        count = present.sum(axis=1)
        variance = (weights * (working - mean[:, None]) ** 2).sum(axis=1) * count / np.maximum(count - 1, 1)
        return mean, _without_rounding_error(np.sqrt(variance), mean), on_bound
    # The line through the quantiles against their probits: for a normal, its mean and standard deviation.
    middle = weights @ ndtri(levels)
    knots = ndtri(levels) - middle[:, None]
    slope = (weights * knots * (working - mean[:, None])).sum(axis=1) / (weights * knots * knots).sum(axis=1)
    return mean - slope * middle, _without_rounding_error(slope, mean), on_bound


def _without_rounding_error(spread: Floats, centre: Floats) -> Floats:
    return np.where(spread > 1e-12 * np.abs(centre), spread, 0)
