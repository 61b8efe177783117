"""Times in tables: dates in their usual spellings, or plain numbers."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats.labels import column_labels, distinct_values
from pitfit.formats.numbers import read_numbers
from pitfit.formats.table import Table, is_text
from pitfit.formats.text import MISSING
from pitfit.formats.zones import all_zoned, localised
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.calendars import YEAR, YEARS, month_starts

_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_PACKED = re.compile(r"((?:18|19|20|21)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?(\d\d)?(\d\d)?")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])", re.IGNORECASE)
# As pandas writes one.
_DURATION = r"^\d{1,5} days?( \d\d:\d\d:\d\d)?$"
# And as ISO 8601 has it, such as PT24H, P1DT6H or P3M.
_ISO_DURATION = r"^\s*-?P[\dT][\d.YMWDTHS]*[YMWDHS]\s*$"
_ISO_PARTS = re.compile(
    r"(-?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
# Two dates, as pandas writes a week.
_INTERVAL = re.compile(r"(\d{4}-\d\d-\d\d[^/]*)/(\d{4}-\d\d-\d\d.*)")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_MODEL_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d))?)?")


@dataclass(frozen=True)
class DateStyle:
    """How dates are written, with None for what is not known. `zone` is for those that state none.

    They are `zoned` if they are then instants, and not readings of some local clock.
    """

    day_first: bool | None = None
    calendar: str | None = None
    zone: str | None = None
    zoned: bool = False

    @property
    def year(self) -> float:
        return YEARS[self.calendar or "standard"]

    def found_in(self, table: Table, names: Sequence[str]) -> "DateStyle":
        """A copy of this style with what these columns of a table show."""
        day_first = find_day_first(table, names) if self.day_first is None else self.day_first
        zoned = bool(self.zone) or all_zoned(table, names)
        return DateStyle(day_first, self.calendar or _find_calendar(table, names), self.zone, zoned)


def read_times(table: Table, names: Sequence[str], style: DateStyle) -> tuple[list[Floats], bool]:
    """Each column as days since 1970 or as plain numbers, with NaN where missing, and whether they are dates."""
    if style.year != YEAR:
        return [_in_model_calendar(table, name, style) for name in names], True
    columns = [_read_column(table, name, bool(style.day_first)) for name in names]
    if style.zone:
        columns = [
            (localised(times, style.zone, table, name) if dated else times, dated)
            for name, (times, dated) in zip(names, columns, strict=True)
        ]
    kinds = {dated for _, dated in columns} - {None}
    if len(kinds) > 1:
        raise InputError(f"{table.source}: {' and '.join(names)} mix dates with plain numbers")
    return [times for times, _ in columns], True in kinds


def read_lead(table: Table, name: str, mark: str, rows: Ints) -> tuple[Floats, str]:
    """The leads in `rows`, and their unit if the column's type gives one."""
    column = table.column(name)
    if pa.types.is_duration(column.type):
        return column.take(rows).to_numpy() / np.timedelta64(1, "D"), "days"
    if is_text(column) and pc.any(pc.match_substring_regex(column, _DURATION)).as_py():
        codes, distinct = distinct_values(column.take(rows))
        if pc.all(pc.match_substring_regex(distinct, f"{_DURATION}|^$")).as_py():
            return (pd.to_timedelta(distinct.to_pylist()) / pd.Timedelta(days=1)).to_numpy()[codes], "days"
    if is_text(column) and pc.any(pc.match_substring_regex(column[:100], _ISO_DURATION)).as_py():
        labels = column_labels(column.take(rows))
        months, days = np.transpose([_iso_duration(text, table, name) for text in labels.categories])
        if np.nansum(np.abs(months)) and np.nansum(np.abs(days)):
            raise InputError(f"{table.source}: {name} mixes months with days or hours; give the time forecast instead")
        return (months[labels.codes], "months") if np.nansum(np.abs(months)) else (days[labels.codes], "days")
    return read_numbers(table, name, mark, rows), ""


def interval_ends(table: Table, name: str) -> Floats | None:
    """If the times are intervals such as 2020-01-06/2020-01-12, their ends. Their starts are read as the times."""
    column = table.column(name)
    if not is_text(column) or not pc.any(pc.match_substring_regex(column[:100], _INTERVAL.pattern)).as_py():
        return None
    labels = column_labels(column)
    return _spelled_dates([text.rpartition("/")[2] for text in labels.categories], day_first=False)[labels.codes]


def _iso_duration(text: str, table: Table, name: str) -> tuple[float, float]:
    """The months and the days of a duration in ISO 8601's form."""
    if text.lower() in MISSING:
        return np.nan, np.nan
    with suppress(ValueError):
        if (parts := _ISO_PARTS.fullmatch(text)) and any(parts.groups()[1:]):
            years, months, weeks, days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
            sign = -1 if parts[1] else 1
            return sign * (12 * years + months), sign * (
                7 * weeks + days + (hours + minutes / 60 + seconds / 3600) / 24
            )
    row = int(np.argmax(np.asarray(column_labels(table.column(name))) == text))
    raise InputError(
        f"{table.where(row, name)}: {text[:40]!r} is not a length of time such as PT24H, as the others are"
    )


