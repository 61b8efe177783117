"""The numbers that `apply` writes for each forecast."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.arrays import Floats, probabilities
from pitfit.cases import Cases
from pitfit.densities.base import PitDensity
from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.recalibrated import Recalibrated
from pitfit.recalibrator import Base


@dataclass(frozen=True)
class Request:
    """Chosen quantiles, and probabilities of exceeding thresholds. With neither, the form that was read."""

    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not all(0 < level < 1 for level in self.quantiles):
            raise InputError(f"quantile levels must lie strictly between 0 and 1, but are {list(self.quantiles)}")
        if not np.isfinite(self.thresholds).all():
            raise InputError(f"thresholds must be finite, but are {list(self.thresholds)}")
        if len(set(self.names)) < len(self.names):
            raise InputError("a quantile level or a threshold is given twice")

    @property
    def names(self) -> list[str]:
        return [f"q{level:.12g}" for level in self.quantiles] + [f"p_above_{x:.12g}" for x in self.thresholds]


def products(base: Base, density: PitDensity, cases: Cases, request: Request) -> Floats:
    """One row a case, and NaN where it has no forecast. Columns are `request.names`, or those of the values."""
    result = np.full((len(cases), len(request.names) or cases.values.shape[1]), np.nan)
    present = cases.has_forecast
    if not present.any():
        return result
    cases = cases[present]
    if cases.kind == "pit":
        if request.names:
            raise InputError("PITs alone give no quantiles or probabilities; those need the forecasts")
        result[present] = ndtr(density.forward(ndtri(probabilities(cases.values, "PIT"))))
        return result

    forecast = Recalibrated(base.forecast(cases), density)
    if request.names:
        columns = [forecast.ppf(level) for level in request.quantiles] + [forecast.sf(x) for x in request.thresholds]
        result[present] = np.transpose(columns)
    elif cases.kind == "normal":
        result[present] = np.transpose(forecast.moments())
    elif cases.levels is not None:
        # Rounding must not cross the quantiles that a point mass ties.
        quantiles = np.maximum.accumulate(forecast.ppf(cases.levels[:, None]).T, axis=1)
        result[present] = np.where(np.isnan(cases.values), np.nan, quantiles)
    else:
        result[present] = ranked_members(forecast, cases.values)
    return result


def ranked_members(forecast: Forecast, members: Floats) -> Floats:
    """Give the member of rank r out of M the quantile at r / (M + 1) (ensemble copula coupling).

    An outcome is then equally likely to fall in each gap. Tied members are ranked in column order.
    """
    present = ~np.isnan(members)
    ranks = np.argsort(np.argsort(members, axis=1, kind="stable"), axis=1) + 1
    levels = np.where(present, ranks / (present.sum(axis=1, keepdims=True) + 1), 0.5)
    return np.where(present, forecast.ppf(levels.T).T, np.nan)
