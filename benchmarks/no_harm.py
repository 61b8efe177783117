"""What `check` does to simulated forecasts that are right already. See docs/standings.md."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pitfit

ARCHIVES = 100
CASES = 300


def calibrated(kind: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    count = ARCHIVES * CASES
    mean = rng.normal(10, 3, count)
    sd = rng.uniform(1, 2, count)
    forecasts = {
        "normal": {"mean": mean, "sd": sd},
        "quantiles": {f"q0.{tenth}": mean + sd * ndtri(tenth / 10) for tenth in range(1, 10)},
        "members": {f"m{number}": rng.normal(mean, sd) for number in range(20)},
    }[kind]
    dates = np.tile(pd.date_range("2020-01-01", periods=CASES), ARCHIVES)
    return pd.DataFrame(
        {"archive": np.arange(count) // CASES, "date": dates, "observed": rng.normal(mean, sd)} | forecasts
    )


if __name__ == "__main__":
    print("| Form | Change in loss | Worst archive | Helps | Harms |\n| --- | --- | --- | --- | --- |")
    for kind in ("normal", "quantiles", "members"):
        table = pitfit.check(calibrated(kind), by="archive", delay=0).table
        change = table["score_recalibrated"] / table["score_issued"] - 1
        helps, harms = ((table["verdict"] == verdict).mean() for verdict in ("helps", "harms"))
        print(f"| {kind} | {change.mean():+.2%} | {change.max():+.1%} | {helps:.0%} | {harms:.0%} |", flush=True)
