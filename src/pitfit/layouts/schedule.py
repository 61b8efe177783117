"""When each forecast was issued, what time it is for, and what the source says of how late outcomes come."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pitfit.clock import Wait, known_times, nowcast_reach
from pitfit.errors import InputError
from pitfit.layouts.runs import usual_step
from pitfit.messages.timing_advice import NOT_STATED, STATE_THE_DELAY, STATE_THE_ISSUE
from pitfit.numerics.arrays import Floats
from pitfit.numerics.calendars import DAYS, MONTHS_IN, add_months, split_duration, unit_name
from pitfit.settings import Hints

RULE = re.compile(r"D(?:\s*[-−]\s*(\d{1,3}))?\s+([01]?\d|2[0-3]):([0-5]\d)", re.IGNORECASE)
# In days. Times carry rounding errors, which must not move midnight into the day before.
ROUNDING = 1e-6

# Besides lengths of time: the usual gap between issue times, and the times' own unit if they are plain numbers.
STEPS = "step"
SAME = "same"
# Makes a change to instants as their local time reads them.
LocalTime = Callable[[Callable[[Floats], Floats], Floats], Floats]


@dataclass(frozen=True)
class DailyIssue:
    """Each day's forecasts are issued together, so many `days_before` it, at this `time_of_day` in days."""

    days_before: int
    time_of_day: float

    @classmethod
    def of(cls, text: Any) -> "DailyIssue":
        """Read a rule such as "D-1 10:00", or "D 06:00" for the same day. Raises InputError for any other text."""
        if not (found := RULE.fullmatch(str(text).strip())):
            raise InputError(f'--issued-at must be a day and a time, such as "D-1 10:00" or "D 06:00", but is {text!r}')
        days, hours, minutes = (int(part or 0) for part in found.groups())
        return cls(days, (hours + minutes / 60) / 24)

    def issue_times(self, valid: Any) -> Any:
        """The issue times of the forecasts for these `valid` times. Both are in days, by the local clock."""
        nudge = -ROUNDING if days_end_at_midnight(valid) else ROUNDING
        return np.floor(valid + nudge) - self.days_before + self.time_of_day


def has_several_times_a_day(days: Any) -> bool:
    """Whether times in days usually lie less than a day apart."""
    step = usual_step(np.ravel(days))
    return step is not None and step < 0.9


def days_end_at_midnight(days: Any) -> bool:
    """Whether the times run as 01:00 to 24:00 do, so that a midnight belongs with the hours before it."""
    first, last = (abs(end - round(end)) < ROUNDING for end in (float(np.min(days)), float(np.max(days))))
    return last and not first


@dataclass(frozen=True)
class Lead:
    """A source's leads. `unit` is what it says of them, and a `fixed` one comes from their type, so no flag changes it.

    A forecast may be the mean over a `width` of time around its lead.
    """

    name: str
    values: Any
    unit: str = ""
    fixed: bool = False
    width: float = 0.0

    def unit_under(self, hints: Hints) -> str | None:
        """The lead's unit, by --lead-unit, or else by what the source says or the column's name ends in."""
        if hints.lead_unit is None:
            # A column called h is a horizon, and need not be in hours.
            return unit_name(self.unit or (self.name.rpartition("_")[2] if len(self.name) > 2 else ""))
        word = hints.lead_unit.strip().lower().removesuffix("s")
        chosen = word if word in (STEPS, SAME) else unit_name(hints.lead_unit)
        if chosen is None:
            raise InputError(f"--lead-unit must be a length of time such as hours or months, {STEPS}s, or {SAME}")
        return unit_name(self.unit) if self.fixed else chosen


@dataclass(frozen=True)
class Schedule:
    """The cases' times, as NumPy arrays or DataArrays. `year` is in days, or None if they are not dates.

    `has_lead` is false if the source gives one time alone, and `uses_lead` also if it gives both. A lead that was
    counted in steps between times has that step as `lead_step`. If that was a guess, `lead_problem` says so, and unless
    `valid_is_guessed` is false it bears on the time forecast too.

    `waits`, `averaged_over`, `ends` and `nowcast_reach` are as for `clock.known_times`. The timing `is_stated` if
    there is a lead or a delay. The end of a period is not enough, since it may have been forecast from long before.
    With `in_runs`, the issue times were worked out from where runs seem to begin, and with `by_daily_issue` from
    --issued-at. With `may_be_daily_runs`, there are several times a day, and nothing says when they were issued.
    """

    issued: Any
    valid: Any
    waits: tuple[Wait, ...]
    year: float | None
    has_lead: bool
    uses_lead: bool
    lead_step: float | None
    lead_problem: str | None
    note: str
    valid_is_guessed: bool = True
    averaged_over: str | None = None
    is_stated: bool = True
    ends: Any = None
    nowcast_reach: float = 0.0
    in_runs: bool = False
    by_daily_issue: bool = False
    may_be_daily_runs: bool = False

    @property
    def dated(self) -> bool:
        return self.year is not None

    def known(self, issued: Floats, valid: Floats, ends: Floats | None = None) -> Floats:
        """When the outcomes of the cases with these times are known."""
        return known_times(issued, valid, self.waits, self.year, self.averaged_over, ends, self.nowcast_reach)

    def with_ends(self, ends: Any, name: str) -> "Schedule":
        """A copy in which no outcome is known before the `ends` of its period, which the variable `name` gives."""
        return replace(self, ends=ends, note=f"{self.note}; none is known before its period ends, by {name}")


