"""Opening and writing netCDF."""

import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.formats.signatures import is_netcdf, is_web_page
from pitfit.storage.atomic import PathName, replacing

# A file's forecasts are held in memory as 64-bit floats, a few times over.
MAX_VALUES = 500_000_000


def open_netcdf(path: PathName, **options: Any) -> xr.Dataset:
    """Open lazily. A file that is not sound netCDF gets an error that says what it is instead."""
    if not is_netcdf(path):
        if not Path(path).stat().st_size:
            raise InputError("it is empty, not netCDF")
        raise InputError("it is a web page, not netCDF" if is_web_page(path) else "it is not netCDF")
    try:
        with warnings.catch_warnings():
            # Two fill values are common, and masking both is right.
            warnings.filterwarnings("ignore", ".*multiple fill values")
            dataset = xr.open_dataset(path, engine="netcdf4", **options)
    except OSError as error:
        raise InputError(f"it is damaged or incomplete netCDF ({error.strerror})") from None
    # The classic format reads the missing end of a cut file as zeros, without complaint.
    stored = sum(part.size * part.encoding.get("dtype", part.dtype).itemsize for part in _numeric(dataset))
    with open(path, "rb") as file:
        if file.read(3) == b"CDF" and Path(path).stat().st_size < stored:
            dataset.close()
            raise InputError("it is cut short: its header describes more data than it holds")
    return dataset


def read(path: PathName) -> xr.Dataset:
    with open_netcdf(path) as dataset:
        return dataset.load()


def read_forecasts(path: Path) -> xr.Dataset:
    """A user's file. Leads stay numbers with units."""
    try:
        try:
            dataset = open_netcdf(path, decode_timedelta=False)
        except ValueError:  # times such as "months since" have no dates, but still have an order
            dataset = open_netcdf(path, decode_timedelta=False, decode_times=False)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    with dataset:
        if (size := sum(part.size for part in dataset.data_vars.values())) > MAX_VALUES:
            raise InputError(
                f"{path} has {size:,} values, and the limit is {MAX_VALUES:,}; "
                "split it by region, or call pitfit.fit_grid on a chunked dataset"
            )
        return dataset.load()


def write(dataset: xr.Dataset, path: PathName) -> None:
    with replacing(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")


def write_result(dataset: xr.Dataset, path: PathName, step: str) -> None:
    """Write an intermediate, adding `step` to the history that it inherited."""
    history = [*filter(None, [dataset.attrs.get("history")]), f"pitfit {__version__}: {step}"]
    write(dataset.assign_attrs(history="\n".join(history)), path)


def _numeric(dataset: xr.Dataset) -> list[xr.Variable]:
    return [part for part in dataset.variables.values() if part.dtype.kind in "fiu"]
