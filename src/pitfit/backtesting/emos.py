"""Plain EMOS (Gneiting et al. 2005, in the censored logistic form of Messner et al. 2014), as a yardstick."""

import numpy as np

from pitfit.adjustment.censored_logistic import LOCATION_INFORMATION, LOGISTIC_SCALE, SCALE_INFORMATION, cost_slope
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.terms import LEAST_SPREAD
from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.bounds import bounds
from pitfit.numerics.sampling import evenly_sampled
from pitfit.stages.base import Base

MOST_CASES = 20_000
# Of Fisher scoring. Censored cases hold less information than is allowed for, which shortens each.
STEPS = 6
STEPS_IF_CENSORED = 20
MOST_LOG_SCALE = 8


def emos_values(training: Cases, cases: Cases, lower: float | None, upper: float | None) -> Floats:
    """Its forecasts for `cases`, in their own form: location = a + b × centre, and log scale = c + d × log spread.

    A grid's points each get a fit of their own, all at once.
    """
    base = Base(lower, upper)
    if not training.series_apart:
        training = training[evenly_sampled(np.arange(len(training)), MOST_CASES)]
    issued = base.read(cases)
    past = Predictors.of(training, base.read(training))
    new = Predictors.of(cases, issued)
    trained, forecast = (one.series * cases.series_apart for one in (past, new))
    count = len(cases.series_names) if cases.series_apart else 1

    errors = past.outcome - past.centre
    location = _Lines(past.centre, trained, count)
    least_spread = LEAST_SPREAD * location.mean(past.spread) + 1e-300
    log_scale = _Lines(np.log(np.maximum(past.spread, least_spread[trained])), trained, count)
    location.add(errors, np.ones(len(past)))
    unit = np.sqrt(location.mean((errors - location.fitted) ** 2)) * LOGISTIC_SCALE
    unit = np.where(unit > 0, unit, 1)
    for _ in range(STEPS_IF_CENSORED if past.censoring.any() else STEPS):
        scale = unit[trained] * np.exp(np.clip(log_scale.fitted, -MOST_LOG_SCALE, MOST_LOG_SCALE))
        residuals = (errors - location.fitted) / scale
        slopes = cost_slope(residuals, past.censoring)
        location.add(slopes * scale / LOCATION_INFORMATION, scale**-2)
        log_scale.add((slopes * residuals - (past.censoring == 0)) / SCALE_INFORMATION, np.ones(len(past)), most=1)

    middle = new.centre + location.at(new.centre, forecast)
    growth = log_scale.at(np.log(np.maximum(new.spread, least_spread[forecast])), forecast)
    scale = unit[forecast] * np.exp(np.clip(growth, -MOST_LOG_SCALE, MOST_LOG_SCALE))

    def quantiles_at(logits: Floats) -> Floats:
        return np.clip(base.working_scale.inverse(middle[:, None] + scale[:, None] * logits), *bounds(lower, upper))

    assert isinstance(issued, Quantity)
    return issued.from_logit_quantiles(quantiles_at)


class _Lines:
    """A straight line in `x` for each of `count` cells, built up by weighted least squares."""

    def __init__(self, x: Floats, cells: Ints, count: int) -> None:
        self.cells = cells
        self.sizes = np.maximum(np.bincount(cells, minlength=count), 1)
        self.origin = self.mean(x)
        # Where x does not vary but for rounding, it is given no slope.
        self.unit = np.sqrt(self.mean((x - self.origin[cells]) ** 2)) + 1e-6 * np.abs(self.origin) + 1e-300
        self.x = (x - self.origin[cells]) / self.unit[cells]
        self.intercepts, self.slopes = np.zeros((2, count))
        self.fitted = np.zeros(len(x))

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.cells, values, len(self.sizes)) / self.sizes

    def at(self, x: Floats, cells: Ints) -> Floats:
        return self.intercepts[cells] + self.slopes[cells] * (x - self.origin[cells]) / self.unit[cells]

    def add(self, values: Floats, weights: Floats, most: float = np.inf) -> None:
        """The line through these `values`, with neither of its coefficients past `most`."""
        total = self.mean(weights) + 1e-300
        middle = self.mean(weights * self.x) / total
        centred = self.x - middle[self.cells]
        slopes = self.mean(weights * centred * values) / (self.mean(weights * centred**2) + 1e-6 * total)
        self.intercepts += np.clip(self.mean(weights * values) / total - slopes * middle, -most, most)
        self.slopes += np.clip(slopes, -most, most)
        self.fitted = self.intercepts[self.cells] + self.slopes[self.cells] * self.x
