"""Forecasts in tables: one row a forecast, or one row a quantile."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pitfit.errors import InputError
from pitfit.formats.labels import NO_LABEL, column_labels
from pitfit.formats.numbers import find_decimal_mark, holds_numbers, read_numbers
from pitfit.formats.table import Table, tidy
from pitfit.formats.text_table import DELIMITERS_BY_SUFFIX, TextTable
from pitfit.layouts.columns import find_forecast_columns
from pitfit.layouts.hints import Hints
from pitfit.layouts.hubs import LEVEL_COLUMN, MODEL_ID, plain_choice
from pitfit.layouts.layout import Layout, Needs, Results, optional, timed_cases
from pitfit.layouts.long_rows import NO_ROW, LongRows
from pitfit.layouts.names import Names, listing
from pitfit.layouts.outcomes import Outcomes, outcome_table
from pitfit.layouts.schedule import Schedule
from pitfit.layouts.table_output import edit_for
from pitfit.layouts.table_times import TableTimes
from pitfit.numerics.arrays import Floats, Ints
from pitfit.recalibration.archive import Archive
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.screening import checked_archive

UNITS = "units"


class TableLayout(Layout):
    """`outcome_files` are those that a hub offers. `rows` holds each case's rows of the table."""

    def __init__(self, table: Table, hints: Hints, needs: Needs, outcome_files: Sequence[Path] = ()) -> None:
        self.table, self.hints, self.source = table, hints, table.source
        self.files = [*table.files, *outcome_files]
        self.is_hub = LEVEL_COLUMN in table.names or MODEL_ID in table.names
        self._names = Names(table.source, table.names, hints)
        self.columns = columns = find_forecast_columns(self._names)
        self._notes: list[str] = []
        self._observed = None
        if needs is not Needs.NOTHING and columns.kind != "pit" and hints.outcomes is None:
            with optional("outcomes", needs):
                self._observed = self._names.find_outcomes(required=needs is Needs.OUTCOMES)
        if self._observed in columns.names:
            raise InputError(f"{self.source}: the column {self._observed} cannot be both the outcome and a forecast")
        self._outcomes: Outcomes | None = None
        self._mark = find_decimal_mark(table, [*columns.names, *filter(None, [self._observed])], hints.decimal)
        self.label_names = [
            name for name in self._names.free if name not in (*columns.names, columns.level, self._observed)
        ]
        self._row_labels = cache(lambda name: column_labels(table.column(name)))

        values, levels = self._read_values(needs)
        self.kind = self.columns.kind
        self.value_names = [f"sample {at}" for at in range(values.shape[1])] if self._has_samples else columns.names
        self._notes.insert(0, f"Forecasts: {self.columns.describe()}")
        if len(table.files) > 1:
            self._notes[0] += f", in {len(table.files)} files"
        self.idle_flags = self._idle_flags()
        if UNITS in self.label_names and len(stated := self._label(UNITS).unique()) == 1 and stated[0] != NO_LABEL:
            self.units = stated[0]

        self.times, observed = None, None
        if needs is not Needs.NOTHING and len(values):
            with optional("times", needs):
                self.times = self._read_times()
        named = hints.outcomes is not None or needs is Needs.OUTCOMES
        offered = needs is Needs.WHATEVER_IS_THERE and self.times and (self._observed or plain_choice(outcome_files))
        if self.kind != "pit" and len(values) and (named or offered):
            with optional("outcomes", Needs.OUTCOMES if named else needs):
                observed = self._read_outcomes(outcome_files, self.times)
        cases = Cases.of(self.kind, values, observed, levels=levels)
        if self.times and needs is Needs.OUTCOMES:
            self._check_known(self.times, cases.observed)
        if self.times is None and needs is Needs.OUTCOMES:
            cases = replace(cases, known=np.fmax(self._read_order().known, cases.issued))
        dated = bool(self.times and self.times.dated)
        cases = timed_cases(cases, self.times, np.asarray)
        archive = Archive(cases, self._label, self.label_names, self.value_names, self._where, dated, self._notes)
        self._archive = checked_archive(archive, hints.missing)

    @property
    def archive(self) -> Archive:
        return self._archive

    def has_label(self, name: str) -> bool:
        return tidy(name) in self.label_names

    def predictor(self, name: str, as_number: bool | None = None) -> NDArray[Any]:
        if self._names.checked(name) not in self.label_names:
            raise InputError(f"{self.source}: {name} is the forecast, its time or its outcome, so it cannot be --given")
        if as_number is None:
            as_number = holds_numbers(self.table.column(name), self._mark)
        if as_number:
            return read_numbers(self.table, name, self._mark, self._first_rows)
        return np.asarray(self._label(name), dtype=object)

    def output(self, results: Results) -> Any:
        return self._edited(results).to_frame(self._mark)

    def write(self, results: Results, path: Path) -> None:
        edited = self._edited(results)
        # A backtest's forecasts are for scoring, which is easier from one file than from a hub's folders.
        if isinstance(edited, TextTable) and results.only_changed and path.suffix.lower() in DELIMITERS_BY_SUFFIX:
            edited = edited.joined()
        edited.write(path)

    def targets(self, path: Path) -> list[Path]:
        return self.table.targets(path)

    def check_output(self, path: Path) -> None:
        if path.suffix.lower() == ".nc":
            raise InputError(f"a table is written back as a table, so {path} should not end in .nc")

    def _edited(self, results: Results) -> Table:
        joined = (
            {"observed": self._archive.cases.observed}
            if results.only_changed and self._outcomes and "observed" not in self.table.names
            else {}
        )
        return self.table.edited(edit_for(self.table, self.columns, self.rows, results, joined), self._mark)

    def _label(self, name: str) -> pd.Categorical:
        labels = self._row_labels(tidy(name))
        return labels[self._first_rows] if self.columns.level else labels

    def _where(self, case: int, column: int | None) -> str:
        if column is not None and self.columns.level:
            return self.table.where(self.rows[case, column], self.columns.names[0])
        if column is not None:
            return self.table.where(case, self.columns.names[column])
        if self._outcomes:
            return self._outcomes.where(case)
        return self.table.where(self._first_rows[case], self._observed or self.columns.names[0])

    @property
    def _has_samples(self) -> bool:
        return bool(self.columns.level) and self.columns.kind == "members"

    def _idle_flags(self) -> dict[str, str]:
        idle = {"axis": "a table has no dimensions"}
        if not self.table.files and self.hints.outcomes is None:
            idle["encoding"] = "a frame is no text file"
        if not self.columns.level:
            idle["value"] = "the forecasts are not one value a row"
        elif not self._has_samples:
            idle["levels"] = f"the levels are in {self.columns.level}"
        return idle

    def _read_values(self, needs: Needs) -> tuple[Floats, Floats | None]:
        table, columns = self.table, self.columns
        if not len(table):
            raise InputError(f"{self.source} has no rows")
        if not columns.level:
            self._first_rows: Ints = np.arange(len(table))
            self.rows = self._first_rows[:, None]
            return np.stack([read_numbers(table, name, self._mark) for name in columns.names], axis=1), columns.levels
        long = LongRows.of(table, columns, self.hints.kind, self.label_names, self._row_labels)
        if not len(long.rows) and needs is Needs.OUTCOMES:
            raise InputError(f"{self.source} has no rows with a quantile or a sample")
        self.columns = replace(columns, kind="members" if long.levels is None else "quantiles")
        self.rows, self.label_names = long.rows, long.label_names
        self._first_rows = np.where(self.rows == NO_ROW, len(table), self.rows).min(axis=1)
        if other_rows := len(table) - int((self.rows != NO_ROW).sum()):
            kind = "samples" if self._has_samples else "quantiles"
            self._notes.append(f"{other_rows:,} rows are not {kind}, and are left as they are")
        return self._numbers_by_case(columns.names[0]), long.levels

    def _numbers_by_case(self, name: str) -> Floats:
        present, numbers = self.rows != NO_ROW, np.full(self.rows.shape, np.nan)
        numbers[present] = read_numbers(self.table, name, self._mark, self.rows[present])
        return numbers

    def _read_times(self) -> Schedule | None:
        self._names.check_time_flag()
        issue_name, valid_name = self._names.times()
        self.label_names = [name for name in self.label_names if name not in (issue_name, valid_name)]
        if not issue_name and not valid_name:
            return None
        found, self.date_style = self._table_times.read(issue_name, valid_name)
        roles = [f"{name} ({role})" for name, role in ((issue_name, "issued"), (valid_name, "forecast for")) if name]
        calendar = f", in the {self.date_style.calendar} calendar" if self.date_style.calendar else ""
        self._notes.append(f"Time: {', '.join(roles)}{calendar}; {found.note}")
        self.doubt = found.doubt
        return found

    def _read_order(self) -> Schedule:
        found = self._table_times.by_order(self.label_names, self._label)
        lead = f"; {found.note}" if found.has_lead else ""
        self._notes.append(
            f"Time: no such column, so the rows are taken to be in time order{lead}; name one with --time"
        )
        if not found.has_lead:
            self.idle_flags["lead_unit"] = "there is no lead; name it with --lead"
        self.doubt = found.doubt
        return found

    @property
    def _table_times(self) -> TableTimes:
        return TableTimes(self.table, self._names, self._first_rows, self._mark)

    def _check_known(self, times: Schedule, observed: Floats) -> None:
        if (lacking := np.isnan(times.known) & ~np.isnan(observed)).any():
            issue_name, valid_name = self._names.times()
            name = valid_name if issue_name and valid_name else self._names.find("lead")
            place = self.table.where(self._first_rows[lacking][0], str(name))
            raise InputError(f"{place}: it is missing, but the row has an outcome")

    def _read_outcomes(self, offered: Sequence[Path], times: Schedule | None) -> Floats:
        observed = self._own_outcomes(self._observed) if self._observed else self._separate_outcomes(offered, times)
        if target := self.hints.target:
            targets = self._label("target")
            if target not in targets:
                raise InputError(f"{self.source} has no target {target!r}, only {listing(sorted(targets.unique()))}")
            return np.where(targets == target, observed, np.nan)
        if self._outcomes and "target" in self.label_names and "target" not in self._outcomes.keys:
            matched = sorted(self._label("target")[~np.isnan(observed)].unique())
            if len(matched) > 1:
                raise InputError(
                    f"{self._outcomes.table.source} does not say which target it is for; "
                    f"choose among {matched} with --target"
                )
        return observed

    def _own_outcomes(self, name: str) -> Floats:
        self._notes.append(f"Outcomes: {name}")
        given = self._numbers_by_case(name)
        observed = np.fmax.reduce(given, axis=1)
        if (differing := observed > np.fmin.reduce(given, axis=1)).any():
            place = self._where(int(differing.argmax()), None)
            raise InputError(f"{place}: the rows of this forecast differ in their outcome")
        return observed

    def _separate_outcomes(self, offered: Sequence[Path], times: Schedule | None) -> Floats:
        source = plain_choice(offered) if self.hints.outcomes is None else self.hints.outcomes
        if source is None:
            choices = f"choose among {listing([str(file) for file in offered])}" if offered else "or their file"
            raise InputError(
                f"{self.source}: no outcomes were found. Name their column with --observed, {choices} with --outcomes"
            )
        if times is None or times.doubt:
            raise InputError(
                f"{self.source}: outcomes are matched by the time forecast; pass --valid-time or --lead-unit"
            )
        table = outcome_table(source, self.hints)
        self.files += table.files
        self._outcomes = Outcomes(
            table, self.hints, times.valid, times.dated, self.date_style, self.label_names, self._label
        )
        self._notes.append(f"Outcomes: {self._outcomes.note}")
        return self._outcomes.values
