"""The numbers that `apply` writes for each forecast."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pitfit.cases import Cases
from pitfit.errors import InputError, TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.quantiles import member_quantiles
from pitfit.kinds import kind_named
from pitfit.kinds.kind import Kind
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import Floats, floats
from pitfit.numerics.gaussian import quadrature
from pitfit.pipeline import leave_alone
from pitfit.recalibrator import Recalibrator
from pitfit.settings import STATISTICS, Options
from pitfit.stages.base import Base

# The quantiles of counts rise in steps, so their mean needs many.
MEAN_NODES = 501


@dataclass(frozen=True)
class Request:
    """Chosen quantiles, and probabilities of exceeding thresholds. With neither, the form that was read.

    A point is written as the median, or with `as_mean` as the mean.
    """

    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    as_mean: bool = False

    @classmethod
    def of(cls, quantiles: ArrayLike, thresholds: ArrayLike, statistic: str | None = None) -> "Request":
        """The first two may each be one number or several."""
        if statistic not in (None, *STATISTICS):
            raise InputError(f"--statistic must be {' or '.join(STATISTICS)}, but is {statistic!r}")
        return cls(
            tuple(floats(quantiles, "quantiles").ravel().tolist()),
            tuple(floats(thresholds, "thresholds").ravel().tolist()),
            statistic == "mean",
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
        """Those of the columns that are asked for."""
        return [f"q{level:.12g}" for level in self.quantiles] + [f"p_above_{x:.12g}" for x in self.thresholds]

    def blank(self, cases: Cases) -> Floats:
        """Room for these cases' outputs."""
        return np.full((len(cases), len(self.names) or cases.values.shape[1]), np.nan)

    def gives_values(self, kind: str) -> bool:
        """Whether the outputs hold values that the outcome could take, and not only moments or probabilities."""
        return bool(self.quantiles) if self.names else kind_named(kind).holds_values

    def check(self, kind: str) -> None:
        """Refuse what forecasts of this kind cannot give."""
        if self.names and issubclass(form := kind_named(kind), Probabilities):
            raise InputError(form.no_other_form)
        if self.as_mean and (self.names or kind != "point"):
            raise InputError("--statistic must be for point forecasts that are written back as points")

    def of_forecast(self, forecast: Forecast, rounded: bool = True) -> Floats:
        """The columns that are asked for by name."""
        in_units = forecast if rounded else unrounded(forecast)
        return np.transpose([*map(in_units.ppf, self.quantiles), *map(forecast.sf, self.thresholds)])


def outputs(recalibrator: Recalibrator, cases: Cases, request: Request, rounded: bool = True) -> Floats:
    """Every case must have a forecast. Columns are `request.names`, or those of the values."""
    write = partial(outputs_of, recalibrator, request=request, rounded=rounded)
    return recalibrator.predict_in_parts(cases, np.arange(len(cases)), write)


def outputs_of(
    recalibrator: Recalibrator, forecast: Forecast, cases: Cases, request: Request, rounded: bool = True
) -> Floats:
    """`forecast` is the recalibrator's for these cases. Without `rounded`, counts are given before rounding."""
    issued = recalibrator.base.read(cases)
    if request.names:
        return issued.floored(request.of_forecast(forecast, rounded))
    if request.as_mean:
        return np.where(leave_alone(recalibrator.stages, cases)[:, None], cases.values, means_of(forecast, issued))
    return issued.as_written(forecast, leave_alone(recalibrator.stages, cases), rounded)


def means_of(forecast: Forecast, issued: Kind) -> Floats:
    """(cases, 1). They are those of the values that would be written, which may not be negative."""
    z, weights = quadrature(MEAN_NODES, reach=5)
    return issued.floored(forecast.from_probit(z[:, None]).T) @ weights[:, None]


def outputs_as_issued(cases: Cases, request: Request, lower: float | None, upper: float | None) -> Floats:
    """The same for a group that has no fit, and so keeps its forecasts."""
    if not request.names:
        return cases.values
    if not cases.forecasts.is_dressed:
        try:
            return request.of_forecast(Base.fit(cases, Options(lower=lower, upper=upper)).forecast(cases))
        except TooFewCasesError:
            pass  # every forecast's quantiles are equal, so they read as well as members
    quantiles = member_quantiles(cases.values, request.quantiles).T
    exceedances = [(cases.values > x).sum(axis=1) / cases.value_counts for x in request.thresholds]
    return np.transpose([*quantiles, *exceedances])
