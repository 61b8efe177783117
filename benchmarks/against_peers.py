"""Accuracy and time beside the peers, on the simulation suite's shapes."""

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pitfit
from pitfit.studies.suite import SUITE, truth

TRAIN = 2000
TEST = 500
LEVELS = np.arange(1, 20) / 20
# The peers' densities can be zero. This floor is in their favour.
LEAST_DENSITY = 1e-6


def compare(python: str) -> pd.DataFrame:
    """Median times, and held-out scores with the standard error of each one's difference from pitfit's."""
    rng = np.random.default_rng(6)
    rows = []
    for case in SUITE:
        mean = rng.normal(0, 2, TRAIN + TEST)
        sd = rng.uniform(0.5, 2, TRAIN + TEST)
        train, test = np.split(np.array([mean, sd, mean + sd * truth(case).draw(TRAIN + TEST, 0, rng)]), [TRAIN], 1)
        for name, found in {"pitfit": _ours(train, test), **_theirs(python, train, test)}.items():
            error = test[2] - found["quantiles"]
            density = np.maximum(found.get("density", np.nan), 0 if name == "pitfit" else LEAST_DENSITY)
            scores = {
                "gain": np.log2(density / pitfit.Normal(*test[:2]).pdf(test[2])),
                "pinball": (error * (LEVELS[:, None] - (error < 0))).mean(axis=0),
            }
            rows.append(pd.DataFrame(scores).assign(method=name, fit=found["seconds"][0], apply=found["seconds"][1]))
    groups = pd.concat(rows).groupby("method", sort=False)
    table = groups.agg({"fit": "median", "apply": "median", "gain": "mean", "pinball": "mean"})
    for score in ("gain", "pinball"):
        ours = groups.get_group("pitfit")[score].to_numpy()
        table[f"{score} error"] = [(part[score] - ours).sem() for _, part in groups]
    return table


def _ours(train: np.ndarray, test: np.ndarray) -> dict[str, Any]:
    start = time.perf_counter()
    calibration = pitfit.fit(pitfit.Normal(*train[:2]), train[2])
    calibration.gain.interval(0.9)
    fitted = time.perf_counter()
    better = calibration.apply(pitfit.Normal(*test[:2]))
    found = {"density": better.pdf(test[2]), "quantiles": better.ppf(LEVELS[:, None])}
    return found | {"seconds": [fitted - start, time.perf_counter() - fitted]}


def _theirs(python: str, train: np.ndarray, test: np.ndarray) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    with tempfile.TemporaryDirectory() as folder:
        given = f"{folder}/in.npz"
        result = f"{folder}/out.npz"
        np.savez(given, train=train, test=test, levels=LEVELS)
        done = subprocess.run(
            [python, Path(__file__).with_name("peers.py"), given, result], capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(done.stderr[-2000:])
        for key, values in np.load(result).items():
            name, part = key.split(":")
            found.setdefault(name, {})[part] = values
    return found
