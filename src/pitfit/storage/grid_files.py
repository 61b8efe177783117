"""The header of a netCDF model file. docs/model-files.md describes the format."""

import hashlib

import numpy as np
import xarray as xr

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.storage.array_variables import PREFIX
from pitfit.storage.atomic import PathName
from pitfit.storage.model_files import check_digest, check_version

FORMAT = "pitfit-grid"
VERSION = 4


def with_header(parameters: xr.Dataset) -> xr.Dataset:
    header = {"format": FORMAT, "format_version": VERSION, "written_by": f"pitfit {__version__}"}
    return parameters.assign_attrs(header, sha256=_digest(parameters))


def check_header(stored: xr.Dataset, path: PathName) -> None:
    """Refuse a file that is no model, is too new, or is damaged."""
    if stored.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is netCDF, but not a pitfit model")
    check_version(path, np.asarray(stored.attrs.get("format_version")).tolist(), VERSION)
    check_digest(path, stored.attrs.get("sha256"), _digest(stored))


def _digest(parameters: xr.Dataset) -> str:
    digest = hashlib.sha256(str(parameters.attrs.get("settings")).encode())
    for name in sorted(map(str, parameters.data_vars)):
        values = parameters[name].to_numpy()
        if name.startswith(PREFIX):
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
        elif values.dtype.kind in "fiu":
            digest.update(np.nan_to_num(values, nan=-1).astype("<f8").tobytes())
        else:
            for text in values.flat:
                digest.update(f"{text}\n".encode())
    return digest.hexdigest()
