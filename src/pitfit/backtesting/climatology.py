"""Climatology: the forecast that needs no forecaster, since it is only the spread of past outcomes.

It is a yardstick, so it must be hard to beat. It is made in up to four ways: for all series together or for each, and
with or without the calendar. A backtest goes by whichever of them did best.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from pitfit.backtesting.scoring import Scoring
from pitfit.cases import Cases
from pitfit.kinds.kind import Kind
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_maxima, class_numbers, class_totals, stable_order
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.calendar_terms import CALENDAR_TERMS, When, calendar_terms

# A class with fewer outcomes than this takes the next simpler climatology.
FEWEST_OUTCOMES = 8
# The climatology of all series together is learnt from at most so many outcomes.
MOST_POOLED = 5000
SLOTS_A_DAY = 48
# The cycles that it may follow, besides the time of day. They are terms of the regression's calendar.
CYCLES = ("year", "half year", "week")
# The spread never falls below this fraction of its mean.
LEAST_SPREAD = 0.2


@dataclass(frozen=True)
class Calendar:
    """The `cycles` that a record can show, whether it has several times a day, and the length of its `year`."""

    cycles: tuple[str, ...] = ()
    has_times_of_day: bool = False
    year: float = 1.0

    @classmethod
    def of(cls, past: Cases) -> "Calendar":
        """The calendar that this record is long enough to show."""
        terms = calendar_terms(past.time_forecast, past.year) if past.timed else []
        cycles = tuple(name for name in CYCLES if name in terms)
        return cls(cycles, "day" in terms, past.year or 1.0) if cycles or "day" in terms else cls()

    def columns(self, times: Floats) -> list[Floats]:
        """For each cycle, its sines and cosines at these times."""
        return [CALENDAR_TERMS[name].columns(When(times, self.year)) for name in self.cycles]

    def days(self, cases: Cases) -> Floats:
        """The times forecast. Dates are taken without their time of day."""
        return np.floor(cases.time_forecast + 1e-6) if self.year >= 360 else cases.time_forecast


@dataclass(frozen=True, eq=False)
class CycleFit:
    """For each class, some quantities as their `means` (classes, quantities) plus cycles about those.

    The cycles are fitted by least squares, and each is shrunk by the James-Stein factor 1 − p σ² / (sum of squares).
    """

    means: Floats
    origins: Floats
    slopes: Floats

    @classmethod
    def of(cls, values: Floats, classes: Ints, days: Ints, cycles: list[Floats]) -> "CycleFit":
        """Fit the `values` (cases, quantities). `cycles` have a row a day, and `days` say which each case has."""
        counts = np.bincount(classes)[:, None]
        means = class_totals(classes, values) / counts
        if not cycles:
            return cls(means, np.empty((len(counts), 0)), np.empty((len(counts), 0, values.shape[1])))
        columns = np.hstack(cycles)
        width = columns.shape[1]
        edges = np.append(0, np.cumsum(counts))

        def summing(weights: Floats) -> csr_array:
            return csr_array((weights, days, edges), shape=(len(counts), len(columns)))

        each = summing(np.ones(len(days)))
        origins = each @ columns / counts
        products = (each @ (columns[:, :, None] * columns[:, None]).reshape(len(columns), -1)).reshape(-1, width, width)
        products -= counts[..., None] * origins[:, :, None] * origins[:, None]
        anomalies = values - means[classes]
        moments = np.stack([summing(own) @ columns for own in anomalies.T], axis=-1)
        slopes = np.linalg.solve(products + np.eye(width), moments)
        squares = class_totals(classes, anomalies**2)
        noise = np.maximum(squares - (slopes * moments).sum(axis=1), 0) / np.maximum(counts - width - 1, 1)
        ends = np.cumsum([cycle.shape[1] for cycle in cycles]).tolist()
        for own in map(slice, [0, *ends], ends):
            explained = (slopes[:, own] * (products[:, own, own] @ slopes[:, own])).sum(axis=1)
            chance = (own.stop - own.start) * noise
            slopes[:, own] *= (np.maximum(explained - chance, 0) / np.where(explained > 0, explained, 1))[:, None]
        return cls(means, origins, slopes)

    def __call__(self, classes: Ints, columns: Floats) -> Floats:
        """The fitted quantities as (cases, quantities), for cases that have these `columns` of the cycles."""
        centred = columns - self.origins[classes]
        return self.means[classes] + np.einsum("ij,ijk->ik", centred, self.slopes[classes])


@dataclass(frozen=True, eq=False)
class Anomalies:
    """How outcomes lay about their mean, in units of its `spread`.

    Attributes:
        spread: Their mean distance from it.
        ordered: All of them, class by class and in rising order within each.
        lowest, highest: For each class, the ends of its outcomes themselves.
    """

    spread: CycleFit
    ordered: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True, eq=False)
class Climatology:
    """The spread of past outcomes in each class: a series and a time of day, as far as those are told apart.

        quantile = mean + spread × the quantile of the class's past anomalies

    The mean and the spread follow the calendar's cycles.

    Attributes:
        by_series: Whether the series are told apart.
        calendar: The cycles and the times of day that are used.
        keys, counts: For each class, what it is known by and how many outcomes it has.
        mean: The mean of the outcomes, or for probabilities the frequency of each thing that is forecast.
        anomalies: None for probabilities.
    """

    by_series: bool
    calendar: Calendar
    keys: Ints
    counts: Ints
    mean: CycleFit
    anomalies: Anomalies | None

    @classmethod
    def fit(cls, past: Cases, by_series: bool, calendar: Calendar) -> "Climatology":
        """Learn it from the `past` cases' outcomes."""
        keys = _keys(past, by_series, calendar)
        classes = class_numbers([keys], len(past))
        order = stable_order(classes)
        classes, observed = classes[order], past.observed[order]
        counts = np.bincount(classes)
        days, day_of = np.unique(calendar.days(past)[order] if calendar.cycles else np.zeros(1), return_inverse=True)
        cycles = calendar.columns(days)
        columns = np.hstack(cycles)[day_of] if cycles else np.empty((len(past), 0))
        fit = partial(CycleFit.of, classes=classes, days=day_of, cycles=cycles)
        anomalies = None
        if (happened := past.forecasts.as_if_known(past.observed)) is not None:
            mean = fit(happened[order])
        else:
            mean = fit(observed[:, None])
            departures = observed - mean(classes, columns)[:, 0]
            spread = fit(np.abs(departures)[:, None])
            departures /= _spreads(spread, classes, columns)
            rising = np.argsort(departures)
            lowest, highest = (sign * class_maxima(classes, sign * observed, len(counts)) for sign in (-1, 1))
            anomalies = Anomalies(spread, departures[rising[stable_order(classes[rising])]], lowest, highest)
        return cls(by_series, calendar, keys[order][np.cumsum(counts) - 1], counts, mean, anomalies)

    def losses(self, cases: Cases, issued: Kind, scoring: Scoring, fewest: int) -> Floats:
        """Climatology's loss on each case, or NaN if the case's class has had less than the `fewest` outcomes."""
        keys = _keys(cases, self.by_series, self.calendar)
        classes = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        columns = np.hstack([np.empty((len(cases), 0)), *self.calendar.columns(self.calendar.days(cases))])
        means = self.mean(classes, columns)
        if (anomalies := self.anomalies) is None:
            frequencies = np.where(np.isnan(issued.values), np.nan, means.clip(0, 1))
            losses = scoring.of_values(replace(issued, values=frequencies), cases.observed)
        else:
            assert isinstance(issued, Quantity)
            spreads = _spreads(anomalies.spread, classes, columns)[:, None]
            ends = anomalies.lowest[classes, None], anomalies.highest[classes, None]

            def quantiles_at(logits: Floats) -> Floats:
                return issued.allowed(np.clip(means + spreads * self._anomalies_at(classes, expit(logits)), *ends))

            losses = scoring.of_rival(issued, quantiles_at, cases.observed, np.clip(means, *ends)[:, 0])
        return np.where((self.keys[classes] == keys) & (self.counts[classes] >= fewest), losses, np.nan)

    def _anomalies_at(self, classes: Ints, levels: Floats) -> Floats:
        """The quantiles of each class's anomalies. That of rank r out of n is the quantile at r / (n + 1)."""
        assert self.anomalies is not None
        # Levels that all the cases share are looked up once for each class.
        looked_up, rows = (slice(None), classes) if levels.ndim == 1 else (classes, slice(None))
        counts = self.counts[looked_up, None]
        starts = (np.cumsum(self.counts) - self.counts)[looked_up, None]
        positions = np.clip(levels * (counts + 1) - 1, 0, counts - 1) + starts
        return np.interp(positions, np.arange(len(self.anomalies.ordered)), self.anomalies.ordered)[rows]


