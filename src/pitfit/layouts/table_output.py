"""The edit that puts results back into the table that their forecasts came from."""

from dataclasses import replace

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.table import Edit, Table, tidy
from pitfit.layouts.columns import ForecastColumns
from pitfit.layouts.layout import Results
from pitfit.layouts.long_rows import NO_ROW
from pitfit.numerics.arrays import Floats, Ints


def edit_for(table: Table, columns: ForecastColumns, rows: Ints, results: Results, joined: dict[str, Floats]) -> Edit:
    """`rows` holds each case's rows of the table. `joined` are further columns, with a value for each case."""
    request = results.request
    if not request.names:
        edit = _same_form(len(table), columns, rows, results)
    elif columns.level and columns.kind == "quantiles" and not request.thresholds:
        edit = _new_levels(len(table), columns, rows, results)
    else:
        edit = _new_columns(table, columns, rows, results)
    if not joined:
        return edit
    taken = slice(None) if edit.rows is None else edit.rows
    added = {name: _by_row(len(table), rows, values[:, None])[taken] for name, values in joined.items()}
    return replace(edit, added=added | edit.added)


def _same_form(count: int, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    rows, values = rows[results.changed], results.values[results.changed]
    parts = [values] if columns.level else np.split(values, values.shape[1], axis=1)
    kept = np.sort(rows[rows != NO_ROW]) if results.only_changed else None
    replaced = {
        name: _by_row(count, rows, part)[slice(None) if kept is None else kept]
        for name, part in zip(columns.names, parts, strict=True)
    }
    return Edit(kept, replaced=replaced)


def _new_levels(count: int, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    """Each forecast's rows give way to one row a chosen level."""
    rows, levels = rows[results.changed], results.request.quantiles
    others = np.empty(0, dtype=np.intp) if results.only_changed else np.setdiff1d(np.arange(count), rows)
    taken = np.concatenate([others, np.repeat(rows.max(axis=1), len(levels))])
    order, as_they_were = np.argsort(taken, kind="stable"), np.full(len(others), np.nan)
    replaced = {
        str(columns.level): np.concatenate([as_they_were, np.tile(levels, len(rows))])[order],
        columns.names[0]: np.concatenate([as_they_were, results.values[results.changed].ravel()])[order],
    }
    return Edit(taken[order], replaced=replaced)


def _new_columns(table: Table, columns: ForecastColumns, rows: Ints, results: Results) -> Edit:
    """One row a forecast, with the requested columns in place of the forecast's own."""
    dropped = (*columns.names, columns.level, "output_type") if columns.level else tuple(columns.names)
    for name in map(tidy, results.request.names):
        if name in table.names and name not in dropped:
            raise InputError(f"{table.source} already has a column {name!r}, which the output would repeat")
    shown = np.flatnonzero(results.changed) if results.only_changed else np.arange(len(rows))
    last_rows = rows.max(axis=1)
    shown = shown[np.argsort(last_rows[shown])]
    return Edit(last_rows[shown], dropped, added=dict(zip(results.request.names, results.values[shown].T, strict=True)))


def _by_row(count: int, rows: Ints, values: Floats) -> Floats:
    """A column for the whole table, with NaN where no case has a value."""
    column, present = np.full(count, np.nan), rows != NO_ROW
    column[rows[present]] = np.broadcast_to(values, rows.shape)[present]
    return column
