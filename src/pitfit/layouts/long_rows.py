"""Tables with one row a quantile or a sample: finding the rows that make up each forecast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.labels import NO_LABEL, column_labels
from pitfit.formats.numbers import parse_number
from pitfit.formats.table import Table
from pitfit.layouts.columns import ForecastColumns, inside_levels
from pitfit.layouts.names import listing
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import group_numbers
from pitfit.recalibration.archive import natural_order

MAX_LEVELS = 1000
NO_ROW = -1
TYPE_COLUMNS = ("output_type", "type")
ROW_TYPES = ("quantile", "sample", "cdf", "pmf", "mean", "median", "point")


@dataclass(frozen=True)
class LongRows:
    """`rows` (cases, values) says where each quantile or sample stands in the table, or is NO_ROW.

    Samples have no `levels`. `label_names` are the columns in which a forecast's rows agree.
    """

    rows: Ints
    levels: Floats | None
    label_names: list[str]

    @classmethod
    def of(
        cls,
        table: Table,
        columns: ForecastColumns,
        kind: str | None,
        others: list[str],
        labels: Callable[[str], pd.Categorical],
    ) -> "LongRows":
        """With no `kind`, samples are read only if there are no quantiles."""
        level_name, samples = str(columns.level), kind == "members"
        wanted = labels(level_name) != NO_LABEL
        if not wanted.all():  # a row with neither a level nor a value holds only an outcome
            wanted[~wanted] = column_labels(table.column(columns.names[0]).filter(~wanted)) != NO_LABEL
        for name in TYPE_COLUMNS:
            types = labels(name).categories.str.lower() if name in others else pd.Index([])
            if types.isin(ROW_TYPES).any():
                samples = samples or (kind is None and "sample" in types and "quantile" not in types)
                wanted &= np.asarray(types == ("sample" if samples else "quantile"))[labels(name).codes]
                others = [other for other in others if other != name]
                break
        rows = np.flatnonzero(wanted)
        if not len(rows):
            return cls(np.empty((0, 2), dtype=np.intp), None if samples else np.array([0.25, 0.75]), others)
        case = pd.factorize(group_numbers((labels(name).codes[rows] for name in others), len(rows)))[0]
        if samples:
            levels, place = None, _sample_places(labels(level_name), rows, case)
        else:
            levels, place = _levels(table, level_name, labels(level_name), rows)
        width = int(place.max()) + 1

        if (repeated := pd.Series(case * width + place).duplicated()).any():
            raise InputError(
                f"{table.where(rows[repeated][0], level_name)}: an earlier row has this level for the same forecast"
            )
        if case.max() + 1 > len(rows) / 1.5:
            raise InputError(
                f"{table.source}: most forecasts have a single quantile, where rows are one forecast if they agree in "
                f"{listing(others)}; leave out a column that differs from row to row with --ignore"
            )
        by_case = np.full((case.max() + 1, width), NO_ROW)
        by_case[case, place] = rows
        return cls(by_case, levels, others)


def _levels(table: Table, name: str, texts: pd.Categorical, rows: Ints) -> tuple[Floats, Ints]:
    """The distinct levels, and each row's place among them."""
    parsed = np.array([parse_number(text.replace(",", "."), ".") for text in texts.categories], dtype=float)
    row_levels = parsed.round(12)[texts.codes[rows]]
    if (outside := ~((row_levels >= 0) & (row_levels <= 1))).any():
        raise InputError(f"{table.where(rows[outside][0], name)}: a quantile's level must lie between 0 and 1")
    levels = np.sort(pd.unique(row_levels))
    if len(levels) > MAX_LEVELS:
        raise InputError(f"{table.source}: {name} has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}")
    return inside_levels(levels), np.searchsorted(levels, row_levels)


def _sample_places(names: pd.Categorical, rows: Ints, case: Ints) -> Ints:
    """Samples are in the order of their names, which may differ from case to case."""
    order = sorted(range(len(names.categories)), key=lambda code: natural_order(names.categories[code]))
    ranks = pd.Series(np.argsort(order)[names.codes[rows]]).groupby(case).rank(method="dense")
    return ranks.to_numpy(np.intp) - 1
