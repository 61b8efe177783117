"""A Dataset's times, as a Schedule."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.formats.cf_times import counted_as_days
from pitfit.formats.table import tidy
from pitfit.formats.units import units_of
from pitfit.layouts.datasets.forecasts import MONTH_NUMBERS, DatasetForecasts
from pitfit.layouts.datasets.pairing import TimesForecast
from pitfit.layouts.recognition.fields import period_texts
from pitfit.layouts.runs import usual_step
from pitfit.layouts.schedule import Lead, Schedule, schedule
from pitfit.numerics.calendars import DAYS, unit_name
from pitfit.verification.dependence import time_values, year_length


@dataclass(frozen=True)
class DatasetTimes:
    """A Dataset's times. `stamps` is the time along `dims`: that of issue, unless only the other is given.

    Where bounds say what period each forecast covers, it begins at `starts`, in the schedule's units.
    """

    schedule: Schedule
    stamps: xr.DataArray
    are_issue_times: bool
    lead: Lead | None
    lead_dims: tuple[Hashable, ...]
    used: list[Hashable]
    starts: xr.DataArray | None = None

    @classmethod
    def of(cls, forecasts: DatasetForecasts, required: bool) -> "DatasetTimes | None":
        """Find the forecasts' times, or give None if they have none and none are `required`."""
        issue_name, valid_name = forecasts.all_names.times()
        if (
            issue_name
            and valid_name
            and forecasts[valid_name].dims == (forecasts.spelling(valid_name),)
            and forecasts[valid_name].dims[0] not in forecasts.dims
        ):
            valid_name = None  # it is that of observations beside the forecasts
        first = issue_name or valid_name
        if first is None and not required:
            return None
        if first is None and len(forecasts.dims) == 1:
            first = issue_name = tidy(str(forecasts.dims[0]))
        if first is None or forecasts[first].ndim > 1 or not set(forecasts[first].dims) <= set(forecasts.dims):
            raise InputError(
                f"{forecasts.source}: name the time, among the dimensions {tuple(forecasts.dims)}, with --time"
            )
        issued, valid = (_as_numbers(forecasts[name]) if name else None for name in (issue_name, valid_name))
        stamps = forecasts[first]
        lead_name = forecasts.all_names.find("lead")
        lead = _lead(forecasts, lead_name) if lead_name else None
        year = year_length(stamps.to_numpy())
        time_unit = unit_name(units_of(stamps).split(" ")[0])
        found = schedule(issued, valid, lead, year, forecasts.hints, time_unit)
        spanned = {dim for part in (lead.values if lead else None, valid) if part is not None for dim in part.dims}
        lead_dims = tuple(dim for dim in forecasts.dims if dim in spanned and dim not in stamps.dims)
        used = [forecasts.spelling(name) for name in (issue_name, valid_name, lead_name) if name]
        # The bounds of an issue time are those of the runs that were blended, unless it is the only time.
        period = valid_name or lead_name or first
        bounds = _bounds(forecasts, period)
        starts = None
        if bounds is not None:
            offsets = _offsets(forecasts[period], bounds, lead if period == lead_name else None, found)
            ends = [dim for dim in bounds.dims if dim not in forecasts[period].dims]
            starts = found.valid + offsets.min(ends)
            found = found.with_ends(found.valid + offsets.max(ends), str(bounds.name))
            used.append(bounds.name)
        return cls(found, stamps, issue_name is not None and not found.by_daily_issue, lead, lead_dims, used, starts)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.stamps.dims

    @property
    def periods(self) -> list[str]:
        """The lengths of the periods that are forecast, in words."""
        if self.starts is None or not self.schedule.dated:
            return []
        return period_texts((self.schedule.ends - self.starts).to_numpy().ravel())

    def forecast_for(self, forecasts: DatasetForecasts) -> TimesForecast:
        """The times that are forecast, for pairing with observations."""
        valid = self.schedule.valid
        year = self.schedule.year
        if year is None:
            days, year = counted_as_days(valid.to_numpy(), self.stamps)
            valid = valid.copy(data=days)
        unit = self.lead.unit_under(forecasts.hints) if self.lead else None
        middles = (self.starts + self.schedule.ends) / 2 if self.periods else None
        return TimesForecast(valid, year, self.lead, unit, middles, self.periods)

    def knowing_means_over(self, period: str) -> "DatasetTimes":
        """A copy in which forecasts issued within a month or a year do not learn from its mean."""
        found = self.schedule
        if found.year is None or (usual_step(found.issued.to_numpy().ravel()) or np.inf) > 0.9 * DAYS[period]:
            return self
        return replace(self, schedule=replace(found, averaged_over=period))


def _lead(forecasts: DatasetForecasts, name: str) -> Lead:
    lead = forecasts[name].reset_coords(drop=True).compute()
    if lead.dtype.kind == "m":
        return Lead(name, lead / np.timedelta64(1, "D"), "days", fixed=True)
    if name in MONTH_NUMBERS:
        return Lead(name, lead - 1, "months", fixed=True)
    if lead.dtype.kind not in "fiu":
        return Lead(name, forecasts.numbers(name))
    # IRI's files say over how long a forecast is averaged.
    return Lead(name, lead.astype(float), units_of(lead), width=float(lead.attrs.get("pointwidth", 0)))


def _bounds(forecasts: DatasetForecasts, name: str) -> xr.DataArray | None:
    """CF's bounds of this coordinate."""
    part = forecasts[name]
    bounds = part.attrs.get("bounds") or part.encoding.get("bounds")
    if bounds not in forecasts.dataset.variables:
        return None
    found = forecasts.dataset[bounds]
    alike = found.dtype.kind == part.dtype.kind or {found.dtype.kind, part.dtype.kind} <= set("fiu")
    if alike and found.ndim == part.ndim + 1 and set(part.dims) < set(found.dims):
        return found
    if forecasts.hints.delay is None:
        warn(f"{bounds} does not fit {name}, and is not used; if outcomes cover a period after that time, pass --delay")
    return None


def _offsets(stamps: xr.DataArray, bounds: xr.DataArray, lead: Lead | None, found: Schedule) -> xr.DataArray:
    """How far each bound lies past its stamp, in the schedule's units."""
    offsets = _as_numbers(bounds) - _as_numbers(stamps)
    if lead is None or stamps.dtype.kind == "m":
        return offsets
    # A lead in plain numbers has been turned into the times' units already, and its bounds are turned alike.
    longest = float(np.abs(lead.values).max())
    return offsets * (float(np.abs(found.valid - found.issued).max()) / longest if longest else 1)


def _as_numbers(stamps: xr.DataArray) -> xr.DataArray:
    if stamps.dtype.kind == "m":
        return xr.DataArray(stamps.to_numpy() / np.timedelta64(1, "D"), dims=stamps.dims)
    return xr.DataArray(time_values(stamps.to_numpy().ravel(), stamps.size).reshape(stamps.shape), dims=stamps.dims)
