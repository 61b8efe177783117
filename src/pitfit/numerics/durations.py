"""Lengths of time, in days."""

import re
from datetime import timedelta

import numpy as np

from pitfit.errors import InputError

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


def unit_name(spelling: str) -> str | None:
    """One of DAYS, or None."""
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
