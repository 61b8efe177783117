"""Large simulated archives, as files. Each forecast has a bias and a spread of its own series to correct."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xarray as xr
from scipy.special import ndtri

LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


def quantile_table(series: int, days: int) -> pd.DataFrame:
    rng = np.random.default_rng(6)
    count = series * days
    mean = rng.normal(15, 5, count)
    sd = rng.uniform(1, 2, count)
    errors = rng.normal(rng.normal(0, 0.4, series), rng.uniform(0.7, 1.5, series), (days, series)).ravel()
    columns = {
        "date": pd.date_range("2020-01-01", periods=days).strftime("%Y-%m-%d").repeat(series),
        "station": np.tile([f"s{number:04d}" for number in range(series)], days),
        "observed": mean + sd * errors,
    }
    return pd.DataFrame(columns | {f"q{level}": mean + sd * ndtri(level) for level in LEVELS}).round(4)


def run_table(series: int, leads: int, runs: int) -> pd.DataFrame:
    """Runs of daily leads, end to end. An error is a random walk along the lead."""
    rng = np.random.default_rng(8)
    axes = pd.date_range("2020-01-01", periods=runs, freq=f"{leads + 1}D"), range(series), range(1, leads + 1)
    frame = pd.MultiIndex.from_product(axes).to_frame(index=False, name=["issue_time", "series", "lead_days"])
    errors = rng.normal(0.1, 1.2, (runs, series, leads)).cumsum(axis=2).ravel()
    mean = rng.normal(100, 5, len(frame))
    return frame.assign(mean=mean, sd=np.sqrt(frame["lead_days"]), observed=mean + errors)


def write_sales(folder: Path, items: int, runs: int = 25, leads: int = 28) -> Path:
    """Weekly runs of daily point forecasts of sales. Each item's demand has wandered off from what they expect.

    The `folder` gets past.parquet, and one more run in each of newer.parquet and later.parquet. today.parquet is the
    later run without its outcomes.
    """
    rng = np.random.default_rng(9)
    days = pd.date_range("2021-01-03", periods=7 * (runs + 1) + leads + 1)
    forecast = np.outer(np.where(days.dayofweek < 5, 0.9, 1.25), rng.lognormal(1, 1.5, items))
    wandering = np.empty(forecast.shape)
    wandering[0] = rng.normal(0, 0.2, items)
    for day in range(1, len(days)):
        wandering[day] = rng.normal(0.98 * wandering[day - 1], 0.04)
    demand = forecast * np.exp(wandering + rng.normal(0, 0.2, items))
    sold = rng.negative_binomial(8, 8 / (8 + demand))
    names = pa.array([f"sku-{number}" for number in range(items)]).take(np.tile(np.arange(items), leads))

    def of_week(week: int) -> pa.Table:
        ahead = slice(7 * week + 1, 7 * week + leads + 1)
        times = {"cutoff": days[[7 * week]].repeat(items * leads), "ds": days[ahead].repeat(items)}
        return pa.table(
            {"unique_id": names, **times, "point": forecast[ahead].round(3).ravel(), "y": sold[ahead].ravel()}
        )

    folder.mkdir(exist_ok=True)
    later = of_week(runs + 1)
    with pq.ParquetWriter(folder / "past.parquet", later.schema) as past:
        for week in range(runs):
            past.write_table(of_week(week))
    for name, table in (("newer", of_week(runs)), ("later", later), ("today", later.drop_columns("y"))):
        pq.write_table(table, folder / f"{name}.parquet")
    return folder


def write_grid(path: Path, groups: int, times: int = 300, members: int = 20) -> Path:
    """A row of 100 groups at a time, so that it may be larger than memory."""
    import dask.array

    def row(block_id: tuple[int, ...]) -> np.ndarray:
        rng = np.random.default_rng([7, block_id[2]])
        centre = rng.normal(280, 5, (times, 1, 1, 100))
        observed = rng.normal(centre + rng.normal(0, 0.4, 100), rng.uniform(0.7, 1.5, 100))
        return np.concatenate([observed, rng.normal(centre, 1, (times, members, 1, 100))], axis=1).astype("float32")

    chunks = ((times,), (members + 1,), (1,) * (groups // 100), (100,))
    values = dask.array.map_blocks(row, chunks=chunks, dtype="float32", meta=np.empty((0,) * 4, "float32"))
    variables = {
        "t2m": (("time", "number", "lat", "lon"), values[:, 1:]),
        "observed": (("time", "lat", "lon"), values[:, 0]),
    }
    coords = {
        "time": pd.date_range("2020-01-01", periods=times),
        "lat": np.arange(groups // 100) / 20,
        "lon": np.arange(100) / 20,
    }
    xr.Dataset(variables, coords).to_netcdf(path)
    return path
