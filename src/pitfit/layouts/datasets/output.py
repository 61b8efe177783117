"""Putting results back into the Dataset that their forecasts came from."""

from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.fits.outputs import Request
from pitfit.formats.cf_missing import is_undecoded
from pitfit.layouts.datasets.forecasts import VALUE, DatasetForecasts

# Packing and valid ranges were chosen for the old values, and the new ones may not fit them.
PACKING = ("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max", "actual_range")
PACKING_AND_TYPE = (*PACKING, "dtype", "_FillValue", "missing_value", "_Unsigned")


def with_results(forecasts: DatasetForecasts, results: xr.DataArray, request: Request) -> xr.Dataset:
    """The dataset with `results` in place of the forecasts, and all else as it was."""
    if request.names:
        return _with_requested(forecasts, results, request)
    output = forecasts.as_given.copy()
    for at, name in enumerate(map(forecasts.spelling, forecasts.columns.names)):
        if forecasts.axis is None:
            new = results.isel({VALUE: at})
        else:
            new = forecasts.in_axis_order(results).rename({VALUE: forecasts.axis})
        output[name] = _like(forecasts.as_given[name], new)
    return output


def _like(old: xr.DataArray, new: xr.DataArray) -> xr.Variable:
    packed = is_undecoded(old) or old.dtype.kind != "f" or np.dtype(old.encoding.get("dtype", old.dtype)).kind != "f"
    same_shape = new.ndim == old.ndim
    outdated = PACKING if same_shape and not packed else PACKING_AND_TYPE
    attrs = {name: value for name, value in old.attrs.items() if name not in outdated}
    encoding = {name: value for name, value in old.encoding.items() if name not in outdated}
    new = new.transpose(*old.dims, ...).astype(float if packed else old.dtype)
    return xr.Variable(new.dims, new.data, attrs, encoding if same_shape else {})


def _with_requested(forecasts: DatasetForecasts, results: xr.DataArray, request: Request) -> xr.Dataset:
    names = list(map(forecasts.spelling, forecasts.columns.names))
    axis = forecasts.axis
    old = forecasts.dataset[names[0]]
    projection = {key: value for key, value in (old.encoding | old.attrs).items() if key == "grid_mapping"}
    meaning = {key: value for key, value in old.attrs.items() if key in ("units", "standard_name", "cell_methods")}
    output = forecasts.as_given.drop_vars(names)
    if axis is not None and not any(axis in part.dims for part in output.data_vars.values()):
        output = output.drop_dims([axis], errors="ignore")

    def add(name: str, dim: str, labels: tuple[float, ...], columns: slice, attrs: dict[str, Any]) -> xr.Dataset:
        if clashes := {name, dim} & {*output.variables}:
            raise InputError(
                f"{forecasts.source} already has a variable {min(clashes)!r}, which the output would replace"
            )
        new = results.isel({VALUE: columns}).rename({VALUE: dim}).transpose(*forecasts.dims, dim)
        return output.assign_coords({dim: list(labels)}).assign({name: (new.dims, new.data, attrs)})

    count = len(request.quantiles)
    if request.scenarios:
        output = add("forecast", "member", tuple(range(1, count + 1)), slice(count), meaning | projection)
    elif request.quantiles:
        output = add("forecast", "quantile", request.quantiles, slice(count), meaning | projection)
    if request.thresholds:
        output = add(
            "probability_above", "threshold", request.thresholds, slice(count, None), {"units": "1"} | projection
        )
    return output
