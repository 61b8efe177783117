"""A table of several forecasters, in rows or side by side, as one with a row for each case and their median in it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pitfit.archive.missing_codes import blanked
from pitfit.errors import InputError, quietly
from pitfit.formats.file_table import FileTable
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import holds_numbers
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.kinds.panel import Panel
from pitfit.layouts import derived
from pitfit.layouts.common_form import KINDS, PROBABILITIES, Submissions, common_form, refuse_uncombinable
from pitfit.layouts.recognition.categories import EVENT_OUTCOMES
from pitfit.layouts.recognition.columns import find_forecast_columns
from pitfit.layouts.recognition.conventions import END_NAMES, RUN_NAMES
from pitfit.layouts.recognition.forecast_columns import DerivedColumn, ForecastColumns
from pitfit.layouts.recognition.long_rows import TYPE_COLUMNS
from pitfit.layouts.recognition.names import SERIES_NAMES, Names, is_usual, listing
from pitfit.layouts.recognition.ordered import in_order_throughout, refuse_ordered
from pitfit.layouts.recognition.patterns import (
    GENERIC,
    LOWER,
    MEAN,
    MEMBER,
    QUANTILE,
    SD,
    by_forecaster,
    heading_of,
    with_role,
)
from pitfit.layouts.recognition.repeated_rows import only_difference
from pitfit.layouts.tables.forecasts import TableForecasts
from pitfit.layouts.tables.panel_cases import OTHER_ROLES, CasesOfRows, series_of_rows
from pitfit.numerics.arrays import Ints
from pitfit.numerics.classes import NO_LABEL, class_numbers
from pitfit.settings import Hints

MEAN_COLUMN = "mean"


class CombinedTable(Table):
    """A table of several forecasters, as one with a row for each case.

    `columns` say where their median stands in it, and `panel` has each row's forecasters.

    `other_types` are those of the source's rows, such as pmf, that are not the type which is combined.
    """

    def __init__(self, table: Table, names: Names, observed: str | None) -> None:
        self._whole = table
        self.source = table.source
        self.has_semicolons = table.has_semicolons
        self.notes: list[str] = []
        by = names.forecaster_column
        hints = names.hints
        found = [] if by else list(_side_by_side(table, names, observed))
        read = _in_rows(table, names, observed) if by else [forecasts for _, forecasts in found]
        dropped = {name for forecasts in read for name in _own_columns(forecasts)}
        replaced = {}
        if by:
            read = [one for one in read if len(one.values)] or read[:1]
            cases = CasesOfRows.of(table, read[0], by, dropped, observed)
            dropped |= cases.describing
            # A hub also has rows of other types, such as pmf beside quantiles.
            offered_cases = np.unique(np.concatenate([cases.case_of[one.first_rows] for one in read]))
            self._rows = cases.rows[offered_cases]
            case_of = np.searchsorted(offered_cases, cases.case_of)
            if observed and not np.isnan(cases.outcomes).all():
                replaced[observed] = cases.outcomes[offered_cases]
            if cases.joins_issue_times:
                self.notes.append("Forecasts that were issued at different times for one target are dated by the last")
            labels = column_labels(table.column(by))
            if (labels == NO_LABEL).all():
                raise InputError(f"{self.source}: the column {by} is empty, so no forecast has a forecaster")
            self.forecasters = sorted({name for one in read for name in one.label(by)[one.are_given]} - {NO_LABEL})
            numbers = labels.set_categories(self.forecasters).codes.astype(np.intp)
        else:
            case_of = self._rows = np.arange(len(table))
            self.forecasters = [name for name, _ in found]
        if not self.forecasters:
            raise InputError(f"{self.source} has no forecasts that can be combined; choose one team with --forecaster")

        offered = []
        for at, forecasts in enumerate(read):
            rows = forecasts.first_rows
            whose = numbers[rows] if by else np.full(len(rows), at)
            values = blanked(forecasts.values, hints.missing)
            kind = forecasts.columns.kind
            submissions = Submissions(kind, values, forecasts.levels, case_of[rows], whose, forecasts.means_beside)
            submissions = submissions[whose >= 0]
            _refuse_repeats(submissions, table, rows[whose >= 0], by)
            offered.append(submissions)
        statistic = _statistic([one.columns for one in read], hints)
        if hints.kind == "point" and statistic == "mean":  # those that are stated come first
            offered = [one.as_means() for one in sorted(offered, key=lambda one: one.kind != "point")]
        series = series_of_rows(table, read[0], dropped)[self._rows]
        kind, levels, self.panel = common_form(offered, len(self._rows), self.forecasters, hints.kind, series=series)
        self.columns = _columns_for(kind, levels, self.panel.values.shape[-1], [one.columns for one in read], statistic)
        self.other_types = next((one for one in read if one.columns.kind == kind), read[0]).other_types

        joined = table.joined() if isinstance(table, FileTable) else table
        spellings = [table.spelling(name) if name in table.names else name for name in self.columns.names]
        added = dict(zip(spellings, self.panel.median().T, strict=True))
        if (means := self.panel.of_means) and MEAN_COLUMN not in self.columns.names:
            added[MEAN_COLUMN] = means.median()[:, 0]
            self.columns = replace(self.columns, derived=(DerivedColumn(MEAN_COLUMN, derived.MEAN),))
        dropped |= set(map(tidy, added))
        self._inner = joined.edited(Edit(self._rows, tuple(dropped), replaced, added), read[0].mark)
        self.names = self._inner.names
        self.runs = self._inner.runs

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def files(self) -> list[Path]:
        return self._whole.files

    def column(self, name: str) -> Column:
        return self._inner.column(name)

    def spelling(self, name: str) -> str:
        return self._inner.spelling(name)

    def period(self, name: str) -> str | None:
        return self._inner.period(name)

    def where(self, row: int, name: str) -> str:
        return self._whole.where(int(self._rows[row]), name)

    def edited(self, edit: Edit, decimal_mark: str) -> Table:
        return self._inner.edited(edit, decimal_mark)

    def write(self, path: Path) -> None:
        self._inner.write(path)

    def to_frame(self, decimal_mark: str) -> Any:
        return self._inner.to_frame(decimal_mark)


def refuse_unnamed_forecasters(table: Table, names: Names, outcomes: Table | None) -> None:
    """Refuse forecasters in rows whose column has no known name. Other columns would be taken for them."""
    if names.forecaster_column or names.hints.forecaster:
        return
    numbers = [name for name in names.unclaimed if (names.numbers(name) % 1 > 0).any() or heading_of(name)]
    numbers = [name for name in numbers if not names.is_guess(name)]
    if (
        (found := only_difference(table, names, numbers, outcomes))
        and not names.has("level")
        and not names.has("sample")
    ):
        raise InputError(
            f"{table.source}: rows that differ only in {found[0]} share an outcome. If it says who made each forecast, "
            f"pass --forecaster-column {found[0]}; if it tells series apart, pass --series {found[0]}"
        )


def refuse_quantiles_as_forecasters(panel: Panel, names: Names) -> None:
    """Refuse forecasters that look like one forecast's quantiles, whose mean would have no spread."""
    if panel.values.shape[-1] > 1 or names.hints.kind == "event" or names.hints.forecaster:
        return
    columns = dict(zip(map(tidy, panel.names), panel.values[..., 0].T, strict=True))
    if set(columns) <= set(names.free):
        otherwise = ", and leave out --combine. If they are forecasters, name each with --forecaster"
        refuse_ordered(names.source, columns, otherwise)
    elif (ordered := in_order_throughout(columns)) and 2 * len(ordered) >= len(columns):
        raise InputError(
            f"{names.source}: the forecasters {listing(ordered)} are in that order in every case, so they look like "
            "quantiles. If so, label them with their levels; if they are forecasters, name each with --forecaster"
        )


