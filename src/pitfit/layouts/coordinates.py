"""Coordinates match by value, whatever their units."""

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.units import conversion, units_of

# What stands for the unit of a coordinate whose type is a length of time.
DURATION = "timedelta"


def coordinate_units(part: xr.DataArray) -> str:
    if part.dtype.kind == "m":
        return DURATION
    return units_of(part) if part.dtype.kind in "fiu" and " since " not in units_of(part) else ""


def in_units(part: xr.DataArray, wanted: str, source: str) -> np.ndarray:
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
