"""When an outcome is known. Backtests, the validation within a fit, and recent errors all ask here.

Each case has a `known` time. Its outcome may inform the forecasts that are issued strictly after that.

Where nothing states the timing, that time is only the earliest possible. No forecast then uses recent errors, and a fit
that is to be scored leaves out a `margin` of the latest outcomes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.calendars import DAYS, MONTHS_IN, add_months, period_ends
from pitfit.numerics.classes import class_maxima
from pitfit.numerics.order import distinct

# In steps between issue times.
LONG_GAP = 20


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
    ends: Floats | None = None,
    nowcast_reach: float = 0.0,
) -> Floats:
    """When each outcome is known: once its valid time and the `waits` have passed, and it is forecast no more.

    Args:
        issued, valid: Each case's times. One with no valid time is known when it is issued.
        waits: What must pass after the valid time.
        year: The calendar's length of a year, in days.
        averaged_over: "month" or "year", if the outcome is a mean over one. That must also have ended.
        ends: When the period ends that each outcome covers, where the source says.
        nowcast_reach: For how long after its valid time an outcome is usually still forecast.
    """
    known = np.maximum(issued, valid if ends is None else np.fmax(valid, ends))
    for amount, unit in waits:
        if unit in MONTHS_IN and year is not None:
            known = add_months(known, np.asarray(amount * MONTHS_IN[unit]), year)
        else:
            known = known + amount * (DAYS[unit] if unit else 1)
    if averaged_over and year is not None:
        known = np.maximum(known, period_ends(valid, year, averaged_over) - 1e-6)
    return np.fmax(np.fmax(known, valid + nowcast_reach), last_forecast(issued, valid))


def last_forecast(issued: Floats, valid: Floats) -> Floats:
    """For each case, its issue time, or that of the last nowcast of its valid time in any series if that is later."""
    late = issued > valid
    if not late.any():
        return issued
    times, positions = np.unique(valid.round(6), return_inverse=True)
    latest = np.full(len(times), -np.inf)
    np.maximum.at(latest, positions[late], issued[late])
    return np.maximum(issued, latest[positions])


def nowcast_reach(issued: Floats, valid: Floats) -> float:
    """For how long after a valid time it is usually still forecast. One day's file cannot show that."""
    if not (issued > valid).any():
        return 0.0
    _, first = np.unique(valid.round(6), return_index=True)
    return max(float(np.nanmedian((last_forecast(issued, valid) - valid)[first])), 0.0)


def margin(issued: Floats) -> float:
    """How late an outcome is allowed to be, if nothing says: √T of these T issue times, and at most a quarter."""
    times = distinct(issued)
    if len(times) < 2:
        return 0.0
    return float(int(min(np.sqrt(len(times)), len(times) / 4)) * np.ptp(times) / (len(times) - 1))


def cutoff(issued: Floats, start: float, with_margin: bool) -> float:
    """The time before which an outcome must be known, to train a fit that is used from `start` on."""
    return start - margin(issued[issued < start]) if with_margin else start


def may_train(issued: Floats, known: Floats, start: float, with_margin: bool) -> Bools:
    """Which cases may train a fit that is used from `start` on."""
    return is_known(known, cutoff(issued, start, with_margin))


def is_known(known: Any, issued: Any) -> Bools:
    """Whether an outcome may inform a forecast that is issued at this time."""
    return known < issued


def count_known(known_in_order: Floats, issued: Floats) -> Ints:
    """How many of the outcomes may inform a forecast, for each of these issue times."""
    return np.searchsorted(known_in_order, issued, side="left")


def first_use(known: Floats) -> Floats:
    """The earliest issue time that each outcome may inform."""
    return np.nextafter(known, np.inf)


def pending(issued: Floats, known: Floats, start: float, end: float, revised: bool = False) -> Ints:
    """The rows that are issued before `end`, and of which a fit at `start` may not have had the last word.

    If outcomes can be `revised`, that is all of them.
    """
    return np.flatnonzero((revised | ~is_known(known, start)) & (issued < end))


def latest_time(known: Floats, step: float) -> float:
    """When the last outcome was known. A time or two far beyond the others may be misdated, and do not count."""
    return float(latest_times(known, np.zeros(len(known), dtype=np.intp), 1, step)[0])


def latest_times(known: Floats, series: Ints, count: int, step: float) -> Floats:
    """When the last outcome of each of `count` series was known, or −∞. Times far beyond the rest do not count."""
    last = earlier = found = class_maxima(series, known, count)
    for times_back in (1, 2):
        earlier = class_maxima(series, np.where(known < earlier[series], known, -np.inf), count)
        found = np.where(earlier > -np.inf, np.minimum(last, earlier + times_back * 2 * step), found)
    return found


def are_misdated(known: Floats, last: float, step: float, now: float | None) -> Bools:
    """Which outcomes lie a long gap beyond the others, and beyond the `last` that was known before them.

    A record may pause, so they must also be fewer than the new ones before the gap, or be later than `now`.
    """
    times = distinct(np.append(known[known > last], last))
    gaps = np.flatnonzero(np.diff(times) > LONG_GAP * step)
    for start in times[gaps + 1]:
        beyond = known >= start
        is_future = now is not None and last <= now < start - LONG_GAP * step
        if is_future or beyond.sum() < np.count_nonzero(known[~beyond] > last):
            return beyond
    return np.zeros(len(known), dtype=bool)


@dataclass(frozen=True, eq=False)
class Vintages:
    """What each case's outcome was reported to be, in turn. Both arrays are (cases, reports).

    Attributes:
        released: When each came out. Past a case's last report it is infinite.
        values: What each said. They may have further axes.
    """

    released: Floats
    values: Floats

    def __getitem__(self, rows: Any) -> "Vintages":
        return Vintages(self.released[rows], self.values[rows])

    def before(self, time: float) -> "Vintages":
        """A copy without the reports that a forecast issued at `time` could not use."""
        return Vintages(np.where(is_known(self.released, time), self.released, np.inf), self.values)

    def latest(self) -> Floats:
        """Each case's last report. Every case must have one."""
        return self.values[np.arange(len(self.values)), np.isfinite(self.released).sum(axis=1) - 1]

    def no_sooner_than(self, known: Floats, observed: Floats) -> "Vintages":
        """A copy with no report before its outcome is `known`. A case that has none gets `observed` then."""
        unreported = np.isinf(self.released[:, 0])
        released = np.maximum(self.released, known[:, None])
        values = self.values.copy()
        released[unreported, 0] = known[unreported]
        values[unreported, 0] = observed[unreported]
        return Vintages(released, values)
