"""netCDF with one large variable of text. xarray would pad each string to the longest, at four bytes a character."""

from collections.abc import Sequence
from math import prod
from types import EllipsisType

import netCDF4
import numpy as np
import xarray as xr

from pitfit.formats import netcdf
from pitfit.numerics.arrays import block_slices
from pitfit.storage.atomic import PathName, replacing

STRINGS_AT_ONCE = 1000


def read(path: PathName, name: str) -> xr.Dataset:
    """The file need not have such a variable."""
    dataset = netcdf.read(path, drop_variables=[name])
    with netcdf.reading(None), netCDF4.Dataset(path) as file:
        if (stored := file.variables.get(name)) is None:
            return dataset
        if stored.dtype is str:
            text = np.empty(stored.shape, np.dtypes.StringDType())
            for slab in _slabs(stored.shape):
                text[slab] = stored[slab]
            return dataset.assign({name: (stored.dimensions, text)})
    return netcdf.read(path)  # another program has stored it as characters


def write(dataset: xr.Dataset, path: PathName, name: str) -> None:
    text = dataset[name].to_numpy()
    with replacing(path) as temporary:
        dataset.drop_vars(name).to_netcdf(temporary, engine="netcdf4")
        with netCDF4.Dataset(temporary, "a") as file:
            stored = file.createVariable(name, str, tuple(map(str, dataset[name].dims)))
            for slab in _slabs(text.shape):
                stored[slab] = text[slab].astype(object)


def _slabs(shape: tuple[int, ...]) -> Sequence[slice | EllipsisType]:
    if not shape:
        return [...]
    return block_slices(shape[0], max(1, STRINGS_AT_ONCE // max(prod(shape[1:]), 1)))