def _in_rows(table: Table, names: Names, observed: str | None) -> list[TableForecasts]:
    """Each kind that the table holds, from the most telling. Probabilities are not mixed with the others."""

    def read(kind: str | None) -> TableForecasts:
        own = replace(names, hints=replace(names.hints, kind=kind, scale_is_sd=False))
        return TableForecasts(table, own, find_forecast_columns(own), observed)

    if names.hints.kind in PROBABILITIES:
        return [read(names.hints.kind)]
    plain = None
    if names.hints.kind:
        refuse_uncombinable(names.hints.kind)
    else:
        with suppress(InputError), quietly():
            plain = read(None)
    if plain and plain.columns.kind in PROBABILITIES:
        return [plain]
    if plain and plain.columns.kind not in ("pit", "cdf"):  # which may stand beside forecasts that can be combined
        refuse_uncombinable(plain.columns.kind)
    found = []
    errors = []
    for kind in KINDS:
        own = replace(names, hints=replace(names.hints, kind=kind, scale_is_sd=False))
        try:
            columns = find_forecast_columns(own)
        except InputError as error:
            errors.append(error)
            continue
        found.append(TableForecasts(table, own, columns, observed))
    if not found:
        raise errors[0]
    return found


def _side_by_side(table: Table, names: Names, observed: str | None) -> Iterator[tuple[str, TableForecasts]]:
    hints = names.hints
    if hints.forecaster:
        wanted = list(map(tidy, hints.forecaster))
    elif hints.fitted_to:
        present = {*names.free, *by_forecaster(names.free)}
        wanted = [who for who in map(tidy, hints.fitted_to) if who in present]
    else:
        wanted = _offered(table, names, observed)
    if not wanted:
        raise InputError(
            f"{table.source}: no forecasters were recognised in {listing(names.free)}. They need a column that "
            "names them, for --forecaster-column, or columns of their own, which you can name with --forecaster"
        )
    if hints.kind == "categories":
        raise InputError(f"{table.source}: to combine categories, give each forecaster rows, for --forecaster-column")
    for who in wanted:
        own = replace(names, hints=replace(hints, forecaster=[who], kind=None))
        if hints.kind == "event":
            columns = ForecastColumns("event", [names.checked(who)], forecaster=who, categories=EVENT_OUTCOMES)
        else:
            columns = find_forecast_columns(own)
        yield names.spelling(who) if who in names.names else who, TableForecasts(table, own, columns, observed)


