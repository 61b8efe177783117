"""The numbers that `apply` writes for each forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from pitfit.cases import Cases
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.fits.recalibrator import Recalibrator
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import unrounded
from pitfit.forecasts.quantiles import member_quantiles
from pitfit.kinds import kind_named
from pitfit.numerics.arrays import Bools, Floats, Ints, floats
from pitfit.pipeline import leave_alone
from pitfit.settings import Options
from pitfit.stages.base import Base
from pitfit.stages.stage import DraftForecasts

MOST_SCENARIOS = 10_000


@dataclass(frozen=True)
class Request:
    """What is to be written: chosen quantiles, and probabilities of exceeding thresholds, or else the form read.

    With `means`, it is for the means that stand beside that form. With `scenarios`, the quantiles are evenly
    spaced, and will be put in the order of joint scenarios that are drawn with the `seed`. The quantiles of counts
    may be asked for `unrounded`.
    """

    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    means: bool = False
    scenarios: bool = False
    seed: int = 0
    unrounded: bool = False

    @classmethod
    def of(cls, quantiles: ArrayLike, thresholds: ArrayLike, scenarios: int | None = None, seed: int = 0) -> "Request":
        """The request of the user's flags. The `quantiles` and the `thresholds` may each be one number or several."""
        if scenarios is not None:
            if np.size(quantiles) or np.size(thresholds):
                raise InputError("--scenarios must be given without --quantiles and --thresholds")
            if not (isinstance(scenarios, Integral) and 2 <= scenarios <= MOST_SCENARIOS):
                raise InputError(
                    f"--scenarios must be a whole number from 2 to {MOST_SCENARIOS:,}, but is {scenarios!r}"
                )
            if not (isinstance(seed, Integral) and seed >= 0):
                raise InputError(f"--seed must be a whole number from 0 up, but is {seed!r}")
            return cls(tuple(((np.arange(scenarios) + 0.5) / scenarios).tolist()), scenarios=True, seed=seed)
        if seed:
            warn("--seed is not used, since no --scenarios are drawn")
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
        """The names of the columns that are asked for."""
        if self.scenarios:
            return [f"m{number + 1}" for number in range(len(self.quantiles))]
        return [f"q{level:.12g}" for level in self.quantiles] + [f"p_above_{x:.12g}" for x in self.thresholds]

    def blank(self, cases: Cases) -> Floats:
        """Room for these cases' outputs."""
        return np.full((len(cases), 1 if self.means else len(self.names) or cases.values.shape[1]), np.nan)

    def gives_values(self, kind: str) -> bool:
        """Whether the outputs hold values that the outcome could take, and not only moments or probabilities."""
        return bool(self.quantiles) if self.names else kind_named(kind).holds_values

    def check(self, kind: str) -> None:
        """Refuse what forecasts of this kind cannot give."""
        if self.names and (reason := kind_named(kind).no_other_form):
            flag = "--scenarios" if self.scenarios else "--quantiles" if self.quantiles else "--thresholds"
            raise InputError(f"{reason}; leave out {flag}")

    def of_forecast(self, forecast: Forecast, rounded: bool = True) -> Floats:
        """The columns that are asked for by name."""
        in_units = forecast if rounded and not self.unrounded else unrounded(forecast)
        return np.transpose([*map(in_units.ppf, self.quantiles), *map(forecast.sf, self.thresholds)])


@dataclass(frozen=True, eq=False)
class Outputs:
    """What fits give for some cases, before it is finished.

    Attributes:
        values: An array for each request, with NaN for the cases that no fit has forecast.
        are_made: Which cases a fit has forecast.
        stay_above_zero: For which that fit allows nothing below 0.
    """

    values: list[Floats]
    are_made: Bools
    stay_above_zero: Bools

    @classmethod
    def blank(cls, cases: Cases, requests: Sequence[Request]) -> "Outputs":
        """Room for these cases' outputs, none of which is made yet."""
        nothing = np.zeros(len(cases), dtype=bool)
        return cls([request.blank(cases) for request in requests], nothing, nothing.copy())

    @classmethod
    def of(
        cls, fit: Recalibrator, draft: DraftForecasts, requests: Sequence[Request], rounded: bool = True
    ) -> "Outputs":
        """What a `fit` gives for each of the `requests`, from the `draft` that its last stage handed on."""
        values = [outputs_of(fit, draft, request, rounded) for request in requests]
        return cls(values, np.ones(len(draft.rows), dtype=bool), draft.issued.stay_above_zero)

    @classmethod
    def joined(cls, blocks: Sequence["Outputs"]) -> "Outputs":
        """The outputs of several blocks of cases, one after another."""
        values = [np.concatenate(parts) for parts in zip(*(block.values for block in blocks), strict=True)]
        are_made = np.concatenate([block.are_made for block in blocks])
        return cls(values, are_made, np.concatenate([block.stay_above_zero for block in blocks]))

    def put(self, rows: Ints, some: "Outputs") -> None:
        """Fill in these rows with `some` outputs."""
        for values, own in zip(self.values, some.values, strict=True):
            values[rows] = own
        self.are_made[rows] = some.are_made
        self.stay_above_zero[rows] = some.stay_above_zero


def outputs(recalibrator: Recalibrator, cases: Cases, request: Request, rounded: bool = True) -> Floats:
    """What `apply` writes for these cases, all of which must have a forecast. Columns are as the `request` names."""
    write = partial(outputs_of, recalibrator, request=request, rounded=rounded)
    return np.concatenate(list(recalibrator.in_parts(cases, write)))


def outputs_of(recalibrator: Recalibrator, draft: DraftForecasts, request: Request, rounded: bool = True) -> Floats:
    """What `apply` writes for the recalibrator's last `draft`. Without `rounded`, counts are not made whole."""
    if request.names:
        return draft.issued.floored(request.of_forecast(draft.finished(), rounded))
    unchanged = leave_alone(recalibrator.stages, draft.cases)
    return draft.means(unchanged)[:, None] if request.means else draft.written(unchanged, rounded)


def outputs_as_issued(cases: Cases, request: Request, lower: float | None, upper: float | None) -> Floats:
    """What is written for a group that has no fit, and so keeps its forecasts."""
    if cases.points and request.means:
        return cases.points.values[:, None]
    if not request.names:
        return cases.as_issued
    if not cases.forecasts.is_dressed:
        try:
            return request.of_forecast(Base.fit(cases, Options(lower=lower, upper=upper)).forecast(cases))
        except TooFewCasesError:
            pass  # every forecast's quantiles are equal, so they read as well as members
    quantiles = member_quantiles(cases.values, request.quantiles).T
    exceedances = [(cases.values > x).sum(axis=1) / cases.value_counts for x in request.thresholds]
    return np.transpose([*quantiles, *exceedances])
