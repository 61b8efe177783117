"""Observations at the forecasts' own coordinates. They are picked out, and never regridded."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.archive.archive import plain_key
from pitfit.errors import InputError
from pitfit.formats.cf_times import is_dates
from pitfit.formats.labels import array_labels
from pitfit.formats.units import conversion, units_of
from pitfit.layouts.datasets.pairing import ABSENT, taken

# What stands for the unit of a coordinate whose type is a length of time.
DURATION = "timedelta"

# The forecasts may have these where the observations do not, since they tell forecasts apart and not stations.
FORECASTER_AXES = ("model", "model_id", "forecaster", "system", "origin", "source", "experiment")
# In degrees, well under any grid's step and over the rounding of 32 bits.
SAME_COORDINATE = 1e-4


def coordinate_units(part: xr.DataArray) -> str:
    """A coordinate's units, or nothing if it has none or holds dates."""
    if part.dtype.kind == "m":
        return DURATION
    return units_of(part) if part.dtype.kind in "fiu" and " since " not in units_of(part) else ""


def in_units(part: xr.DataArray, wanted: str, source: str) -> np.ndarray:
    """A coordinate's values, converted to the units that are `wanted`."""
    values = part.to_numpy()
    own = coordinate_units(part)
    if not wanted or not own or own == wanted:
        return values
    change = conversion(*("seconds" if units == DURATION else units for units in (own, wanted)))
    if change is None:
        raise InputError(f"{source}: {part.name} is in {own}, but the model's is in {wanted}")
    if change == (1, 0) and DURATION not in (own, wanted):
        return values
    numbers = values / np.timedelta64(1, "s") if own == DURATION else values.astype(str).astype(float)
    converted = np.char.mod("%.10g", numbers * change[0] + change[1]).astype(float)
    return np.rint(converted * 1e6).astype("timedelta64[us]") if wanted == DURATION else converted


def at_coordinates(
    observations: xr.DataArray,
    forecasts: xr.Dataset,
    dims: Sequence[Hashable],
    time_dims: Sequence[Hashable],
    source: str,
) -> xr.DataArray:
    """The observations at the forecasts' coordinates along `dims`. Their own `time_dims` are left alone."""
    pairs = {}
    for dim in dims:
        alike = [
            one for one in observations.dims if one not in time_dims and _are_alike(observations[one], forecasts[dim])
        ]
        if alike:
            pairs[alike[0]] = dim
        elif forecasts.sizes[dim] > 1 and str(dim).lower() not in FORECASTER_AXES:
            raise InputError(f"{source}: {observations.name} has no dimension {dim}, which the forecasts have")
    for dim in (dim for dim in observations.dims if dim not in (*time_dims, *pairs)):
        single = [one for one in forecasts.coords.values() if not one.ndim and _are_alike(observations[dim], one)]
        if single:
            observations = observations.isel(
                {dim: _positions(observations[dim], single[0].expand_dims("one"), source)[0]}
            )
        elif observations.sizes[dim] > 1:
            raise InputError(f"{source}: {observations.name} has the dimension {dim}, which the forecasts do not")
        else:
            observations = observations.isel({dim: 0})

    further = {
        name: coord
        for name, coord in observations.coords.items()
        if name not in pairs and not {*coord.dims} & {*time_dims}
    }
    for own, dim in pairs.items():
        if own in observations.coords and dim in forecasts.coords:
            positions = _positions(observations[own], forecasts[dim], source)
        elif observations.sizes[own] == forecasts.sizes[dim]:
            positions = np.arange(forecasts.sizes[dim])
        else:
            raise _differing(source, dim)
        if own != dim or not np.array_equal(positions, np.arange(observations.sizes[own])):
            further = {
                name: taken(coord, own, positions, (dim,)) if own in coord.dims else coord
                for name, coord in further.items()
                if coord.dtype.kind in "fiu"
            }
            observations = taken(observations, own, positions, (dim,))
    _check_further(further, forecasts, source)
    return observations


