"""Forecasts in text tables: one row a forecast, or one row a quantile."""

from pathlib import Path

import numpy as np
import pandas as pd

from pitfit.archives.archive import Archive
from pitfit.archives.columns import Names, find_layout, listing
from pitfit.archives.hints import Hints
from pitfit.archives.outcomes import Outcomes, hub_parts
from pitfit.archives.schedule import Schedule, schedule
from pitfit.archives.sheet import Sheet
from pitfit.archives.table_output import write_tables
from pitfit.arrays import Bools, Floats, Ints
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.io.numbers import NumberReader
from pitfit.io.text_table import Texts
from pitfit.products import Request

MAX_LEVELS = 1000


class TableArchive(Archive):
    """With `training`, times and outcomes are read too. Without, their columns are left as text.

    `rows` holds, for each case and value, the row of the sheet that it came from, or −1.
    """

    def __init__(self, path: Path, hints: Hints, training: bool) -> None:
        folder, outcome_files = hub_parts(path, hints)
        self.sheet = sheet = Sheet(folder, hints, Path(hints.outcomes) if hints.outcomes else None)
        self.files = [table.path for table in sheet.tables] + outcome_files
        names = Names(str(path), sheet.names, hints)
        self.layout = layout = find_layout(names)
        self.columns, self.dated = layout.columns, False
        self._outcomes: Outcomes | None = None
        self.notes = [f"Forecasts: {layout.describe()}" + f", in {len(sheet.tables)} files" * (len(sheet.tables) > 1)]
        inline = training and layout.kind != "pit" and not hints.outcomes
        self._observed = names.find("observed") if inline else None
        if self._observed in layout.columns:
            raise InputError(f"{path}: the column {self._observed} cannot be both the outcome and a forecast")
        self.numbers = sheet.number_reader([*layout.columns, *filter(None, [self._observed])])
        self.others = [name for name in names.free if name not in (*layout.columns, layout.level, self._observed)]

        levels: Floats | None
        if layout.level:
            values, levels = self._read_long(layout.level)
        else:
            rows, levels = np.arange(len(sheet)), layout.levels
            values = np.transpose([sheet.numbers(self.numbers, name, rows) for name in layout.columns])
            self.rows = np.broadcast_to(rows[:, None], values.shape)
        self.first_rows = np.where(self.rows < 0, len(sheet), self.rows).min(axis=1)

        observed = issued = known = None
        if training:
            times = self._read_times(names)
            observed = None if layout.kind == "pit" else self._read_outcomes(outcome_files, times)
            issued, known = times.issued, np.nan_to_num(times.known)
            self._check_known(names, times, values[:, 0] if observed is None else observed)
        self.cases = Cases.of(layout.kind, values, observed, issued=issued, known=known, levels=levels)
        self._check_values()

    def label(self, name: str) -> Texts:
        return self.sheet.codes(name)[self.first_rows]

    def constants(self) -> list[str]:
        """The other columns that have a single value, which often say what the archive is."""
        found = {name: set(self.label(name)) for name in self.others}
        return [f"{name}={values.pop()[:60]}" for name, values in found.items() if len(values) == 1]

    def where(self, case: int, column: int | None) -> str:
        if column is not None:
            return self.sheet.where(self.rows[case, column], self.columns[0 if self.layout.level else column])
        if self._outcomes:
            return self._outcomes.where(case)
        return self.sheet.where(self.first_rows[case], self._observed or self.columns[0])

    def write(self, path: Path, results: Floats, changed: Bools, request: Request) -> None:
        write_tables(path, self.sheet, self.layout, self.numbers, self.rows[changed], results[changed], request)

    def _quantile_rows(self, level_name: str) -> Ints:
        """The rows that are not of another output type, and not without both a level and a value."""
        sheet = self.sheet
        wanted = (sheet.codes(level_name) != "NA") | (sheet.codes(self.columns[0]) != "NA")
        for name in ("output_type", "type"):
            if name in self.others and (kinds := np.char.lower(sheet.texts(name).astype(str)) == "quantile").any():
                wanted &= kinds
                self.others.remove(name)
                break
        if not wanted.any():
            raise InputError(f"{sheet.path} has no rows with a quantile")
        if not wanted.all():
            self.notes.append(f"{(~wanted).sum():,} rows are not quantiles, and are left as they are")
        return np.flatnonzero(wanted)

    def _read_long(self, level_name: str) -> tuple[Floats, Floats]:
        sheet, rows = self.sheet, self._quantile_rows(level_name)
        texts = np.array([text.replace(",", ".") for text in sheet.texts(level_name)[rows]], dtype=object)
        parsed = {text: NumberReader([], [], ".").parse(text) for text in set(texts)}
        row_levels = np.round(np.array([parsed[text] for text in texts], dtype=float), 12)
        for bad in rows[~((row_levels > 0) & (row_levels < 1))]:
            raise InputError(f"{sheet.where(bad, level_name)}: a quantile's level must lie strictly between 0 and 1")
        levels, column = np.unique(row_levels, return_inverse=True)
        if len(levels) > MAX_LEVELS:
            raise InputError(f"{sheet.path}: {level_name} has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}")

        frame = pd.DataFrame({"": 0} | {name: sheet.codes(name)[rows] for name in self.others}, index=rows)
        case = frame.groupby(list(frame), sort=False).ngroup().to_numpy()
        for repeated in rows[pd.Series(case * len(levels) + column).duplicated()]:
            raise InputError(
                f"{sheet.where(repeated, level_name)}: an earlier row has this level for the same forecast"
            )
        if case.max() + 1 > len(rows) / 1.5:
            raise InputError(
                f"{sheet.path}: most forecasts have a single quantile, where rows are one forecast if they agree in "
                f"{listing(self.others)}; leave out a column that differs from row to row with --ignore"
            )
        self.rows = np.full((case.max() + 1, len(levels)), -1)
        self.rows[case, column] = rows
        return self._by_case(self.columns[0], rows), levels

    def _by_case(self, name: str, rows: Ints) -> Floats:
        numbers = np.full(len(self.sheet) + 1, np.nan)  # the extra one is what row −1 gets
        numbers[rows] = self.sheet.numbers(self.numbers, name, rows)
        return numbers[self.rows]

    def _read_times(self, names: Names) -> Schedule:
        issue_name, valid_name = names.times()
        used = [name for name in (issue_name, valid_name) if name]
        self.others = [name for name in self.others if name not in used]
        if not used:
            self.notes.append("Time: no such column, so the rows are taken to be in time order; name one with --time")
            return schedule(np.arange(len(self.rows), dtype=float), None, None, "", False, names.hints)
        columns, self.dated = self.sheet.times(used)
        times = {name: column[self.first_rows] for name, column in zip(used, columns, strict=True)}
        for lacking in self.first_rows[np.isnan(times[used[0]])]:
            raise InputError(f"{self.sheet.where(lacking, used[0])}: the time is missing")
        lead_name = names.find("lead") if len(used) == 1 else None
        lead = self.sheet.numbers(self.numbers, lead_name, self.first_rows) if lead_name else None
        found = schedule(
            times.get(issue_name or ""), times.get(valid_name or ""), lead, lead_name or "", self.dated, names.hints
        )
        roles = [f"{name} ({role})" for name, role in ((issue_name, "issued"), (valid_name, "forecast for")) if name]
        self.notes.append(f"Time: {', '.join(roles)}; {found.note}")
        return found

    def _check_known(self, names: Names, times: Schedule, observed: Floats) -> None:
        for lacking in self.first_rows[np.isnan(times.known) & ~np.isnan(observed)]:
            issue_name, valid_name = names.times()
            name = valid_name if issue_name and valid_name else names.find("lead")
            raise InputError(f"{self.sheet.where(lacking, str(name))}: it is missing, but the row has an outcome")

    def _read_outcomes(self, files: list[Path], times: Schedule) -> Floats:
        hints, source = self.sheet.hints, self.sheet.path
        if self._observed:
            self.notes.append(f"Outcomes: {self._observed}")
            given = self._by_case(self._observed, np.unique(self.rows[self.rows >= 0]))
            observed = np.fmax.reduce(given, axis=1)
            for case in np.flatnonzero(observed > np.fmin.reduce(given, axis=1)):
                raise InputError(f"{self.where(int(case), None)}: the rows of this forecast differ in their outcome")
        elif len(files) != 1:
            choices = f"choose among {listing([str(file) for file in files])}" if files else "or their file"
            raise InputError(
                f"{source}: no outcomes were found. Name their column with --observed, {choices} with --outcomes"
            )
        elif times.valid is None:
            raise InputError(f"{source}: outcomes are matched by the time forecast; pass --valid-time or --lead-unit")
        else:
            labels = {name: self.label(name) for name in self.others}
            self._outcomes = Outcomes(files[0], hints, times.valid, self.dated, labels)
            self.notes.append(f"Outcomes: {self._outcomes.note}")
            observed = self._outcomes.values

        if hints.target:
            targets = self.label("target")
            if hints.target not in targets:
                raise InputError(f"{source} has no target {hints.target!r}, only {listing(sorted(set(targets)))}")
            return np.where(targets == hints.target, observed, np.nan)
        if self._outcomes and "target" in self.others and "target" not in self._outcomes.keys:
            matched = sorted(set(self.label("target")[~np.isnan(observed)]))
            if len(matched) > 1:
                raise InputError(
                    f"{files[0]} does not say which target it is for; choose among {matched} with --target"
                )
        return observed
