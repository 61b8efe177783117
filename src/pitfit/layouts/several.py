"""A table of several forecasters, in rows or side by side, as one with a row for each case and their median in it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.file_table import FileTable
from pitfit.formats.labels import NO_LABEL, column_labels
from pitfit.formats.numbers import holds_numbers, read_numbers
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.groups.missing_codes import blanked
from pitfit.layouts.columns import find_forecast_columns
from pitfit.layouts.common_form import KINDS, Submissions, common_form
from pitfit.layouts.conventions import END_NAMES, RUN_NAMES
from pitfit.layouts.forecast_columns import ForecastColumns
from pitfit.layouts.long_rows import TYPE_COLUMNS
from pitfit.layouts.names import FORECASTER_COLUMNS, SERIES_NAMES, USUAL, Names, is_usual, listing
from pitfit.layouts.ordered import in_order_throughout, refuse_ordered
from pitfit.layouts.patterns import GENERIC, LOWER, MEMBER, QUANTILE, SD, by_forecaster, part_of, with_role
from pitfit.layouts.repeated_rows import only_difference
from pitfit.layouts.table_forecasts import HORIZON, TableForecasts
from pitfit.numerics.arrays import Ints
from pitfit.numerics.grouping import group_numbers
from pitfit.panel import Panel

# The roles that a column of numbers may have, and so be no forecaster's.
OTHER_ROLES = [role for role in USUAL if role not in ("mean", "median", "point", "value")]


class CombinedTable(Table):
    """`columns` say where the median stands in it, and `panel` has each row's forecasters."""

    def __init__(self, table: Table, names: Names, observed: str | None) -> None:
        self._whole = table
        self.source = table.source
        self.has_semicolons = table.has_semicolons
        by = names.forecaster_column
        found = list(_in_rows(table, names, observed) if by else _side_by_side(table, names, observed))
        hints = names.hints
        read = [forecasts for _, forecasts in found]
        dropped = {name for forecasts in read for name in _own_columns(forecasts)}
        if by:
            case_of, self._rows, more = _cases_of_rows(table, read[0], by, dropped, observed)
            dropped |= more
            # A hub also has rows of types that cannot be combined, such as pmf.
            offered_cases = np.unique(np.concatenate([case_of[one.first_rows] for one in read]))
            self._rows = self._rows[offered_cases]
            case_of = np.searchsorted(offered_cases, case_of)
            labels = column_labels(table.column(by))
            self.forecasters = sorted({name for one in read for name in one.label(by)[one.are_given]} - {NO_LABEL})
            numbers = labels.set_categories(self.forecasters).codes.astype(np.intp)
        else:
            case_of = self._rows = np.arange(len(table))
            self.forecasters = [name for name, _ in found]

        offered = []
        for at, forecasts in enumerate(read):
            rows = forecasts.first_rows
            whose = numbers[rows] if by else np.full(len(rows), at)
            values = blanked(forecasts.values, hints.missing)
            part = Submissions(forecasts.columns.kind, values, forecasts.levels, case_of[rows], whose)[whose >= 0]
            _refuse_repeats(part, table, rows[whose >= 0], by)
            offered.append(part)
        kind, levels, self.panel = common_form(offered, len(self._rows), self.forecasters, hints.kind)
        self.columns = _columns_for(kind, levels, self.panel.values.shape[-1], [one.columns for one in read])

        joined = table.joined() if isinstance(table, FileTable) else table
        spellings = [table.spelling(name) if name in table.names else name for name in self.columns.names]
        added = dict(zip(spellings, self.panel.median().T, strict=True))
        self._inner = joined.edited(Edit(self._rows, tuple({*dropped, *self.columns.names}), added=added), read[0].mark)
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
    """If the forecasters are in rows but nothing names their column, the other columns would be taken for them."""
    if names.forecaster_column or names.hints.forecaster:
        return
    numbers = [name for name in names.unclaimed if (names.numbers(name) % 1 > 0).any() or part_of(name)]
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
    """Averaging a forecast's quantiles would throw its spread away. The user may still name each as a forecaster."""
    if panel.values.shape[-1] > 1 or names.hints.forecaster:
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


def _in_rows(table: Table, names: Names, observed: str | None) -> Iterator[tuple[str, TableForecasts]]:
    """Each kind that the table holds, from the most telling."""
    errors = []
    for kind in KINDS:
        own = replace(names, hints=replace(names.hints, kind=kind, scale_is_sd=False))
        try:
            columns = find_forecast_columns(own)
        except InputError as error:
            errors.append(error)
            continue
        yield kind, TableForecasts(table, own, columns, observed)
    if len(errors) == len(KINDS):
        raise errors[0]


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
    for who in wanted:
        own = replace(names, hints=replace(hints, forecaster=[who], kind=None))
        yield (
            names.spelling(who) if who in names.names else who,
            TableForecasts(table, own, find_forecast_columns(own), observed),
        )


