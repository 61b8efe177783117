"""Months as whole numbers, twelve to a year from year 0, which every calendar agrees on."""

import re

import cftime
import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.numerics.arrays import Ints

# January 1960, from which NMME counts its starts.
EPOCH = 12 * 1960

MONTHS_A_YEAR = 12.0


def month_number(text: str) -> int:
    year, month = text.split("-")
    return 12 * int(year) + int(month) - 1


def month_name(number: int) -> str:
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def start_months(cases: xr.Dataset | xr.DataArray) -> Ints:
    """The month of each case, which is named for its start."""
    return np.array([month_number(start) for start in cases["case"].to_numpy()])


def months_ahead(cases: xr.Dataset, lead: int) -> int:
    """How long after the start month the last month that a lead forecasts is."""
    return lead - 1 + int(cases.attrs["months_averaged"]) - 1


def month_range(first: str, last: str) -> Ints:
    if month_number(first) > month_number(last):
        raise InputError(f"the first start, {first}, is after the last, {last}")
    return np.arange(month_number(first), month_number(last) + 1)


def months_of(stamps: xr.DataArray) -> Ints:
    """The month of each undecoded time stamp."""
    units = str(stamps.attrs.get("units", ""))
    values = stamps.to_numpy()
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"the time axis {stamps.name!r} has missing or non-numeric values")
    if epoch := re.match(r"months? since (\d+-\d+)", units):
        return month_number(epoch[1]) + np.floor(values + 1e-3).astype(int)
    calendar = str(stamps.attrs.get("calendar", "standard"))
    try:
        dates = cftime.num2date(values, units, "360_day" if calendar == "360" else calendar)
    except ValueError:
        raise InputError(f"the time axis {stamps.name!r} has units {units!r}, which give no dates") from None
    return np.array([12 * date.year + date.month - 1 for date in dates.flat]).reshape(values.shape)


def decode_months(axis: xr.DataArray) -> Ints:
    """The months of a time axis, which must all differ."""
    months = months_of(axis)
    unique, counts = np.unique(months, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"the time axis {axis.name!r} has {month_name(unique[counts > 1][0])} more than once")
    return months
