"""Outcomes that are kept in a table of their own, as forecast hubs do."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.dates import DateStyle, find_day_first, read_times
from pitfit.formats.frames import frame_table
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table import Table
from pitfit.formats.text_table import read_text_table
from pitfit.formats.zones import ADVICE
from pitfit.layouts.hints import Hints
from pitfit.layouts.names import Names, listing
from pitfit.numerics.arrays import Floats
from pitfit.recalibration.archive import plain_key

# Columns of our own in the frames that are matched. No tidied name has capitals.
TIME, VALUE, ROW = "Time", "Value", "Row"
# Times are days, and agree if they do to this many decimals.
TIME_DECIMALS = 6
# A release that has this share of the times in its span is a whole record, and not a list of revisions.
FULL_RELEASE = 0.8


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
        style: DateStyle,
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
        theirs = self._distinct_outcomes(time, dated, style, hints)
        ours = pd.DataFrame({name: _by_value(label(name)) for name in self.keys} | {TIME: valid.round(TIME_DECIMALS)})
        matched = ours.merge(theirs, how="left", on=list(ours))
        self.values, self._rows = matched[VALUE].to_numpy(), matched[ROW].to_numpy()
        for name in self.keys:
            if absent := sorted(set(ours[name].unique()) - set(theirs[name].unique())):
                self.note += f"; it has no {name} {listing(absent, 6)}"

    def where(self, case: int) -> str:
        return self.table.where(int(self._rows[case]), self.column)

    def _distinct_outcomes(self, time: str, dated: bool, style: DateStyle, hints: Hints) -> pd.DataFrame:
        table, rows = self.table, np.arange(len(self.table))
        if "output_type" in table.names:
            rows = rows[~column_labels(table.column("output_type")).isin(["pmf", "cdf"])]
        own_style = replace(style, day_first=hints.day_first).found_in(table, [time])
        (times,), own_dated = read_times(table, [time], own_style)
        if own_dated != dated:
            raise InputError(
                f"{table.source} and the forecasts must both have dates, or both have plain numbers, as times"
            )
        if own_style.zoned != style.zoned:
            raise InputError(f"only one of {table.source} and the forecasts has time zones; {ADVICE}")
        if own_style.year != style.year:
            raise InputError(f"{table.source} and the forecasts seem to differ in calendar; if not, pass --calendar")
        columns = {name: _by_value(column_labels(table.column(name)))[rows] for name in self.keys}
        columns[TIME] = times[rows].round(TIME_DECIMALS)
        values = read_numbers(table, self.column, find_decimal_mark(table, [self.column], hints.decimal), rows)
        found, identity = pd.DataFrame(columns | {VALUE: values, ROW: rows}).dropna(subset=[TIME]), list(columns)
        if "as_of" in table.names:
            day_first = find_day_first(table, ["as_of"]) if hints.day_first is None else hints.day_first
            (releases,), _ = read_times(table, ["as_of"], DateStyle(day_first))
            found = found[_are_current(found, self.keys, pd.Series(releases[found[ROW]], found.index))]
            self.note += ", as last revised"
        found = found.dropna(subset=[VALUE]).drop_duplicates([*identity, VALUE])
        if (repeated := found.duplicated(identity)).any():
            raise InputError(
                f"{table.where(found[ROW][repeated].iloc[0], self.column)}: an earlier row has another outcome "
                f"for this {listing([time, *self.keys])}"
            )
        return found


def _by_value(labels: pd.Categorical) -> np.ndarray:
    """So that 1.0 matches 1. Labels that only such digits tell apart stay as they are."""
    plain = np.array(plain_key(tuple(labels.categories)), dtype=object)
    _, which, counts = np.unique(plain, return_inverse=True, return_counts=True)
    return np.where(counts[which] > 1, np.asarray(labels.categories, dtype=object), plain)[labels.codes]


def _are_current(found: pd.DataFrame, keys: list[str], release: pd.Series) -> pd.Series:
    """Each outcome's last release, even if that blanks it. One that a full later release leaves out was withdrawn."""
    series, time = [found[name] for name in keys] or [np.zeros(len(found))], found[TIME]
    is_last = release == release.groupby([*series, time]).transform("max")
    in_latest = release == release.groupby(series).transform("max")
    latest_times = time.where(in_latest).groupby(series)
    spanned = time.between(latest_times.transform("min"), latest_times.transform("max"))
    share = (is_last & in_latest).groupby(series).transform("sum") / (is_last & spanned).groupby(series).transform(
        "sum"
    )
    return is_last & (in_latest | ~spanned | (share < FULL_RELEASE))
