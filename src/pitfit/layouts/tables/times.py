"""A table's times, as a Schedule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats.dates import DateStyle, interval_ends, read_lead, read_times
from pitfit.formats.headers import holds_dates
from pitfit.formats.table import Table
from pitfit.formats.zones import on_local_clock
from pitfit.layouts.recognition.conventions import END_NAMES, RUN_NAMES, has_library_times, is_verif
from pitfit.layouts.recognition.names import SERIES_NAMES, Names, is_usual
from pitfit.layouts.runs import (
    are_consecutive,
    are_regular,
    earliest_in_run,
    runs_by_order,
    runs_by_width,
    runs_if_times_are_forecast,
    step_within,
    steps_later,
    usual_step,
)
from pitfit.layouts.schedule import STEPS, Lead, Schedule, schedule
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_numbers
from pitfit.settings import Hints

# So many runs of just the same length are no chance.
FEWEST_RUNS = 8


@dataclass(frozen=True)
class FoundTimes:
    """A table's times, with the style of its dates, and the names of the columns that had each role."""

    schedule: Schedule
    style: DateStyle
    issue_name: str | None
    valid_name: str | None

    def describe(self) -> str:
        roles = ((self.issue_name, "issued"), (self.valid_name, "forecast for"))
        calendar = f", in the {self.style.calendar} calendar" if self.style.calendar else ""
        return f"{', '.join(f'{name} ({role})' for name, role in roles if name)}{calendar}; {self.schedule.note}"


