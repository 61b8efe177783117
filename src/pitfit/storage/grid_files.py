"""The header of a netCDF model file, and the migration from version 1. docs/model-files.md describes the format."""

import hashlib
import json

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.storage.array_variables import PREFIX
from pitfit.storage.atomic import PathName
from pitfit.storage.model_files import check_digest, check_version
from pitfit.storage.records import Record, as_json

FORMAT = "pitfit-grid"
VERSION = 4
_VERSION_1_FIT = ("z", "w", "width", "spread_factor", "sink", "tail_scale")


def with_header(parameters: xr.Dataset) -> xr.Dataset:
    header = {"format": FORMAT, "format_version": VERSION, "written_by": f"pitfit {__version__}"}
    return parameters.assign_attrs(header, sha256=_digest(parameters))


def checked(stored: xr.Dataset, path: PathName) -> xr.Dataset:
    """The parameters, in today's version."""
    if stored.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is netCDF, but not a pitfit model")
    check_version(path, np.asarray(stored.attrs.get("format_version")).tolist(), VERSION)
    check_digest(path, stored.attrs.get("sha256"), _digest(stored))
    parameters = _from_version_1(stored) if stored.attrs["format_version"] == 1 else stored
    return parameters.assign(fit=parameters["fit"].astype(np.dtypes.StringDType(), copy=False))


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


def _from_version_1(stored: xr.Dataset) -> xr.Dataset:
    """Version 1 held only probit-gp and dressing, as a variable for each of their numbers."""
    old = json.loads(stored.attrs["settings"])
    dims = stored["status"].dims
    bounds = {"lower": old["lower"], "upper": old["upper"]}
    arrays = {str(name): part.transpose(*dims, ...).to_numpy() for name, part in stored.data_vars.items()}
    fits = np.full(stored["status"].shape, "", dtype=object)
    for point in np.ndindex(fits.shape):
        if arrays["status"][point] == 0:
            fits[point] = as_json(_version_1_fit({name: values[point] for name, values in arrays.items()}, bounds))
    settings = old | {"by": list(dims), "reading": {"hints": old["hints"]}}
    return stored.drop_vars(_VERSION_1_FIT).assign(fit=(dims, fits)).assign_attrs(settings=json.dumps(settings))


def _version_1_fit(point: Record, bounds: Record) -> Record:
    dressing = {name: point[name] for name in ("width", "spread_factor", "sink")}
    base = bounds | {
        "ensemble": None if np.isnan(point["width"]) else {"form": "dressing"} | dressing | bounds,
        "tail_scale": None if np.isnan(point["tail_scale"]) else point["tail_scale"],
    }
    # Only the gain's 90% interval was kept, so its quantiles run straight to each end of that.
    steps = np.linspace(-3, 3, 61) / ndtri(0.95)
    mean = point["predicted"]
    reach = np.where(steps < 0, mean - point["predicted_low"], point["predicted_high"] - mean)
    calibration = {
        "method": "probit-gp",
        "density": {"form": "probit-spline", "z": point["z"], "w": point["w"]},
        "gain": {"mean": mean, "sd": point["predicted_sd"], "ei": None, "quantiles": mean + steps * reach},
        "uncertainty": None,
        "n": int(point["n"]),
        "effective_n": point["effective_n"],
        "details": {} if np.isnan(point["half_life"]) else {"half_life": point["half_life"]},
    }
    return {"base": base, "calibration": calibration}
