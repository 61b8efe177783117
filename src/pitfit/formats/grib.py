"""Opening GRIB, through cfgrib."""

import logging
from pathlib import Path
from typing import Any

import xarray as xr

from pitfit.errors import InputError


def open_grib(path: Path) -> xr.Dataset:
    try:
        from cfgrib.xarray_plugin import CfGribBackend
    except (ImportError, RuntimeError):
        raise InputError("it is GRIB, which needs an extra; install pitfit[grib]") from None

    def opened(**options: Any) -> xr.Dataset:
        # With no index path, nothing is written beside the input.
        return xr.open_dataset(
            path, engine=CfGribBackend, indexpath="", errors="raise", decode_timedelta=True, **options
        )

    logging.getLogger("cfgrib").addHandler(logging.NullHandler())
    try:
        dataset = opened(read_keys=["forecastMonth", "indexingDate"])
        keys = next(iter(dataset.data_vars.values())).attrs
        if "GRIB_forecastMonth" not in keys:
            return dataset
        # A monthly mean's step runs to the end of its month, and a lagged ensemble's members start on several days.
        return opened(time_dims=("indexing_time" if "GRIB_indexingDate" in keys else "time", "forecastMonth"))
    except Exception as error:  # ecCodes has dozens of its own, and cfgrib adds more
        raise InputError(f"it is GRIB that is damaged, or that mixes grids or levels ({str(error)[:200]})") from None
