"""GluonTS's forecasts, of samples, of quantiles or of a distribution; and the entries of its data sets."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pitfit.layouts.libraries.unpacked import (
    LEVELS,
    POINT,
    Unpacked,
    by_component,
    from_components,
    member_names,
    quantile_names,
)

# A distribution with no quantile function gives so many samples, as GluonTS itself would draw.
SAMPLES = 200


def unpack(forecast: Any) -> Unpacked | None:
    """A GluonTS forecast or an entry of its data sets as a frame, or None for any other object."""
    if isinstance(forecast, Mapping) and {"start", "target"} <= forecast.keys():
        values = np.asarray(forecast["target"]).T
        return _unpacked(values[None], [POINT], forecast["start"], forecast.get("item_id"), None)
    if not (hasattr(forecast, "start_date") and hasattr(forecast, "quantile")):
        return None
    if hasattr(forecast, "samples"):
        values = forecast.samples
        names = member_names(len(values))
    elif hasattr(forecast, "forecast_keys"):
        values = forecast.forecast_array
        names = [key if key == "mean" else f"q{float(key):.12g}" for key in forecast.forecast_keys]
    else:
        try:
            values = np.array([*map(forecast.quantile, LEVELS), forecast.mean])
            names = [*quantile_names(LEVELS), "mean"]
        except NotImplementedError:
            return unpack(forecast.to_sample_forecast(SAMPLES))
    return _unpacked(np.asarray(values), names, forecast.start_date, forecast.item_id, forecast)


def _unpacked(values: np.ndarray, names: list[str], start: pd.Period, item_id: Any, forecast: Any) -> Unpacked:
    """A frame of these `values`, which are (names, times), or (names, times, components)."""
    times = pd.period_range(start, periods=values.shape[1])
    stacked = np.moveaxis(values.reshape(*values.shape[:2], -1), 0, -1)
    frame = by_component(times, stacked, names, range(stacked.shape[1]))
    if item_id is not None:
        frame.insert(0, "item_id", str(item_id))

    def repack(new: pd.DataFrame) -> Any:
        found, new_names = from_components(new, stacked.shape[1])
        arrays = np.moveaxis(found, -1, 0).reshape(-1, *values.shape[1:])
        arrays = arrays.astype(values.dtype if values.dtype.kind == "f" else float)
        details = {"start_date": start, "item_id": item_id, "info": forecast.info}
        classes = sys.modules["gluonts.model.forecast"]  # whoever has such a forecast has loaded it
        if all(name.startswith("m") and name != "mean" for name in new_names):
            return classes.SampleForecast(samples=arrays, **details)
        if all(name.startswith("q") or name == "mean" for name in new_names):
            keys = [name.removeprefix("q") for name in new_names]
            return classes.QuantileForecast(forecast_arrays=arrays, forecast_keys=keys, **details)
        return new

    return Unpacked(frame, repack, times, is_anonymous=item_id is None)
