"""A table's times, as a Schedule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.dates import DateStyle, read_lead, read_times
from pitfit.formats.table import Table
from pitfit.formats.zones import on_local_clock
from pitfit.layouts.names import Names
from pitfit.layouts.schedule import Lead, Schedule, schedule
from pitfit.numerics.arrays import Ints
from pitfit.numerics.grouping import group_numbers


@dataclass(frozen=True)
class TableTimes:
    """`rows` holds each case's first row, and `mark` is the decimal mark."""

    table: Table
    names: Names
    rows: Ints
    mark: str

    def read(self, issue_name: str | None, valid_name: str | None) -> tuple[Schedule, DateStyle]:
        table, hints, used = self.table, self.names.hints, [name for name in (issue_name, valid_name) if name]
        style = DateStyle(hints.day_first, hints.calendar, hints.timezone).found_in(table, used)
        columns, dated = read_times(table, used, style)
        times = {name: column[self.rows] for name, column in zip(used, columns, strict=True)}
        if (lacking := np.isnan(times[used[0]])).any():
            raise InputError(f"{table.where(self.rows[lacking][0], used[0])}: the time is missing")
        if hints.lead and len(used) > 1 and not hints.lead_step:
            self.names.checked(hints.lead)
        lead = self._lead() if len(used) == 1 else None
        clock = partial(on_local_clock, table, used[0], style.zone) if style.zoned else None
        found = schedule(
            times.get(issue_name or ""),
            times.get(valid_name or ""),
            lead,
            style.year if dated else None,
            hints,
            clock=clock,
        )
        if lead and (lacking := np.isnan(found.issued)).any():
            raise InputError(f"{table.where(self.rows[lacking][0], lead.name)}: the lead is missing")
        return found, style

    def by_order(self, label_names: list[str], label: Callable[[str], pd.Categorical]) -> Schedule:
        """With no time, the rows' order stands for it. A step is then the gap between rows whose labels agree."""
        lead, hints, order = self._lead(), self.names.hints, np.arange(len(self.rows), dtype=float)
        if lead is None:
            return schedule(order, None, None, None, hints)
        codes = [codes for name in label_names if 3 * len(np.unique(codes := label(name).codes)) <= len(order)]
        gaps = pd.Series(order).groupby(group_numbers(codes, len(order))).diff().dropna()
        found = schedule(order, None, lead, None, hints)
        if not found.lead_step or not len(gaps):
            return found
        return replace(schedule(order, None, lead, None, replace(hints, lead_step=gaps.median())), doubt=found.doubt)

    def _lead(self) -> Lead | None:
        if not (name := self.names.find("lead")):
            return None
        values, unit = read_lead(self.table, name, self.mark, self.rows)
        return Lead(name, values, unit, fixed=bool(unit))
