"""Simulated stations, for tests of the nightly routine."""

import numpy as np
import pandas as pd

from pitfit.studies.suite import autoregressive

BIASES = {"Alta": 3.0, "Bergen": 1.0, "Málaga": -1.0, "Zurich": -3.0}


def stations(days, seed=0, correlation=0.0, biases=BIASES, leads=(1,)):
    """Each station's forecasts run low by its bias, and their errors have a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    issued = pd.date_range("2020-01-01", periods=days)
    parts = []
    for station, bias in biases.items():
        errors = autoregressive(days + max(leads), correlation, rng)
        for lead in leads:
            mean = rng.normal(10, 3, days)
            times = {"issue_date": issued, "valid_date": issued + pd.Timedelta(days=lead)}
            values = {"mean": mean, "sd": 1.0, "observed": mean + bias + errors[lead : lead + days]}
            parts.append(pd.DataFrame(times | {"station": station} | values))
    return pd.concat(parts).sort_values("issue_date", kind="stable", ignore_index=True)


def issued_on(frame, first, last=None):
    """Days count from 0, and `last` is left out."""
    day = (frame["issue_date"] - pd.Timestamp("2020-01-01")).dt.days
    return frame[(day >= first) & (day < (first + 1 if last is None else last))]


def forecasts_of(frame, day):
    return issued_on(frame, day).drop(columns="observed")
