"""Opening GRIB, through cfgrib. A file is a run of messages, which may be of any fields, levels and members."""

import logging
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.table import tidy

# A control and its perturbed members differ in these, and are one ensemble.
MEMBER_KEYS = ["dataType", "marsType"]


def open_grib(path: Path, wanted: str | None = None) -> xr.Dataset:
    """Open a GRIB file. If its fields do not fit together, only the `wanted` one is read."""
    try:
        import_module("cfgrib.xarray_plugin")
        from cfgrib.dataset import DatasetBuildError
    except (ImportError, RuntimeError):
        raise InputError("it is GRIB, which needs an extra; install pitfit[grib]") from None

    logging.getLogger("cfgrib").addHandler(logging.NullHandler())
    try:
        try:
            return _opened(path, {})
        except DatasetBuildError:
            return _opened(path, _choice(_fields(path), wanted))
    except InputError:
        raise
    except Exception as error:  # ecCodes has dozens of its own, and cfgrib adds more
        raise InputError(
            f"it is GRIB that is damaged, or that mixes grids ({str(error).splitlines()[0][:200]})"
        ) from None


def _opened(path: Path, keys: dict[str, Any]) -> xr.Dataset:
    from cfgrib.xarray_plugin import CfGribBackend

    def opened(**options: Any) -> xr.Dataset:
        # With no index path, nothing is written beside the input.
        options |= {"indexpath": "", "errors": "raise", "filter_by_keys": keys, "ignore_keys": MEMBER_KEYS}
        return xr.open_dataset(path, engine=CfGribBackend, decode_timedelta=True, **options)

    dataset = opened(read_keys=["forecastMonth", "indexingDate"])
    attrs = next(iter(dataset.data_vars.values())).attrs
    if "GRIB_forecastMonth" not in attrs:
        return dataset
    # A monthly mean's step runs to the end of its month, and a lagged ensemble's members start on several days.
    return opened(time_dims=("indexing_time" if "GRIB_indexingDate" in attrs else "time", "forecastMonth"))


def _fields(path: Path) -> dict[str, list[dict[str, Any]]]:
    """By the name that cfgrib gives each variable, the keys that pick it at each kind of level and of step."""
    from cfgrib.messages import FileStream

    fields: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for _, message in FileStream(str(path), errors="raise").items():
        name = message["shortName"] if message["cfVarName"] in ("unknown", "~") else message["cfVarName"]
        keys = {key: message[key] for key in ("paramId", "typeOfLevel", "stepType")}
        if keys not in fields[tidy(name)]:
            fields[tidy(name)].append(keys)
    return fields


def _choice(fields: dict[str, list[dict[str, Any]]], wanted: str | None) -> dict[str, Any]:
    name = next(iter(fields)) if len(fields) == 1 else tidy(wanted or "")
    if name not in fields:
        raise InputError(f"it is GRIB with the fields {', '.join(fields)}; choose one with --value")
    if len(fields[name]) > 1:
        kinds = " and ".join(f"{keys['typeOfLevel']} ({keys['stepType']})" for keys in fields[name])
        raise InputError(f"it is GRIB that has {name} on {kinds}; copy out one of them with ecCodes' grib_copy")
    return fields[name][0]
