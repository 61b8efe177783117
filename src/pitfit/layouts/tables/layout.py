"""Forecasts in tables: one row a forecast, or one row for each of its values."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pitfit.archive.angles import rolled_up
from pitfit.archive.archive import Archive
from pitfit.archive.screening import checked_archive
from pitfit.cases import Cases
from pitfit.clock import Vintages
from pitfit.errors import InputError, warn
from pitfit.formats.dataset_files import DATASET_SUFFIXES
from pitfit.formats.file_table import FileTable
from pitfit.formats.headers import NUMBER_INDEX
from pitfit.formats.labels import number_labels
from pitfit.formats.numbers import holds_numbers, read_numbers
from pitfit.formats.table import Edit, Table, tidy
from pitfit.formats.table_formats import check_table_name, is_table_name
from pitfit.formats.workbooks import WORKBOOK_SUFFIXES
from pitfit.layouts import derived
from pitfit.layouts.layout import (
    LEAD,
    Layout,
    Needs,
    Results,
    describe_panel,
    optional,
    timed_cases,
    with_points,
    with_vintages,
)
from pitfit.layouts.libraries.collection import CollectionTable
from pitfit.layouts.outcomes.columns import time_of_outcomes
from pitfit.layouts.outcomes.matching import Outcomes, for_one_target
from pitfit.layouts.outcomes.sources import outcome_table
from pitfit.layouts.recognition.columns import find_forecast_columns
from pitfit.layouts.recognition.conventions import names_of
from pitfit.layouts.recognition.fields import SITE_NAMES, Field, labelled_field
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.hubs import is_ecological, is_hub_table, plain_choice, time_series_beside
from pitfit.layouts.recognition.names import SERIES_NAMES, common_unit, listing
from pitfit.layouts.recognition.ordered import warn_of_left_out
from pitfit.layouts.recognition.patterns import heading_of
from pitfit.layouts.recognition.repeated_rows import with_level_column
from pitfit.layouts.runs import LEAD_UNITS, lead_unit_for, leads_in
from pitfit.layouts.schedule import Schedule
from pitfit.layouts.tables.forecasts import TableForecasts
from pitfit.layouts.tables.number_index import are_times_among, with_index_as_time
from pitfit.layouts.tables.output import edit_for
from pitfit.layouts.tables.several import CombinedTable, refuse_quantiles_as_forecasters, refuse_unnamed_forecasters
from pitfit.layouts.tables.submission import TYPE_COLUMN, as_submission, check_source
from pitfit.layouts.tables.times import TableTimes
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import NO_LABEL
from pitfit.settings import Hints, is_path

UNITS = "units"


class TableLayout(Layout):
    """The layout of a table. `outcome_files` are those that a hub offers, and `outcomes` any already read."""

    def __init__(
        self,
        table: Table,
        hints: Hints,
        needs: Needs,
        outcome_files: Sequence[Path] = (),
        outcomes: Table | None = None,
    ) -> None:
        self.table = self._as_given = table
        self.hints = hints
        self.source = table.source
        self.files = [*table.files, *outcome_files]
        self.is_hub = is_hub_table(table.names)
        self._outcome_table = None
        if hints.outcomes is not None and needs is not Needs.NOTHING:
            self._outcome_table = self._table_of_outcomes(hints.outcomes) if outcomes is None else outcomes
        self._names = with_index_as_time(names_of(table, hints), table, self._outcome_table)
        panel = None
        notes = []
        self._by_rows: dict[str, str | None] = {}
        if hints.combine:
            self.table = table = self._combined(needs)
            columns = table.columns
            panel = table.panel
            notes = [describe_panel(panel.names), *table.notes]
            self._names = replace(
                names_of(table, replace(hints, forecaster=None, fitted_to=None, forecaster_column=None)),
                stated=self._names.stated,
            )
        elif needs is Needs.OUTCOMES:
            columns = self._columns_of_archive(is_beside_outcomes=bool(outcome_files))
        else:
            columns = find_forecast_columns(self._names)
        self._observed = None
        if needs is not Needs.NOTHING and columns.kind != "pit" and hints.outcomes is None:
            with optional("outcomes", needs):
                self._observed = self._names.find_outcomes(
                    needs is Needs.OUTCOMES and not outcome_files,
                    besides=[*columns.names, *(one.name for one in columns.derived)],
                )
        if self._observed in columns.names:
            raise InputError(f"{self.source}: the column {self._observed} cannot be both the outcome and a forecast")
        self.forecasts = forecasts = TableForecasts(table, self._names, columns, self._observed)
        if not len(forecasts.values) and needs is Needs.OUTCOMES:
            raise InputError(f"{self.source} has no rows with a quantile, a sample, a cdf or a point")
        self.kind = forecasts.columns.kind
        self.value_names = forecasts.value_names
        self.label_names = forecasts.label_names
        self.has_derived = bool(columns.derived or forecasts.derived_rows)
        self.has_means_beside = forecasts.means_beside is not None
        self.statistic = forecasts.columns.statistic
        self.learnt = self._learnt_of_columns()
        files = f", in {len(table.files)} files" if len(table.files) > 1 else ""
        self.notes = [f"Forecasts: {forecasts.columns.describe()}{files}", *forecasts.notes]
        if self._by_rows:
            level = self._by_rows["level"]
            self.notes.append(f"Rows that differ only in {level} are one forecast; if wrong, pass --series {level}")
        self.notes += notes
        self.idle_flags = self._idle_flags()

        self._given: set[str] = set()
        self._outcomes: Outcomes | None = None
        self._vintages: Vintages | None = None
        self._period: str | None = None
        self.times = None
        observed = None
        if needs is not Needs.NOTHING and len(forecasts.values):
            with optional("times", needs):
                self.times = self._read_times()
        if (lead := self._names.first(LEAD)) and lead in self.label_names:
            forecasts.derive(LEAD, lambda: forecasts.label(lead))
        named = hints.outcomes is not None or needs is Needs.OUTCOMES
        offered = needs is Needs.WHATEVER_IS_THERE and self.times and (self._observed or plain_choice(outcome_files))
        if self.kind != "pit" and len(forecasts.values) and (named or offered):
            with optional("outcomes", Needs.OUTCOMES if named else needs):
                observed = self._read_outcomes(outcome_files)

        self.units = self._stated_units()

        cases = Cases.of(self.kind, forecasts.values, observed, levels=forecasts.levels)
        cases = with_points(cases, forecasts.columns, forecasts.means_beside)
        if self.times and needs is Needs.OUTCOMES:
            self._check_known(self.times, cases.observed)
        if self.times is None and needs is Needs.OUTCOMES:
            order = self._read_order()
            cases = replace(cases, known=order.known(cases.issued, order.valid), timing_assumed=not order.is_stated)
        dated = bool(self.times and self.times.dated)
        cases = with_vintages(timed_cases(cases, self.times, np.asarray), self._vintages)
        cases = replace(cases, from_hub=self.is_hub, panel=panel)
        archive = Archive(cases, forecasts.label, self.label_names, self.value_names, self._where, dated, self.notes)
        self._archive = checked_archive(archive, hints.missing, hints.circular)
        pa.default_memory_pool().release_unused()  # parsing leaves as much again as the table takes

    @property
    def archive(self) -> Archive:
        return self._archive

    @property
    def field(self) -> Field:
        return labelled_field(self.label_names, self.forecasts.label)

    def has_label(self, name: str) -> bool:
        return tidy(name) in (*self.label_names, *self.forecasts.derived)

    def is_number(self, name: str) -> bool:
        return holds_numbers(self.table.column(self._names.checked(name)), self.forecasts.mark)

    def predictor(self, name: str, as_number: bool) -> NDArray[Any]:
        values = self.column(name, as_number)
        self._given.add(tidy(name))
        return values

    def column(self, name: str, as_number: bool) -> NDArray[Any]:
        forecasts = self.forecasts
        if self._names.checked(name) not in (*self.label_names, *(one.name for one in forecasts.columns.derived)):
            raise InputError(
                f"{self.source}: {name} is the forecast, its time or its outcome, so it cannot be --given or a bound"
            )
        if as_number:
            return read_numbers(self.table, name, forecasts.mark, forecasts.first_rows)
        return np.asarray(forecasts.label(name), dtype=object)

    def output(self, results: Results) -> Any:
        edited = self.edited(results)
        # A backtest's forecasts are for scoring, which is easier from one frame than from a library's objects.
        if isinstance(edited, CollectionTable) and results.only_changed:
            return edited.frame
        return edited.to_frame(self.forecasts.mark)

    def write(self, results: Results, path: Path) -> None:
        edited = self.edited(results)
        # A backtest's forecasts are for scoring, which is easier from one file than from a hub's folders.
        if isinstance(edited, FileTable) and results.only_changed and is_table_name(path):
            edited = edited.joined()
        edited.write(path)

    def targets(self, path: Path) -> list[Path]:
        return self.parts.targets(path) if self.parts else self.table.targets(path)

    def check_output(self, path: Path) -> None:
        if path.suffix.lower() in DATASET_SUFFIXES:
            raise InputError(f"a table is written back as a table, so {path} should not end in {path.suffix}")
        check_table_name(path)

    def check_submission(self) -> None:
        check_source(self._as_given, bool(self.hints.combine))

    def _combined(self, needs: Needs) -> CombinedTable:
        guesses = needs is Needs.OUTCOMES and self.hints.outcomes is None and len(self.files) == len(self.table.files)
        observed = (
            None if self.hints.outcomes is not None and self.hints.observed else self._names.find_outcomes(guesses)
        )
        if needs is Needs.OUTCOMES and (observed or self._outcome_table is not None):
            refuse_unnamed_forecasters(self.table, self._names, self._outcome_table)
        combined = CombinedTable(self.table, self._names, observed)
        if needs is Needs.OUTCOMES:
            refuse_quantiles_as_forecasters(combined.panel, self._names)
        return combined

    def _columns_of_archive(self, is_beside_outcomes: bool) -> ForecastColumns:
        """The forecasts' columns in an archive, whose values may show what its names do not."""
        names = self._names
        hints = names.hints
        value = names.first("value") or names.first("point")
        is_open = not (hints.kind or hints.point or hints.level or names.has("level") or names.has("sample"))
        is_open = is_open and not is_ecological(names.free)
        has_outcomes = self._outcome_table is not None or (not is_beside_outcomes and names.find_outcomes(True))
        alone = value and is_open and not any(heading_of(name) for name in names.free if name != value)
        if (
            value
            and alone
            and has_outcomes
            and (found := with_level_column(self.table, names, value, self._outcome_table))
        ):
            self._names = names = found
            self._by_rows = {"level": found.hints.level, "value": value}
        columns = find_forecast_columns(names)
        warn_of_left_out(names, columns)
        return columns

    def _stated_units(self) -> str:
        """The forecasts' unit: by a column of units, or by the names of the forecasts and their outcomes."""
        forecasts = self.forecasts
        if UNITS in self.label_names and len(stated := forecasts.label(UNITS).unique()) == 1 and stated[0] != NO_LABEL:
            return stated[0]
        columns = forecasts.columns
        if columns.categories or columns.kind in ("pit", "cdf") or columns.squared:
            return ""
        own = [self.table.spelling(name) for name in columns.names]
        outcomes = [self.table.spelling(self._observed)] if self._observed else []
        if self._outcomes and not self._outcomes.columns.across:
            outcomes.append(self._outcomes.table.spelling(self._outcomes.columns.values[0]))
        common_unit([*own, *outcomes], self.source)
        return common_unit(own, self.source)

    def edited(self, results: Results) -> Table:
        """The table with the `results` in place of its forecasts."""
        cases = self._archive.cases
        if period := self.hints.circular:
            results = replace(results, values=rolled_up(results.values, cases, results.request, period))
        joined = {}
        if results.only_changed and self._outcomes and "observed" not in self.table.names:
            joined["observed"] = cases.observed % period if period else cases.observed
            if self.kind == "categories":  # they are then positions, and not the categories' names
                joined = {"observed_place": cases.observed}
        edit = edit_for(self.forecasts, cases, results, joined, self._given)
        if results.is_submission:
            edit = as_submission(edit, self._as_given, self.forecasts, cases, results, self._observed)
        if not results.only_changed and (isinstance(self.table, CombinedTable) or results.is_submission):
            self._warn_of_lost_rows(edit)
        return self.table.edited(edit, self.forecasts.mark)

    def _warn_of_lost_rows(self, edit: Edit) -> None:
        """Warn of a hub's types of row that the output lacks. A combination, or samples, are only one type."""
        if isinstance(self.table, CombinedTable):
            types = self.table.other_types
        else:
            types = self.forecasts.other_types if edit.added else []
        as_rows = edit.added.get(TYPE_COLUMN)
        written = set(self.table.names if as_rows is None else as_rows)
        if lost := [name for name in types if name not in written]:
            warn(f"the {listing(lost)} rows of {self.source} are not in the output")

    def _where(self, case: int, column: int | None) -> str:
        if column is not None:
            return self.forecasts.where(case, column)
        if self._outcomes:
            return self._outcomes.where(case)
        return self.table.where(self.forecasts.first_rows[case], self._observed or self.forecasts.columns.names[0])

    def _learnt_of_columns(self) -> dict[str, Any]:
        columns = self.forecasts.columns
        learnt = {
            "fitted_to": self.hints.forecaster or ([columns.forecaster] if columns.forecaster else None),
            "exceeded": columns.exceeded,
            "takes_centre": columns.kind == "quantiles" and bool(columns.centre),
            **self._by_rows,
            "categories": list(columns.categories) if columns.kind == "categories" else None,
            "statistic": "mean" if columns.statistic == "mean" else None,
            "observed": self._observed if self._observed and self._names.is_guess(self._observed) else None,
        }
        return {name: value for name, value in learnt.items() if value}

    def _idle_flags(self) -> dict[str, str]:
        idle = {"axis": "a table has no dimensions"}
        columns = self.forecasts.columns
        if not self.table.files and self.hints.outcomes is None:
            idle |= dict.fromkeys(("encoding", "sheet"), "a frame is no file")
        elif not any(
            Path(str(name)).suffix.lower() in WORKBOOK_SUFFIXES
            for name in (*self.files, *filter(is_path, [self.hints.outcomes]))
        ):
            idle["sheet"] = "there is no workbook"
        if not (self.hints.combine or self.hints.forecaster or self.hints.fitted_to):
            idle["forecaster_column"] = "no forecaster is chosen, and they are not combined"
        if not columns.level:
            idle["value"] = "the forecasts are not one value a row"
        elif columns.kind != "members":
            idle["levels"] = f"the levels are in {columns.level}"
        has_points = columns.centre or any(one.role in (derived.MEAN, derived.POINT) for one in columns.derived)
        if not (has_points or self.has_means_beside):
            idle["statistic"] = "there is no point forecast"
        if not columns.has_open_interval:
            idle["interval"] = "there is no interval that leaves its level open"
        return idle

    def _read_times(self) -> Schedule | None:
        self._names.check_time_flag()
        names = self._names.times()
        self.label_names = [name for name in self.label_names if name not in names]
        if not any(names):
            return None
        found = self._table_times.read(*names)
        times = found.schedule
        self.date_style = found.style
        self.lead_problem = found.schedule.lead_problem
        self.notes.append(f"Time: {found.describe()}")
        self._period = self.table.period(found.valid_name) if found.valid_name else None
        if found.valid_name != names[1] or found.valid_name == NUMBER_INDEX:
            self.learnt_of_times = {"valid_time": found.valid_name}
        if times.has_lead and not times.lead_problem:
            is_of_a_library = self.table.runs is not None or found.issue_name in (None, *self._names.stated.values())
            self._derive_lead(times, may_lack_issue_time=is_of_a_library)
        return times

    def _derive_lead(self, times: Schedule, may_lack_issue_time: bool) -> None:
        leads = times.valid - times.issued
        unit = (self.hints.leads_told_in or lead_unit_for(leads, times.valid)) if times.dated else None
        learnt = {**self.learnt_of_times, "leads_told_in": unit}
        if may_lack_issue_time and (leads > 0).any():
            shortest = leads[leads > 0].min()
            learnt["shortest_lead"] = float(leads_in(unit, shortest) * LEAD_UNITS[unit] if unit else shortest)
        self.learnt_of_times = {name: value for name, value in learnt.items() if value}
        if self._names.first(LEAD) or LEAD in self.table.names:
            return
        self.forecasts.derive(LEAD, lambda: number_labels(leads_in(unit, leads) if unit else leads.round(9)))
        self.derives_lead = True
        if np.nanmax(leads) - np.nanmin(leads) > 1e-6:
            self.label_names = [*self.label_names, LEAD]
            self.notes[-1] += f"; lead is in {unit}s" if unit else ""

    def _read_order(self) -> Schedule:
        found = self._table_times.by_order()
        lead = f"; {found.note}" if found.has_lead else ""
        self.notes.append(
            f"Time: no such column, so the rows are taken to be in time order{lead}; name one with --time"
        )
        if not found.has_lead:
            self.idle_flags["lead_unit"] = "there is no lead; name it with --lead"
        self.lead_problem = found.lead_problem
        return found

    @property
    def _table_times(self) -> TableTimes:
        forecasts = self.forecasts
        return TableTimes(
            self.table,
            self._names,
            forecasts.first_rows,
            forecasts.mark,
            self.label_names,
            forecasts.label,
            forecasts.widths,
        )

    def _check_known(self, times: Schedule, observed: Floats) -> None:
        if (lacking := np.isnan(times.valid) & ~np.isnan(observed)).any():
            issue_name, valid_name = self._names.times()
            name = valid_name if issue_name and valid_name else self._names.find(LEAD)
            where = self.table.where(self.forecasts.first_rows[lacking][0], str(name))
            raise InputError(f"{where}: it is missing, but the row has an outcome")

    def _read_outcomes(self, offered: Sequence[Path]) -> Floats:
        observed = self._own_outcomes(self._observed) if self._observed else self._separate_outcomes(offered)
        return for_one_target(observed, self.hints.target, self._outcomes, self.label_names, self.forecasts.label)

    def _own_outcomes(self, name: str) -> Floats:
        self.notes.append(f"Outcomes: {name}")
        given = self.forecasts.outcomes_by_case(name)
        observed = np.fmax.reduce(given, axis=1)
        if (differing := observed > np.fmin.reduce(given, axis=1)).any():
            where = self._where(int(differing.argmax()), None)
            raise InputError(f"{where}: the rows of this forecast differ in their outcome")
        return observed

    def _separate_outcomes(self, offered: Sequence[Path]) -> Floats:
        source = plain_choice(offered) if self.hints.outcomes is None else self.hints.outcomes
        times = self.times
        if source is None:
            choices = f"choose among {listing([str(file) for file in offered])}" if offered else "or their file"
            raise InputError(
                f"{self.source}: no outcomes were found. Name their column with --observed, {choices} with --outcomes"
            )
        table = self._table_of_outcomes(source) if self._outcome_table is None else self._outcome_table
        time = time_of_outcomes(table, self.hints)
        if time is None or (time == NUMBER_INDEX and (times is None or times.dated or self._lacks_index_of(table))):
            self._outcomes = self._outcomes_in(table, self.hints)
            observed = self._outcomes.in_order(self.forecasts.first_rows, len(self.table))
            self.notes.append(f"Outcomes: {self._outcomes.note}")
            return observed
        if times is None:
            raise InputError(f"{self.source}: outcomes are matched by the time forecast; name it with --valid-time")
        if times.lead_problem and times.valid_is_guessed:
            raise InputError(f"{self.source}: outcomes are matched by the time forecast, but {times.lead_problem}")
        self._outcomes, observed = self._matched(table, times, self.hints)
        self._warn_of_unmatched_series(self._outcomes)
        self.notes.append(f"Outcomes: {self._outcomes.note}")
        beside = time_series_beside(source, offered) if self.hints.outcomes is None else None
        try:
            reported = self._outcomes
            if beside:
                reported, _ = self._matched(self._table_of_outcomes(beside), times, replace(self.hints, observed=None))
        except InputError:
            if self.hints.delay is None:
                warn(
                    f"the hub's vintages are not used, so pass --delay if outcomes came late ({beside} cannot be read)"
                )
            return observed
        self._vintages = reported.vintages(np.nanmax(times.issued))
        if self._vintages:
            self.notes.append(
                f"Vintages: each forecast learns from outcomes as they were then reported, by as_of in "
                f"{reported.table.source}"
            )
        return observed

    def _table_of_outcomes(self, source: Any) -> Table:
        table, files = outcome_table(source, self.hints)
        self.files += files
        return table

    def _outcomes_in(self, table: Table, hints: Hints) -> Outcomes:
        forecasts = self.forecasts
        thresholds = forecasts.levels if self.kind == "cdf" else None
        return Outcomes(
            table,
            hints,
            self.label_names,
            forecasts.label,
            forecasts.columns.forecaster,
            thresholds,
            forecasts.columns.categories,
        )

    def _matched(self, table: Table, times: Schedule, hints: Hints) -> tuple[Outcomes, Floats]:
        """A table of outcomes, matched to the cases, and its value for each."""
        outcomes = self._outcomes_in(table, hints)
        return outcomes, outcomes.match(times.valid, times.dated, self.date_style, period=self._period)

    def _lacks_index_of(self, outcomes: Table) -> bool:
        assert self.times is not None
        return not are_times_among(self.times.valid, outcomes)

    def _warn_of_unmatched_series(self, outcomes: Outcomes) -> None:
        if set(outcomes.keys) & set(SERIES_NAMES):
            return
        for name in self.label_names:
            if name in (*SITE_NAMES, "series", "component", "instances") and np.ptp(self.forecasts.label(name).codes):
                warn(f"{outcomes.table.source} does not say which {name} it is for, so all get the same outcomes")
                return
