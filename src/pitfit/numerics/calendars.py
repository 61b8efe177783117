"""Lengths of time, and the months and years of a calendar.

Times are days since 1970, and a calendar is known by the days in its year.
"""

import re
import time
from datetime import timedelta

import numpy as np

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, Ints

YEAR = 365.2425
YEARS = {"standard": YEAR, "360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}

DAYS = {
    "nanosecond": 1e-9 / 86_400, "microsecond": 1e-6 / 86_400, "millisecond": 1e-3 / 86_400, "second": 1 / 86_400,
    "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25,
}  # fmt: skip
# These differ in length, so they are added by the calendar.
MONTHS_IN = {"month": 1, "year": 12}
_SHORT = {
    "s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week", "wk": "week",
    "mo": "month", "mon": "month", "y": "year", "yr": "year",
}  # fmt: skip


def month_starts(months: Ints, year: float) -> Floats:
    """Months count from 0 for January 1970."""
    if year == YEAR:
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    lengths = [30] * 12 if year == 360 else [31, year - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    return months // 12 * year + np.cumsum([0, *lengths])[months % 12]


def month_of(days: Floats, year: float) -> Ints:
    roughly = np.floor(days / year * 12).astype(np.intp)
    return roughly + (days >= month_starts(roughly + 1, year)) - (days < month_starts(roughly, year))


def period_ends(days: Floats, year: float, period: str) -> Floats:
    """When the "month" or the "year" that holds each day ends."""
    months = month_of(days, year)
    return month_starts(months + 1 if period == "month" else months // 12 * 12 + 12, year)


def add_months(days: Floats, months: Floats, year: float) -> Floats:
    """The same day of a later month, or that month's last. If all `days` end their months, so do the results.

    A fraction is of the month that the whole ones lead to.
    """
    days, months = np.broadcast_arrays(np.asarray(days, dtype=float), np.asarray(months, dtype=float))
    missing = np.isnan(days + months)
    days = np.where(missing, 0, days)
    months = np.where(missing, 0, months)
    old = month_of(days, year)
    new = old + np.floor(months).astype(np.intp)
    length = month_starts(new + 1, year) - month_starts(new, year)
    day = np.floor(days) - month_starts(old, year)
    all_ends = (missing | (np.floor(days) + 1 == month_starts(old + 1, year))).all()
    day = length - 1 if all_ends else np.minimum(day, length - 1)
    return np.where(missing, np.nan, month_starts(new, year) + day + days % 1 + months % 1 * length)


def date_text(days: float, year: float) -> str:
    """A time in days since 1970 in ISO's form, with the time of day unless it is midnight."""
    day, minutes = divmod(round(days * 1440), 1440)
    month = int(month_of(np.array(float(day)), year))
    date = f"{1970 + month // 12:04d}-{month % 12 + 1:02d}-{day - int(month_starts(np.array(month), year)) + 1:02d}"
    return f"{date}T{minutes // 60:02d}:{minutes % 60:02d}" if minutes else date


def now_in(year: float) -> float:
    """The present date and time in UTC, as days since 1970 in the calendar whose year has this length."""
    now = np.array(time.time() / 86_400)
    month = month_of(now, YEAR)
    into_month = now - month_starts(month, YEAR)
    return float(np.minimum(month_starts(month, year) + into_month, month_starts(month + 1, year)))


def unit_name(spelling: str) -> str | None:
    """The name in DAYS of the unit that is spelt so, or None if it is no length of time."""
    word = spelling.strip().lower()
    word = word if word == "s" else word.removesuffix("s")
    return word if word in DAYS else _SHORT.get(word)


def parse_duration(given: str | float | timedelta | np.timedelta64, dated: bool, flag: str) -> float:
    """Read "90d" or "2y" as days. A bare number is days too, or the times' own unit if they are not dates."""
    amount, unit = split_duration(given, dated, flag)
    return amount * (DAYS[unit] if unit else 1)


def split_duration(given: str | float | timedelta | np.timedelta64, dated: bool, flag: str) -> tuple[float, str | None]:
    """The amount, and its unit if it has one."""
    if isinstance(given, timedelta | np.timedelta64):
        text = f"{np.timedelta64(given) / np.timedelta64(1, 'D'):.15f}d"
    else:
        text = given if isinstance(given, str) else np.format_float_positional(given, trim="-")
    match = re.fullmatch(r"(\d+\.?\d*)\s*([a-zA-Z]*)", text.strip())
    if not match or (match[2] and not unit_name(match[2])):
        raise InputError(f"{flag} {given!r} is not a length of time, such as 36h, 90d, 8w, 6mo or 2y")
    if match[2] and not dated:
        raise InputError(f"{flag} {given!r} has a unit, but the archive's times are not dates; give a bare number")
    return float(match[1]), unit_name(match[2])