def schedule(
    issued: Any,
    valid: Any,
    lead: Lead | None,
    year: float | None,
    hints: Hints,
    time_unit: str | None = None,
    local_time: LocalTime | None = None,
) -> Schedule:
    """The schedule of these times and leads. At least one of `issued` and `valid` must be given.

    `time_unit` is that of times that are plain numbers.
    """
    note = "outcomes are known once the time that they belong to has passed"
    step = None
    lead_problem = None
    both = issued is not None and valid is not None
    given = valid if issued is None else issued
    has_one_time = not both and lead is None
    by_daily_issue = has_one_time and hints.issued_at is not None and year is not None
    may_be_daily_runs = has_one_time and not by_daily_issue and year is not None and has_several_times_a_day(given)
    if by_daily_issue:
        issue_times = DailyIssue.of(hints.issued_at).issue_times
        issued, valid = local_time(issue_times, given) if local_time else issue_times(given), given
    elif has_one_time:
        issued = valid = given
        advice = STATE_THE_ISSUE if may_be_daily_runs else STATE_THE_DELAY
        note = f"{NOT_STATED}; {advice}" if hints.delay is None else "each outcome is known by the next time"
    elif not both and lead is not None:
        unit = lead.unit_under(hints)
        if year is None and not time_unit and unit in MONTHS_IN and _are_years(given):
            time_unit = "year"
        signed = -lead.values if issued is None else lead.values
        if unit in DAYS and year is not None:
            other = _later(given, signed, unit, year, local_time)
            note = f"outcomes are known {lead.name} {unit}s after issue"
        elif unit == SAME or (unit in DAYS and time_unit):
            other = given + signed * (DAYS[unit] / DAYS[time_unit] if unit in DAYS and time_unit else 1)
            note = f"outcomes are known {lead.name} after issue, in the times' own unit"
        else:
            gaps = np.diff(np.unique(given))
            step = hints.lead_step or (float(np.median(gaps)) if len(gaps) else 1.0)
            other = given + signed * step
            note = f"{lead.name} is counted in steps between times"
            plain = unit is None and not lead.unit and year is None and step == 1
            if unit != STEPS and not plain and not hints.lead_step and np.any(np.abs(lead.values) > 0):
                lead_problem = _unit_problem(lead, unit, year is not None)
        issued, valid = (other, given) if issued is None else (given, other)
    waits = []
    if lead is not None and lead.width > 1 and (unit := lead.unit_under(hints)) in DAYS:
        # A mean over more than one unit ends later.
        half = (lead.width - 1) / 2
        waits.append(Wait(half, unit) if year else Wait(half * DAYS[unit] / DAYS[time_unit or unit]))
    if hints.delay is not None:
        amount, unit = split_duration(hints.delay, year is not None, "--delay")
        waits.append(Wait(amount, unit))
        note = f"outcomes are known {hints.delay} after the time that they belong to" if amount else note
    if by_daily_issue:
        note = f"each day's forecasts were issued at {hints.issued_at}, and {note}"
    has_lead = not has_one_time or by_daily_issue
    reach = max(_nowcast_reach(issued, valid), hints.nowcast_reach or 0)
    if reach:
        note += "; none is known while it is still being forecast"
    return Schedule(
        issued,
        valid,
        tuple(waits),
        year,
        has_lead,
        lead is not None and not both,
        step,
        lead_problem,
        note,
        valid_is_guessed=valid is not given,
        is_stated=has_lead or hints.delay is not None,
        nowcast_reach=reach,
        by_daily_issue=by_daily_issue,
        may_be_daily_runs=may_be_daily_runs,
    )


def _are_years(times: Any) -> bool:
    """Whether the times look like years, as the starts of decadal hindcasts do."""
    return bool(np.all((times % 1 == 0) & (times >= 1000) & (times < 3000)))


def _nowcast_reach(issued: Any, valid: Any) -> float:
    if isinstance(issued, xr.DataArray):
        issued, valid = xr.broadcast(issued, valid)
    return nowcast_reach(np.ravel(issued), np.ravel(valid))


def _later(days: Any, amount: Any, unit: str, year: float, local_time: LocalTime | None = None) -> Any:
    if unit in MONTHS_IN and local_time:
        return local_time(lambda local: _later(local, amount, unit, year), days)
    if unit in MONTHS_IN:
        return xr.apply_ufunc(add_months, days, amount * MONTHS_IN[unit], kwargs={"year": year})
    return days + amount * DAYS[unit]


def _unit_problem(lead: Lead, unit: str | None, dated: bool) -> str:
    problem = (
        f"{lead.name} is in {lead.unit!r}, which is no length of time" if lead.unit else f"{lead.name} has no unit"
    )
    if unit:
        problem = f"{lead.name} is in {unit}s, but the times are not dates"
    choices = "hours, days, weeks or months" if dated else f"{SAME} if it is in the times' own unit"
    return (
        f"{problem}, and a guess could train on outcomes that were not yet known. Pass --lead-unit {choices}, "
        f"or {STEPS}s if it counts issue times"
    )
