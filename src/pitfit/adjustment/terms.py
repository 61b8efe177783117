"""The terms that need no past errors: the forecast's own, the calendar's, the lead's and the user's."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pitfit.adjustment.censored_logistic import Design
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.regression import Columns
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import distinct, median, quantile

# A spread counts as at least this fraction of the typical one.
LEAST_SPREAD = 0.05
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
    "day by year",
    "lead",
    "lead by centre",
)
LOCATION_ONLY = ("centre over unit", "short seasons", "day by year", "lead by centre")
SCALE_ONLY = ("spread squared",)


@dataclass(frozen=True, eq=False)
class Terms:
    """What was measured of the training cases in order to build their terms.

    Attributes:
        typical_spread, power, typical_error: They give the `unit`.
        centre: The lowest, the median and the highest centre, and the centres' standard deviation.
        longest_lead: Leads are taken as fractions of this.
        timed, year: As in `Cases`.
        given: For each of the user's predictors, a category's levels, or a number's mean and standard deviation.
        names: The terms that the record can support.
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

    @classmethod
    def of(cls, cases: Predictors) -> "Terms":
        """Measure the training cases, and choose the terms."""
        positive = cases.spread[cases.spread > 0]
        typical_spread = median(positive) if len(positive) else 1.0
        log_spread = _log_spread(cases, typical_spread)
        errors = cases.outcome - cases.centre
        power = _power(np.abs(errors), log_spread)
        least_error = 1e-3 * typical_spread * np.exp(log_spread).mean()
        typical_error = max(_robust_sd(errors / np.exp(power * log_spread)), least_error)

        low, middle, high = quantile(cases.centre, [0.002, 0.5, 0.998]).tolist()
        centre = [low, middle, high, float(np.clip(cases.centre, low, high).std()) or 1.0]
        given = {name: _measured(values) for name, values in cases.given.items()}
        names = ["centre", "centre squared", "centre over unit", "spread", "spread squared", "on bound"]
        names += _timed_terms(cases) if cases.timed else []
        names += [GIVEN + name for name in given]
        names += [GIVEN_SQUARED + name for name, values in cases.given.items() if values.dtype.kind == "f"]
        longest_lead = float(cases.lead.max())
        return cls(typical_spread, power, typical_error, centre, longest_lead, cases.timed, cases.year, given, names)

    def unit(self, cases: Predictors) -> Floats:
        """typical error × (spread / typical spread) ^ power. In this unit, series of any size can share a fit."""
        return self.typical_error * np.exp(self.power * _log_spread(cases, self.typical_spread))

    def columns(self, cases: Predictors) -> Columns:
        """A function that builds each term for these cases when it is first asked for."""
        return cache(partial(self._columns, cases))

    def design(self, columns_of: Columns) -> Design:
        """All the terms that the cases have."""
        found = {name: columns for name in self.names if (columns := columns_of(name)) is not None}
        return Design(
            {name: columns for name, columns in found.items() if name not in SCALE_ONLY},
            {name: columns for name, columns in found.items() if name not in LOCATION_ONLY},
        )

    def relative_lead(self, cases: Predictors) -> Floats:
        """From 0 to 1."""
        return np.clip(cases.lead / (self.longest_lead or 1), 0, 1)

    def _columns(self, cases: Predictors, name: str) -> Floats | None:
        """One term, as (cases, columns), or None if the cases lack what it needs."""
        if name in NEED_TIMES and not cases.timed:
            return None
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
            case "day by year":
                return (_waves(cases.valid, 1)[:, None] * _waves(cases.valid / year, 1)[..., None]).reshape(-1, 4)
            case "lead":
                lead = self.relative_lead(cases)[:, None]
                return np.hstack([lead, np.sqrt(lead), lead**2])
            case "lead by centre":
                return (self.relative_lead(cases)[:, None] - 0.5) * centre
        raise ValueError(f"unknown term {name!r}")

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
    """The terms of the lead and the calendar that the record can support."""
    names = []
    span = np.ptp(cases.valid)
    if np.ptp(cases.lead) > 0.2 * cases.lead.max():  # months differ in length, and are still one lead
        names += ["lead", "lead by centre"]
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
        names += ["day", "day by year"] if yearly else ["day"]
    return names


def _robust_sd(errors: Floats) -> float:
    """From the mean absolute deviation about the median, with the very largest cut down."""
    deviations = np.abs(errors - median(errors))
    largest = 10 * quantile(deviations, 0.9) or np.inf
    return float(np.minimum(deviations, largest).mean()) / NORMAL_DEVIATION


def _log_spread(cases: Predictors, typical: float) -> Floats:
    """log(spread / typical), with a floor."""
    return np.log(np.maximum(cases.spread / typical, LEAST_SPREAD))


def _power(sizes: Floats, log_spread: Floats) -> float:
    """How errors grow with the spread: a gamma regression, under a prior of three cases at the issued power of 1."""
    centred = log_spread - log_spread.mean()
    power = 1.0
    prior = 3.0
    for _ in range(5 if sizes.any() else 0):
        scaled = sizes / np.exp(power * centred)
        ratios = np.minimum(scaled / scaled.mean(), 8)
        step = (ratios @ centred + prior * (1 - power)) / (centred @ centred + prior)
        power = min(max(float(power + step), 0.0), 1.1)
    return power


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