def pooled_climatologies(past: Cases) -> list[Climatology]:
    """The climatologies of all a group's series together, if it has several. They suit short records."""
    if past.series_apart or (len(past.series_names) == 1 and past.climates is None):
        return []
    past = _once_each(past)
    return _without_and_with_calendar(past[evenly_sampled(np.arange(len(past)), MOST_POOLED)], by_series=False)


def climatology_losses(past: Cases, pooled: list[Climatology], test: Cases, issued: Kind, scoring: Scoring) -> Floats:
    """The losses as (`test` cases, ways of making a climatology), learnt from the `past` or `pooled`."""
    found: list[Floats] = []
    earlier = None
    for climatology in (*pooled, *_without_and_with_calendar(_once_each(past), by_series=True)):
        if climatology is earlier:
            found.append(found[-1])
        elif earlier is None:
            found.append(climatology.losses(test, issued, scoring, fewest=1))
        else:
            losses = climatology.losses(test, issued, scoring, FEWEST_OUTCOMES)
            found.append(np.where(np.isnan(losses), found[-1], losses))
        earlier = climatology
    return np.transpose(found)


def _without_and_with_calendar(past: Cases, by_series: bool) -> list[Climatology]:
    """Two climatologies, which are the same object if the record is too short to show any cycle."""
    plain = Climatology.fit(past, by_series, Calendar())
    calendar = Calendar.of(past)
    return [plain, plain if calendar == Calendar() else Climatology.fit(past, by_series, calendar)]


def _once_each(past: Cases) -> Cases:
    """The cases with each outcome once. It comes again at each lead, so only its last forecasts are kept."""
    lead = past.lead
    if not np.ptp(lead):
        return past
    times = np.unique(past.time_forecast.round(6), return_inverse=True)[1]
    outcomes = class_numbers([_series(past), times], len(past))
    return past[-lead == class_maxima(outcomes, -lead, outcomes.max() + 1)[outcomes]]


def _series(cases: Cases) -> Ints:
    return cases.series_codes if cases.climates is None else cases.climates


def _keys(cases: Cases, by_series: bool, calendar: Calendar) -> Ints:
    """A number for each case's class."""
    series = _series(cases) * by_series
    if not calendar.has_times_of_day:
        return series
    return series * SLOTS_A_DAY + np.floor((cases.time_forecast + 1e-6) % 1 * SLOTS_A_DAY).astype(np.intp)


def _spreads(spread: CycleFit, classes: Ints, columns: Floats) -> Floats:
    spreads = np.maximum(spread(classes, columns), LEAST_SPREAD * spread.means[classes])[:, 0]
    return np.where(spreads > 0, spreads, 1)
