"""An archive of forecasts as arrays, in the form in which they were issued."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pitfit import clock
from pitfit.clock import Vintages
from pitfit.errors import InputError
from pitfit.kinds import kind_named
from pitfit.kinds.categories import Categories
from pitfit.kinds.kind import BaseParameters, Kind
from pitfit.kinds.means import Means, QuantilesAroundMean
from pitfit.kinds.panel import Panel
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import Bools, Floats, Ints, are_whole, floats, one_dimensional, refuse
from pitfit.numerics.classes import class_numbers, rows_by_class, stable_order
from pitfit.numerics.order import distinct
from pitfit.numerics.sampling import scrambled
from pitfit.verification.dependence import time_values, year_length

# Revisions make a few reported counts negative. This is the largest fraction that is put down to them.
RARELY = 0.02
# Outcomes pile up on a value if it comes at this many times, and in this fraction of the cases.
FEWEST_IN_PILE = 4
LEAST_PILE = 0.02


@dataclass(frozen=True, eq=False)
class PointForecasts:
    """One value a case, alone or beside quantiles.

    Attributes:
        values: The point forecasts as they were issued.
        statistic: "mean" or "median", if that is known. Otherwise they are taken for medians.
        column: Their position among the cases' own values, or None if they are no part of those.
    """

    values: Floats
    statistic: str | None
    column: int | None

    def __getitem__(self, rows: Any) -> "PointForecasts":
        return replace(self, values=self.values[rows])

    @property
    def are_means(self) -> bool:
        return self.statistic == "mean"


@dataclass(frozen=True, eq=False)
class Cases:
    """Forecasts and outcomes, one row each, with NaN for what is missing. Make them with `Cases.of`.

    Attributes:
        kind: "pit", "normal", "members", "quantiles", "cdf", "event" or "categories". A "point" forecast becomes a
            single member.
        values: A row is a PIT, a mean and a standard deviation, members, quantiles, or probabilities.
        observed: The outcomes. That of an event is 0 or 1, and that of categories is the position of one, from 0.
        issued: When each forecast was made.
        known: Its outcome can train the forecasts that are issued after this time.
        levels: The quantiles' levels.
        valid: The time that is forecast, if it is not `known`.
        series, series_names: Each case's series, as a position among the names.
        given: Further predictors, each as numbers or as text.
        timed: False if the times are only the rows' order.
        year: The length of a year in days, or None if the times are not dates.
        counts: Which outcomes are counts, where a group may mix them with others.
        thresholds: The thresholds of a "cdf", which `Cases.of` takes as `levels`.
        timing_assumed: Nothing says when outcomes were known, so `known` is only the earliest that they could be.
        vintages: What each outcome was reported to be, and when, if that is on record.
        targets: A number for what each case forecasts, where a group may mix counts with others.
        from_hub: They are in a hub's format, which allows no negative value.
        series_apart: Each series is a group of its own, as in a grid, and is applied and updated alone.
        points: Their point forecasts, if they have any.
        panel: Several forecasters' values, if they are to be combined.
        value_names: What the source calls the columns of the values, if it names them.
        series_in_all: If their series are a sample, how many series it stands for.
        bounds: If those differ from case to case, the lower and the upper as (cases, 2). They may be infinite.
        climates: If the fits are told of no series, a number for each case's series all the same, for its climatology.
        are_angles: Each outcome has then been moved by whole turns, to lie near its forecast.

    Examples:
        >>> pitfit.Cases.of("normal", [[0, 1], [2, 1]], [0.3, np.nan]).complete
        array([ True, False])
    """

    kind: str
    values: Floats
    observed: Floats
    issued: Floats
    known: Floats
    levels: Floats | None = None
    valid: Floats | None = None
    series: Ints | None = None
    series_names: tuple[str, ...] = ("",)
    given: dict[str, NDArray[Any]] = field(default_factory=dict)
    timed: bool = True
    year: float | None = None
    counts: Bools | None = None
    thresholds: Floats | None = None
    timing_assumed: bool = False
    vintages: Vintages | None = None
    targets: Ints | None = None
    from_hub: bool = False
    series_apart: bool = False
    points: PointForecasts | None = None
    panel: Panel | None = None
    value_names: tuple[str, ...] | None = None
    series_in_all: int = 0
    bounds: Floats | None = None
    climates: Ints | None = None
    are_angles: bool = False

    @classmethod
    def of(
        cls,
        kind: str,
        values: ArrayLike,
        observed: ArrayLike | None = None,
        *,
        issued: ArrayLike | None = None,
        known: ArrayLike | None = None,
        levels: ArrayLike | None = None,
        valid: ArrayLike | None = None,
        series: ArrayLike | None = None,
        given: Mapping[str, ArrayLike] | None = None,
        statistic: str | None = None,
    ) -> "Cases":
        """Check and gather arrays. Times are numbers or dates; without them, rows are in time order.

        Recent errors are used only if `known` or `valid` states the timing. Pass `known=issued` if each outcome is
        known by the next issue. `statistic="mean"` says that point forecasts are means.

        Raises:
            InputError: If the kind is unknown, or the arrays do not fit it or one another.
        """
        form = kind_named(kind)
        if statistic is not None and (kind != "point" or statistic not in ("mean", "median")):
            raise InputError('statistic must be "mean" or "median", and is only for the kind "point"')
        table = floats(values, "values")
        table = table[:, None] if table.ndim == 1 else table
        axis = None if levels is None else floats(levels, "levels")
        if (form.axis is None) != (axis is None):
            raise InputError("levels must be given for quantiles and for a cdf, and only for them")
        width = len(axis) if axis is not None else form.width or table.shape[-1]
        if table.ndim != 2 or table.shape[1] != width:
            raise InputError(f"values must have shape (cases, {width}) for kind {kind!r}, but has {table.shape}")
        if axis is not None and (np.diff(axis) <= 0).any():
            raise InputError("levels must rise")

        count = len(table)
        outcomes = np.full(count, np.nan) if observed is None else floats(observed, "observed")
        one_dimensional(outcomes, "observed", count)
        issue_times = np.arange(count, dtype=float) if issued is None else time_values(issued, count)
        valid_times = None if valid is None else time_values(valid, count)
        known_times = issue_times if known is None else np.maximum(issue_times, time_values(known, count))
        if valid_times is not None:
            known_times = np.maximum(known_times, clock.known_times(issue_times, valid_times))
        cases = cls(
            "members" if kind == "point" else kind,
            table,
            table[:, 0] if form.is_own_outcome else outcomes,
            issue_times,
            known_times,
            levels=axis if form.axis == "levels" else None,
            thresholds=axis if form.axis == "thresholds" else None,
            valid=valid_times,
            timed=issued is not None,
            timing_assumed=known is None and valid is None,
            points=PointForecasts(table[:, 0], statistic, 0) if kind == "point" else None,
        )
        if isinstance(forecasts := cases.forecasts, Categories):
            problem = "must be the position of a category, from 0, whose probability is not missing"
            refuse(~forecasts.are_possible(outcomes), outcomes, "observed", problem)
        if series is not None:
            one_dimensional(np.asarray(series), "series", count)
            names, codes = np.unique(np.asarray(series).astype(str), return_inverse=True)
            cases = replace(cases, series=codes, series_names=tuple(names.tolist()))
        predictors = {name: _predictor(column, name, count) for name, column in (given or {}).items()}
        return replace(cases, given=predictors, year=None if issued is None else year_length(issued))

    @classmethod
    def of_series(cls, parts: Sequence["Cases"]) -> "Cases":
        """The cases of several `parts` of one table together. Each has series of its own, and no vintages or panel."""
        first = parts[0]
        names, numbers = np.unique([name for part in parts for name in part.series_names], return_inverse=True)
        starts = np.cumsum([0, *(len(part.series_names) for part in parts)])

        def whole(of_part: Callable[["Cases"], Any]) -> Any:
            return None if of_part(first) is None else np.concatenate(list(map(of_part, parts)))

        return replace(
            first,
            **{name: whole(attrgetter(name)) for name in ("values", "observed", "issued", "known", "valid", "bounds")},
            series=numbers[
                np.concatenate([start + part.series_codes for start, part in zip(starts, parts, strict=False)])
            ],
            series_names=tuple(names.tolist()),
            given={name: np.concatenate([part.given[name] for part in parts]) for name in first.given},
            points=first.points and replace(first.points, values=whole(attrgetter("points.values"))),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Cases":
        return replace(
            self,
            values=self.values[rows],
            observed=self.observed[rows],
            issued=self.issued[rows],
            known=self.known[rows],
            valid=None if self.valid is None else self.valid[rows],
            series=None if self.series is None else self.series[rows],
            given={name: values[rows] for name, values in self.given.items()},
            counts=None if self.counts is None else self.counts[rows],
            vintages=self.vintages and self.vintages[rows],
            targets=None if self.targets is None else self.targets[rows],
            points=self.points and self.points[rows],
            panel=self.panel and self.panel[rows],
            bounds=None if self.bounds is None else self.bounds[rows],
            climates=None if self.climates is None else self.climates[rows],
        )

    def without_outcomes(self) -> "Cases":
        """A copy with every outcome missing, as the cases were when they were issued."""
        return replace(self, observed=np.full(len(self), np.nan), vintages=None)

    def as_one_series(self) -> "Cases":
        """Make a group of their own from cases that are all of one series."""
        return replace(self, series=None, series_names=("",), series_apart=False, targets=None, counts=None)

    def rows_of_series(self) -> list[Ints]:
        """For each of the `series_names`, its rows in rising order. A series may have none."""
        found = rows_by_class(self.series_codes)
        return found + [np.empty(0, dtype=np.intp)] * (len(self.series_names) - len(found))

    def with_own_series(self) -> "Cases":
        """A copy without the names of the series that none of the cases has."""
        if self.series is None or (used := np.bincount(self.series, minlength=len(self.series_names)) > 0).all():
            return self
        names = tuple(compress(self.series_names, used.tolist()))
        return replace(self, series=(np.cumsum(used) - 1)[self.series], series_names=names)

    def as_reported_before(self, time: float) -> "Cases":
        """A copy with each outcome as it stood before this `time`. All must have been known by then."""
        if self.vintages is None:
            return self
        vintages = self.vintages.before(time)
        return replace(self, observed=vintages.latest(), vintages=vintages).for_training()

    def with_outcomes_within(self, low: float | None, high: float | None) -> "Cases":
        """A copy with every report of each outcome held between `low` and `high`, and within its own bounds."""
        within = self.read(BaseParameters(low, high)).within_bounds
        vintages = self.vintages and replace(self.vintages, values=within(self.vintages.values))
        return replace(self, observed=within(self.observed), vintages=vintages)

    def count_targets(self) -> Ints | None:
        """The numbers of the `targets` whose outcomes here are all whole, or None if the cases have no targets."""
        if self.targets is None:
            return None
        return np.setdiff1d(self.targets, self.targets[self.amounts % 1 != 0])

    def with_count_targets(self, targets: Ints | None) -> "Cases":
        """A copy with the cases of these `targets` marked as counts."""
        return self if self.targets is None or targets is None else replace(self, counts=np.isin(self.targets, targets))

    def combined(self, weights: Floats | None, departures: Floats | None = None) -> "Cases":
        """A copy with the forecasters' values combined by these `weights`, or with None, by their median.

        The `weights` and any `departures` are as a `Panel` keeps them.
        """
        assert self.panel is not None
        panel = replace(self.panel, weights=weights, departures=departures)
        values = panel.combined()
        points = self.points
        if points and points.column is not None:
            points = replace(points, values=values[:, points.column])
        elif points and (means := panel.of_means):
            points = replace(points, values=means.combined()[:, 0])
        return replace(self, values=values, points=points, panel=panel)

    def uncombined(self) -> "Cases":
        """The cases as they were read. For several forecasters, their plain median is what counts as issued."""
        if self.panel is None or self.panel.weights is None:
            return self
        return replace(self.combined(None), panel=self.panel)

    def with_columns(self, order: Ints) -> "Cases":
        """A copy with the columns of the values in this `order`."""
        if (order == np.arange(len(order))).all():
            return self
        names = self.names_of_values
        return replace(self, values=self.values[:, order], value_names=tuple(names[position] for position in order))

    @property
    def forecasts(self) -> Kind:
        """The values, as an object that knows how to read, score and write their kind."""
        return self.read(BaseParameters())

    def read(self, base: BaseParameters, counted: Bools | None = None) -> Kind:
        """The values as an object of their kind, with the `base` parameters of a fit, and which are `counted`."""
        form = kind_named("point" if self.are_points else self.kind)
        if self.holds_means:
            form = Means if self.are_points else QuantilesAroundMean
        return form(self.values, getattr(self, form.axis) if form.axis else None, base, counted, own_bounds=self.bounds)

    @property
    def are_probabilities(self) -> bool:
        """Whether the forecasts only say how likely outcomes were, and give no distribution of values."""
        return isinstance(self.forecasts, Probabilities)

    @property
    def are_categories(self) -> bool:
        """Whether they are the probabilities of categories, or of an event."""
        return isinstance(self.forecasts, Categories)

    @property
    def amounts(self) -> Floats:
        """The outcomes as amounts of what is forecast. They are NaN for PITs and probabilities, which forecast none."""
        return self.forecasts.amounts(self.observed)

    @property
    def names_of_values(self) -> tuple[str, ...]:
        """The `value_names`, or else the columns' positions."""
        return self.value_names or tuple(f"column {position}" for position in range(self.values.shape[1]))

    @property
    def time_forecast(self) -> Floats:
        """The time that each forecast is for."""
        return self.known if self.valid is None else self.valid

    @property
    def series_codes(self) -> Ints:
        """Each case's position among the `series_names`, also where there is only one series."""
        return np.zeros(len(self), dtype=np.intp) if self.series is None else self.series

    @property
    def first_reported(self) -> Floats:
        """The outcomes before any revision."""
        return self.observed if self.vintages is None else self.vintages.values[:, 0]

    @property
    def timing_margin(self) -> float:
        """How much longer to wait for each outcome, if nothing said when they were known."""
        return clock.margin(self.issued) if self.timing_assumed else 0

    def shares_calendar(self, year: float | None) -> bool:
        """Whether these cases' times can be compared with those of a fit whose `year` had this length."""
        return self.timed and self.year == year

    @property
    def lead(self) -> Floats:
        """How far ahead each forecast looks. It is rounded, so that no rounding error passes for another lead."""
        return np.round(self.time_forecast - self.issued, 6)

    @property
    def are_points(self) -> bool:
        """Whether each forecast is a single value."""
        return self.kind == "members" and self.values.shape[1] == 1

    @property
    def holds_means(self) -> bool:
        """Whether a column of the values stands for the mean."""
        return self.points is not None and self.points.are_means and self.points.column is not None

    @property
    def as_issued(self) -> Floats:
        """The values, but with a mean as it was issued, though it may lie outside its interval."""
        if not (self.points and self.holds_means):
            return self.values
        return np.where(np.arange(self.values.shape[1]) == self.points.column, self.points.values[:, None], self.values)

    @property
    def value_counts(self) -> Ints:
        """How many of its values each forecast has."""
        missing = np.isnan(self.values)
        return self.values.shape[1] - missing.sum(axis=1) if missing.any() else np.full(len(self), self.values.shape[1])

    @property
    def has_forecast(self) -> Bools:
        """Which cases have values enough to make a forecast."""
        return self.value_counts >= self.forecasts.fewest_values

    @property
    def complete(self) -> Bools:
        """Which cases have both a forecast and an outcome."""
        return self.has_forecast & ~np.isnan(self.observed)

    @property
    def has_constant_outcomes(self) -> bool:
        """Whether there are several complete cases, and their outcomes are all the same."""
        outcomes = self.observed[self.complete]
        return len(outcomes) > 1 and np.ptp(outcomes) == 0

    @property
    def has_whole_outcomes(self) -> bool:
        """Whether the complete cases' outcomes are amounts, and all whole numbers."""
        amounts = self.amounts[self.complete]
        return not np.isnan(amounts).any() and are_whole(amounts)

    def are_never_negative(self, counts: bool) -> bool:
        """Whether nothing may be written below 0: for a hub or for `counts`, if no forecast was below it."""
        if not (counts or self.from_hub) or not self.forecasts.holds_values or (self.values < 0).any():
            return False
        return bool(np.mean(self.observed[self.complete] < 0) < RARELY)

    def pit_intervals(self) -> tuple[Floats, Floats]:
        """For PITs and for a cdf, the least and the greatest that each PIT can be."""
        return self.forecasts.pit_intervals(self.observed)

    def latent_outcomes(self) -> Floats:
        """The outcomes on the scale of the base forecast. For PITs and for a cdf, that is Φ⁻¹(PIT)."""
        return self.forecasts.latent_outcomes(self.observed, self._fractions)

    def _fractions(self) -> Floats:
        """A number between 0 and 1 for each case. They are as good as random, but each depends on its case alone."""
        names = np.array([zlib.crc32(name.encode()) for name in self.series_names])
        series = names[0 if self.series is None else self.series]
        return scrambled(np.broadcast_arrays(self.issued, self.time_forecast, np.nansum(self.values, axis=1), series))

    def training_order(self) -> Ints:
        """The complete cases' rows in time order. Ties are ordered by content, so the rows' order cannot matter."""
        rows = np.flatnonzero(self.complete)
        ranks = [np.searchsorted(distinct(times), times) for times in (self.issued[rows], self.known[rows])]
        times = class_numbers(ranks, len(rows))
        order = np.argsort(self.observed[rows])
        order = order[stable_order(times[order])]
        rows = rows[order]
        times = times[order]

        same = (times[1:] == times[:-1]) & (np.diff(self.observed[rows]) == 0)
        if same.any():  # sorting by all of this is slow, so only the ties are
            positions = np.flatnonzero(np.append(same, False) | np.append(False, same))
            tied = rows[positions]
            series = [] if self.series is None else [self.series[tied]]
            values = self.values[tied]
            # The sum tells most forecasts apart, but not those of categories.
            moments = np.nansum(values * np.arange(values.shape[1]), axis=1)
            keys = [tied, moments, *series, np.nansum(values, axis=1), self.observed[tied], times[positions]]
            rows[positions] = tied[np.lexsort(keys)]
        return rows

    def for_training(self) -> "Cases":
        """The complete cases, in time order."""
        return self[self.training_order()]

    def likely_bounds(self) -> tuple[float | None, float | None]:
        """Values at which the outcomes seem to stop: they pile up there, or they crowd down towards zero."""
        outcomes = self.amounts[self.complete]
        if np.isnan(outcomes).any() or len(outcomes) < 10 or self.has_constant_outcomes:
            return None, None
        low = float(outcomes.min())
        high = float(outcomes.max())
        never_forecast_below = low < 0 and self.forecasts.holds_values and np.nanmin(self.values) == 0
        revised = never_forecast_below and np.mean(outcomes < 0) < RARELY
        near_zero = 0.0 if revised or 0 <= low < 0.02 * outcomes.std() else None

        def piles_up(end: float, inward: int) -> bool:
            there = outcomes == end
            # One outcome comes again at each lead that forecasts it.
            if len(distinct(self.time_forecast[self.complete][there].round(6))) < FEWEST_IN_PILE:
                return False
            # Counts repeat anyway, so theirs must also far outnumber the next.
            return bool(there.sum() >= max(LEAST_PILE * len(outcomes), 2 * (outcomes == end + inward).sum()))

        return low if piles_up(low, 1) else near_zero, high if piles_up(high, -1) else None


def _predictor(column: ArrayLike, name: str, count: int) -> NDArray[Any]:
    values = np.asarray(column)
    one_dimensional(values, name, count)
    return values.astype(float) if values.dtype.kind in "fiub" else values.astype(str).astype(object)
