"""The CF conventions' rules for missing data that xarray leaves out: default fills and valid ranges."""

from typing import Any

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
    ends = np.ravel(part.attrs.get("valid_range", ()))
    limits: list[Any] = list(ends) if len(ends) == 2 else [part.attrs.get(name) for name in ("valid_min", "valid_max")]
    limits = [np.asarray(limit).flat[0] if np.asarray(limit).dtype.kind in "fiu" else None for limit in limits]
    if _is_unsigned(part, stored, limits):
        signed, stored = stored, np.dtype(f"u{stored.itemsize}")
        limits = [limit.view(stored) if limit is not None and limit.dtype == signed else limit for limit in limits]
        # xarray may have left the upper half of the values negative.
        wrapped = (as_stored < 0) * 2.0 ** (8 * stored.itemsize)
        as_stored = as_stored + wrapped
        numbers = numbers + wrapped * scale

    default = netCDF4.default_fillvals.get(f"{stored.kind}{stored.itemsize}")
    if stored.kind == "f" and default:
        numbers = numbers.where(np.abs(as_stored / default - 1) > 1e-6)
    elif default and stored.itemsize > 1 and "dtype" in part.encoding and part.encoding.get("_FillValue") is None:
        numbers = numbers.where(as_stored != default)

    for limit, outward in zip(limits, (-1, 1), strict=True):
        if limit is None:
            continue
        # A packed variable's range is in packed values, unless its type shows that it was not written so.
        compared = numbers if limit.dtype.kind == "f" else as_stored
        edge = float(limit.astype(stored) if stored.kind == "f" else limit)
        numbers = numbers.where(outward * (compared - edge) <= 0)
    return numbers


def _is_unsigned(part: xr.DataArray, stored: np.dtype, limits: list[Any]) -> bool:
    """Whether a signed type holds unsigned values: if it says so, or is a byte whose valid range does (CF 2.2)."""
    if stored.kind == "i" and str((part.encoding | part.attrs).get("_Unsigned")).lower() == "true":
        return True
    are_whole = all(limit is not None and limit.dtype.kind != "f" for limit in limits)
    return bool(stored == np.int8 and are_whole and limits[0] >= 0 and limits[1] > 127)


def is_undecoded(part: xr.DataArray) -> bool:
    return any(name in part.attrs for name in _UNDECODED)
