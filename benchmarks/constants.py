"""Halve and double the constants of pitfit.tuning: constants.py FOLDER [NAME ...].

NAME=VALUE tries that one value instead, such as one that turns a rule off. See docs/adjustment.md.
Each figure is the change in pinball loss on later cases.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr
from league_archives import SINGLE, read
from league_peers import LEVELS
from threadpoolctl import threadpool_limits

import pitfit
from pitfit import pipeline, tuning
from pitfit.api.inputs import Inputs
from pitfit.backtesting.refit import Window
from pitfit.backtesting.replay import spans_of
from pitfit.stages.stage import DraftForecasts
from pitfit.stages.weighing.out_of_sample import EarlierFits
from pitfit.verification.issued_scores import pinball

OF_GRIDS = ("HELD_OUT", "UNLIKE", "SAMPLE_CASES", "SAMPLE_GROUPS")
# These archives cannot judge the constants for several forecasters, for means, for events, or for a grid of members.
NOT_JUDGED = (
    "SURPRISES",
    "WIDTH_PRIOR_CASES",
    "LARGEST_LOSS",
    "FORECASTER_HALF_LIFE",
    "TOWARDS_PRIOR",
    "ON_MEDIAN",
    "STRAY_DISTANCE",
    "FULL_SAY_DISTANCE",
    "LEAST_VARIANCE",
    "BOLDNESS",
    "NEAR_COPY_DISTANCE",
    "NEW_ROUNDS",
    "SHARED_LUCK",
    "KEEPING_THE_POINT",
    "REPLACING_THE_POINT",
    "NO_OFFSET",
    "WHOLE_OFFSET",
    "OFFSET_PRIOR_CASES",
)
# These are read as they stand, with their lower bounds.
MORE_ARCHIVES = {
    "flu_sample_paths": 0,
    "dmi_radiation": 0,
    "dmi_temperature": None,
    "hefs_streamflow": 0,
    "nyiso_load": None,
    "pangu_t2m": None,
}
FACTORS = {0.5: "halved", 2: "doubled"}
MOST_CASES = 3000
REFITS = 3
CALIBRATED_ARCHIVES = 8


def thinned(frame: pd.DataFrame) -> pd.DataFrame:
    """Fewer series, and then fewer leads, so that a few hundred backtests are affordable."""
    for labels in (frame["series"], frame["valid_time"] - frame["time"]):
        every = min(-(-len(frame) // MOST_CASES), max(labels.nunique() // 4, 1))
        frame = frame[labels[frame.index].isin(np.sort(labels.unique())[::every])]
    return frame


def as_cases(frame: pd.DataFrame, **flags: object) -> tuple[pitfit.Cases, pitfit.Options]:
    inputs = Inputs.read(frame, (), (), flags, backtests=True)
    return inputs.archive.cases.for_training(), inputs.options


@cache
def real_archives() -> dict[str, tuple[pitfit.Cases, pitfit.Options]]:
    folder = Path(sys.argv[1])
    found = {}
    for name, entry in SINGLE.items():
        frame = read(folder, entry).drop(columns="lead")
        found[name] = as_cases(thinned(frame), series="series", lower=0 if entry.at_zero else None)
    for name, lower in MORE_ARCHIVES.items():
        frame = pd.read_parquet(folder / f"{name}.parquet").drop(columns="lead").dropna(subset="observed")
        found[name] = as_cases(thinned(frame.assign(series=frame.get("series", "one"))), series="series", lower=lower)
    return found


@cache
def calibrated_archives() -> list[tuple[pitfit.Cases, pitfit.Options]]:
    rng = np.random.default_rng(0)
    means = rng.normal(10, 3, (CALIBRATED_ARCHIVES, 150))
    dates = pd.date_range("2020-01-01", periods=150)
    frames = (pd.DataFrame({"date": dates, "mean": mean, "sd": 1.0, "observed": rng.normal(mean)}) for mean in means)
    return [as_cases(frame, delay=0) for frame in frames]


def backtest_loss(cases: pitfit.Cases, options: pitfit.Options) -> float:
    """As in `check`, without all else that it measures."""
    earlier_fits = EarlierFits()
    total = 0.0
    for span in spans_of(cases, options, REFITS):
        training = pipeline.fit_base(span.past(cases, options), options, earlier_fits)
        ((stages, _),) = pipeline.fit_stages(pipeline.ADJUSTMENT, training, [None])
        window = Window.of(cases, span)
        draft = DraftForecasts.of(cases[window.pending], training.base, np.searchsorted(window.pending, window.rows))
        quantiles = pipeline.predict(stages, draft).finished().ppf(LEVELS[:, None]).T
        total += pinball(quantiles, cases.observed[window.rows], LEVELS).sum()
    return total


def on_tables() -> list[float]:
    """Each real archive's loss, and last that of the calibrated ones."""
    calibrated = sum(backtest_loss(*archive) for archive in calibrated_archives())
    return [*(backtest_loss(*archive) for archive in real_archives().values()), calibrated]


