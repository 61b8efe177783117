"""Simulated archives that several tests use."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

import pitfit

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def table(kind="normal", count=200, bias=1.0, seed=0):
    """Outcomes run `bias` standard deviations above the forecast."""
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


def dated(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(date=pd.date_range("2020-01-01", periods=len(frame)))


def member_columns(values):
    return {f"m{number}": column for number, column in enumerate(values.T, 1)}


def standard_normal(observed, **times):
    return pitfit.Cases.of("normal", np.tile([0.0, 1.0], (len(observed), 1)), observed, **times)


def season(frame):
    return 1.5 * np.cos(2 * np.pi * frame["date"].dt.day_of_year / 365.25), 1


def station(rng, units="degC", count=60):
    members = rng.normal(10, 3, (count, 1)) + rng.normal(size=(count, 5))
    observed = members.mean(axis=1) + rng.normal(1, 1, count)
    return xr.Dataset(
        {"t2m": (("time", "member"), members, {"units": units}), "obs": ("time", observed, {"units": units})},
        {"time": xr.date_range("2020-01-01", periods=count)},
    )
