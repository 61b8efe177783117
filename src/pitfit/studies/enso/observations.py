"""Observed series, from netCDF, a table, CPC's index file or IRI's plume."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archive.missing_codes import blanked, likely_code
from pitfit.errors import InputError
from pitfit.formats.dates import DateStyle, read_times
from pitfit.formats.file_table import read_tables
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table_formats import Reading
from pitfit.formats.text import decode
from pitfit.storage.atomic import PathName
from pitfit.studies.enso import plume
from pitfit.studies.enso.months import decode_months, month_name, months_of
from pitfit.studies.enso.readers import in_celsius, read_variable


def read_observations(path: PathName, source: Mapping[str, Any]) -> xr.DataArray:
    """Read an observed series over `month`. `source` is an entry of `observation_sources`."""
    match source["format"]:
        case "sstoi":
            series = _read_sstoi(Path(path))
        case "plume":
            series = plume.read_observed(path)
        case "csv":
            series = _read_table(Path(path), source)
        case _:
            field = read_variable(path, source["variable"], [source["time"]])
            series = xr.DataArray(field.to_numpy(), {"month": decode_months(field[source["time"]])}, attrs=field.attrs)
    series = series.copy(data=blanked(series.to_numpy(), source.get("missing")))
    if (code := likely_code(series.to_numpy(), only_usual=True)) is not None:
        raise InputError(
            f"{code:g} lies far from the other observations, and looks like a code for a missing one. "
            f"If it is, give this source `missing: [{code:g}]`"
        )
    return in_celsius(series, "the observed series", source["quantity"])


def _read_table(path: Path, source: Mapping[str, Any]) -> xr.DataArray:
    """Read a table that has one row a month, dated by any day in it."""
    table = read_tables(path, Reading())
    time, variable = (table.names[table.position(source[role])] for role in ("time", "variable"))
    try:
        style = DateStyle().found_in(table, [time])
    except InputError as error:  # its advice names flags, which the workflow does not have
        raise InputError(f"{str(error).rpartition(';')[0]}; write the dates as YYYY-MM-DD") from None
    (days,), are_dates = read_times(table, [time], style)
    values = read_numbers(table, variable, find_decimal_mark(table, [variable]))
    if not are_dates:
        raise InputError(f"its column {source['time']!r} holds no dates; write them as YYYY-MM-DD")
    if len(undated := np.flatnonzero(np.isnan(days) & ~np.isnan(values))):
        raise InputError(f"{table.where(undated[0], time)}: the date is missing")
    dated = ~np.isnan(days)
    attrs = {"units": "days since 1970-01-01", "calendar": style.calendar or "proleptic_gregorian"}
    months = months_of(xr.DataArray(days[dated], name=source["time"], attrs=attrs))
    distinct, counts = np.unique(months, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"it has {month_name(distinct[counts > 1][0])} more than once; give one mean for each month")
    return xr.DataArray(values[dated], {"month": months}).sortby("month")


def _read_sstoi(path: Path) -> xr.DataArray:
    """CPC's index file. Several columns are headed ANOM, so only the Niño 3.4 heading is relied on."""
    lines = [(number, line.split()) for number, line in enumerate(decode(path)[0].upper().splitlines(), 1)]
    lines = [line for line in lines if line[1]]
    headers = [at for at, (_, words) in enumerate(lines) if words[:2] == ["YR", "MON"] and "NINO3.4" in words]
    if not headers:
        raise InputError("it has no header with YR, MON and NINO3.4")
    header = lines[headers[0]][1]
    values = {}
    for number, words in lines[headers[0] + 1 :]:
        try:
            row = dict(zip(header, map(float, words), strict=True))
        except ValueError:
            raise InputError(f"line {number} is not {len(header)} numbers") from None
        month = int(12 * row["YR"] + row["MON"] - 1)
        if month in values or not 1 <= row["MON"] <= 12:
            raise InputError(f"line {number} has a repeated or impossible month")
        values[month] = row["NINO3.4"] if row["NINO3.4"] > -90 else np.nan
    if not values:
        raise InputError("it is cut short: it has nothing under its header")
    return xr.DataArray(list(values.values()), {"month": list(values)})
