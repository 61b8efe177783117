"""Outcomes that are kept in a table of their own, as forecast hubs do."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.cf_missing import as_numbers
from pitfit.formats.dataset_files import holds_datasets, open_datasets
from pitfit.formats.dates import DateStyle, find_day_first, read_times
from pitfit.formats.file_table import read_tables
from pitfit.formats.frames import PandasTable, frame_table
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table import Table
from pitfit.formats.table_formats import Reading
from pitfit.formats.zones import ADVICE
from pitfit.groups.archive import plain_key
from pitfit.groups.missing_codes import blanked
from pitfit.layouts.conventions import names_of
from pitfit.layouts.names import SERIES_NAMES, Names, listing
from pitfit.numerics.arrays import Floats
from pitfit.settings import Hints, is_path
from pitfit.vintages import Vintages

# Columns of our own in the frames that are matched. No tidied name has capitals.
TIME = "Time"
VALUE = "Value"
ROW = "Row"
RELEASE = "Release"
# The labels that say what is forecast, from the most exact.
TARGET_NAMES = ("target_variable", "target", "target_name")
# Times are days, and agree if they do to this many decimals.
TIME_DECIMALS = 6
# A release that has this share of the times in its span is a whole record, and not a list of revisions.
FULL_RELEASE = 0.8


def outcome_table(source: Any, hints: Hints) -> tuple[Table, list[Path]]:
    """And the files that were read for it."""
    if is_path(source) and holds_datasets(Path(source)):
        files = open_datasets(Path(source))
        return _as_table(files.dataset, str(source)), files.paths
    if is_path(source):
        table: Table | None = read_tables(Path(source), Reading(hints.encoding, hints.sheet))
    elif isinstance(source, xr.Dataset | xr.DataArray):
        table = _as_table(
            source if isinstance(source, xr.Dataset) else source.to_dataset(name="observed"), "the outcomes"
        )
    else:
        frame = source.to_frame("observed") if isinstance(source, pd.Series) else source
        table = frame_table(frame, "the frame of outcomes")
    if table is None:
        raise InputError(f"outcomes must be a path, a data frame or a Dataset, not a {type(source).__name__}")
    return table, table.files


def for_one_target(
    observed: Floats,
    wanted: str | None,
    outcomes: "Outcomes | None",
    label_names: Sequence[str],
    label: Callable[[str], pd.Categorical],
) -> Floats:
    """A table of outcomes that names no target is for just one, which is `wanted` if the forecasts have several."""
    names = [name for name in TARGET_NAMES if name in label_names]
    if wanted:
        for name in names or ["target"]:
            if wanted in label(name):
                return np.where(label(name) == wanted, observed, np.nan)
        raise InputError(
            f"there is no target {wanted!r}, only {listing(sorted(label((names or ['target'])[0]).unique()))}"
        )
    if outcomes and names and not set(names) & set(outcomes.keys):
        matched = sorted(label(names[0])[~np.isnan(observed)].unique())
        if len(matched) > 1:
            raise InputError(
                f"{outcomes.table.source} does not say which target it is for; choose among {matched} with --target"
            )
    return observed


class Outcomes:
    """The outcome of each case, matched by the time forecast and by every column that both tables have.

    Their column may be named for the `variable` that is forecast. A hub gives a cdf's only by its `thresholds`.
    """

    def __init__(
        self, table: Table, hints: Hints, label_names: Sequence[str], variable: str, thresholds: Floats | None = None
    ) -> None:
        names = names_of(table, Hints(observed=hints.observed, ignore=hints.ignore))
        self.table = table
        self.hints = hints
        self._thresholds = thresholds
        self._reports: pd.DataFrame | None = None
        time = names.find("valid_time") or names.find("time")
        shared = [name for name in label_names if name in names.free and name != time]
        value = self._value_name(names, shared, variable, time)
        if not time:
            raise InputError(f"{table.source} needs a column named date, but has {listing(table.names)}")
        self.column = value
        self._time = time
        self.keys = [name for name in shared if name != value]
        self.note = f"{value} in {table.source}, matched by {', '.join([time, *self.keys])}"

    def match(
        self, valid: Floats, dated: bool, style: DateStyle, label: Callable[[str], pd.Categorical], in_utc: bool = False
    ) -> Floats:
        """With `in_utc`, as CF has it, the outcomes' times may state a zone or not."""
        if in_utc:
            style = (
                replace(style, zone=self.hints.timezone or "UTC", zoned=True) if dated and not style.calendar else style
            )
        theirs = self._distinct_outcomes(self._time, dated, style, self.hints)
        ours = pd.DataFrame({name: _by_value(label(name)) for name in self.keys} | {TIME: valid.round(TIME_DECIMALS)})
        matched = ours.merge(theirs, how="left", on=list(ours))
        self._cases = ours
        self._rows = matched[ROW].to_numpy()
        for name in self.keys:
            if absent := sorted(set(ours[name].unique()) - set(theirs[name].unique())):
                self.note += f"; it has no {name} {listing(absent, 6)}"
        return matched[VALUE].to_numpy()

    @property
    def has_vintages(self) -> bool:
        """Whether the table that was matched says what each outcome was reported to be, and when."""
        return self._reports is not None

    def vintages(self, last_issued: float) -> Vintages | None:
        """For the cases that were matched. None if no report is old enough for any forecast to have used it."""
        if self._reports is None or self._reports[RELEASE].min() >= last_issued:
            return None
        identity = list(self._cases)
        reports = self._reports.assign(**{VALUE: blanked(self._reports[VALUE].to_numpy(), self.hints.missing)})
        reports = reports.dropna(subset=[VALUE, RELEASE]).sort_values(RELEASE, kind="stable")
        changes = reports[reports[VALUE] != reports.groupby(identity)[VALUE].shift()]
        cases = self._cases.assign(**{ROW: np.arange(len(self._cases))})
        matched = cases.merge(changes.drop(columns=ROW), on=identity).sort_values(RELEASE, kind="stable")
        rows = matched[ROW].to_numpy()
        numbers = matched.groupby(ROW).cumcount().to_numpy()
        shape = len(cases), numbers.max(initial=0) + 1
        vintages = Vintages(np.full(shape, np.inf), np.full(shape, np.nan))
        vintages.released[rows, numbers] = matched[RELEASE]
        vintages.values[rows, numbers] = matched[VALUE]
        return vintages

    def _value_name(self, names: Names, shared: Sequence[str], variable: str, time: str | None) -> str:
        places = ["y"] if {"x", "y"} <= set(shared) and not self.hints.observed else []
        names = replace(names, hints=replace(names.hints, ignore=[*(names.hints.ignore or ()), *places]))
        if found := names.find("observed") or names.find("value"):
            return found
        others = [name for name in names.free if name not in (*shared, time, "as_of")]
        numbers = [name for name in others if not np.isnan(names.numbers(name)).all()]
        likely = [name for name in numbers if name in ("target", variable) or names.is_guess(name)]
        if len(found_ones := likely or [name for name in numbers if name not in SERIES_NAMES]) != 1:
            raise InputError(
                f"{self.table.source}: name the column of outcomes, among {listing(self.table.names)}, with --observed"
            )
        return found_ones[0]

    def where(self, case: int) -> str:
        return self.table.where(int(self._rows[case]), self.column)

    def _distinct_outcomes(self, time: str, dated: bool, style: DateStyle, hints: Hints) -> pd.DataFrame:
        table = self.table
        rows = np.arange(len(self.table))
        by_thresholds = False
        if "output_type" in table.names:
            types = column_labels(table.column("output_type"))
            by_thresholds = self._thresholds is not None and "cdf" in types
            rows = rows[types == "cdf" if by_thresholds else ~types.isin(["pmf", "cdf"])]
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
        found = pd.DataFrame(columns | {VALUE: values, ROW: rows}).dropna(subset=[TIME])
        identity = list(columns)
        if "as_of" in table.names:
            day_first = find_day_first(table, ["as_of"]) if hints.day_first is None else hints.day_first
            (releases,), releases_dated = read_times(table, ["as_of"], DateStyle(day_first))
            release = pd.Series(releases[found[ROW]], found.index)
            # In a hub's oracle output, as_of only says where a value was taken from.
            is_oracle = self.column == "oracle_value" or "output_type" in table.names
            if not is_oracle and releases_dated == dated and release.nunique() > 1:
                self._reports = found.assign(**{RELEASE: release})
            found = found[_are_current(found, self.keys, release)]
            self.note += ", as last revised"
        if by_thresholds:
            found = self._from_indicators(found.dropna(subset=[VALUE]), identity)
        found = found.dropna(subset=[VALUE]).drop_duplicates([*identity, VALUE])
        if (repeated := found.duplicated(identity)).any():
            raise InputError(
                f"{table.where(found[ROW][repeated].iloc[0], self.column)}: an earlier row has another outcome "
                f"for this {listing([time, *self.keys])}"
            )
        return found

    def _from_indicators(self, found: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
        """The least threshold that an outcome did not pass stands for it, or else a value past them all."""
        at = read_numbers(self.table, "output_type_id", ".", found[ROW].to_numpy())
        if self._thresholds is not None and len(absent := np.setdiff1d(self._thresholds, at.round(12))):
            raise InputError(
                f"{self.table.source} does not say whether outcomes passed {absent[0]:g}; "
                "pass the outcomes themselves with --outcomes"
            )
        stand_ins = np.where(found[VALUE] > 0.5, at, at.max() + (np.ptp(at) or 1) / len(np.unique(at)))
        return found.assign(**{VALUE: stand_ins}).sort_values(VALUE).drop_duplicates(identity)


def _as_table(dataset: xr.Dataset, source: str) -> Table:
    numbers = {
        name: as_numbers(part) for name, part in dataset.data_vars.items() if part.dtype.kind in "fiu" and part.ndim
    }
    frame = xr.Dataset(
        {name: part for name, part in numbers.items() if not str(name).endswith(("_bnds", "_bounds"))}
    ).to_dataframe()
    return PandasTable(frame.reset_index(), source)


def _by_value(labels: pd.Categorical) -> np.ndarray:
    """So that 1.0 matches 1. Labels that only such digits tell apart stay as they are."""
    plain = np.array(plain_key(tuple(labels.categories)), dtype=object)
    _, which, counts = np.unique(plain, return_inverse=True, return_counts=True)
    return np.where(counts[which] > 1, np.asarray(labels.categories, dtype=object), plain)[labels.codes]


def _are_current(found: pd.DataFrame, keys: list[str], release: pd.Series) -> pd.Series:
    """Each outcome's last release, even if that blanks it. One that a full later release leaves out was withdrawn."""
    series = [found[name] for name in keys] or [np.zeros(len(found))]
    time = found[TIME]
    is_last = release == release.groupby([*series, time]).transform("max")
    in_latest = release == release.groupby(series).transform("max")
    latest_times = time.where(in_latest).groupby(series)
    spanned = time.between(latest_times.transform("min"), latest_times.transform("max"))
    share = (is_last & in_latest).groupby(series).transform("sum") / (is_last & spanned).groupby(series).transform(
        "sum"
    )
    return is_last & (in_latest | ~spanned | (share < FULL_RELEASE))
