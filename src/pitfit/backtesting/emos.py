"""Plain EMOS (Gneiting et al. 2005, in the censored logistic form of Messner et al. 2014), as a yardstick."""

import numpy as np

from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.bounds import bounds
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.family import CONSTANT, LOCATION, SCALE, Design, Prediction
from pitfit.regression.location_scale import LOGISTIC_SCALE, LocationScale
from pitfit.regression.penalties import Fixed
from pitfit.regression.predictors import Predictors
from pitfit.regression.solver import Batch, Problem, solve
from pitfit.regression.unit import LEAST_SPREAD
from pitfit.stages.base import Base

MOST_CASES = 20_000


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

    def mean(values: Floats) -> Floats:
        """Each fit's own, of its training cases."""
        return np.bincount(trained, values, count) / np.maximum(np.bincount(trained, minlength=count), 1)

    def standardised(seen: Floats, values: Floats, fits: Ints) -> Floats:
        """What does not vary but for rounding comes out as about 0."""
        origin = mean(seen)
        unit = np.sqrt(mean((seen - origin[trained]) ** 2)) + 1e-9 * np.abs(origin) + 1e-300
        return ((values - origin[fits]) / unit[fits]).clip(-1e6, 1e6)[:, None]

    least_spread = LEAST_SPREAD * mean(past.spread) + 1e-300
    past_spreads = np.log(np.maximum(past.spread, least_spread[trained]))

    def design(some: Predictors, fits: Ints) -> Design:
        constant = {CONSTANT: np.ones((len(some), 1))}
        spreads = np.log(np.maximum(some.spread, least_spread[fits]))
        return {
            LOCATION: constant | {"centre": standardised(past.centre, some.centre, fits)},
            SCALE: constant | {"spread": standardised(past_spreads, spreads, fits)},
        }

    errors = past.outcome - past.centre
    bias = mean(errors)
    unit = np.sqrt(mean((errors - bias[trained]) ** 2))
    unit = np.where(unit > 0, unit, 1)
    family = LocationScale(past.centre, unit[trained], (errors - bias[trained]) / unit[trained], past.censoring)
    problem = Problem(family, design(past, trained), Batch.of(trained, count))
    coefficients = problem.by_term(solve(problem, Fixed.none(problem)).coefficients)

    parameters = [
        sum(np.vecdot(columns, coefficients[parameter, name][forecast]) for name, columns in terms.items())
        for parameter, terms in design(new, forecast).items()
    ]
    family = LocationScale(new.centre + bias[forecast], unit[forecast], new.outcome, new.censoring)
    middle, scale = family.expected(Prediction(np.array(parameters))).T

    def quantiles_at(logits: Floats) -> Floats:
        working = middle[:, None] + LOGISTIC_SCALE * scale[:, None] * logits
        return np.clip(base.working_scale.inverse(working), *bounds(lower, upper))

    assert isinstance(issued, Quantity)
    return issued.from_logit_quantiles(quantiles_at)