def on_grid() -> list[float]:
    """A simulated grid of groups whose bias, season and spread differ."""
    rng = np.random.default_rng(1)
    shape = times, groups = 500, 150
    mean = rng.normal(0, 3, shape)
    season = np.sin(2 * np.pi * np.arange(times) / 365)[:, None] * rng.normal(0.3, 0.3, groups)
    observed = rng.normal(mean + 0.4 * rng.standard_t(4, groups) + season, rng.uniform(0.7, 1.5, groups))
    variables = {"mean": mean, "sd": np.ones(shape), "observed": observed}
    grid = xr.Dataset(
        {name: (("time", "x"), values) for name, values in variables.items()},
        {"time": pd.date_range("2020-01-01", periods=times)},
    )
    model = pitfit.fit_archive(grid.isel(time=slice(350)), delay=0, workers=1)
    later = model.apply(grid.isel(time=slice(350, None))).transpose("time", "x")
    return [float(scoringrules.crps_normal(observed[350:], later["mean"].values, later["sd"].values).sum())]


def scaled(value: object, factor: float) -> object:
    """A fraction near 1 has what it lacks of 1 scaled. Whole numbers stay whole, and at least 1."""
    if isinstance(value, int):
        return max(round(value * factor), 1)
    values = np.asarray(value)
    return np.where((values > 0.8) & (values < 1), 1 - (1 - values) * factor, values * factor)[()]


class Trial(NamedTuple):
    name: str
    value: object
    in_words: str


def trials_of(word: str) -> list[Trial]:
    name, _, value = word.partition("=")
    if value:
        return [Trial(name, float(value), value)]
    return [Trial(name, scaled(getattr(tuning, name), factor), words) for factor, words in FACTORS.items()]


def losses_with(trial: Trial) -> list[float]:
    name = trial.name
    with patch.object(tuning, name, trial.value), threadpool_limits(1):
        return on_grid() if name in OF_GRIDS else on_tables()


def described(changes: np.ndarray) -> str:
    """The real archives' mean, the one that moves most, and the calibrated ones."""
    if len(changes) == 1:
        return f"{changes[0]:+.2%} | | "
    *real, calibrated = changes
    most = int(np.argmax(np.abs(real)))
    return f"{np.mean(real):+.2%} | {real[most]:+.1%}, {list(real_archives())[most]} | {calibrated:+.2%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", pitfit.PitfitWarning)
    names = sys.argv[2:] or [name for name in vars(tuning) if name.isupper() and name not in NOT_JUDGED]
    trials = [trial for word in names for trial in trials_of(word)]
    with threadpool_limits(1):
        usual = {True: on_grid(), False: on_tables()}
    print("| Constant | Value | Mean | Most | Calibrated |\n| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for trial, losses in zip(trials, pool.map(losses_with, trials), strict=True):
            changes = np.log(losses) - np.log(usual[trial.name in OF_GRIDS])
            print(f"| {trial.name} | {trial.in_words} | {described(changes)} |", flush=True)
