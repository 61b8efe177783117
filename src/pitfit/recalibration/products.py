"""The numbers that `apply` writes for each forecast."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitfit.errors import InputError, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats, floats
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.options import Options
from pitfit.recalibration.recalibrator import Recalibrator

# This bounds the memory that mixtures and their quantiles take.
CASES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Request:
    """Chosen quantiles, and probabilities of exceeding thresholds. With neither, the form that was read."""

    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()

    @classmethod
    def of(cls, quantiles: ArrayLike, thresholds: ArrayLike) -> "Request":
        """Each may be one number or several."""
        return cls(
            tuple(floats(quantiles, "quantiles").ravel().tolist()),
            tuple(floats(thresholds, "thresholds").ravel().tolist()),
        )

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

    def width(self, cases: Cases) -> int:
        return len(self.names) or cases.values.shape[1]

    def check(self, kind: str) -> None:
        if kind == "pit" and self.names:
            raise InputError("PITs alone give no quantiles or probabilities; those need the forecasts")


def products(recalibrator: Recalibrator, cases: Cases, request: Request) -> Floats:
    """One row for each case, which must have a forecast. Columns are `request.names`, or those of the values."""
    if cases.kind == "pit":
        return recalibrator.calibration.cdf(cases.values)
    parts = (cases[start : start + CASES_AT_ONCE] for start in range(0, len(cases), CASES_AT_ONCE))
    return np.concatenate([_of_forecast(recalibrator.predict(part), part, request) for part in parts])


def products_as_issued(cases: Cases, request: Request, lower: float | None, upper: float | None) -> Floats:
    """The same for a group that has no fit, and so keeps its forecasts."""
    if not request.names:
        return cases.values
    if cases.kind != "members":
        try:
            base = BaseFit.fit(cases, Options(lower=lower, upper=upper))
            return _of_forecast(base.forecast(cases), cases, request)
        except TooFewCasesError:
            pass  # every forecast's quantiles are equal, so they read as well as members
    # Weibull's positions are those of `ranked_members`.
    quantiles = [np.nanquantile(cases.values, level, axis=1, method="weibull") for level in request.quantiles]
    present = (~np.isnan(cases.values)).sum(axis=1)
    return np.transpose([*quantiles, *((cases.values > x).sum(axis=1) / present for x in request.thresholds)])


def _of_forecast(forecast: Forecast, cases: Cases, request: Request) -> Floats:
    if request.names:
        return np.transpose([*map(forecast.ppf, request.quantiles), *map(forecast.sf, request.thresholds)])
    if cases.kind == "normal":
        return np.transpose(forecast.moments())
    if cases.levels is not None:
        # Rounding must not cross the quantiles that a point mass ties.
        quantiles = np.maximum.accumulate(forecast.ppf(cases.levels[:, None]).T, axis=1)
        return np.where(np.isnan(cases.values), np.nan, quantiles)
    return ranked_members(forecast, cases.values)


def ranked_members(forecast: Forecast, members: Floats) -> Floats:
    """Give the member of rank r out of M the quantile at r / (M + 1) (ensemble copula coupling).

    An outcome is then equally likely to fall in each gap. Tied members are ranked in column order.
    """
    present = ~np.isnan(members)
    ranks = np.argsort(np.argsort(members, axis=1, kind="stable"), axis=1) + 1
    levels = np.where(present, ranks / (present.sum(axis=1, keepdims=True) + 1), 0.5)
    return np.where(present, forecast.ppf(levels.T).T, np.nan)