def _offered(table: Table, names: Names, observed: str | None) -> list[str]:
    """Those whose columns bear their names, or failing those every column of numbers that has no other role."""
    hints = names.hints
    flagged = [hints.time, hints.valid_time, hints.lead, observed, *(hints.series or ()), *(hints.given or ())]
    taken = {*map(tidy, filter(None, flagged)), *(hints.labels or ()), *names.stated.values()}
    free = [name for name in names.free if name not in (*taken, *SERIES_NAMES, *RUN_NAMES, *END_NAMES)]
    free = [name for name in free if not any(is_usual(name, role, vaguely=True) for role in OTHER_ROLES)]
    groups = {who: parts for who, parts in by_forecaster(free).items() if who not in GENERIC}
    named = [who for who, parts in groups.items() if with_role(parts, LOWER, QUANTILE, MEMBER, SD)]
    owned = {part.name for who in named for part in groups[who]}
    numbers = [name for name in free if name not in owned and holds_numbers(table.column(name), ".")]
    return [*named, *(name for name in numbers if name in names.unexplained or len(named) < 2)]


def _own_columns(forecasts: TableForecasts) -> list[str]:
    columns = forecasts.columns
    types = [name for name in TYPE_COLUMNS if columns.level and name not in forecasts.label_names]
    return [
        *columns.names,
        *(one.name for one in columns.derived),
        *columns.stale,
        *filter(None, [columns.level]),
        *types,
    ]


def _cases_of_rows(
    table: Table, forecasts: TableForecasts, by: str, own: set[str], observed: str | None
) -> tuple[Ints, Ints, set[str]]:
    """Each row's case, a row for each case, and the columns that only describe the forecaster."""
    labels = {name: column_labels(table.column(name)) for name in forecasts.names.free if name not in (*own, observed)}
    count = len(labels[by].unique())

    def describes_forecaster(name: str) -> bool:
        is_usual_label = name in SERIES_NAMES or any(is_usual(name, role, vaguely=True) for role in OTHER_ROLES)
        goes_with_it = group_numbers([labels[by].codes, labels[name].codes], len(table)).max() + 1 == count
        return name in (by, *FORECASTER_COLUMNS) or (
            not is_usual_label and goes_with_it and len(labels[name].unique()) > 1
        )

    describing = set(filter(describes_forecaster, labels))
    preference = np.zeros(len(table))
    keys = [name for name in labels if name not in describing]
    if HORIZON in forecasts.derived and {"forecast_date", "target_end_date"} <= set(keys):
        # The older hubs' teams sent theirs on different days, and a combination can be no earlier than the last.
        keys.remove("forecast_date")
        preference = -np.argsort(np.argsort(labels["forecast_date"].categories))[labels["forecast_date"].codes]
    outcomes = read_numbers(table, observed, forecasts.mark) if observed else np.zeros(len(table))
    numbers = group_numbers((labels[name].codes for name in keys), len(table))
    order = np.lexsort([preference, np.isnan(outcomes), numbers])
    rows = order[np.diff(numbers[order], prepend=-1) != 0]
    if observed and (differing := np.abs(outcomes - outcomes[rows][numbers]) > 0).any():
        raise InputError(f"{table.where(int(differing.argmax()), observed)}: another forecaster has another outcome")
    if count > 1 and group_numbers([numbers, labels[by].codes], len(table)).max() + 1 == len(rows):
        raise InputError(
            f"{table.source}: no two forecasters share a case, where rows are one case if they agree in "
            f"{listing(keys)}; leave out a column that differs from row to row with --ignore"
        )
    return np.argsort(np.argsort(rows))[numbers], np.sort(rows), describing


def _refuse_repeats(part: Submissions, table: Table, rows: Ints, by: str | None) -> None:
    pairs = group_numbers([part.cases, part.forecasters], len(rows))
    given = np.flatnonzero(~np.isnan(part.values).all(axis=1))
    if by and len(repeated := np.delete(given, np.unique(pairs[given], return_index=True)[1])):
        raise InputError(f"{table.where(int(rows[repeated[0]]), by)}: an earlier row has this forecaster for this case")


def _columns_for(kind: str, levels: np.ndarray | None, width: int, read: list[ForecastColumns]) -> ForecastColumns:
    """The source's own, if all forecasters share them."""
    first = read[0]
    has_same_levels = levels is None or np.array_equal(levels, np.array(first.levels))
    is_shared = (
        first.kind == kind and len(first.names) == width and has_same_levels and not (first.level or first.squared)
    )
    if is_shared and all(one.names == first.names or one.kind != kind for one in read) and not first.forecaster:
        return replace(first, derived=(), stale=())
    statistics = {one.statistic for one in read}
    statistic = statistics.pop() if len(statistics) == 1 else None
    if kind == "point":
        name = statistic or "forecast"
        return ForecastColumns(kind, [name], centre=name, statistic=statistic)
    if levels is None:
        return ForecastColumns(kind, ["mean", "sd"] if kind == "normal" else [f"m{at + 1}" for at in range(width)])
    if statistic == "mean":
        names = ["mean" if level == 0.5 else f"q{level:.12g}" for level in levels]
        return ForecastColumns(kind, names, levels, centre="mean", statistic=statistic)
    return ForecastColumns(kind, [f"q{level:.12g}" for level in levels], levels)
