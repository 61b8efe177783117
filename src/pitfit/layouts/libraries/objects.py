"""Any one object that holds forecasts, as a frame."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from pitfit.formats.table import tidy
from pitfit.layouts.libraries import darts, gluonts, skpro, statsmodels
from pitfit.layouts.libraries.unpacked import POINT, Unpacked

# What a lone column may be called, and keep its role. Any other name is that of the variable that is forecast.
OWN_ROLES = ("mean", "predicted_mean", "median", "pit", "pits", "pit_value", "u", "probability")


def unpack(thing: Any) -> Unpacked | None:
    """Any one object that holds forecasts as a frame, or None if it is not of a type that is known."""
    if isinstance(thing, pd.Series):
        return None if _holds_runs(thing) else _of_one_column(thing.to_frame(), thing.name, as_series=True)
    if isinstance(thing, pd.DataFrame):
        if is_one_column(thing):
            return _of_one_column(thing, thing.columns[0], as_series=False)
        return Unpacked(thing, lambda new: new, thing.index.get_level_values(-1))
    if isinstance(thing, np.ndarray) and thing.ndim == 2 and np.allclose(thing.sum(axis=1), 1):  # predict_proba's
        return Unpacked(pd.DataFrame(thing).add_prefix("p_"), pd.DataFrame.to_numpy)
    polars = sys.modules.get("polars")
    if polars and isinstance(thing, polars.DataFrame):
        return Unpacked(thing.to_pandas(), polars.from_pandas)
    return next(filter(None, (library.unpack(thing) for library in (darts, gluonts, skpro, statsmodels))), None)


def is_one_column(frame: pd.DataFrame) -> bool:
    """Whether a frame is like sktime's point forecasts: one column named for the variable, indexed by time."""
    times = frame.index.get_level_values(-1)
    has_times = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or (times.dtype.kind == "i" and times.min() > 1)
    is_labelled = {"quantile", "level", "sample", "member"} & set(frame.index.names)
    return frame.shape[1] == 1 and frame.columns.nlevels == 1 and bool(has_times) and not is_labelled


def as_runs(frame: pd.DataFrame) -> dict[Any, Any] | None:
    """The runs in one of sktime's backtests by their cutoff, or None for any other frame.

    `evaluate` gives each run in a cell, and `update_predict` in a column.
    """
    if "cutoff" in frame.columns:
        held = [name for name in frame.columns if str(name).startswith("y_pred") and _holds_runs(frame[name])]
        if held:
            return dict(zip(frame["cutoff"], frame[max(held, key=len)], strict=True))
    if isinstance(frame.columns, pd.DatetimeIndex | pd.PeriodIndex):
        return {cutoff: run.dropna().rename(None) for cutoff, run in frame.items()}
    return None


def _holds_runs(cells: pd.Series) -> bool:
    return cells.dtype == object and len(cells) > 0 and unpack(cells.iloc[0]) is not None


def _of_one_column(frame: pd.DataFrame, name: Any, as_series: bool) -> Unpacked:
    ours = name if tidy(str(name)) in OWN_ROLES else POINT

    def repack(new: pd.DataFrame) -> Any:
        if list(new.columns) != [ours]:
            return new
        return new[ours].rename(name) if as_series else new.set_axis(frame.columns, axis=1)

    return Unpacked(frame.set_axis([ours], axis=1), repack, frame.index.get_level_values(-1), frame.index.nlevels == 1)
