"""Keep a little of what a library's recipe returned, for the quick tests: keep.py LIBRARY

A frame is kept as it is. Of an object, we keep what it answers when it is asked for its forecasts.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from follow import blocks_of
from libraries import LIBRARIES
from simulated import HISTORY, all_series, variables

import pitfit

FOLDER = Path(__file__).resolve().parents[1] / "layouts/library_outputs"
RUNS = 12


def darts_quantiles(names):
    """They show more of its layout than its recipe's points do."""
    levels = [0.025, 0.1, 0.5, 0.9, 0.975]
    model = names["LinearRegressionModel"](lags=7, output_chunk_length=7, likelihood="quantile", quantiles=levels)
    model.fit(names["history"][:400])
    return [model.predict(7, names["history"][:-back], predict_likelihood_parameters=True) for back in range(84, 0, -7)]


def answers(name, run):
    def plain(values):
        return np.asarray(values, dtype=float).round(2).tolist()

    if name == "darts":
        return {"start": str(run.time_index[0]), "components": list(run.components), "values": plain(run.all_values())}
    if name == "gluonts":
        samples = run.to_sample_forecast(5).samples
        return {"start": str(run.start_date), "item_id": run.item_id, "samples": plain(samples)}
    if name == "skpro":
        parameters = run.to_df()["y"]
        return {"start": str(run.index[0]), "mu": plain(parameters["mu"]), "scale": plain(parameters["scale"])}
    frame = run.summary_frame()
    return {"start": str(frame.index[0]), "columns": list(frame), "values": plain(frame)}


if __name__ == "__main__":
    name = sys.argv[1]
    names = {"pitfit": pitfit} | variables(all_series()["skewed"][:HISTORY])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        exec(blocks_of(LIBRARIES[name])[0].split("print(pitfit")[0], names)
    past = darts_quantiles(names) if name == "darts" else names["past"]
    FOLDER.mkdir(exist_ok=True)
    if isinstance(past, pd.DataFrame) or isinstance(past[0], pd.DataFrame):
        frame = past if isinstance(past, pd.DataFrame) else pd.concat(past)
        frame.tail(7 * RUNS).round(2).to_parquet(FOLDER / f"{name}.parquet")
    else:
        (FOLDER / f"{name}.json").write_text(json.dumps([answers(name, run) for run in past[-RUNS:]]) + "\n")
