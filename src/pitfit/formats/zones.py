"""Time zones. A time that states none is never set beside one that does, unless the user names its zone."""

import re
from collections.abc import Callable, Sequence
from datetime import timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats.labels import distinct_values
from pitfit.formats.table import Column, Table, is_text
from pitfit.numerics.arrays import Bools, Floats

ADVICE = "name the zone of the times that state none with --timezone, such as UTC or Europe/Berlin"
_ENDS_IN_ZONE = r"(?i)\d[:T]\d\d[\d:.,]*\s*([AP]M)?\s*(Z|(UTC|GMT)?[+-]\d\d?(:?\d\d)?|UTC|GMT)\s*$"


def all_zoned(table: Table, names: Sequence[str]) -> bool:
    """Whether these columns' times state a zone. If only some do, they are refused."""
    first: dict[bool, str] = {}
    for name in names:
        for zoned, rows in zip((True, False), _zoned_and_not(table.column(name)), strict=True):
            if rows.any():
                first.setdefault(zoned, name)
        if len(first) > 1:
            examples = [
                table.where(int(_zoned_and_not(table.column(first[zoned]))[not zoned].argmax()), first[zoned])
                for zoned in (True, False)
            ]
            raise InputError(f"{examples[0]} has a time zone, but {examples[1]} has none; {ADVICE}")
    return True in first


def localised(days: Floats, zone: str, table: Table, name: str) -> Floats:
    """A column's `days`, with those that state no zone moved from `zone` to UTC."""
    rows = np.flatnonzero(_zoned_and_not(table.column(name))[1] & ~np.isnan(days))
    instants = _stamps(days[rows]).tz_localize(_rules(zone), ambiguous="NaT", nonexistent="NaT")
    if instants.hasnans:
        where = table.where(int(rows[instants.isna()][0]), name)
        raise InputError(f"{where}: clocks in {zone} skip or repeat this time; write its offset, such as +01:00")
    moved = days.copy()
    moved[rows] = _days(instants.tz_convert(None))
    return moved


def on_local_clock(
    table: Table, name: str, zone: str | None, change: Callable[[Floats], Floats], days: Floats
) -> Floats:
    """Make a `change` to a column's instants by its own clock, since days and months begin at midnight there."""
    rules = _rules(zone) if zone else _own_rules(table, name)
    local = _days(_stamps(days).tz_localize("UTC").tz_convert(rules).tz_localize(None))
    first = np.ones(len(days), dtype=bool)  # of two times that read the same
    return _days(_stamps(change(local)).tz_localize(rules, first, "shift_forward").tz_convert(None))


def _rules(zone: str) -> tzinfo:
    try:
        return ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {zone!r} is not a time zone, such as UTC or Europe/Berlin") from None


def _own_rules(table: Table, name: str) -> tzinfo | str:
    if not is_text(column := table.column(name)):
        return column.type.tz
    texts = [text for text in pc.unique(column).to_pylist() if text and re.search(_ENDS_IN_ZONE, text)]
    offsets = {pd.to_datetime(text, format="mixed").utcoffset() for text in texts}
    if len(offsets) > 1:
        raise InputError(
            f"{table.source}: {name} changes its offset, so its days and months cannot be told; "
            "name its zone with --timezone"
        )
    return timezone(offsets.pop())


def _stamps(days: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(days * 86_400e3).astype("datetime64[ms]"))


def _days(stamps: pd.DatetimeIndex) -> Floats:
    return ((stamps - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


def _zoned_and_not(column: Column) -> tuple[Bools, Bools]:
    """Which of a column's times state a zone, and which do not. A missing time is neither."""
    if not is_text(column):
        present = column.is_valid().to_numpy(zero_copy_only=False)
        has_zone = pa.types.is_timestamp(column.type) and column.type.tz is not None
        return present & has_zone, present & (not has_zone)
    codes, distinct = distinct_values(column)
    zoned, present = (
        pc.match_substring_regex(distinct, pattern).fill_null(False).to_numpy(zero_copy_only=False)
        for pattern in (_ENDS_IN_ZONE, r"\d")
    )
    return zoned[codes], (present & ~zoned)[codes]
