"""Hindcasts in netCDF files, checked and brought to one layout."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.formats.netcdf import open_netcdf
from pitfit.numerics.arrays import Ints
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
    field = read_variable(path, layout["variable"], list(names))
    months = decode_months(field[layout["start"]])
    wanted = _starts_wanted(months, *starts)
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


def _starts_wanted(months: Ints, first: str, last: str) -> Ints:
    """The starts from `first` to `last` at the file's own spacing, such as every third month. None may be lacking."""
    spacing = int(np.gcd.reduce(np.diff(np.sort(months)))) or 1
    wanted = month_range(first, last)[::spacing]
    if len(lacking := np.setdiff1d(wanted, months)):
        apart = f", {spacing} months apart" if spacing > 1 else ""
        raise InputError(
            f"its start axis lacks {month_name(lacking[0])}: it has {len(months)} starts{apart}, "
            f"from {month_name(months.min())} to {month_name(months.max())}"
        )
    return wanted


def _text(label: Any) -> str:
    return (label.decode() if isinstance(label, bytes) else str(label)).strip()


def read_variable(path: PathName, name: str, dims: list[str]) -> xr.DataArray:
    """A netCDF variable with just these dimensions, its times undecoded and its fill values missing."""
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
