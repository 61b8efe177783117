"""The CF conventions' rules for missing data that xarray leaves out: default fills and valid ranges."""

import netCDF4
import numpy as np
import xarray as xr

_UNDECODED = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def as_numbers(part: xr.DataArray) -> xr.DataArray:
    """Floats, with NaN for all that is missing. It stays lazy if it was."""
    if is_undecoded(part):
        part = xr.decode_cf(xr.Dataset({"part": part.variable}), decode_times=False)["part"].assign_coords(part.coords)
    stored = np.dtype(part.encoding.get("dtype", part.dtype))
    scale, offset = (float(part.encoding.get(name, usual)) for name, usual in (("scale_factor", 1), ("add_offset", 0)))
    packed = stored.kind in "iu" and (scale, offset) != (1, 0)
    numbers = part.astype(float)
    as_stored = ((numbers - offset) / scale).round() if packed else numbers

    default = netCDF4.default_fillvals.get(f"{stored.kind}{stored.itemsize}")
    if stored.kind == "f" and default:
        numbers = numbers.where(np.abs(as_stored / default - 1) > 1e-6)
    elif default and stored.itemsize > 1 and "dtype" in part.encoding and part.encoding.get("_FillValue") is None:
        numbers = numbers.where(as_stored != default)

    ends = np.ravel(part.attrs.get("valid_range", ()))
    limits = ends if len(ends) == 2 else [part.attrs.get(name) for name in ("valid_min", "valid_max")]
    for stated, outward in zip(limits, (-1, 1), strict=True):
        if np.asarray(stated).dtype.kind not in "fiu":
            continue
        # A packed variable's range is in packed values, unless its type shows that it was not written so.
        limit = np.asarray(stated).flat[0]
        compared = numbers if limit.dtype.kind == "f" else as_stored
        edge = float(limit.astype(stored) if stored.kind == "f" else limit)
        numbers = numbers.where(outward * (compared - edge) <= 0)
    return numbers


def is_undecoded(part: xr.DataArray) -> bool:
    return any(name in part.attrs for name in _UNDECODED)