@dataclass(frozen=True)
class TableTimes:
    """Reads a table's times. `rows` holds each case's first row, and `label` gives a column for each case."""

    table: Table
    names: Names
    rows: Ints
    mark: str
    label_names: list[str]
    label: Callable[[str], pd.Categorical]
    widths: Callable[[], Floats]

    def read(self, issue_name: str | None, valid_name: str | None) -> FoundTimes:
        """The times in the columns of these names, with the ends of their periods if the table gives those."""
        found = self._issue_and_valid(issue_name, valid_name)
        # An interval of issue says nothing of the period that is forecast, unless it is the only time.
        own = found.valid_name or (None if found.schedule.has_lead else found.issue_name)
        if own and (ends := interval_ends(self.table, own)) is not None:
            return replace(found, schedule=found.schedule.with_ends(ends[self.rows], own))
        for name in END_NAMES:
            others = name in self.names.free and name not in (issue_name, valid_name)
            if others and found.schedule.dated and holds_dates(self.table.column(name)):
                (ends,), _ = read_times(self.table, [name], found.style)
                return replace(found, schedule=found.schedule.with_ends(ends[self.rows], name))
        return found

    def _issue_and_valid(self, issue_name: str | None, valid_name: str | None) -> FoundTimes:
        table = self.table
        hints = self.names.hints
        used = [name for name in (issue_name, valid_name) if name]
        style = DateStyle(hints.day_first, hints.calendar, hints.timezone).found_in(table, used)
        columns, dated = read_times(table, used, style)
        times = [column[self.rows] for column in columns]
        year = style.year if dated else None
        if (lacking := np.isnan(times[0])).any():
            raise InputError(f"{table.where(self.rows[lacking][0], used[0])}: the time is missing")
        if len(used) > 1:
            if hints.lead and not hints.lead_step:
                self.names.checked(hints.lead)
            return FoundTimes(schedule(times[0], times[1], None, year, hints), style, issue_name, valid_name)

        (time,) = times
        lead = self._lead()
        found = None
        may_be_valid_time = bool(issue_name and not hints.time and is_usual(issue_name, "time"))
        in_a_list = table.runs is not None and lead is None and bool(may_be_valid_time or valid_name)
        by_library = (has_library_times(self.names) or in_a_list) and not hints.time
        if lead is None and hints.issued_at is not None and dated:
            issue_name, valid_name = None, used[0]
        elif lead is None and (by_library or may_be_valid_time or valid_name):
            found = self._from_runs(time, year, by_library)
        elif lead is not None and (by_library or may_be_valid_time or valid_name) and not np.isnan(lead.values).any():
            unit = lead.unit_under(hints)
            runs, confirmed = runs_if_times_are_forecast(time, lead.values, unit if dated else None)
            # Leads that merely take turns, one to a time, fit either reading. Then a stated unit marks pitfit's own.
            if confirmed and not by_library and not valid_name and lead.unit_under(Hints()):
                confirmed = len(np.unique(time)) < len(
                    pd.unique(class_numbers([runs, pd.factorize(time)[0]], len(time)))
                )
            if confirmed or (by_library and (confirmed is None or valid_name)):
                issue_name = None
                valid_name = used[0]
                if unit in (None, STEPS) and not lead.unit:
                    found = self._from_steps(time, lead, runs if confirmed else None, year)
        if found:
            return FoundTimes(found, style, None, used[0])

        local = partial(on_local_clock, table, used[0], style.zone) if style.zoned else None
        found = schedule(
            time if issue_name else None, None if issue_name else time, lead, year, hints, local_time=local
        )
        if lead and (lacking := np.isnan(found.issued)).any():
            raise InputError(f"{table.where(self.rows[lacking][0], lead.name)}: the lead is missing")
        return FoundTimes(found, style, issue_name, valid_name)

    def by_order(self) -> Schedule:
        """A schedule in which the rows' order stands for time. A step is the gap between rows whose labels agree."""
        lead = self._lead()
        hints = self.names.hints
        order = np.arange(len(self.rows), dtype=float)
        if lead is None:
            return schedule(order, None, None, None, hints)
        codes = [
            codes for name in self.label_names if 3 * len(np.unique(codes := self.label(name).codes)) <= len(order)
        ]
        gaps = pd.Series(order).groupby(class_numbers(codes, len(order))).diff().dropna()
        found = schedule(order, None, lead, None, hints)
        if not found.lead_step or not len(gaps):
            return found
        return replace(
            schedule(order, None, lead, None, replace(hints, lead_step=gaps.median())), lead_problem=found.lead_problem
        )

    def _from_steps(self, valid: Floats, lead: Lead, runs: Ints | None, year: float | None) -> Schedule:
        step = self.names.hints.lead_step or usual_step(valid) or 1.0
        issued = steps_later(valid, -lead.values, step, year)
        # A run that spans a weekend or a gap was issued earlier than its later leads would say.
        issued = issued if runs is None else earliest_in_run(issued, runs)
        found = self._both(issued, valid, year, f"{lead.name} counts the steps since issue")
        return replace(found, uses_lead=True, lead_step=step)

    def _from_runs(self, valid: Floats, year: float | None, by_library: bool) -> Schedule | None:
        """A schedule from where runs of `valid` times begin, or None if nothing shows that there are runs."""
        hints = self.names.hints
        count = len(valid)
        series = class_numbers((self.label(name).codes for name in self._series_names(valid)), count)
        step = hints.shortest_lead or usual_step(valid) or 1.0
        if self.table.runs is not None:
            runs = self.table.runs[self.rows]
            step = hints.shortest_lead or step_within(runs, valid) or step
        elif (numbered := self._numbered_runs(valid, series, by_library)) is not None:
            runs = numbered
        elif class_numbers([series, pd.factorize(valid)[0]], count).max() + 1 < count:
            runs = runs_by_order(valid, series)
            if not are_regular(runs, valid, series):
                if not by_library or hints.delay is not None:
                    return None
                lead_problem = (
                    "a time is forecast more than once, and nothing says when each forecast was issued. "
                    "Name that column with --time, or pass --delay with the longest lead"
                )
                return replace(
                    schedule(None, valid, None, year, hints), lead_problem=lead_problem, valid_is_guessed=False
                )
        else:
            runs = runs_by_width(valid, series, self.widths())
            enough = runs.max() + 1 >= (2 if hints.shortest_lead else FEWEST_RUNS) * (series.max() + 1)
            if not (enough and are_regular(runs, valid, series, shortest=3)):
                if not hints.shortest_lead:
                    return None
                runs = series
        issued = steps_later(earliest_in_run(valid, runs), -1, step, year)
        how = f"they come in runs of {np.bincount(runs).max():,}, each taken as issued one step before its first"
        return replace(self._both(issued, valid, year, how), in_runs=True)

    def _numbered_runs(self, valid: Floats, series: Ints, by_library: bool) -> Ints | None:
        """Each case's run by a column such as `fold`. Beside no library's time, that may mean something else."""
        for name in self.label_names:
            if name in RUN_NAMES:
                runs = class_numbers([series, self.label(name).codes], len(valid))
                enough = runs.max() + 1 >= FEWEST_RUNS * (series.max() + 1)
                if by_library or (enough and are_consecutive(runs, valid) and are_regular(runs, valid, series, 1)):
                    return runs
        return None

    def _series_names(self, valid: Floats) -> list[str]:
        """The columns of series: the usual names, and any other whose labels run side by side in time."""
        times = pd.factorize(valid)[0]
        found = []
        for name in self.label_names:
            if name in SERIES_NAMES:
                found.append(name)
            elif (
                name not in RUN_NAMES
                and not self._varies_by_row(name)
                and 1 < len(pd.unique(codes := self.label(name).codes)) <= len(valid) / 2
            ):
                pairs = class_numbers([codes, times], len(valid)).max() + 1
                if pairs > 0.8 * len(pd.unique(codes)) * (times.max() + 1):
                    found.append(name)
        return found

    def _varies_by_row(self, name: str) -> bool:
        """Whether a column differs in nearly every row, as a measurement does. Its labels would take long."""
        return len(pc.unique(self.table.column(name)[:5000])) > 4900 if name in self.table.names else False

    def _both(self, issued: Floats, valid: Floats, year: float | None, how: str) -> Schedule:
        found = schedule(issued, valid, None, year, self.names.hints)
        return replace(found, note=f"{how}, and {found.note}")

    def _lead(self) -> Lead | None:
        if not (name := self.names.find("lead")):
            return None
        values, unit = read_lead(self.table, name, self.mark, self.rows)
        if name == "leadtime" and is_verif(self.names.names):
            return Lead(name, values, "hours")
        return Lead(name, values, unit, fixed=bool(unit))
