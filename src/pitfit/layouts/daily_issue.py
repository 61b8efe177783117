"""--issued-at: the issue times of a source that has only the times forecast, from a rule such as "D-1 10:00"."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.errors import InputError
from pitfit.layouts.runs import usual_step

RULE = re.compile(r"D(?:\s*[-−]\s*(\d{1,3}))?\s+([01]?\d|2[0-3]):([0-5]\d)", re.IGNORECASE)
# In days. Times carry rounding errors, which must not move midnight into the day before.
ROUNDING = 1e-6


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
        """For these times forecast. Both are in days, as the local clock reads them."""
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
