"""What the adjustment knows of each case."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitfit.cases import Cases
from pitfit.clock import Vintages
from pitfit.forecasts.working_scale import SQUARE_ROOT
from pitfit.kinds.kind import LOCATION_AND_SCALE, Kind
from pitfit.kinds.panel import MOVES
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices

# The names of the forecasters' departures begin so.
FORECASTER = "forecaster "


@dataclass(frozen=True, eq=False)
class Predictors:
    """What the regression knows of each case. Arrays have one entry a case, and values are on the working scale.

    Attributes:
        centre, spread, on_bound, skew: The forecast's summary.
        certain: Which forecasts lie wholly on a bound, and are left as they are.
        outcome: NaN where there is none.
        censoring: −1 where the outcome lies on the lower bound, 1 on the upper, and otherwise 0.
        issued, valid, known, series, series_names, given, timed, year, timing_assumed, series_apart: As in `Cases`.
        rounding: For counts, the two ends of what rounds to each outcome.
        floor: The lower bound, if there is one.
        power: The working scale's power.
        vintages: Where outcomes were revised, the `outcome` and the `censoring` by each report.
        departures: By name, how far each distinct member lies above the centre, or else those of a `Panel`.
        ensemble_size: How many members there are in all, if any are distinct.
        probabilities: For categories, an array (cases, those on offer). The `outcome` is then a category's position.
        family: The name of the family by which they are adjusted.
        series_in_all: As in `Cases`.
    """

    centre: Floats
    spread: Floats
    on_bound: Floats
    skew: Floats
    certain: Bools
    outcome: Floats
    censoring: Floats
    issued: Floats
    valid: Floats
    known: Floats
    series: Ints
    series_names: tuple[str, ...] = ("",)
    given: dict[str, NDArray[Any]] = field(default_factory=dict)
    timed: bool = True
    year: float | None = None
    rounding: Floats | None = None
    timing_assumed: bool = False
    vintages: Vintages | None = None
    floor: float | None = None
    series_apart: bool = False
    power: float = SQUARE_ROOT
    departures: dict[str, Floats] = field(default_factory=dict)
    ensemble_size: int = 0
    probabilities: Floats | None = None
    family: str = LOCATION_AND_SCALE
    series_in_all: int = 0

    @classmethod
    def of(cls, cases: Cases, forecasts: Kind) -> "Predictors":
        """Summarise the `cases`, whose `forecasts` these are. Every case must have one."""
        summaries = [forecasts[block].summary() for block in block_slices(len(cases))] or [forecasts.summary()]
        centre, spread, on_bound, skew = map(np.concatenate, zip(*summaries, strict=True))

        outcome, censoring, rounding = _outcomes(cases, forecasts)
        vintages = cases.vintages
        if vintages:
            reports = [_outcomes(replace(cases, observed=values), forecasts)[:2] for values in vintages.values.T]
            vintages = Vintages(vintages.released, np.transpose(reports, (2, 0, 1)))
        return cls(
            centre,
            spread,
            on_bound,
            skew,
            forecasts.stays_as_issued(on_bound),
            outcome,
            censoring,
            cases.issued,
            cases.time_forecast,
            cases.known,
            cases.series_codes,
            cases.series_names,
            cases.given,
            cases.timed,
            cases.year,
            rounding,
            cases.timing_assumed,
            vintages,
            0.0 if forecasts.base.working_scale.changes_values else forecasts.base.lower,
            cases.series_apart,
            forecasts.base.power,
            _departures(cases, forecasts, centre),
            len(cases.names_of_values) if forecasts.base.distinct_members else 0,
            forecasts.offered_probabilities,
            forecasts.family,
            cases.series_in_all,
        )

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: Any) -> "Predictors":
        def chosen(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: values[rows] for name, values in part.items()}
            return part[rows] if isinstance(part, np.ndarray | Vintages) else part

        return Predictors(*(chosen(getattr(self, name)) for name in _FIELDS))

    def as_reported_before(self, time: float) -> "Predictors":
        """A copy with each outcome as it stood at this `time`. All must have been known by then."""
        if self.vintages is None:
            return self
        vintages = self.vintages.before(time)
        return replace(self.with_report(vintages.latest()), vintages=vintages)

    def with_report(self, report: Floats) -> "Predictors":
        """A copy whose outcomes are one `report` of their vintages."""
        return replace(self, outcome=report[:, 0], censoring=report[:, 1], rounding=None, vintages=None)

    def with_errors(self) -> "Predictors":
        """The cases that have an error to be measured: an outcome, and a forecast that is not wholly on a bound."""
        wanted = ~np.isnan(self.outcome) & ~self.certain
        return self if wanted.all() else self[wanted]

    @property
    def series_codes(self) -> Ints:
        return self.series

    @cached_property
    def lead(self) -> Floats:
        """Each case's lead. It is rounded, since rounding errors in the times would pass for different leads."""
        return np.round(self.valid - self.issued, 6)


def _outcomes(cases: Cases, forecasts: Kind) -> tuple[Floats, Floats, Floats | None]:
    """The `outcome`, the `censoring` and the `rounding`."""
    scale = forecasts.base.working_scale
    outcome = forecasts.within_bounds(forecasts.outcomes_to_regress(cases.observed, cases.latent_outcomes))
    censoring = forecasts.sides_reached(outcome)
    half_step = forecasts.half_step()
    rounding = None
    if half_step.any():
        rounding = scale.forward(np.transpose([outcome - half_step, outcome + half_step]))
    return scale.forward(outcome - censoring * half_step), censoring, rounding


def _departures(cases: Cases, forecasts: Kind, centre: Floats) -> dict[str, Floats]:
    """By name, how far each forecaster, or else each distinct member, lies above the centre. NaN is a gap."""
    if cases.panel and cases.panel.departures is not None and forecasts.forecasts_amounts:
        middle = forecasts.rough_moments()[0][:, None]
        departures = forecasts.on_working_scale(middle + cases.panel.departures) - forecasts.on_working_scale(middle)
        names = *(FORECASTER + name for name in cases.panel.names), *MOVES
        return dict(zip(names, departures.T, strict=True))
    wanted = forecasts.base.distinct_members
    if not wanted or (members := forecasts.exchangeable_members) is None:
        return {}
    positions = {name: position for position, name in enumerate(cases.names_of_values) if name in wanted}
    return {name: forecasts.on_working_scale(members[:, at]) - centre for name, at in positions.items()}


_FIELDS = [one.name for one in fields(Predictors)]
