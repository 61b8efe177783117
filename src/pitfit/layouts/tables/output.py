"""The edit that puts results back into the table that their forecasts came from."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pitfit.archive.missing_codes import blanked
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.forecasts.counts import to_whole
from pitfit.formats.numbers import read_numbers
from pitfit.formats.table import Edit, Table, tidy
from pitfit.layouts import derived
from pitfit.layouts.layout import Results, warn_of_stale_columns
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.hubs import is_ecological, is_hub_table
from pitfit.layouts.recognition.long_rows import NO_ROW
from pitfit.layouts.tables.forecasts import TableForecasts
from pitfit.layouts.tables.lookalikes import lookalikes
from pitfit.numerics.arrays import Floats, Ints, are_whole


def edit_for(
    forecasts: TableForecasts, cases: Cases, results: Results, joined: dict[str, Floats], given: Collection[str]
) -> Edit:
    """The edit that writes `results` into the forecasts' table, and keeps derived columns up with them.

    `joined` are further columns, with a value for each case. Columns that are `given` as predictors stay.
    """
    table = forecasts.table
    columns = forecasts.columns
    rows = forecasts.rows
    request = results.request
    if columns.kind == "cdf" and columns.exceeded:
        results = replace(results, values=1 - results.values)
    if not request.names and columns.squared:
        edit = _same_form(len(table), columns, rows, replace(results, values=results.values ** [1, 2]))
    elif not request.names:
        edit = _same_form(len(table), columns, rows, results)
    elif columns.level and columns.kind == "quantiles" and not (request.thresholds or request.scenarios):
        edit = _new_levels(len(table), columns, rows, results)
    else:
        edit = _new_columns(table, columns, rows, results)

    taken = slice(None) if edit.rows is None else edit.rows
    replaced = dict(edit.replaced)
    following = _derived_columns(forecasts, cases, results, {*given, *edit.dropped}) if results.changed.any() else {}
    for name, values in following.items():
        replaced[name] = np.where(np.isnan(values[taken]), replaced.get(name, np.nan), values[taken])
    added = {name: _by_row(len(table), rows, values[:, None])[taken] for name, values in joined.items()}
    return replace(edit, replaced=replaced, added=added | edit.added)


def _derived_columns(
    forecasts: TableForecasts, cases: Cases, results: Results, leave: Collection[str]
) -> dict[str, Floats]:
    """The derived columns' new values for the whole table, with NaN where a cell stays as it is."""
    table = forecasts.table
    columns = forecasts.columns
    found = {}
    stale_columns = list(columns.stale_columns)
    changed = np.flatnonzero(results.changed)
    wide = [one for one in columns.derived if one.name not in leave]
    in_rows = [] if results.only_changed or columns.names[0] in leave else forecasts.derived_rows
    # What is derived from values on a line does not hold on a circle.
    change = results.change_from(cases) if (wide or in_rows) and not forecasts.names.hints.circular else None
    first_mean = next((one for one in columns.derived if one.role == derived.MEAN), None)
    for one in wide:
        values = _numbers(forecasts, one.name)
        if one is first_mean and results.means is not None:
            found[one.name] = np.where(results.changed, results.means, np.nan)
        elif change and values is not None and change.agrees(one.role, values, one.threshold):
            found[one.name] = np.full(len(table), np.nan)
            found[one.name][changed] = _if_new(
                change.moved(one.role, changed, values[changed], one.threshold), values[changed]
            )
        else:
            stale_columns.append(one.name)
    for part in in_rows:
        own = results.changed[part.cases]
        if change and part.role and own.any():
            values = read_numbers(table, columns.names[0], forecasts.mark, part.rows[own])
            if part.role == derived.MEAN and results.means is not None:
                moved = results.means[part.cases[own]]
                # A hub whose values are integers would reject any other.
                moved = to_whole(moved) if are_whole(values) and values.any() and are_whole(change.new) else moved
            else:
                moved = change.moved(part.role, part.cases[own], values, part.thresholds[own])
            found.setdefault(columns.names[0], np.full(len(table), np.nan))[part.rows[own]] = _if_new(moved, values)
        elif own.any():
            stale_columns.append(f"the {part.type} rows")
    stale_columns += lookalikes(forecasts, cases.forecasts, {*leave, *stale_columns})
    warn_of_stale_columns([table.spelling(name) if name in table.names else name for name in stale_columns])
    return found


def _numbers(forecasts: TableForecasts, name: str) -> Floats | None:
    try:
        return blanked(read_numbers(forecasts.table, name, forecasts.mark), forecasts.names.hints.missing)
    except InputError:
        return None


def _if_new(moved: Floats, old: Floats) -> Floats:
    return np.where(moved == old, np.nan, moved)


def _same_form(count: int, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    if not columns.level and results.changed.all():
        return Edit(replaced=dict(zip(columns.names, results.values.T, strict=True)))
    rows = rows[results.changed]
    values = results.values[results.changed]
    parts = [values] if columns.level else np.split(values, values.shape[1], axis=1)
    kept = np.sort(rows[rows != NO_ROW]) if results.only_changed else None
    replaced = {
        name: _by_row(count, rows, part)[slice(None) if kept is None else kept]
        for name, part in zip(columns.names, parts, strict=True)
    }
    return Edit(kept, replaced=replaced)


def _new_levels(count: int, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    """The edit by which each forecast's rows give way to one row for each chosen level."""
    rows = rows[results.changed]
    levels = results.request.quantiles
    others = np.empty(0, dtype=np.intp) if results.only_changed else np.setdiff1d(np.arange(count), rows)
    taken = np.concatenate([others, np.repeat(rows.max(axis=1), len(levels))])
    order = np.argsort(taken, kind="stable")
    as_they_were = np.full(len(others), np.nan)
    replaced = {
        str(columns.level): np.concatenate([as_they_were, np.tile(levels, len(rows))])[order],
        columns.names[0]: np.concatenate([as_they_were, results.values[results.changed].ravel()])[order],
    }
    return Edit(taken[order], replaced=replaced)


def _new_columns(table: Table, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    """The edit that leaves one row a forecast, with the requested columns in place of the forecast's own."""
    dropped = (*columns.names, columns.level, "output_type") if columns.level else tuple(columns.names)
    if columns.level == "quantile" and is_hub_table(table.names):
        dropped += ("type",)
    if columns.level == "parameter" and is_ecological(table.names):
        dropped += ("family",)
    for name in map(tidy, results.request.names):
        if name in table.names and name not in dropped:
            raise InputError(f"{table.source} already has a column {name!r}, which the output would repeat")
    shown = np.flatnonzero(results.changed) if results.only_changed else np.arange(len(rows))
    last_rows = rows.max(axis=1)
    shown = shown[np.argsort(last_rows[shown])]
    return Edit(last_rows[shown], dropped, added=dict(zip(results.request.names, results.values[shown].T, strict=True)))


def _by_row(count: int, rows: Ints, values: Floats) -> Floats:
    """A column for the whole table, with NaN where no case has a value."""
    column = np.full(count, np.nan)
    present = rows != NO_ROW
    column[rows[present]] = np.broadcast_to(values, rows.shape)[present]
    return column
