"""Lengths of time, in days."""

import re
from datetime import timedelta

import numpy as np

from pitfit.errors import InputError

DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_SHORT = {"min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week", "wk": "week", "mo": "month", "y": "year"}


def unit_in_days(name: str) -> float | None:
    word = name.strip().lower()
    return DAYS.get(_SHORT.get(word, word.removesuffix("s")))


def parse_duration(given: str | float | timedelta | np.timedelta64, dated: bool, flag: str) -> float:
    """Read "90d" or "2y" as days. A bare number is days too, or the times' own unit if they are not dates."""
    if isinstance(given, timedelta | np.timedelta64):
        text = f"{np.timedelta64(given) / np.timedelta64(1, 'D'):.15f}d"
    else:
        text = given if isinstance(given, str) else np.format_float_positional(given, trim="-")
    match = re.fullmatch(r"(\d+\.?\d*)\s*([a-zA-Z]*)", text.strip())
    unit = match and (unit_in_days(match[2]) if match[2] else 1.0)
    if not match or not unit:
        raise InputError(f"{flag} {given!r} is not a length of time, such as 36h, 90d, 8w, 6mo or 2y")
    if match[2] and not dated:
        raise InputError(f"{flag} {given!r} has a unit, but the archive's times are not dates; give a bare number")
    return float(match[1]) * unit
