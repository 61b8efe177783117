"""When an outcome is known. Backtests, the validation within a fit, and recent errors all ask here.

Each case has a `known` time. Its outcome may inform the forecasts that are issued strictly after that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.calendars import add_months, period_ends
from pitfit.numerics.durations import DAYS, MONTHS_IN


class Wait(NamedTuple):
    """A length of time. Without a `unit` it is in that of the times themselves."""

    amount: float
    unit: str | None = None


def known_times(
    issued: Floats,
    valid: Floats,
    waits: Sequence[Wait] = (),
    year: float | None = None,
    averaged_over: str | None = None,
) -> Floats:
    """An outcome is known once its valid time and the `waits` have passed, and never before its forecast is issued.

    If it is `averaged_over` a "month" or a "year", that must also have ended. `year` is the calendar's length of a
    year in days. A case with no valid time is known when it is issued.
    """
    known = np.maximum(issued, valid)
    for amount, unit in waits:
        if unit in MONTHS_IN and year is not None:
            known = add_months(known, np.asarray(amount * MONTHS_IN[unit]), year)
        else:
            known = known + amount * (DAYS[unit] if unit else 1)
    if averaged_over and year is not None:
        known = np.maximum(known, period_ends(valid, year, averaged_over) - 1e-6)
    return np.fmax(known, issued)


def is_known(known: Any, issued: Any) -> Bools:
    """Whether an outcome may inform a forecast that is issued at this time."""
    return known < issued


def count_known(known_in_order: Floats, issued: Floats) -> Ints:
    """How many of the outcomes may inform a forecast, for each of these issue times."""
    return np.searchsorted(known_in_order, issued, side="left")


def first_use(known: Floats) -> Floats:
    """The earliest issue time that each outcome may inform."""
    return np.nextafter(known, np.inf)


def pending(issued: Floats, known: Floats, start: float, end: float) -> Ints:
    """The rows that are issued before `end`, and whose outcomes a fit at `start` did not have."""
    return np.flatnonzero(~is_known(known, start) & (issued < end))