def _offered(table: Table, names: Names, observed: str | None) -> list[str]:
    """The forecasters whose columns bear their names, or failing those, every column of numbers with no role."""
    hints = names.hints
    flagged = [hints.time, hints.valid_time, hints.lead, observed, *(hints.series or ()), *(hints.given or ())]
    taken = {*map(tidy, filter(None, flagged)), *(hints.labels or ()), *names.stated.values()}
    free = [name for name in names.free if name not in (*taken, *SERIES_NAMES, *RUN_NAMES, *END_NAMES)]
    free = [name for name in free if not any(is_usual(name, role, vaguely=True) for role in OTHER_ROLES)]
    by_prefix = {who: headings for who, headings in by_forecaster(free).items() if who not in GENERIC}
    named = [who for who, headings in by_prefix.items() if with_role(headings, LOWER, QUANTILE, MEMBER, SD)]
    owned = {heading.name for who in named for heading in by_prefix[who]}
    numbers = [name for name in free if name not in owned and holds_numbers(table.column(name), ".")]
    return [*named, *(name for name in numbers if name in names.unexplained or len(named) < 2)]


def _own_columns(forecasts: TableForecasts) -> list[str]:
    columns = forecasts.columns
    types = [name for name in TYPE_COLUMNS if columns.level and name not in forecasts.label_names]
    return [
        *columns.names,
        *(one.name for one in columns.derived),
        *columns.stale_columns,
        *filter(None, [columns.level]),
        *types,
    ]


def _refuse_repeats(submissions: Submissions, table: Table, rows: Ints, by: str | None) -> None:
    pairs = class_numbers([submissions.cases, submissions.forecasters], len(rows))
    given = np.flatnonzero(~np.isnan(submissions.values).all(axis=1))
    if by and len(repeated := np.delete(given, np.unique(pairs[given], return_index=True)[1])):
        raise InputError(f"{table.where(int(rows[repeated[0]]), by)}: an earlier row has this forecaster for this case")


def _statistic(read: list[ForecastColumns], hints: Hints) -> str | None:
    """What the forecasters' points are, if all say the same. Columns such as ash_mean and birch_mean do."""
    if hints.kind == "point" and hints.statistic:
        return hints.statistic

    def of_one(columns: ForecastColumns) -> str | None:
        heading = heading_of(columns.names[0]) if columns.kind == "point" and not hints.points_are_medians else None
        return columns.statistic or ("mean" if heading and heading.role == MEAN else None)

    statistics = set(map(of_one, read))
    return statistics.pop() if len(statistics) == 1 else None


def _columns_for(
    kind: str, levels: np.ndarray | None, width: int, read: list[ForecastColumns], statistic: str | None
) -> ForecastColumns:
    """The columns of the combined forecast. They are the source's own, if all forecasters share them."""
    first = read[0]
    has_same_levels = levels is None or np.array_equal(levels, np.array(first.levels))
    is_shared = (
        first.kind == kind and len(first.names) == width and has_same_levels and not (first.level or first.squared)
    )
    if is_shared and all(one.names == first.names or one.kind != kind for one in read) and not first.forecaster:
        return replace(first, derived=(), stale_columns=())
    if kind in PROBABILITIES:
        names = [f"p_{name}" for name in first.categories] if kind == "categories" else ["probability"]
        return ForecastColumns(kind, names, categories=first.categories)
    if kind == "point":
        name = statistic or "forecast"
        return ForecastColumns(kind, [name], centre=name, statistic=statistic)
    if levels is None:
        return ForecastColumns(kind, ["mean", "sd"] if kind == "normal" else [f"m{at + 1}" for at in range(width)])
    if statistic == "mean":
        names = ["mean" if level == 0.5 else f"q{level:.12g}" for level in levels]
        return ForecastColumns(kind, names, levels, centre="mean", statistic=statistic)
    return ForecastColumns(kind, [f"q{level:.12g}" for level in levels], levels)
