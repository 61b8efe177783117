"""A simulated archive to try pitfit on: temperature forecasts for three stations."""

import numpy as np
import pandas as pd

# The outcomes' bias and spread, in units of the forecast's standard deviation.
STATIONS = {"coast": (0.0, 1.0), "hills": (-0.8, 1.0), "valley": (0.0, 1.7)}
DAYS = 600


def example_archive() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Past forecasts with their outcomes, and the next day's without."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=DAYS + 1)
    frames = []
    for station, (bias, spread) in STATIONS.items():
        mean = 10 - 8 * np.cos(2 * np.pi * np.arange(DAYS + 1) / 365) + rng.normal(0, 3, DAYS + 1)
        sd = rng.uniform(1, 2, DAYS + 1)
        columns = {"mean": mean, "sd": sd, "observed": mean + sd * rng.normal(bias, spread, DAYS + 1)}
        labels = {"date": dates.strftime("%Y-%m-%d"), "station": station}
        frames.append(pd.DataFrame(labels | columns).round(2).assign(data="simulated"))
    table = pd.concat(frames).sort_values(["date", "station"])
    return table[: -len(STATIONS)], table[-len(STATIONS) :].drop(columns="observed")
