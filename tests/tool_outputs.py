"""Simulated forecasts in pitfit's plain layout, and the same as other tools would write them."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
PLAIN = [f"q{level}" for level in LEVELS]


def windows(count=40, horizon=3, stride=2, series=("a", "b"), freq="D", seed=0):
    """Rolling forecasts that run one standard deviation low, and widen with their lead."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2015-01-01", periods=count * stride + horizon + 1, freq=freq)
    parts = []
    for name in series:
        truth = rng.normal(50, 10, len(times)).round(3)
        start, lead = np.repeat(np.arange(count) * stride, horizon), np.tile(np.arange(1, horizon + 1), count)
        sd = np.sqrt(lead)
        mean = (truth[start + lead] - sd * rng.normal(1, 1, len(sd))).round(3)
        columns = {
            "site": name,
            "issue_time": times[start],
            "valid_time": times[start + lead],
            "observed": truth[start + lead],
        }
        parts.append(pd.DataFrame(columns | {f"q{level}": mean + sd * ndtri(level) for level in LEVELS}))
    return pd.concat(parts, ignore_index=True)


def actuals(plain, series, time, value):
    table = plain[["site", "valid_time", "observed"]].drop_duplicates()
    return table.set_axis([series, time, value], axis=1)


def hub_rows(weeks=40, seed=0):
    """One team's forecasts in every type of row, half of what they should be, and their outcomes."""
    rng, rows = np.random.default_rng(seed), []
    dates = pd.date_range("2023-01-07", periods=weeks + 1, freq="7D").strftime("%Y-%m-%d")
    truth = rng.uniform(200, 400, weeks + 1).round(1)
    for week in range(weeks):
        mean = truth[week + 1] / 2 + rng.normal(0, 10)
        labels = {
            "reference_date": dates[week],
            "target": "hosp",
            "horizon": 1,
            "location": "06",
            "target_end_date": dates[week + 1],
        }
        cells = [("quantile", level, mean + 10 * ndtri(level)) for level in LEVELS]
        cells += [("mean", np.nan, mean), ("median", np.nan, mean)]
        cells += [("sample", number, mean + 10 * z) for number, z in enumerate(rng.normal(size=6))]
        cells += [("cdf", at, ndtr((at - mean) / 10)) for at in range(100, 450, 25)]
        rows += [labels | {"output_type": kind, "output_type_id": at, "value": value} for kind, at, value in cells]
    outcomes = pd.DataFrame({"target_end_date": dates, "target": "hosp", "location": "06", "observation": truth})
    return pd.DataFrame(rows), outcomes
