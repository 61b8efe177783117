"""Two simple methods that a backtest is set beside.

Plain EMOS is that of Gneiting et al. (2005), in the censored logistic form of Messner et al. (2014). Plain
split-conformal intervals around point forecasts are those of Lei et al. (2018).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pitfit import tuning
from pitfit.backtesting.scoring import Scoring
from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_numbers
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.family import CONSTANT, LOCATION, SCALE, Design, Prediction
from pitfit.regression.location_scale import LOGISTIC_SCALE, LocationScale
from pitfit.regression.penalties import Fixed
from pitfit.regression.predictors import Predictors
from pitfit.regression.solver import Batch, Problem, solve
from pitfit.stages.base import Base

MOST_CASES = 20_000


class _Standard(NamedTuple):
    """For each fit, the mean and the standard deviation that a term had in training."""

    origin: Floats
    unit: Floats

    def __call__(self, values: Floats, fits: Ints) -> Floats:
        return ((values - self.origin[fits]) / self.unit[fits]).clip(-1e6, 1e6)[:, None]


@dataclass(frozen=True, eq=False)
class Emos:
    """Plain EMOS: location = a + b × centre, and log scale = c + d × log spread. Arrays have an entry a fit.

    Series that are groups of their own each get a fit, all at once. Other series share one.
    """

    base: Base
    least_spread: Floats
    centre: _Standard
    log_spread: _Standard
    bias: Floats
    unit: Floats
    coefficients: dict[tuple[str, str], Floats]

    @classmethod
    def fit(cls, training: Cases, lower: float | None, upper: float | None) -> "Emos":
        """Fit it by maximum likelihood, censored at these bounds."""
        base = Base(lower, upper)
        if not training.series_apart:
            training = training[evenly_sampled(np.arange(len(training)), MOST_CASES)]
        past = Predictors.of(training, base.read(training))
        fits = past.series * past.series_apart
        count = len(past.series_names) if past.series_apart else 1

        def mean(values: Floats) -> Floats:
            return np.bincount(fits, values, count) / np.maximum(np.bincount(fits, minlength=count), 1)

        def standard(values: Floats) -> _Standard:
            """What does not vary but for rounding comes out as about 0."""
            origin = mean(values)
            return _Standard(origin, np.sqrt(mean((values - origin[fits]) ** 2)) + 1e-9 * np.abs(origin) + 1e-300)

        least_spread = tuning.LEAST_SPREAD * mean(past.spread) + 1e-300
        log_spread = standard(np.log(np.maximum(past.spread, least_spread[fits])))
        errors = past.outcome - past.centre
        bias = mean(errors)
        unit = np.sqrt(mean((errors - bias[fits]) ** 2))
        emos = cls(base, least_spread, standard(past.centre), log_spread, bias, np.where(unit > 0, unit, 1), {})
        family = LocationScale(past.centre, emos.unit[fits], (errors - bias[fits]) / emos.unit[fits], past.censoring)
        problem = Problem(family, emos._design(past, fits), Batch.of(fits, count))
        return replace(emos, coefficients=problem.by_term(solve(problem, Fixed.none(problem)).coefficients))

    def losses(self, cases: Cases, scoring: Scoring) -> Floats:
        """The loss of EMOS's forecast for each of these cases."""
        base = self.base
        issued = base.read(cases)
        new = Predictors.of(cases, issued)
        fits = new.series * new.series_apart
        parameters = [
            sum(np.vecdot(columns, self.coefficients[parameter, name][fits]) for name, columns in terms.items())
            for parameter, terms in self._design(new, fits).items()
        ]
        family = LocationScale(new.centre + self.bias[fits], self.unit[fits], new.outcome, new.censoring)
        middle, scale = family.expected(Prediction(np.array(parameters))).T

        def quantiles_at(logits: Floats) -> Floats:
            working = middle[:, None] + LOGISTIC_SCALE * scale[:, None] * logits
            return issued.within_bounds(base.working_scale.inverse(working))

        assert isinstance(issued, Quantity)
        return scoring.of_rival(issued, quantiles_at, cases.observed)

    def _design(self, cases: Predictors, fits: Ints) -> Design:
        constant = {CONSTANT: np.ones((len(cases), 1))}
        log_spreads = np.log(np.maximum(cases.spread, self.least_spread[fits]))
        return {
            LOCATION: constant | {"centre": self.centre(cases.centre, fits)},
            SCALE: constant | {"spread": self.log_spread(log_spreads, fits)},
        }


@dataclass(frozen=True, eq=False)
class Conformal:
    """Split-conformal intervals of some `level`. Of n past errors, they reach the ⌈level × (n + 1)⌉th in size.

    The errors are those of a case's own series and lead. If these are too few, they are those of all series at its
    lead, which give the reach `by_lead` at these `leads`. Failing that they are all, which give the reach `overall`.
    """

    level: float
    leads: Floats
    by_lead: Floats
    overall: float

    @classmethod
    def fit(cls, training: Cases, level: float) -> "Conformal":
        """Measure the reach at each lead, and overall."""
        sizes = _sizes(training)
        leads, classes = np.unique(training.lead, return_inverse=True)
        overall = np.nan_to_num(_by_class(sizes, np.zeros_like(classes), 1, level), nan=sizes.max()).item()
        return cls(level, leads, np.nan_to_num(_by_class(sizes, classes, len(leads), level), nan=overall), overall)

    def reach(self, training: Cases, cases: Cases) -> Floats:
        """How far each case's interval reaches. The `training` cases are those of the cases' own series."""
        nearest = np.minimum(np.searchsorted(self.leads, cases.lead), len(self.leads) - 1)
        shared = np.where(self.leads[nearest] == cases.lead, self.by_lead[nearest], self.overall)
        leads = np.unique(np.concatenate([training.lead, cases.lead]), return_inverse=True)[1]
        classes = class_numbers([leads, np.concatenate([training.series_codes, cases.series_codes])], len(leads))
        own = _by_class(_sizes(training), classes[: len(training)], classes.max() + 1, self.level)
        own = own[classes[len(training) :]]
        return np.where(np.isnan(own), shared, own)


def _sizes(training: Cases) -> Floats:
    return np.abs(training.observed - training.values[:, 0])


def _by_class(sizes: Floats, classes: Ints, class_count: int, level: float) -> Floats:
    """The conformal reach of each class of error `sizes`, or NaN for a class that has too few."""
    counts = np.bincount(classes, minlength=class_count)
    ranks = np.ceil((level * (counts + 1)).round(9)).astype(np.intp)
    ordered = sizes[np.lexsort([sizes, classes])]
    positions = np.cumsum(counts) - counts + ranks - 1
    return np.where(ranks <= counts, ordered[np.minimum(positions, len(sizes) - 1)], np.nan)
