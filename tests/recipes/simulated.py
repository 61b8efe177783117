"""The simulated daily series that the recipes are run on."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HISTORY = 500
WEEKS = 40


def all_series():
    rng = np.random.default_rng(2026)
    count = HISTORY + 7 * WEEKS
    times = pd.date_range("2021-01-04", periods=count)
    week = np.array([3, 4, 3, 2, 0, -5, -7])[times.day_of_week]
    values = {
        "normal": 100 + week + lfilter([1], [1, -0.6], rng.normal(0, 3, count)),
        "skewed": (25 + week) * rng.lognormal(0, 0.5, count),
        "wandering": 100 + week + rng.normal(0, 0.7, count).cumsum() + 2 * rng.standard_t(3, count),
    }
    return {name: pd.Series(own.round(2), times, name="y") for name, own in values.items()}


def variables(history):
    """As the manual names them."""
    return {"y": history, "series": pd.DataFrame({"unique_id": "a", "ds": history.index, "y": history.to_numpy()})}


def later_weeks(whole):
    """The history at each new forecast."""
    return [whole[: HISTORY + 7 * week] for week in range(WEEKS)]
