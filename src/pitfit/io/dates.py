"""Times in text tables: dates in their usual spellings, or plain numbers."""

import re
import warnings
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from pitfit.arrays import Floats
from pitfit.errors import InputError
from pitfit.io.text_table import MISSING, TextTable

_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_PACKED = re.compile(r"((?:18|19|20|21)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?(\d\d)?(\d\d)?")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_EPOCH = pd.Timestamp(0, tz="UTC")


def find_day_first(tables: Sequence[TextTable], names: Sequence[str]) -> bool | None:
    """Whether dates such as 03/04/2020 put the day first. None if there are no such dates."""
    doubtful = None
    for table in tables:
        for name in names:
            for row, cell in enumerate(table.column(name)):
                if parts := _YEAR_LAST.fullmatch(cell):
                    first, second = int(parts[1]), int(parts[3])
                    if max(first, second) > 12:
                        return first > 12
                    doubtful = doubtful or f"{table.where(row, name)}: {cell!r}"
    if doubtful:
        raise InputError(f"{doubtful} may have the day or the month first; pass --day-first or --month-first")
    return None


def read_times(table: TextTable, name: str, day_first: bool | None) -> tuple[Floats, bool | None]:
    """Days since 1970 or plain numbers, NaN where missing, and whether they are dates (None if all are missing)."""
    cells = table.column(name).tolist()
    texts = [cell for cell in dict.fromkeys(cells) if cell.lower() not in MISSING]
    numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts)
    dated = 2 * numbers <= len(texts) or all(map(_PACKED.fullmatch, texts))
    if dated:
        spelled = pd.Series([_year_first(text, bool(day_first)) for text in texts], dtype=object)
        stamps = pd.to_datetime(spelled, format="ISO8601", utc=True, errors="coerce")
        # Only dates with a month's name or a year in front are left to the lenient parser.
        loose = stamps.isna() & spelled.str.contains(r"^\d{4}\D|[A-Za-z]{3}.*\d\d|\d\d.*[A-Za-z]{3}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            others = pd.to_datetime(spelled[loose], format="mixed", utc=True, errors="coerce")
        values = np.array((stamps - _EPOCH) / pd.Timedelta(days=1), dtype=float)
        values[loose] = (others.where(others.dt.year > 1000) - _EPOCH) / pd.Timedelta(days=1)
    else:
        values = np.array([float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan for text in texts])
    for bad in np.flatnonzero(np.isnan(values)):
        kind = "a date" if dated else "a number, as the other times are"
        raise InputError(f"{table.where(cells.index(texts[bad]), name)}: {texts[bad][:40]!r} is not {kind}")
    known = dict(zip(texts, values, strict=True))
    return np.array([known.get(cell, np.nan) for cell in cells]), dated if texts else None


def _year_first(text: str, day_first: bool) -> str:
    if parts := _YEAR_LAST.fullmatch(text):
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        century = "" if len(parts[4]) == 4 else "19" if int(parts[4]) >= 69 else "20"  # as POSIX does
        return f"{century}{parts[4]}-{month:0>2}-{day:0>2}{parts[5]}" if int(month) <= 12 else ""
    if parts := _PACKED.fullmatch(text):
        return f"{parts[1]}-{parts[2]}-{parts[3] or '01'}T{parts[4] or '00'}:{parts[5] or '00'}"
    if parts := _ISO_WEEK.fullmatch(text):
        try:
            return date.fromisocalendar(int(parts[1]), int(parts[2]), 1).isoformat()
        except ValueError:
            return ""
    return text
