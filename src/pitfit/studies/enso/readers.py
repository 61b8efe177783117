"""Hindcast and observation files, checked and brought to one layout."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.formats.netcdf import open_netcdf
from pitfit.formats.text import decode
from pitfit.storage.atomic import PathName
from pitfit.studies.enso.months import decode_months, month_name, month_range

# Fill values are huge, and not always declared.
LARGEST = 1e19
KELVIN = 273.15
PLAUSIBLE_MEANS = {"temperature": (15, 35), "anomaly": (-5, 5)}


def read_hindcasts(
    path: PathName, source: Mapping[str, Any], layout: Mapping[str, Any], starts: Sequence[str]
) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Each model's field over (start, lead, member), with lead 1 the start month, and notes on absent models."""
    names = {layout[axis]: axis for axis in ("start", "lead", "member", "model") if axis in layout}
    field = _variable(path, layout["variable"], list(names))
    months = decode_months(field[layout["start"]])
    wanted = month_range(*starts)
    if len(lacking := np.setdiff1d(wanted, months)):
        raise InputError(
            f"its start axis lacks {month_name(lacking[0])}: it has {len(months)} starts, "
            f"from {month_name(months.min())} to {month_name(months.max())}"
        )
    leads = field[layout["lead"]].to_numpy() - layout["start_month"] + 1
    if (np.abs(leads - np.rint(leads)) > 1e-3).any() or len(np.unique(leads)) < len(leads):
        raise InputError(f"its leads are not distinct whole months from start_month = {layout['start_month']}")
    labels = [_text(label) for label in field[layout["model"]].to_numpy()] if "model" in layout else []
    field = xr.DataArray(field.to_numpy(), dims=[names[dim] for dim in field.dims], attrs=field.attrs)
    field = field.assign_coords(start=months, lead=np.rint(leads).astype(int)).sel(start=wanted)

    notes = []
    if "model" in layout:
        listed = source.get("models", labels)
        models = {name: field.isel(model=labels.index(name)) for name in listed if name in labels}
        absent = [name for name in listed if name not in labels]
        unused = [n for n in labels if n not in listed]
        if not models:
            raise InputError(f"it holds none of the listed models, but {', '.join(labels)}")
        notes += [f"Absent from {source['file']}: {', '.join(absent)}."] if absent else []
        notes += [f"Also in {source['file']}, and not used: {', '.join(unused)}."] if unused else []
    else:
        models = {source.get("model", Path(source["file"]).stem): field}
    return {name: _checked_model(model, name, layout["quantity"]) for name, model in models.items()}, notes


def read_observations(path: PathName, source: Mapping[str, Any]) -> xr.DataArray:
    """A series over `month`."""
    if source["format"] == "sstoi":
        series = _read_sstoi(Path(path))
    else:
        field = _variable(path, source["variable"], [source["time"]])
        series = xr.DataArray(field.to_numpy(), {"month": decode_months(field[source["time"]])}, attrs=field.attrs)
    return in_celsius(series, "the observed series", source["quantity"])


def _text(label: Any) -> str:
    return (label.decode() if isinstance(label, bytes) else str(label)).strip()


def _variable(path: PathName, name: str, dims: list[str]) -> xr.DataArray:
    with open_netcdf(path, decode_times=False, decode_timedelta=False) as dataset:
        if name not in dataset:
            raise InputError(f"it has no variable {name!r}, only {', '.join(map(str, dataset.data_vars))}")
        field = dataset[name].load()
    field = field.squeeze([dim for dim in field.dims if dim not in dims and field.sizes[dim] == 1], drop=True)
    if set(field.dims) != set(dims):
        raise InputError(f"its variable {name!r} has dimensions {field.dims}, not {tuple(dims)}")
    return field.astype(float).where(abs(field) < LARGEST).assign_attrs(field.attrs)


def _checked_model(field: xr.DataArray, name: str, quantity: str) -> xr.DataArray:
    field = field.transpose("start", "lead", "member").dropna("member", how="all")  # padding
    zero = ((field == 0) | field.isnull()).all(["lead", "member"]) & field.notnull().any(["lead", "member"])
    if quantity != "other" and zero.any():
        first = month_name(int(field["start"][zero][0]))
        raise InputError(f"the field of {name} is all zero at {int(zero.sum())} starts, the first in {first}")
    return in_celsius(field, name, quantity)


def in_celsius(field: xr.DataArray, name: str, quantity: str) -> xr.DataArray:
    """Take the unit from the magnitude, since labels are unreliable."""
    if not field.notnull().any():
        raise InputError(f"{name} has only missing values")
    if field.min() == field.max():
        raise InputError(f"{name} is all {'zero' if field.min() == 0 else 'one value'}")
    if quantity == "other":
        return field
    mean = float(field.mean())
    (low, high) = PLAUSIBLE_MEANS[quantity]
    kelvin = quantity == "temperature" and low < mean - KELVIN < high
    if not (kelvin or low < mean < high):
        raise InputError(f"{name} has mean {mean:.4g}, but a Niño 3.4 {quantity} lies between {low} and {high} °C")
    label = str(field.attrs.get("units", ""))
    if quantity == "temperature" and label and kelvin != ("kelvin" in label.lower() or label.endswith("K")):
        warn(f"{name} is labelled {label}, but its mean is {mean:.1f}, so it is read as {'kelvin' if kelvin else '°C'}")
    return field - KELVIN if kelvin else field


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
