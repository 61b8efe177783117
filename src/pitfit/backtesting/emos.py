"""Plain EMOS (Gneiting et al. 2005, in the censored logistic form of Messner et al. 2014), as a yardstick."""

import numpy as np

from pitfit.adjustment.censored_logistic import CONSTANT, LOGISTIC_SCALE, Design, fit_censored_logistic
from pitfit.adjustment.issue_times import IssueTimes
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.terms import LEAST_SPREAD
from pitfit.cases import Cases
from pitfit.forecasts.working_scale import from_working_scale
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats
from pitfit.numerics.bounds import bounds
from pitfit.numerics.sampling import evenly_sampled
from pitfit.stages.base import Base

MOST_CASES = 20_000


def emos_values(training: Cases, cases: Cases, lower: float | None, upper: float | None) -> Floats:
    """Its forecasts for `cases`, in their own form: location = a + b × centre, and log scale = c + d × log spread."""
    base = Base(lower, upper)
    training = training[evenly_sampled(np.arange(len(training)), MOST_CASES)]
    past = Predictors.of(training, base.read(training))
    unit = float(np.std(past.outcome - past.centre)) or 1.0
    typical_spread = float(np.median(past.spread[past.spread > 0])) if past.spread.any() else 1.0

    def design(some: Predictors) -> Design:
        centre = (some.centre - past.centre.mean()) / (past.centre.std() or 1)
        log_spread = np.log(np.maximum(some.spread / typical_spread, LEAST_SPREAD))
        return Design({"centre": centre[:, None]}, {"spread": log_spread[:, None]})

    errors = (past.outcome - past.centre) / unit
    fit = fit_censored_logistic(design(past), errors, past.censoring, IssueTimes.of(past, 1), shrink=False)

    issued = base.read(cases)
    new = Predictors.of(cases, issued)
    terms = design(new)
    location = fit.location[CONSTANT] + terms.location["centre"] * fit.location.get("centre", 0)
    log_scale = fit.scale[CONSTANT] + terms.scale["spread"] * fit.scale.get("spread", 0)

    def quantiles_at(logits: Floats) -> Floats:
        working = new.centre[:, None] + unit * (location + np.exp(np.clip(log_scale, -8, 8)) * LOGISTIC_SCALE * logits)
        return np.clip(from_working_scale(working, lower), *bounds(lower, upper))

    assert isinstance(issued, Quantity)
    return issued.from_logit_quantiles(quantiles_at)
