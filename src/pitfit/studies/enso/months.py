"""Months as whole numbers, twelve to a year from year 0, which every calendar agrees on."""

import re

import cftime
import numpy as np
import xarray as xr

from pitfit.arrays import Ints
from pitfit.errors import InputError


def month_number(text: str) -> int:
    year, month = text.split("-")
    return 12 * int(year) + int(month) - 1


def month_name(number: int) -> str:
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def month_range(first: str, last: str) -> Ints:
    if month_number(first) > month_number(last):
        raise InputError(f"the first start, {first}, is after the last, {last}")
    return np.arange(month_number(first), month_number(last) + 1)


def decode_months(axis: xr.DataArray) -> Ints:
    """The month of each stamp on an undecoded time axis."""
    units, stamps = str(axis.attrs.get("units", "")), axis.to_numpy()
    if stamps.dtype.kind not in "fiu" or not np.isfinite(stamps).all():
        raise InputError(f"the time axis {axis.name!r} has missing or non-numeric values")
    if epoch := re.match(r"months? since (\d+-\d+)", units):
        months = month_number(epoch[1]) + np.floor(stamps + 1e-3).astype(int)
    else:
        calendar = str(axis.attrs.get("calendar", "standard"))
        try:
            dates = cftime.num2date(stamps, units, "360_day" if calendar == "360" else calendar)
        except ValueError:
            raise InputError(f"the time axis {axis.name!r} has units {units!r}, which give no dates") from None
        months = np.array([12 * date.year + date.month - 1 for date in dates])
    unique, counts = np.unique(months, return_counts=True)
    for repeated in unique[counts > 1]:
        raise InputError(f"the time axis {axis.name!r} has {month_name(repeated)} more than once")
    return months
