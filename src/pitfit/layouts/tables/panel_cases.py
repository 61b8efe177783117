"""Which of several forecasters' rows are forecasts of the same case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pitfit.errors import InputError, quietly
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import holds_numbers, read_numbers
from pitfit.formats.table import Table, tidy
from pitfit.layouts.recognition.categories import read_categories
from pitfit.layouts.recognition.names import FORECASTER_COLUMNS, SERIES_NAMES, USUAL, is_usual, listing
from pitfit.layouts.tables.forecasts import HORIZON, TableForecasts
from pitfit.layouts.tables.times import TableTimes
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_numbers
from pitfit.numerics.order import median

# The roles that a column of numbers may have, and so be no forecaster's.
OTHER_ROLES = [role for role in USUAL if role not in ("mean", "median", "point", "value")]


@dataclass(frozen=True, eq=False)
class CasesOfRows:
    """Which rows are of the same case, in a table that has the forecasters in rows.

    Attributes:
        case_of: Each row's case.
        rows: For each case, a row of its last issue time.
        describing: The columns that only describe the forecaster.
        outcomes: For each case whose row lacks an outcome that another has, that one, and otherwise NaN.
        joins_issue_times: Whether some cases are of forecasts that were issued at different times.
    """

    case_of: Ints
    rows: Ints
    describing: set[str]
    outcomes: Floats
    joins_issue_times: bool

    @classmethod
    def of(cls, table: Table, forecasts: TableForecasts, by: str, own: set[str], observed: str | None) -> "CasesOfRows":
        """Match the rows. The column `by` names the forecasters, and the `own` ones hold their forecasts."""
        names = [name for name in forecasts.names.free if name not in (*own, observed)]
        labels = {name: column_labels(table.column(name)) for name in names}
        describing = {name for name in labels if _describes_forecaster(name, labels, by)}
        keys = {name: labels[name].codes for name in labels if name not in describing}
        keys, lateness = _with_rounds(table, forecasts, labels, by, keys)
        numbers = class_numbers(keys.values(), len(table))

        outcomes = _outcomes(table, forecasts, observed)
        order = np.lexsort([np.isnan(outcomes), -lateness, numbers])
        starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
        rows = order[starts]
        of_cases = np.fmax.reduceat(outcomes[order], starts)
        if observed and (differing := outcomes < of_cases[numbers]).any():
            row = rows[numbers[differing.argmax()]]
            other = np.flatnonzero((numbers == numbers[row]) & (np.abs(outcomes - outcomes[row]) > 0))
            raise InputError(f"{table.where(int([*other, row][0]), observed)}: another forecaster has another outcome")
        if len(labels[by].unique()) > 1 and class_numbers([numbers, labels[by].codes], len(table)).max() < len(rows):
            raise InputError(
                f"{table.source}: no two forecasters share a case, where rows are one case if they agree in "
                f"{listing(list(keys))}; leave out a column that differs from row to row with --ignore"
            )
        lacking = np.where(np.isnan(outcomes[rows]) & (not forecasts.columns.categories), of_cases, np.nan)
        in_order = np.argsort(rows)
        joins = bool((lateness < lateness[rows][numbers]).any())
        return cls(np.argsort(in_order)[numbers], rows[in_order], describing, lacking[in_order], joins)


def series_of_rows(table: Table, forecasts: TableForecasts, besides: set[str]) -> Ints:
    """A number for each row's series, as far as the columns' names and types tell. It serves to judge sizes."""
    names = forecasts.names
    named = (*SERIES_NAMES, *map(tidy, names.hints.series or ()))
    labels = [
        name
        for name in forecasts.label_names
        if name not in (*besides, *names.times()) and (name in named or not holds_numbers(table.column(name), "."))
    ]
    return class_numbers((column_labels(table.column(name)).codes for name in labels), len(table))


def rounds_of(issued: Floats, forecasters: Ints) -> Ints:
    """Number the rounds. In one, each forecaster issues once, and it is shorter than the usual wait for its next."""
    times, positions = np.unique(issued, return_inverse=True)
    took_part = np.zeros((len(times), forecasters.max() + 1), dtype=bool)
    took_part[positions, forecasters] = True
    waits = np.concatenate([np.diff(times[own]) for own in took_part.T])
    longest = 0.9 * median(waits) if len(waits) else np.inf
    begins_round = np.ones(len(times), dtype=bool)
    gaps = np.diff(times)
    may_join = np.flatnonzero((gaps < longest) & ~(took_part[1:] & took_part[:-1]).any(axis=1))
    # The nearest are joined first, so that it cannot matter where a file begins.
    for before in may_join[np.argsort(gaps[may_join], kind="stable")]:
        starts = np.append(np.flatnonzero(begins_round), len(times))
        at = np.searchsorted(starts, before + 1)
        first, end = starts[at - 1], starts[at + 1]
        if times[end - 1] - times[first] < longest and took_part[first:end].sum(axis=0).max() < 2:
            begins_round[before + 1] = False
    return np.cumsum(begins_round)[positions] - 1


def _describes_forecaster(name: str, labels: dict[str, pd.Categorical], by: str) -> bool:
    if name in (by, *FORECASTER_COLUMNS):
        return True
    if name in SERIES_NAMES or any(is_usual(name, role, vaguely=True) for role in OTHER_ROLES):
        return False
    pairs = class_numbers([labels[by].codes, labels[name].codes], len(labels[by]))
    return pairs.max() + 1 == len(labels[by].unique()) and len(labels[name].unique()) > 1


def _with_rounds(
    table: Table, forecasts: TableForecasts, labels: dict[str, pd.Categorical], by: str, keys: dict[str, Ints]
) -> tuple[dict[str, Ints], Floats]:
    """The keys, with rounds in place of issue times if teams issue at different ones, and how late each row was."""
    if HORIZON in forecasts.derived and {"forecast_date", "target_end_date"} <= set(keys):
        # In the older hubs, the target says which round it is.
        dates = labels["forecast_date"]
        lateness = np.argsort(np.argsort(dates.categories))[dates.codes].astype(float)
        return {name: codes for name, codes in keys.items() if name != "forecast_date"}, lateness
    names = forecasts.names
    rows = np.arange(len(table))
    no_widths = np.full(len(table), np.nan)
    reader = TableTimes(table, names, rows, forecasts.mark, list(labels), labels.__getitem__, lambda: no_widths)
    try:
        with quietly():
            found = reader.read(*names.times()) if any(names.times()) else None
    except InputError:  # it is raised again when the combined table's times are read
        found = None
    if found is None or not found.schedule.has_lead or found.schedule.lead_problem or not found.issue_name:
        return keys, np.zeros(len(table))
    issued = found.schedule.issued
    rounds = rounds_of(issued, labels[by].codes.astype(np.intp))
    if rounds.max() + 1 == len(np.unique(issued)):
        return keys, np.zeros(len(table))
    leads = [name for name in keys if name == tidy(names.hints.lead or "") or is_usual(name, "lead", vaguely=True)]
    kept = {name: codes for name, codes in keys.items() if name not in leads}
    targets = pd.factorize(found.schedule.valid.round(6))[0] + 1
    return kept | {found.issue_name: rounds, found.valid_name or "the time forecast": targets}, issued


def _outcomes(table: Table, forecasts: TableForecasts, observed: str | None) -> Floats:
    if not observed:
        return np.zeros(len(table))
    if categories := forecasts.columns.categories:
        return read_categories(table, observed, categories, np.arange(len(table)), strictly=False)
    return read_numbers(table, observed, forecasts.mark)
