"""A Dataset's times as days in their own calendar, whether or not xarray could decode them."""

import re

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.units import units_of
from pitfit.numerics.arrays import Floats
from pitfit.numerics.calendars import DAYS, YEAR, YEARS, add_months, month_starts, unit_name

_SINCE = re.compile(r"(\w+) since (\d{1,4})-(\d\d?)(?:-(\d\d?))?(?:[ T](\d\d?)(?::(\d\d?))?)?")
_CALENDARS = YEARS | {"360": 360.0, "365": 365.0, "365_day": 365.0, "366_day": 366.0}


def is_dates(part: xr.DataArray) -> bool:
    if part.dtype.kind == "O":
        return hasattr(part.to_numpy().flat[0], "calendar") if part.size else False
    return part.dtype.kind == "M" or bool(_SINCE.match(units_of(part)))


def as_days(part: xr.DataArray) -> tuple[Floats, float | None]:
    """Days since 1970 and the length of the year, or else the plain numbers and None. NaN where missing."""
    values = part.to_numpy()
    if values.dtype.kind == "M":
        return (values.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D"), YEAR
    if values.dtype.kind == "O" and is_dates(part):
        year = _CALENDARS.get(values.flat[0].calendar, YEAR)
        months = np.array([(one.year - 1970) * 12 + one.month - 1 for one in values.flat])
        within = [one.day - 1 + (one.hour + one.minute / 60 + one.second / 3600) / 24 for one in values.flat]
        return (month_starts(months, year) + within).reshape(values.shape), year
    if values.dtype.kind not in "fiu":
        raise InputError(f"{part.name} must hold dates or numbers, but is of type {values.dtype}")
    return counted_as_days(values.astype(float), part)


def counted_as_days(counts: Floats, like: xr.DataArray) -> tuple[Floats, float | None]:
    """Times as days, and their year's length, from `counts` in units `like` "months since 1960-01-01"."""
    if not (found := _SINCE.match(units_of(like))) or not (unit := unit_name(found[1])):
        return counts, None
    year = _CALENDARS.get(str(like.attrs.get("calendar", "")).lower(), YEAR)
    first_year, month, day, hour, minute = (int(part or 0) for part in found.groups()[1:])
    origin = (
        month_starts(np.array((first_year - 1970) * 12 + month - 1), year) + max(day - 1, 0) + (hour + minute / 60) / 24
    )
    if unit in ("month", "year"):
        return add_months(origin, counts * (12 if unit == "year" else 1), year), year
    return origin + counts * DAYS[unit], year
