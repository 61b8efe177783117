"""Plain EMOS (Gneiting et al. 2005, in the censored logistic form of Messner et al. 2014), as a yardstick."""

import numpy as np
from scipy.special import log_ndtr

from pitfit.adjustment.noise import Periods
from pitfit.adjustment.predictors import Predictors, from_working_scale
from pitfit.adjustment.regression import CONSTANT, LOGISTIC_SCALE, regress
from pitfit.adjustment.terms import LEAST_SPREAD
from pitfit.forecasts.censored import bounds
from pitfit.numerics.arrays import Floats
from pitfit.numerics.gaussian import quadrature
from pitfit.numerics.sampling import some_of
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.issued import predictors_of
from pitfit.recalibration.products import member_levels

MOST_CASES = 20_000


def emos_values(training: Cases, cases: Cases, lower: float | None, upper: float | None) -> Floats:
    """Its forecasts for `cases`, in their own form. Location follows the centre, and log scale the log spread."""
    base = BaseFit(lower, upper)
    past, new = predictors_of(training[some_of(np.arange(len(training)), MOST_CASES)], base), predictors_of(cases, base)
    unit = float(np.std(past.outcome - past.centre)) or 1.0
    typical = float(np.median(past.spread[past.spread > 0])) if past.spread.any() else 1.0

    def terms(some: Predictors) -> tuple[Floats, Floats]:
        centre = (some.centre - past.centre.mean()) / (past.centre.std() or 1)
        return centre[:, None], np.log(np.maximum(some.spread / typical, LEAST_SPREAD))[:, None]

    constant, (centre, spread) = {CONSTANT: np.ones((len(past), 1))}, terms(past)
    errors = (past.outcome - past.centre) / unit
    found = regress(
        constant | {"x": centre}, constant | {"x": spread}, errors, past.side, Periods.of(past, 1), shrink=False
    )
    location, log_scale = (
        part[CONSTANT] + term * part.get("x", 0)
        for part, term in zip((found.location, found.scale), terms(new), strict=True)
    )

    def quantiles(logits: Floats) -> Floats:
        working = new.centre[:, None] + unit * (location + np.exp(np.clip(log_scale, -8, 8)) * LOGISTIC_SCALE * logits)
        return np.clip(from_working_scale(working, lower), *bounds(lower, upper))

    if cases.kind == "normal":
        z, weights = quadrature(41, reach=5)
        nodes = quantiles(log_ndtr(z) - log_ndtr(-z))
        mean = nodes @ weights
        return np.transpose([mean, np.sqrt((nodes - mean[:, None]) ** 2 @ weights)])
    levels = member_levels(cases.values) if cases.levels is None else cases.levels
    return np.where(np.isnan(cases.values), np.nan, quantiles(np.log(levels / (1 - levels))))
