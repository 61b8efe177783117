"""The numbers that `apply` writes for each forecast."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pitfit.errors import InputError, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.quantiles import member_quantiles
from pitfit.numerics.arrays import Floats, Ints, floats, probabilities
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import PROBABILITIES, Cases
from pitfit.recalibration.certainty import on_bounds
from pitfit.recalibration.options import Options
from pitfit.recalibration.recalibrator import Recalibrator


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

    def gives_values(self, kind: str) -> bool:
        """Whether the products hold values that the outcome could take, and not only moments or probabilities."""
        return bool(self.quantiles) if self.names else kind in ("members", "quantiles", "point")

    def check(self, kind: str) -> None:
        if kind == "pit" and self.names:
            raise InputError("PITs alone give no quantiles or probabilities; those need the forecasts")
        if kind == "cdf" and self.names:
            raise InputError("probabilities at thresholds can be given back only at those thresholds")


def products(
    recalibrator: Recalibrator, cases: Cases, request: Request, rows: Ints | None = None, rounded: bool = True
) -> Floats:
    """For `rows`, or for all. Every case must have a forecast. Columns are `request.names`, or those of the values."""
    rows = np.arange(len(cases)) if rows is None else rows
    if cases.kind in PROBABILITIES and recalibrator.adjustment is None:
        issued = cases.values[rows]
        return np.where(np.isnan(issued), np.nan, recalibrator.calibration.cdf(np.nan_to_num(issued)))
    return recalibrator.predict_in_parts(
        cases, rows, partial(products_of, recalibrator, request=request, rounded=rounded)
    )


def products_of(
    recalibrator: Recalibrator, forecast: Forecast, cases: Cases, request: Request, rounded: bool = True
) -> Floats:
    """`forecast` is the recalibrator's for these cases. Without `rounded`, counts are given before rounding."""
    if cases.kind in PROBABILITIES:
        moved = forecast.cdf(ndtri(probabilities(np.nan_to_num(cases.values), "PIT")).T).T
        return np.where(np.isnan(cases.values), np.nan, moved)
    base, adjustment = recalibrator.base, recalibrator.adjustment
    if cases.kind == "members" and not request.names and adjustment and adjustment.is_idle:
        return base.as_written(cases.values, cases) if rounded else cases.values
    values = _of_forecast(forecast, cases, request, rounded)
    if cases.kind == "normal" and not request.names:  # a miss in thousands would still give them a spread
        for misses, rows in zip((base.below, base.above), on_bounds(cases, base.lower, base.upper), strict=True):
            if misses and misses.are_rare:
                values[rows] = cases.values[rows]
    return values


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
    quantiles = member_quantiles(cases.values, request.quantiles).T
    present = (~np.isnan(cases.values)).sum(axis=1)
    return np.transpose([*quantiles, *((cases.values > x).sum(axis=1) / present for x in request.thresholds)])


def _of_forecast(forecast: Forecast, cases: Cases, request: Request, rounded: bool = True) -> Floats:
    in_units = forecast if rounded else unrounded(forecast)
    if request.names:
        return np.transpose([*map(in_units.ppf, request.quantiles), *map(forecast.sf, request.thresholds)])
    if cases.kind == "normal":
        # They were read as those of the variable before rounding, so they are written so too.
        return np.transpose(unrounded(forecast).moments())
    if cases.levels is not None:
        # Rounding must not cross the quantiles that a point mass ties.
        quantiles = np.maximum.accumulate(in_units.ppf(cases.levels[:, None]).T, axis=1)
        return np.where(np.isnan(cases.values), np.nan, quantiles)
    return np.where(np.isnan(cases.values), np.nan, in_units.ppf(member_levels(cases.values).T).T)


def member_levels(members: Floats) -> Floats:
    """The member of rank r out of M gets the quantile at r / (M + 1) (ensemble copula coupling).

    An outcome is then equally likely to fall in each gap. Tied members are ranked in column order.
    """
    present = ~np.isnan(members)
    ranks = np.argsort(np.argsort(members, axis=1, kind="stable"), axis=1) + 1
    return np.where(present, ranks / (present.sum(axis=1, keepdims=True) + 1), 0.5)
