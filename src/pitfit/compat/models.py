"""A whole model of version 1, 2 or 3 in the form of version 4: its record, or the variables of its netCDF file."""

import json

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pitfit.compat.migration import migrated_fit
from pitfit.compat.readings import from_reading
from pitfit.storage.records import Record, as_json

_VERSION_1_FIT = ("z", "w", "width", "spread_factor", "sink", "tail_scale")


def migrated_model(record: Record) -> Record:
    """The content of a JSON file. One that is of version 4 already is given back as it is."""
    if "reading" not in record:
        return record
    groups = [{"key": group["key"]} | migrated_fit(group) for group in record["groups"]]
    # Only the keys were kept of the groups that have no fit.
    unfitted = [{"key": key, "status": "too_few_cases", "n": 0} for key in record["reading"].get("too_short", ())]
    return migrated_settings(record) | {"groups": groups, "unfitted": record.get("unfitted") or unfitted}


def migrated_settings(record: Record) -> Record:
    """The `settings` of a netCDF file, with a schema and a history in place of any `reading`."""
    if "reading" not in record:
        return record
    return record | from_reading(record["kind"], record["reading"])


def migrated_parameters(stored: xr.Dataset) -> xr.Dataset:
    """Version 1 held only probit-gp and dressing, as a variable for each of their numbers."""
    if stored.attrs["format_version"] > 1:
        return stored
    old = json.loads(stored.attrs["settings"])
    dims = stored["status"].dims
    bounds = {"lower": old["lower"], "upper": old["upper"]}
    arrays = {str(name): part.transpose(*dims, ...).to_numpy() for name, part in stored.data_vars.items()}
    fits = np.full(stored["status"].shape, "", dtype=object)
    for group in np.ndindex(fits.shape):
        if arrays["status"][group] == 0:
            fits[group] = as_json(_version_1_fit({name: values[group] for name, values in arrays.items()}, bounds))
    settings = old | {"by": list(dims), "reading": {"hints": old["hints"]}}
    return stored.drop_vars(_VERSION_1_FIT).assign(fit=(dims, fits)).assign_attrs(settings=json.dumps(settings))


def _version_1_fit(group: Record, bounds: Record) -> Record:
    dressing = {name: group[name] for name in ("width", "spread_factor", "sink")}
    base = bounds | {
        "ensemble": None if np.isnan(group["width"]) else {"form": "dressing"} | dressing | bounds,
        "tail_scale": None if np.isnan(group["tail_scale"]) else group["tail_scale"],
    }
    # Only the gain's 90% interval was kept, so its quantiles run straight to each end of that.
    steps = np.linspace(-3, 3, 61) / ndtri(0.95)
    mean = group["predicted"]
    reach = np.where(steps < 0, mean - group["predicted_low"], group["predicted_high"] - mean)
    calibration = {
        "method": "probit-gp",
        "density": {"form": "probit-spline", "z": group["z"], "w": group["w"]},
        "gain": {"mean": mean, "sd": group["predicted_sd"], "ei": None, "quantiles": mean + steps * reach},
        "uncertainty": None,
        "n": int(group["n"]),
        "effective_n": group["effective_n"],
        "details": {} if np.isnan(group["half_life"]) else {"half_life": group["half_life"]},
    }
    return {"base": base, "calibration": calibration}
