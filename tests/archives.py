"""Simulated archives for the command's tests. Outcomes run one standard deviation above the forecast."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def table(kind="normal", count=200, bias=1.0, seed=0):
    rng = np.random.default_rng(seed)
    mean, sd = rng.normal(10, 3, count).round(2), rng.uniform(1, 2, count).round(2)
    observed = (mean + sd * rng.normal(bias, 1, count)).round(2)
    frame = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=count).strftime("%Y-%m-%d"), "site": "06"})
    forecasts = {
        "pit": {"pit": ndtr((observed - mean) / sd)},
        "normal": {"mean": mean, "sd": sd},
        "members": {f"m{number}": rng.normal(mean, sd).round(2) for number in range(1, 13)},
        "quantiles": {f"q{level}": mean + sd * ndtri(level) for level in LEVELS},
    }[kind]
    return frame.assign(**forecasts, **({} if kind == "pit" else {"observed": observed}))


def daily(count, rng):
    """Forecasts with no outcomes yet."""
    return pd.DataFrame(
        {"date": pd.date_range("2001-01-01", periods=count), "mean": rng.normal(10, 3, count), "sd": 1.0}
    )


def grid(calendar="standard", times=120):
    """The bias is −1 in the south and 1 in the north. One point is all missing."""
    rng = np.random.default_rng(0)
    dims, shape = ("lat", "time", "lon"), (2, times, 3)
    mean = rng.normal(10, 3, shape)
    observed = rng.normal(mean + np.array([-1, 1])[:, None, None])
    mean[0, :, 0] = observed[0, :, 0] = np.nan
    coords = {
        "lat": ("lat", [-10.5, 10.5], {"units": "degrees_north"}),
        "lon": [0, 120, 240],
        "time": xr.date_range("2001-01-01", periods=times, calendar=calendar),
        "height": 2.0,
    }
    variables = {"mean": (dims, mean, {"units": "K"}), "sd": (dims, np.ones(shape)), "observed": (dims, observed)}
    return xr.Dataset(variables, coords, {"title": "simulated"})
