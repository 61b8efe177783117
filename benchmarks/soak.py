"""Two simulated years of nightly `update` and `apply`, undisturbed and with every trouble. See docs/operations.md."""

import os
import signal
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import scoringrules
from measure import report
from scipy.signal import lfilter

import pitfit
from pitfit.stages.watch import Watch

TRAINING_DAYS = 400
NIGHTS = 730
STATIONS = 12
UPGRADE = TRAINING_DAYS + 400
# Whoever is on call waits this long after the alarm for new forecasts to fit to, and refits once more later.
REFITS_AFTER = (35, 120)
WEEKS_AFTER = 8


def record(seed: int, days: int, stations: int = STATIONS, persistence: float = 0.6, bias: float = 1.5) -> pd.DataFrame:
    """Each station has a bias of its own, and errors that persist and are partly shared."""
    rng = np.random.default_rng(seed)
    noise = 0.8 * rng.normal(size=(days, stations)) + 0.6 * rng.normal(size=(days, 1))
    errors = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise, axis=0)
    truth = rng.normal(10, 3, (days, stations))
    day = np.arange(days).repeat(stations)
    issued = pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D")
    return pd.DataFrame(
        {
            "issue_date": issued,
            "valid_date": issued + pd.Timedelta(days=1),
            "station": np.tile([f"s{number}" for number in range(stations)], days),
            "mean": (truth + bias * rng.normal(1, 0.5, stations)).ravel(),
            "sd": 1.0,
            "observed": (truth + errors).ravel(),
            "unbiased": truth.ravel(),
        },
        index=day,
    )


def killed_while_updating(path: Path, outcomes: pd.DataFrame, seconds: float) -> None:
    if not (child := os.fork()):
        pitfit.load(path).update(outcomes, output=path, workers=1)
        os._exit(0)
    time.sleep(seconds)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)


def spoilt(outcomes: pd.DataFrame, night: int, rng: np.random.Generator) -> pd.DataFrame:
    """Of the newest outcomes, some are late and some are first guesses. Now and then one is wild, or misdated."""
    newest = outcomes.index == night - 2
    outcomes = outcomes.assign(
        observed=outcomes["observed"] + newest * (rng.random(len(newest)) < 0.1) * rng.normal(0, 0.5)
    )
    outcomes = outcomes[~(newest & (rng.random(len(newest)) < 0.03))].reset_index(drop=True)
    if rng.random() < 0.05:
        outcomes.loc[len(outcomes) - 1, "observed"] *= 100
    if rng.random() < 0.02:
        outcomes.loc[len(outcomes) - 2, ["issue_date", "valid_date"]] += pd.Timedelta(days=3653)
    return outcomes


def nights(disturbed: bool) -> tuple[pd.Series, list[int], list[int]]:
    """Each night's mean CRPS, the model file's size, and the nights on which it needed attention."""
    rng = np.random.default_rng(1)
    frame = record(0, TRAINING_DAYS + NIGHTS)
    # One station closes, one opens, and one is silent for a summer. That is so in both runs.
    absent = {"s0": (600, np.inf), "s1": (0, 500), "s2": (650, 750)}
    for station, (start, end) in absent.items():
        frame = frame[~((frame["station"] == station) & (frame.index >= start) & (frame.index < end))]
    unbiased = frame.pop("unbiased")
    if disturbed:
        frame["mean"] = frame["mean"].where(frame.index < UPGRADE, unbiased)
    losses, sizes, alarms = {}, [], []
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        pitfit.fit_archive(frame.loc[: TRAINING_DAYS - 2], output=path)
        for night in range(TRAINING_DAYS, TRAINING_DAYS + NIGHTS):
            week = frame.loc[night - 7 : night - 2]
            trouble = rng.random() if disturbed else 1
            if alarms and night - alarms[0] in REFITS_AFTER:
                pitfit.fit_archive(frame.loc[alarms[0] : night - 2], output=path)
            if trouble < 0.02:
                killed_while_updating(path, week, rng.uniform(0, 0.08))
            elif trouble > 0.04:  # or else the night is missed
                pitfit.load(path).update(spoilt(week, night, rng) if disturbed else week, output=path, workers=1)
            model = pitfit.load(path)
            today = frame.loc[night]
            better = model.apply(today.drop(columns="observed"), workers=1)
            losses[night] = scoringrules.crps_normal(
                *(one.to_numpy() for one in (today["observed"], better["mean"], better["sd"]))
            ).mean()
            sizes.append(path.stat().st_size)
            alarms += [night] * model.status().needs_attention
    return pd.Series(losses), sizes, alarms


def steady_years(case: tuple[int, int, float, float]) -> tuple[float, float, int]:
    """Five years' loss with the watch and without, and how often the model began to need attention, week by week."""
    seed, stations, persistence, bias = case
    frame = record(seed, TRAINING_DAYS + 5 * 365, stations, persistence, bias).drop(columns="unbiased")
    model = pitfit.fit_archive(frame.loc[: TRAINING_DAYS - 2], workers=1)
    later = frame.loc[TRAINING_DAYS:]
    (group,) = model.groups.values()
    stages = [Watch() if isinstance(stage, Watch) else stage for stage in group.stages]
    unwatched = replace(model, groups={(): replace(group, adjustment=replace(group.adjustment, stages=stages))})
    watched_loss, unwatched_loss = (
        scoringrules.crps_normal(*one.apply(later)[["observed", "mean", "sd"]].to_numpy().T).mean()
        for one in (model, unwatched)
    )
    attention = [False]
    for start in range(TRAINING_DAYS, later.index[-1], 7):
        model = model.update(later.loc[start : start + 6], workers=1)
        attention.append(model.status().needs_attention)
    return watched_loss, unwatched_loss, int(np.sum(np.diff(np.array(attention, int)) > 0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [
        (seed, *case)
        for seed, case in enumerate([(1, 0, 0), (1, 0, 1), (1, 0.9, 1), (12, 0, 0), (12, 0.6, 1), (12, 0.9, 3)])
    ]
    with ProcessPoolExecutor() as pool:
        (calm, sizes, false_alarms), (troubled, troubled_sizes, alarms) = pool.map(nights, (False, True))
        watched, unwatched, begun = np.transpose(list(pool.map(steady_years, cases)))
    outside = (calm.index < UPGRADE) | (calm.index >= UPGRADE + 7 * WEEKS_AFTER)
    excess = troubled[outside].mean() / calm[outside].mean() - 1
    report(f"loss outside the {WEEKS_AFTER} weeks after the upgrade", f"{excess:+.1%}", "≤ 2%", excess <= 0.02)
    print(f"Within them: {troubled[~outside].mean() / calm[~outside].mean() - 1:+.1%}")
    print(f"Nights that needed attention, from the upgrade: {[night - UPGRADE for night in alarms]}")
    print(f"In the undisturbed run: {false_alarms}")
    for name, found in (("undisturbed", sizes), ("troubled", troubled_sizes)):
        first, second = max(found[:365]), max(found[365:])
        report(
            f"the {name} model file", f"at most {first:,} bytes, then {second:,}", "no growth", second < 1.02 * first
        )
    cost = np.max(watched / unwatched) - 1
    report("the watch's cost on a steady record, at worst", f"{cost:+.2%}", "< 0.5%", cost < 0.005)
    report("false alarms", f"{begun.sum():.0f} in {5 * len(cases)} years", "< 1 a year", begun.max() < 5)