def find_day_first(table: Table, names: Sequence[str]) -> bool | None:
    """Whether dates such as 03/04/2020 put the day first. None if there are no such dates."""
    doubtful = None
    for name in names:
        if not is_text(column := table.column(name)):
            continue
        distinct = pc.unique(column)
        for cell in distinct.filter(pc.match_substring_regex(distinct, r"^\s*\d\d?[./-]")).to_pylist():
            if parts := _YEAR_LAST.fullmatch(cell.strip()):
                first = int(parts[1])
                second = int(parts[3])
                if max(first, second) > 12:
                    return first > 12
                doubtful = doubtful or (name, cell)
    if doubtful:
        name, cell = doubtful
        raise InputError(
            f"{table.where(pc.index(table.column(name), cell).as_py(), name)}: {cell.strip()!r} may have the day or "
            "the month first; pass --day-first or --month-first"
        )
    return None


def _find_calendar(table: Table, names: Sequence[str]) -> str | None:
    """The calendar that these dates show, if any. That of 360 days has a 30th of February, and no 31st."""
    texts = [pc.unique(column) for name in names if is_text(column := table.column(name))]

    def has(pattern: str) -> bool:
        return any(pc.any(pc.match_substring_regex(text, rf"^\s*\d{{4}}-{pattern}")).as_py() for text in texts)

    return "360_day" if has("02-30") and has("02-29") and not has(r"\d\d-31") else None


def _in_model_calendar(table: Table, name: str, style: DateStyle) -> Floats:
    labels = column_labels(table.column(name))
    days = np.full(len(labels.categories), np.nan)
    for code, text in enumerate(labels.categories):
        if parts := _MODEL_DATE.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups())
            start, end = month_starts((year - 1970) * 12 + month - np.array([1, 0]), style.year)
            if 1 <= month <= 12 and 1 <= day <= end - start and hour < 24:
                days[code] = start + day - 1 + (hour + minute / 60 + second / 3600) / 24
        if np.isnan(days[code]) and text.lower() not in MISSING:
            where = table.where(int(np.argmax(labels.codes == code)), name)
            raise InputError(
                f"{where}: {text[:40]!r} is not a date such as 2001-02-28 in the {style.calendar} calendar"
            )
    return days[labels.codes]


def _read_column(table: Table, name: str, day_first: bool) -> tuple[Floats, bool | None]:
    """The second result is None if every time is missing."""
    column = table.column(name)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _days(column), True
    if is_text(column):
        codes, distinct = distinct_values(column)
        if pc.all(pc.match_substring_regex(distinct, r"^\d{4}-\d\d-\d\d")).as_py():
            for zone in (None, "UTC"):
                with suppress(pa.ArrowInvalid):
                    return _days(distinct.cast(pa.timestamp("us", zone)))[codes], True

    labels = column_labels(column)
    present = np.array([text.lower() not in MISSING for text in labels.categories], dtype=bool)
    texts = labels.categories[present].tolist()
    dated = 2 * sum(bool(_NUMBER.fullmatch(text)) for text in texts) <= len(texts) or all(map(_PACKED.fullmatch, texts))
    times = np.full(len(present), np.nan)
    if dated:
        times[present] = _spelled_dates(texts, day_first)
    else:
        times[present] = [float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan for text in texts]
    if (unread := (np.isnan(times) & present)[labels.codes]).any():
        row = int(unread.argmax())
        kind = "a date" if dated else "a number, as the other times are"
        raise InputError(f"{table.where(row, name)}: {labels[row][:40]!r} is not {kind}")
    return times[labels.codes], dated if texts else None


def _days(stamps: pa.Array | pa.ChunkedArray) -> Floats:
    utc = stamps.cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False)
    return (utc - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def _spelled_dates(texts: list[str], day_first: bool) -> Floats:
    """NaN for what is not a date."""
    spelled = pd.Series([_year_first(text, day_first) for text in texts], dtype=object)
    stamps = pd.to_datetime(spelled, format="ISO8601", utc=True, errors="coerce")
    # Only dates with a month's name or a year in front are left to the lenient parser.
    loose = stamps.isna() & spelled.str.contains(r"^\d{4}\D|[A-Za-z]{3}.*\d\d|\d\d.*[A-Za-z]{3}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        others = pd.to_datetime(spelled[loose], format="mixed", utc=True, errors="coerce")
    days = _days(pa.array(stamps.where(stamps.dt.year > 0)))
    days[loose] = _days(pa.array(others.where(others.dt.year > 1000)))
    return days


def _year_first(text: str, day_first: bool) -> str:
    if parts := _INTERVAL.fullmatch(text):
        return parts[1]
    if parts := _YEAR_LAST.fullmatch(text):
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        century = "" if len(parts[4]) == 4 else "19" if int(parts[4]) >= 69 else "20"  # as POSIX does
        return f"{century}{parts[4]}-{month:0>2}-{day:0>2}{parts[5]}" if int(month) <= 12 else ""
    if parts := _PACKED.fullmatch(text):
        return f"{parts[1]}-{parts[2]}-{parts[3] or '01'}T{parts[4] or '00'}:{parts[5] or '00'}"
    if parts := _QUARTER.fullmatch(text):
        return f"{parts[1]}-{3 * int(parts[2]) - 2:02d}-01"
    if parts := _ISO_WEEK.fullmatch(text):
        try:
            return date.fromisocalendar(int(parts[1]), int(parts[2]), 1).isoformat()
        except ValueError:
            return ""
    return text
