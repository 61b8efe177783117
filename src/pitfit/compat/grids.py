"""The parameters of a netCDF model file of version 1, in the form of later versions."""

import json

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pitfit.storage.records import Record, as_json

_VERSION_1_FIT = ("z", "w", "width", "spread_factor", "sink", "tail_scale")


def migrated_parameters(stored: xr.Dataset) -> xr.Dataset:
    """Version 1 held only probit-gp and dressing, as a variable for each of their numbers."""
    if stored.attrs["format_version"] > 1:
        return stored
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
