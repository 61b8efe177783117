"""Outcomes that are kept in a table of their own, as forecast hubs do."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.dates import read_times
from pitfit.formats.frames import frame_table
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table import Table
from pitfit.formats.text_table import read_text_table
from pitfit.layouts.hints import Hints
from pitfit.layouts.names import Names, listing
from pitfit.numerics.arrays import Floats

# Columns of our own in the frames that are matched. No tidied name has capitals.
TIME, VALUE, ROW = "Time", "Value", "Row"
# Times are days, and agree if they do to this many decimals.
TIME_DECIMALS = 6


def outcome_table(source: Any, hints: Hints) -> Table:
    if isinstance(source, str | os.PathLike):
        return read_text_table(Path(source), hints.encoding)
    if (table := frame_table(source, "the frame of outcomes")) is None:
        raise InputError(f"a table's outcomes must be a path or a data frame, not a {type(source).__name__}")
    return table


class Outcomes:
    """The outcome of each case, matched by the time forecast and by every column that both tables have."""

    def __init__(
        self,
        table: Table,
        hints: Hints,
        valid: Floats,
        dated: bool,
        label_names: Sequence[str],
        label: Callable[[str], pd.Categorical],
    ) -> None:
        names = Names(table.source, table.names, Hints(observed=hints.observed, ignore=hints.ignore))
        value, time = names.find("observed") or names.find("value"), names.find("valid_time") or names.find("time")
        if not value or not time:
            raise InputError(
                f"{table.source} needs a column named date and one of outcomes (--observed), "
                f"but has {listing(table.names)}"
            )
        self.table, self.column = table, value
        self.keys = [name for name in label_names if name in names.free and name not in (value, time)]
        self.note = f"{value} in {table.source}, matched by {', '.join([time, *self.keys])}"
        theirs = self._distinct_outcomes(time, dated, hints)
        ours = pd.DataFrame({name: np.asarray(label(name)) for name in self.keys} | {TIME: valid.round(TIME_DECIMALS)})
        matched = ours.merge(theirs, how="left", on=list(ours))
        self.values, self._rows = matched[VALUE].to_numpy(), matched[ROW].to_numpy()
        for name in self.keys:
            if absent := sorted(set(ours[name].unique()) - set(theirs[name].unique())):
                self.note += f"; it has no {name} {listing(absent, 6)}"

    def where(self, case: int) -> str:
        return self.table.where(int(self._rows[case]), self.column)

    def _distinct_outcomes(self, time: str, dated: bool, hints: Hints) -> pd.DataFrame:
        table, rows = self.table, np.arange(len(self.table))
        if "output_type" in table.names:
            rows = rows[~column_labels(table.column("output_type")).isin(["pmf", "cdf"])]
        (times,), own_dated = read_times(table, [time], hints.day_first)
        if own_dated != dated:
            raise InputError(
                f"{table.source} and the forecasts must both have dates, or both have plain numbers, as times"
            )
        columns = {name: np.asarray(column_labels(table.column(name))[rows]) for name in self.keys}
        columns[TIME] = times[rows].round(TIME_DECIMALS)
        values = read_numbers(table, self.column, find_decimal_mark(table, [self.column], hints.decimal), rows)
        found, identity = pd.DataFrame(columns | {VALUE: values, ROW: rows}).dropna(subset=[TIME, VALUE]), list(columns)
        if "as_of" in table.names:
            (releases,), _ = read_times(table, ["as_of"], hints.day_first)
            release = pd.Series(releases[found[ROW]], found.index)
            found = found[release == release.groupby([found[name] for name in identity]).transform("max")]
            self.note += ", as last revised"
        found = found.drop_duplicates([*identity, VALUE])
        if (repeated := found.duplicated(identity)).any():
            raise InputError(
                f"{table.where(found[ROW][repeated].iloc[0], self.column)}: an earlier row has another outcome "
                f"for this {listing([time, *self.keys])}"
            )
        return found
