"""Forecasts on start and lead, paired with observations on time by the time that is forecast."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.cf_times import as_days, is_dates
from pitfit.formats.labels import label_text
from pitfit.formats.table import tidy
from pitfit.layouts.recognition.fields import period_texts
from pitfit.layouts.recognition.names import is_usual, listing
from pitfit.layouts.schedule import Lead
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.calendars import DAYS, month_of, month_starts

ABSENT = -1
# Times agree if they do to about a second.
DECIMALS = 5


@dataclass(frozen=True)
class TimesForecast:
    """The times that are forecast, in `days`, or as plain numbers if there is no `year`. `unit` is the `lead`'s.

    Where bounds are given, the periods forecast have these `middles`, and `periods` are their lengths in words.
    """

    days: xr.DataArray
    year: float | None
    lead: Lead | None
    unit: str | None
    middles: xr.DataArray | None = None
    periods: Sequence[str] = ()


def time_of(observations: xr.DataArray, source: str) -> xr.DataArray:
    """The coordinate that says when each was observed."""
    coords = [coord for coord in observations.coords.values() if coord.ndim <= 1]
    named = [coord for coord in coords if is_dates(coord) or is_usual(tidy(str(coord.name)), "time", vaguely=True)]
    if not named:
        raise InputError(f"{source}: {observations.name} has no time among its coordinates, so it cannot be paired")
    return min(named, key=lambda coord: (-coord.ndim, coord.name != "valid_time", not is_dates(coord)))


def at_times(
    observations: xr.DataArray, bounds: xr.DataArray | None, wanted: TimesForecast, source: str
) -> tuple[xr.DataArray, str]:
    """The observations at the `wanted` times, and the period by which they were matched, if any.

    A time may stand anywhere within its `bounds`, so where both sides have those, their middles are matched.
    """
    time = time_of(observations, source)
    if not time.ndim:
        observations = observations.drop_vars([time.name]).expand_dims("_time")
        time = time.expand_dims("_time")
    days, year = as_days(time)
    if bounds is not None and wanted.middles is not None and bounds.size == 2 * len(days) and is_dates(bounds):
        ends = as_days(bounds.transpose(..., *(dim for dim in bounds.dims if dim not in time.dims)))[0].reshape(-1, 2)
        if set(own := period_texts(np.ptp(ends, axis=1))).isdisjoint(wanted.periods) or len(wanted.periods) > len(own):
            raise InputError(
                f"the forecasts cover {listing(wanted.periods, 4)} each, but the outcomes in {source} cover "
                f"{listing(own, 4)}; sum or average them over the same periods first"
            )
        days = ends.mean(axis=1)
        wanted = replace(wanted, days=wanted.middles)
    period = _period(wanted, days, year, float(time.attrs.get("pointwidth", 0)), source)
    theirs = _keys(days, year, period)
    ours = _keys(wanted.days.to_numpy().ravel(), wanted.year, period)
    present = np.flatnonzero(~np.isnan(theirs))
    if (repeated := pd.Index(theirs[present]).duplicated()).any():
        raise InputError(f"{source} has the time {label_text(time.to_numpy()[present[repeated][0]])} more than once")
    positions = np.append(present, ABSENT)[pd.Index(theirs[present]).get_indexer(ours)]
    if (positions == ABSENT).all():
        span = " to ".join(map(label_text, time.to_numpy()[present[[0, -1]]])) if len(present) else "nowhere"
        raise InputError(f"{source} runs from {span}, and has none of the times that are forecast")
    return taken(observations, time.dims[0], positions.reshape(wanted.days.shape), wanted.days.dims), period


def taken(part: xr.DataArray, dim: Hashable, positions: Ints, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """The values at these positions along `dim`, with `dims` in place of that, and NaN where a position is ABSENT."""
    bare = xr.DataArray(part.variable, name=part.name).rename({dim: "_taken"})
    found = bare.isel(_taken=xr.Variable(dims, np.maximum(positions, 0)))
    found = found.where(xr.Variable(dims, positions != ABSENT)) if (positions == ABSENT).any() else found
    return found.assign_coords(
        {name: one.variable for name, one in part.coords.items() if dim not in one.dims and name not in dims}
    )


def _period(wanted: TimesForecast, days: Floats, year: float | None, width: float, source: str) -> str:
    """The period by which times are matched, or nothing for exact ones. A mean may be stamped with any time in it."""
    present = np.unique(days[~np.isnan(days)])
    ours = wanted.days.to_numpy()
    gap = float(np.median(np.diff(present))) if len(present) > 1 else np.inf
    if (year is None) != (wanted.year is None):
        numbers = present if year is None else ours
        if not ((numbers > 999) & (numbers < 3000)).all() or (year is not None and gap < 360):
            raise InputError(f"only one of {source} and the forecasts has dates, and the other's times are not years")
        return "year"
    if year is None:
        return ""
    lead = wanted.lead
    unit = wanted.unit
    span = max(lead.width if lead else 0, 1)
    if unit in ("month", "year") or (unit and span > 1):
        if gap < 0.9 * span * DAYS[unit] and width < span:
            length = f"{span:g} {unit}s" if span > 1 else f"a {unit}"
            raise InputError(
                f"the forecasts are for {length} each, but {source} has a time every {gap:g} days; "
                "average it alike first"
            )
        if unit in ("month", "year"):
            return unit
    at_noon = bool(lead and unit == "day" and np.all(lead.values % 1 == 0.5))
    daily = gap >= 1 and len(np.unique(np.floor(present))) == len(present)
    return "day" if daily and (at_noon or (np.all(present % 1 == 0.5) and np.all(ours % 1 == 0))) else ""


def _keys(days: Floats, year: float | None, period: str) -> Floats:
    """A number for each time's `period`. The same date gives the same number in every calendar."""
    if year is None:
        return np.floor(days) - 1970 if period == "year" else days.round(DECIMALS)
    known = np.nan_to_num(days).round(DECIMALS + 1)
    months = month_of(known, year)
    within = known - month_starts(months, year)
    keys = {"year": months // 12, "month": months, "day": 32 * months + np.floor(within), "": 32 * months + within}
    return np.where(np.isnan(days), np.nan, np.round(keys[period], DECIMALS))
