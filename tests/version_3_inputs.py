"""The simulated inputs of those kept models that have learnt from later outcomes. They must never be changed."""

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.date_range("2020-01-01", periods=50)
FITTED = 40


def wobble(*shape):
    """About standard normal, and the same with any version of NumPy."""
    places = np.arange(1, np.prod(shape) + 1).reshape(shape)
    return sum(np.sin(places * places * step) for step in (0.37, 1.13, 2.71, 4.19)) * 0.7


def shared_grid():
    mean, noise = wobble(2, len(DAYS), 3, 4)
    observed = mean + np.linspace(0, 2, 12).reshape(3, 4) + 0.5 * noise + 0.2 * noise.cumsum(axis=0)
    dims = "time", "lat", "lon"
    variables = {"mean": (dims, mean), "sd": (dims, np.ones(mean.shape)), "observed": (dims, observed)}
    return xr.Dataset(variables, {"time": DAYS, "lat": range(3), "lon": range(4)}).round(3)


def series():
    return shared_grid().isel(lat=0, drop=True).to_dataframe().reset_index().rename(columns={"lon": "site"})


def newcomer():
    """The last of four teams first forecasts after the fit, and another skips every fifth day."""
    outcomes = series()[["time", "site", "observed"]]
    noise = wobble(4, len(outcomes))
    teams = pd.concat(
        outcomes.assign(model=name, point=outcomes["observed"] + sd * own)
        for name, sd, own in zip("abcd", (0.5, 1, 2, 0.3), noise, strict=True)
    )
    is_absent = (teams["model"] == "d") & (teams["time"] < DAYS[FITTED])
    is_absent |= (teams["model"] == "b") & (teams["time"].dt.day % 5 == 0)
    return teams[~is_absent].round({"point": 3}).reset_index(drop=True)


def between(data, start, end):
    if isinstance(data, xr.Dataset):
        return data.isel(time=slice(start, end))
    return data[data["time"].isin(DAYS[start:end])]


def later_numbers(model, data):
    """The forecasts of the last days, after an update and with their outcomes beside them."""
    found = model.update(between(data, FITTED, FITTED + 5)).apply(between(data, FITTED + 5, None))
    return np.concatenate([np.ravel(found[name]) for name in ("mean", "sd", "point") if name in found])