def axis_of(coord: xr.DataArray) -> str | None:
    """Whether a coordinate is the "latitude" or the "longitude", or None if it is neither."""
    name = str(coord.name).lower()
    said = f"{coord.attrs.get('standard_name')} {units_of(coord)}".lower()
    if name in ("lat", "latitude") or said.startswith("latitude ") or said.endswith(("degree_north", "degrees_north")):
        return "latitude"
    if name in ("lon", "longitude") or said.startswith("longitude ") or said.endswith(("degree_east", "degrees_east")):
        return "longitude"
    return None


def _are_alike(one: xr.DataArray, other: xr.DataArray) -> bool:
    return str(one.name).lower() == str(other.name).lower() or (axis_of(one) or "") == axis_of(other)


def _positions(theirs: xr.DataArray, ours: xr.DataArray, source: str) -> np.ndarray:
    """The position of each of `ours` among `theirs`. Stations may be lacking, but a grid must hold all of ours."""
    axis = axis_of(ours)
    if not axis and str(ours.name).lower() not in ("x", "y", "rlat", "rlon"):
        values = in_units(theirs, coordinate_units(ours), source)
        own, wanted = (pd.Index(plain_key(tuple(array_labels(part)))) for part in (values, ours.to_numpy()))
        if not own.is_unique:
            raise InputError(f"{source} has the {theirs.name} {own[own.duplicated()][0]} more than once")
        positions = own.get_indexer(wanted)
        if (positions == ABSENT).all():
            raise InputError(f"{source} has no {theirs.name} that the forecasts have, such as {wanted[0]}")
        return positions
    own, wanted = (part.to_numpy().astype(float) for part in (theirs, ours))
    if not axis:
        own = in_units(theirs, coordinate_units(ours), source).astype(float)
    distances = own - wanted[:, None]
    distances = np.abs((distances + 180) % 360 - 180 if axis == "longitude" else distances)
    positions = distances.argmin(axis=1)
    tolerance = SAME_COORDINATE if axis else 1e-6 * np.abs(wanted).max()
    own_gaps, wanted_gaps = (np.diff(np.unique(values)) for values in (own, wanted))
    finer = len(wanted_gaps) > 0 and own_gaps.min(initial=np.inf) < 0.75 * wanted_gaps.min()
    if (distances.min(axis=1) > tolerance).any() or finer:
        raise _differing(source, ours.name)
    return positions


def _check_further(coords: dict[Hashable, xr.DataArray], forecasts: xr.Dataset, source: str) -> None:
    """Refuse observations that differ in a level, or in the latitudes of a grid whose axes are only numbered."""
    for theirs in coords.values():
        for ours in forecasts.coords.values():
            comparable = {*theirs.dims} == {*ours.dims} and theirs.dtype.kind in "fiu" and ours.dtype.kind in "fiu"
            if not comparable or not _are_alike(theirs, ours) or is_dates(ours):
                continue
            if ours.ndim and (not axis_of(ours) or (ours.ndim == 1 and ours.dims[0] in forecasts.coords)):
                continue  # labelled stations are known by their labels
            if (
                not ours.ndim
                and not axis_of(ours)
                and not any(word in str(ours.name).lower() for word in ("lev", "isobaric", "depth", "pressure"))
            ):
                continue
            values = (
                theirs.variable
                if axis_of(ours)
                else theirs.variable.copy(data=in_units(theirs, coordinate_units(ours), source))
            )
            distance = values - ours.variable
            if (
                np.abs((distance + 180) % 360 - 180 if axis_of(ours) == "longitude" else distance) > SAME_COORDINATE
            ).any():
                raise _differing(source, ours.name)


def _differing(source: str, name: Hashable) -> InputError:
    return InputError(
        f"{source} and the forecasts differ in {name}, and pitfit does not regrid; bring them to one grid first"
    )
