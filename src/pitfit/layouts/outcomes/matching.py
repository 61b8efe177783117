"""Outcomes that are kept in a table of their own, as forecast hubs do."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pitfit.archive.archive import plain_labels
from pitfit.archive.missing_codes import blanked
from pitfit.clock import Vintages
from pitfit.errors import InputError
from pitfit.formats.dates import DateStyle, find_day_first, read_times
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table import Table
from pitfit.formats.zones import ADVICE
from pitfit.layouts.outcomes.columns import Label, OutcomeColumns
from pitfit.layouts.recognition.categories import read_categories
from pitfit.layouts.recognition.names import is_usual, listing
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import NO_LABEL
from pitfit.settings import Hints

# Columns of our own in the frames that are matched. No tidied name has capitals.
TIME = "Time"
VALUE = "Value"
ROW = "Row"
COLUMN = "Column"
RELEASE = "Release"
# The labels that say what is forecast, from the most exact.
TARGET_NAMES = ("target_variable", "target", "target_name")
# Times are days, and agree if they do to this many decimals.
TIME_DECIMALS = 6
# A release that has this share of the times in its span is a whole record, and not a list of revisions.
FULL_RELEASE = 0.8


def for_one_target(
    observed: Floats,
    wanted: str | None,
    outcomes: "Outcomes | None",
    label_names: Sequence[str],
    label: Callable[[str], pd.Categorical],
) -> Floats:
    """The outcomes of only the `wanted` target. A table of outcomes that names no target is for just one."""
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
        self,
        table: Table,
        hints: Hints,
        label_names: Sequence[str],
        label: Label,
        variable: str,
        thresholds: Floats | None = None,
        categories: Sequence[str] = (),
    ) -> None:
        self.table = table
        self.hints = hints
        self._label = label
        self._categories = categories
        self._thresholds = thresholds
        self._reports: pd.DataFrame | None = None
        self.columns = columns = OutcomeColumns.of(table, hints, label_names, label, variable, bool(categories))
        self.keys = [*columns.keys, *filter(None, [columns.across])]
        which = f"a column for each {columns.across}" if columns.across else columns.values[0]
        self.note = f"{which} in {table.source}"

    def in_order(self, first_rows: Ints, row_count: int) -> Floats:
        """The outcomes by their order: one for each case, or for each of the forecasts' `row_count` rows."""
        table = self.table
        if len(table) not in (len(first_rows), row_count) or self.columns.across:
            raise InputError(
                f"{table.source} cannot be matched by time, and has {len(table):,} rows for {len(first_rows):,} "
                "forecasts; give both their times, or give one outcome for each forecast"
            )
        rows = first_rows if len(table) == row_count else np.argsort(np.argsort(first_rows))
        for ours, theirs in self.columns.keys.items():
            differing = _by_value(self._label(ours)) != _by_value(column_labels(table.column(theirs)))[rows]
            if differing.any():
                where = table.where(int(rows[differing][0]), theirs)
                raise InputError(
                    f"{where}: the forecast in the same position has another {ours}; give both their times"
                )
        self._positions = pd.DataFrame({ROW: rows, COLUMN: 0})
        self.note += ", one for each forecast in their order"
        return self._numbers(self.columns.values[0], rows)

    def match(
        self, valid: Floats, dated: bool, style: DateStyle, in_utc: bool = False, period: str | None = None
    ) -> Floats:
        """Each case's outcome, matched by its `valid` time and its labels.

        With `in_utc`, as CF has it, the outcomes' times may state a zone or not. If the forecasts are for pandas
        Periods of some frequency, `period`, an outcome may have any time within one.
        """
        if (time := self.columns.time) is None:
            raise InputError(f"{self.table.source} needs a column named date, but has {listing(self.table.names)}")
        self.note += f", matched by {', '.join([time, *self.columns.keys])}"
        if in_utc:
            style = (
                replace(style, zone=self.hints.timezone or "UTC", zoned=True) if dated and not style.calendar else style
            )
        theirs = self._for_every_lead(self._distinct_outcomes(time, dated, style, period))
        ours = pd.DataFrame(
            {name: _by_value(self._label(name)) for name in self.keys} | {TIME: valid.round(TIME_DECIMALS)}
        )
        matched = ours.merge(theirs, how="left", on=list(ours))
        self._cases = ours
        self._positions = matched[[ROW, COLUMN]]
        for name in self.keys:
            if absent := sorted(set(ours[name].unique()) - set(theirs[name].unique())):
                self.note += f"; it has no {name} {listing(absent, 6)}"
        return matched[VALUE].to_numpy()

    @property
    def has_vintages(self) -> bool:
        """Whether the table that was matched says what each outcome was reported to be, and when."""
        return self._reports is not None

    def vintages(self, last_issued: float) -> Vintages | None:
        """The reports of the cases that were matched, or None if none is old enough for a forecast to have used."""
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

    def where(self, case: int) -> str:
        """Where in the table a case's outcome stands, in words."""
        return self._where(*self._positions.iloc[case])

    def _where(self, row: float, column: float) -> str:
        return self.table.where(int(row), self.columns.values[int(column)])

    @property
    def _has_pmf_rows(self) -> bool:
        return "output_type" in self.table.names and "pmf" in column_labels(self.table.column("output_type"))

    def _numbers(self, name: str, rows: Ints) -> Floats:
        if self._categories and self._has_pmf_rows:
            return read_categories(self.table, "output_type_id", self._categories, rows, strictly=False)
        if self._categories:
            return read_categories(self.table, name, self._categories, rows)
        return read_numbers(self.table, name, find_decimal_mark(self.table, [name], self.hints.decimal), rows)

    def _distinct_outcomes(self, time: str, dated: bool, style: DateStyle, period: str | None) -> pd.DataFrame:
        table = self.table
        hints = self.hints
        rows = np.arange(len(self.table))
        by_thresholds = False
        if "output_type" in table.names:
            types = column_labels(table.column("output_type"))
            by_thresholds = self._thresholds is not None and "cdf" in types
            if self._categories and self._has_pmf_rows:  # the category that came about has a 1
                rows = rows[types == "pmf"]
                rows = rows[read_numbers(table, self.columns.values[0], ".", rows) > 0.5]
            else:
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
        found = self._in_long_form(_period_starts(times, period) if period and dated else times, rows)
        identity = [*self.keys, TIME]
        if "as_of" in table.names:
            day_first = find_day_first(table, ["as_of"]) if hints.day_first is None else hints.day_first
            (releases,), releases_dated = read_times(table, ["as_of"], DateStyle(day_first))
            release = pd.Series(releases[found[ROW]], found.index)
            # In a hub's oracle output, as_of only says where a value was taken from.
            is_oracle = "oracle_value" in self.columns.values or "output_type" in table.names
            if not is_oracle and releases_dated == dated and release.nunique() > 1:
                self._reports = found.assign(**{RELEASE: release})
            found = found[_are_current(found, self.keys, release)]
            self.note += ", as last revised"
        if by_thresholds:
            found = self._from_indicators(found.dropna(subset=[VALUE]), identity)
        found = found.dropna(subset=[VALUE]).drop_duplicates([*identity, VALUE])
        if (repeated := found.duplicated(identity)).any():
            where = self._where(*found[repeated].iloc[0][[ROW, COLUMN]])
            raise InputError(f"{where}: an earlier row has another outcome for this {listing([time, *self.keys])}")
        return found

    def _for_every_lead(self, found: pd.DataFrame) -> pd.DataFrame:
        """The outcomes, with one whose lead is blank repeated for each lead. A stated lead comes first."""
        for name in [name for name in self.keys if is_usual(name, "lead") and (found[name] == NO_LABEL).any()]:
            leads = pd.DataFrame({name: pd.unique(_by_value(self._label(name)))})
            found = _with_blanks_as_each(found, leads).drop_duplicates([*self.keys, TIME])
            self._reports = None if self._reports is None else _with_blanks_as_each(self._reports, leads)
        return found

    def _in_long_form(self, times: Floats, rows: Ints) -> pd.DataFrame:
        """One row an outcome, with its labels, its time and its position in the table."""
        columns = self.columns
        labels = {
            ours: _by_value(column_labels(self.table.column(theirs)))[rows] for ours, theirs in columns.keys.items()
        }
        shared = pd.DataFrame(labels | {TIME: times[rows].round(TIME_DECIMALS), ROW: rows})
        parts = [
            shared.assign(**{VALUE: self._numbers(name, rows), COLUMN: at}) for at, name in enumerate(columns.values)
        ]
        found = pd.concat(parts, ignore_index=True)
        if columns.across:
            found[columns.across] = _by_value(pd.Categorical(columns.series))[found[COLUMN]]
        return found.dropna(subset=[TIME])

    def _from_indicators(self, found: pd.DataFrame, identity: list[str]) -> pd.DataFrame:
        """Outcomes from a hub's 0s and 1s: the least threshold that each did not pass, or a value past them all."""
        at = read_numbers(self.table, "output_type_id", ".", found[ROW].to_numpy())
        if self._thresholds is not None and len(absent := np.setdiff1d(self._thresholds, at.round(12))):
            raise InputError(
                f"{self.table.source} does not say whether outcomes passed {absent[0]:g}; "
                "pass the outcomes themselves with --outcomes"
            )
        stand_ins = np.where(found[VALUE] > 0.5, at, at.max() + (np.ptp(at) or 1) / len(np.unique(at)))
        return found.assign(**{VALUE: stand_ins}).sort_values(VALUE).drop_duplicates(identity)


def _with_blanks_as_each(rows: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """The `rows`, and after them each that is blank in the one column of `labels`, once for each label."""
    (name,) = labels
    is_blank = rows[name] == NO_LABEL
    return pd.concat([rows[~is_blank], rows[is_blank].drop(columns=name).merge(labels, how="cross")], ignore_index=True)


def _period_starts(days: Floats, period: str) -> Floats:
    starts = pd.to_datetime(days, unit="D").round("ms").to_period(period).to_timestamp()
    return ((starts - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def _by_value(labels: pd.Categorical) -> np.ndarray:
    """Labels in which 1.0 matches 1. Those that only such digits tell apart stay as they are."""
    plain = np.array(plain_labels(labels.categories), dtype=object)
    _, which, counts = np.unique(plain, return_inverse=True, return_counts=True)
    return np.where(counts[which] > 1, np.asarray(labels.categories, dtype=object), plain)[labels.codes]


def _are_current(found: pd.DataFrame, keys: list[str], release: pd.Series) -> pd.Series:
    """Which rows are their outcome's last release, even a blank one. One that a full release omits is withdrawn."""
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
