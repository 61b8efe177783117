"""The terms that need no past errors: the forecast's own, the calendar's, the lead's and the user's."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pitfit.adjustment.censored_logistic import CONSTANT, Design
from pitfit.adjustment.deviations import Columns
from pitfit.adjustment.leads import ALONG, Leads, along, are_several
from pitfit.adjustment.predictors import Predictors
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import distinct, median, quantile
from pitfit.storage.records import Record, fields_of

# A spread counts as at least this fraction of the typical one.
LEAST_SPREAD = 0.05
# A forecast's level has this fraction of the typical one added, since errors do not vanish with it.
LEVEL_FLOOR = 0.2
# In measuring how errors grow, none counts as more than this many times the mean.
LARGEST_RATIO = 8
# The mean absolute deviation of N(0, 1).
NORMAL_DEVIATION = 0.8
# A cycle needs a record this long. Less than most of a year would let the yearly one fit any trend.
YEARS_FOR_YEAR = 0.82
DAYS_FOR_WEEK = 21
DAYS_FOR_DAY = 3
MOST_CATEGORIES = 60
FEWEST_IN_CATEGORY = 5
# The names of the terms from the user's own predictors begin so.
GIVEN = "given:"
GIVEN_SQUARED = "given squared:"
NEED_TIMES = (
    "year",
    "half year",
    "short seasons",
    "year by centre",
    "week",
    "day",
    "hours",
    "day by centre",
    "day by year",
    "lead",
    "lead by centre",
)
LOCATION_ONLY = ("centre over unit", "short seasons", "day by year", "lead by centre")
SCALE_ONLY = ("spread squared",)
# These may change smoothly along the lead.
ALONG_THE_LEAD = (CONSTANT, "centre", "centre over unit", "spread", "year", "day")
# The factors by which cases fall into cells.
LEAD_CELL = "lead cell"
SERIES_CELL = "series cell"


@dataclass(frozen=True, eq=False)
class Terms:
    """What was measured of the training cases in order to build their terms.

    Attributes:
        typical_spread, power, typical_error, typical_level, level_power: They give the `unit`.
        centre: The lowest, the median and the highest centre, and the centres' standard deviation.
        longest_lead: Leads are taken as fractions of this.
        timed, year: As in `Cases`.
        given: For each of the user's predictors, a category's levels, or a number's mean and standard deviation.
        names: The terms that the record can support.
        leads: If there are several, and they are partly pooled.
        series: The names of those that have deviations of their own.
    """

    typical_spread: float
    power: float
    typical_error: float
    centre: list[float]
    longest_lead: float
    timed: bool
    year: float | None
    given: dict[str, list[str] | list[float]]
    names: list[str]
    typical_level: float = 1.0
    level_power: float = 0.0
    leads: Leads | None = None
    series: tuple[str, ...] = ()

    @classmethod
    def of(cls, cases: Predictors, by_lead: bool) -> "Terms":
        """Measure the training cases, and choose the terms. `by_lead` lets them change along the lead."""
        typical_spread = _typical(cases.spread)
        typical_level = _typical(_level(cases))
        logs = np.array([_log_spread(cases, typical_spread), _log_level(cases, typical_level)])
        errors = cases.outcome - cases.centre
        powers = _powers(np.abs(errors), logs)
        leads = None
        if by_lead and cases.timed and are_several(cases.lead):
            # The spread grows with the lead too, so the two are measured in turn.
            for _ in range(2):
                sizes = np.abs(errors) / np.exp(powers @ logs)
                leads = Leads.of(cases.lead, np.minimum(sizes, LARGEST_RATIO * sizes.mean()))
                powers = _powers(np.abs(errors) / leads.size(cases.lead), logs)
        growth = np.exp(powers @ logs) * (leads.size(cases.lead) if leads else 1)
        least_error = 1e-3 * typical_spread * np.exp(logs[0]).mean()
        typical_error = max(_robust_sd(errors / growth), least_error)

        low, middle, high = quantile(cases.centre, [0.002, 0.5, 0.998]).tolist()
        centre = [low, middle, high, float(np.clip(cases.centre, low, high).std()) or 1.0]
        given = {name: _measured(values) for name, values in cases.given.items()}
        names = ["centre", "centre squared", "centre over unit", "spread", "spread squared", "on bound", "skew"]
        names += _timed_terms(cases) if cases.timed else []
        names += [GIVEN + name for name in given]
        names += [GIVEN_SQUARED + name for name, values in cases.given.items() if values.dtype.kind == "f"]
        if leads:
            names += [name + ALONG for name in ALONG_THE_LEAD if name in (CONSTANT, *names)]
        elif cases.timed and are_several(cases.lead):
            names += ["lead", "lead by centre"]
        power, level_power = powers.tolist()
        return cls(
            typical_spread,
            power,
            typical_error,
            centre,
            float(cases.lead.max()),
            cases.timed,
            cases.year,
            given,
            names,
            typical_level,
            level_power,
            leads,
        )

    def unit(self, cases: Predictors) -> Floats:
        """The typical error, times powers of the spread and of the level, times the lead's own size.

        In this unit, series of any size and all leads can share a fit.
        """
        growth = self.power * _log_spread(cases, self.typical_spread)
        if self.level_power:
            growth += self.level_power * _log_level(cases, self.typical_level)
        unit = self.typical_error * np.exp(growth)
        return unit * self.leads.size(cases.lead) if self.leads and cases.timed else unit

    def to_record(self) -> Record:
        return fields_of(self) | {"leads": self.leads and fields_of(self.leads)}

    @classmethod
    def from_record(cls, record: Record) -> "Terms":
        """Version 2 had no level, leads or series."""
        leads = Leads(**record["leads"]) if record.get("leads") else None
        return replace(cls(**record), leads=leads, series=tuple(record.get("series", ())))

    def columns(self, cases: Predictors) -> Columns:
        """A function that builds each term for these cases when it is first asked for."""
        return cache(partial(self._columns, cases))

    def design(self, columns_of: Columns) -> Design:
        """All the terms that the cases have."""
        found = {name: columns for name in self.names if (columns := columns_of(name)) is not None}
        return Design(
            {name: columns for name, columns in found.items() if name not in SCALE_ONLY},
            {name: columns for name, columns in found.items() if name.removesuffix(ALONG) not in LOCATION_ONLY},
        )

    def relative_lead(self, cases: Predictors) -> Floats:
        """From 0 to 1."""
        return np.clip(cases.lead / (self.longest_lead or 1), 0, 1)

    def _columns(self, cases: Predictors, name: str) -> np.ndarray | None:
        """One term, as (cases, columns), or None if the cases lack what it needs."""
        if name in NEED_TIMES and not cases.timed:
            return None
        if name == CONSTANT:
            return np.ones((len(cases), 1))
        if name == SERIES_CELL:
            places = {one: place for place, one in enumerate(self.series)}
            return np.array([places.get(one, -1) for one in cases.series_names])[cases.series]
        if name == LEAD_CELL or name.endswith(ALONG):
            return self._by_lead(cases, name)
        if name.startswith((GIVEN, GIVEN_SQUARED)):
            return self._given(cases, name)
        low, middle, high, deviation = self.centre
        centre = (np.clip(cases.centre[:, None], low, high) - middle) / deviation
        year = self.year or 1
        match name:
            case "centre":
                return centre
            case "centre squared":
                return centre**2
            case "centre over unit":
                return ((cases.centre - middle) / self.unit(cases))[:, None]
            case "spread":
                return _log_spread(cases, self.typical_spread)[:, None]
            case "spread squared":
                return _log_spread(cases, self.typical_spread)[:, None] ** 2
            case "on bound":
                return cases.on_bound[:, None]
            case "skew":
                return cases.skew[:, None]
            case "year":
                return _waves(cases.valid / year, 1)
            case "half year":
                return _waves(cases.valid / year, 2)
            case "short seasons":
                return _waves(cases.valid / year, 3, 4)
            case "year by centre":
                return _waves(cases.valid / year, 1) * centre
            case "week":
                return _waves(np.floor(cases.valid) / 7, 1, 2, 3)
            case "day":
                return _waves(cases.valid, 1, 2)
            case "hours":
                return _waves(cases.valid, 3, 4, 5, 6)
            case "day by centre":
                return _waves(cases.valid, 1, 2) * centre
            case "day by year":
                return (_waves(cases.valid, 1)[:, None] * _waves(cases.valid / year, 1)[..., None]).reshape(-1, 4)
            case "lead":
                lead = self.relative_lead(cases)[:, None]
                return np.hstack([lead, np.sqrt(lead), lead**2])
            case "lead by centre":
                return (self.relative_lead(cases)[:, None] - 0.5) * centre
        raise ValueError(f"unknown term {name!r}")

    def _by_lead(self, cases: Predictors, name: str) -> np.ndarray | None:
        if self.leads is None or not cases.timed:
            return None
        if name == LEAD_CELL:
            return self.leads.nearest(cases.lead)
        return along(np.asarray(self._columns(cases, name.removesuffix(ALONG))), self.leads.waves(cases.lead))

    def _given(self, cases: Predictors, term: str) -> Floats | None:
        """A missing number counts as the mean, and a category that was not seen as none."""
        name = term.partition(":")[2]
        if name not in cases.given or not self.given[name]:
            return None
        values = cases.given[name]
        measured = self.given[name]
        if isinstance(measured[0], str):
            return (values[:, None] == np.array(measured, dtype=object)).astype(float)
        standard = np.nan_to_num((values[:, None] - measured[0]) / measured[1])
        return standard**2 if term.startswith(GIVEN_SQUARED) else standard


def _timed_terms(cases: Predictors) -> list[str]:
    """The terms of the calendar that the record can support."""
    names: list[str] = []
    span = np.ptp(cases.valid)
    if cases.year is None:
        return names
    days = distinct(np.floor(cases.valid))
    yearly = span > YEARS_FOR_YEAR * cases.year
    if yearly:
        names += ["year", "half year", "short seasons", "year by centre"]
    if cases.year < 360:  # the times count something longer than days
        return names
    if span > DAYS_FOR_WEEK and median(np.diff(days)) < 7:
        names.append("week")
    if span > DAYS_FOR_DAY and len(distinct(np.round(cases.valid, 4))) > 1.5 * len(days):
        names += ["day", "hours", "day by centre"] + (["day by year"] if yearly else [])
    return names


def _robust_sd(errors: Floats) -> float:
    """From the mean absolute deviation about the median, with the very largest cut down."""
    deviations = np.abs(errors - median(errors))
    largest = 10 * quantile(deviations, 0.9) or np.inf
    return float(np.minimum(deviations, largest).mean()) / NORMAL_DEVIATION


def _log_spread(cases: Predictors, typical: float) -> Floats:
    """log(spread / typical), with a floor."""
    return np.log(np.maximum(cases.spread / typical, LEAST_SPREAD))


def _log_level(cases: Predictors, typical: float) -> Floats:
    return np.log(_level(cases) / typical + LEVEL_FLOOR)


def _level(cases: Predictors) -> Floats:
    """How far each centre lies above the lower bound. Without one, a variable has no natural zero, and no level."""
    return np.zeros(len(cases)) if cases.floor is None else np.maximum(cases.centre - cases.floor, 0)


def _typical(values: Floats) -> float:
    positive = values[values > 0]
    return median(positive) if len(positive) else 1.0


def _powers(sizes: Floats, logs: Floats) -> Floats:
    """How errors grow with the spread and with the level: a gamma regression on the two `logs`.

    The prior is worth three cases, and is that they grow with the spread alone, as issued. Neither power is negative.
    """
    centred = logs - logs.mean(axis=1, keepdims=True)
    as_issued = np.array([1.0, 0.0])
    information = centred @ centred.T + 3 * np.eye(2)
    powers = as_issued
    for _ in range(6 if sizes.any() else 0):
        scaled = sizes / np.exp(powers @ centred)
        gradient = centred @ np.minimum(scaled / scaled.mean(), LARGEST_RATIO) + 3 * (as_issued - powers)
        wanted = powers + np.linalg.solve(information, gradient)
        if wanted.min() < 0:  # the larger is then fitted alone
            wanted = np.where(wanted == wanted.max(), (information @ wanted) / information.diagonal(), 0)
        powers = np.clip(wanted, 0, 1.1)
    return powers


def _waves(turns: Floats, *harmonics: int) -> Floats:
    """The sines and then the cosines of 2π × harmonic × turns."""
    # Pooled series share their times, and sines are slow.
    starts = np.concatenate([[True], turns[1:] != turns[:-1]])[: len(turns)]
    first = np.exp(2j * np.pi * (turns[starts] % 1))
    waves = np.array([first**harmonic for harmonic in harmonics])
    rows = np.concatenate([waves.imag, waves.real])
    return (rows if starts.all() else rows.take(np.cumsum(starts) - 1, axis=1)).T


def _measured(values: np.ndarray) -> list[str] | list[float]:
    """A number's mean and standard deviation, or a category's commonest levels."""
    if values.dtype.kind == "f":
        present = values[~np.isnan(values)]
        return [float(present.mean()), float(present.std()) or 1.0] if len(present) else []
    levels, counts = np.unique(values, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]
    return sorted(levels[commonest[counts[commonest] >= FEWEST_IN_CATEGORY]].tolist())
