"""Tables with one row a quantile: finding the rows that make up each forecast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.labels import NO_LABEL, column_labels
from pitfit.formats.numbers import parse_number
from pitfit.formats.table import Table
from pitfit.layouts.names import listing
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import group_numbers

MAX_LEVELS = 1000
NO_ROW = -1
TYPE_COLUMNS = ("output_type", "type")


@dataclass(frozen=True)
class LongRows:
    """`rows` (cases, levels) says where each quantile stands in the table, or is NO_ROW.

    `label_names` are the columns in which a forecast's rows agree.
    """

    rows: Ints
    levels: Floats
    label_names: list[str]

    @classmethod
    def of(
        cls, table: Table, level_name: str, value_name: str, others: list[str], labels: Callable[[str], pd.Categorical]
    ) -> "LongRows":
        wanted = labels(level_name) != NO_LABEL
        if not wanted.all():  # a row with neither a level nor a value holds only an outcome
            wanted[~wanted] = column_labels(table.column(value_name).filter(~wanted)) != NO_LABEL
        for name in TYPE_COLUMNS:
            if name in others and (is_quantile := labels(name).categories.str.lower() == "quantile").any():
                wanted &= np.asarray(is_quantile)[labels(name).codes]
                others = [other for other in others if other != name]
                break
        if not wanted.any():
            raise InputError(f"{table.source} has no rows with a quantile")
        rows = np.flatnonzero(wanted)
        levels, place = _levels(table, level_name, labels(level_name), rows)

        case = pd.factorize(group_numbers((labels(name).codes[rows] for name in others), len(rows)))[0]
        if (repeated := pd.Series(case * len(levels) + place).duplicated()).any():
            raise InputError(
                f"{table.where(rows[repeated][0], level_name)}: an earlier row has this level for the same forecast"
            )
        if case.max() + 1 > len(rows) / 1.5:
            raise InputError(
                f"{table.source}: most forecasts have a single quantile, where rows are one forecast if they agree in "
                f"{listing(others)}; leave out a column that differs from row to row with --ignore"
            )
        by_case = np.full((case.max() + 1, len(levels)), NO_ROW)
        by_case[case, place] = rows
        return cls(by_case, levels, others)


def _levels(table: Table, name: str, texts: pd.Categorical, rows: Ints) -> tuple[Floats, Ints]:
    """The distinct levels, and each row's place among them."""
    parsed = np.array([parse_number(text.replace(",", "."), ".") for text in texts.categories], dtype=float)
    row_levels = parsed.round(12)[texts.codes[rows]]
    if (outside := ~((row_levels > 0) & (row_levels < 1))).any():
        raise InputError(f"{table.where(rows[outside][0], name)}: a quantile's level must lie strictly between 0 and 1")
    levels = np.sort(pd.unique(row_levels))
    if len(levels) > MAX_LEVELS:
        raise InputError(f"{table.source}: {name} has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}")
    return levels, np.searchsorted(levels, row_levels)
