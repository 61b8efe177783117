"""The terms of the calendar: the season, the day of the week and the time of day.

A new one needs only a line in CALENDAR_TERMS. A model stores its terms by name, so a name must keep its columns.
"""

from collections.abc import Callable
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import distinct, median


class Shows(Flag):
    """What a record's times are long enough, and close enough together, to show."""

    # They are dates, and so count days. Otherwise they count something longer, such as months.
    DATES = auto()
    SEASONS = auto()
    WEEKDAYS = auto()
    TIMES_OF_DAY = auto()

    @classmethod
    def of(cls, valid: Floats, year: float | None) -> "Shows":
        """What a record of these times forecast can show. Its `year` has this length, or None if that is unknown."""
        shown = cls(0)
        if year is None:
            return shown
        span = np.ptp(valid)
        if span > tuning.YEARS_FOR_YEAR * year:
            shown |= cls.SEASONS
        if year < 360:
            return shown
        shown |= cls.DATES
        days = distinct(np.floor(valid))
        if span > tuning.DAYS_FOR_WEEK and median(np.diff(days)) < 7:
            shown |= cls.WEEKDAYS
        if span > tuning.DAYS_FOR_DAY and len(distinct(np.round(valid, 4))) > 1.5 * len(days):
            shown |= cls.TIMES_OF_DAY
        return shown


class When(NamedTuple):
    """The times forecast, which for dates are days since 1970-01-01, and the length of a year in the same unit."""

    valid: Floats
    year: float

    def yearly(self, *harmonics: int) -> Floats:
        return waves(self.valid / self.year, *harmonics)

    def weekly(self, *harmonics: int) -> Floats:
        return waves(np.floor(self.valid) / 7, *harmonics)

    def daily(self, *harmonics: int) -> Floats:
        return waves(self.valid, *harmonics)


class CalendarTerm(NamedTuple):
    """One term of the calendar.

    Attributes:
        needs: It is offered only if the training record shows all of this.
        columns: Gives it as (cases, columns). Each column should be of about unit size, since they share one ridge.
        by_centre: The columns are multiplied by the forecast's centre, in standard deviations from its median.
    """

    needs: Shows
    columns: Callable[[When], Floats]
    by_centre: bool = False


def _day_by_year(when: When) -> Floats:
    return (when.daily(1)[:, None] * when.yearly(1)[..., None]).reshape(-1, 4)


CALENDAR_TERMS = {
    "year": CalendarTerm(Shows.SEASONS, lambda when: when.yearly(1)),
    "half year": CalendarTerm(Shows.SEASONS, lambda when: when.yearly(2)),
    "short seasons": CalendarTerm(Shows.SEASONS, lambda when: when.yearly(3, 4)),
    "year by centre": CalendarTerm(Shows.SEASONS, lambda when: when.yearly(1), by_centre=True),
    "week": CalendarTerm(Shows.WEEKDAYS, lambda when: when.weekly(1, 2, 3)),
    "day": CalendarTerm(Shows.TIMES_OF_DAY, lambda when: when.daily(1, 2)),
    "hours": CalendarTerm(Shows.TIMES_OF_DAY, lambda when: when.daily(3, 4, 5, 6)),
    "day by centre": CalendarTerm(Shows.TIMES_OF_DAY, lambda when: when.daily(1, 2), by_centre=True),
    "day by year": CalendarTerm(Shows.TIMES_OF_DAY | Shows.SEASONS, _day_by_year),
}


def calendar_terms(valid: Floats, year: float | None) -> list[str]:
    """The names of the terms that a record of these times forecast can support, whose `year` has this length."""
    shown = Shows.of(valid, year)
    return [name for name, term in CALENDAR_TERMS.items() if term.needs in shown]


def waves(turns: Floats, *harmonics: int) -> Floats:
    """The sines and then the cosines of 2π × harmonic × turns, as (cases, columns)."""
    # Pooled series share their times, and sines are slow.
    starts = np.concatenate([[True], turns[1:] != turns[:-1]])[: len(turns)]
    first = np.exp(2j * np.pi * (turns[starts] % 1))
    waves = np.array([first**harmonic for harmonic in harmonics])
    rows = np.concatenate([waves.imag, waves.real])
    return (rows if starts.all() else rows.take(np.cumsum(starts) - 1, axis=1)).T
