"""When each forecast was issued, and when its outcome became known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.errors import InputError
from pitfit.layouts.hints import Hints
from pitfit.numerics.durations import parse_duration, unit_in_days


@dataclass(frozen=True)
class Schedule:
    """Times as NumPy arrays or DataArrays. `year` is its length in days, or None if they are not dates.

    `has_lead` is false if the source gives one time alone. If a lead with no unit was counted in steps between times,
    `lead_step` is that step, and `valid` is only a guess.
    """

    issued: Any
    valid: Any
    known: Any
    year: float | None
    has_lead: bool
    lead_step: float | None
    note: str

    @property
    def dated(self) -> bool:
        return self.year is not None


def schedule(
    issued: Any, valid: Any, lead: Any, lead_name: str, year: float | None, hints: Hints, units: str = ""
) -> Schedule:
    """`units` is what the file says of the lead's unit. At least one of `issued` and `valid` must be given."""
    note, lead_step, dated = "outcomes are known once the time that they belong to has passed", None, year is not None
    has_lead = lead is not None or (issued is not None and valid is not None)
    if issued is None or valid is None:
        given = valid if issued is None else issued
        unit = unit_in_days(hints.lead_unit or units or lead_name.rpartition("_")[2]) if dated else None
        if hints.lead_unit and unit is None:
            raise InputError("--lead-unit needs times that are dates, and one of hours, days, weeks, months or years")
        if lead is None:
            span, note = 0, "each outcome is taken as known by the next time; if it comes later, pass --delay"
        elif unit is None:
            steps = np.diff(np.unique(given))
            lead_step = hints.lead_step or (float(np.median(steps)) if len(steps) else 1.0)
            span = lead * lead_step
            note = f"{lead_name} has no unit, so it is counted in steps between times; if wrong, pass --lead-unit"
        else:
            span, note = lead * unit, f"outcomes are known {lead_name} × {unit:g} days after issue"
        issued, valid = (given - span, given) if issued is None else (given, given + span)
    delay = parse_duration(hints.delay, dated, "--delay") if hints.delay is not None else 0
    if delay:
        note = f"outcomes are known {hints.delay} after the time that they belong to"
    return Schedule(issued, valid, np.maximum(issued, valid) + delay, year, has_lead, lead_step, note)
