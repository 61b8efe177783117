"""From a Dataset's dimensions to its cases, and back."""

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.labels import array_labels, label_text
from pitfit.formats.table import tidy
from pitfit.layouts.coordinates import in_units
from pitfit.layouts.dataset_forecasts import DatasetForecasts


class DatasetCases:
    """Each combination of `sizes` is a case.

    An archive refers to this and not to its layout. That would be a cycle, and keep each part of a grid in memory.
    """

    def __init__(self, forecasts: DatasetForecasts) -> None:
        self._forecasts = forecasts
        self._source = forecasts.source
        self.sizes = {dim: forecasts.values.sizes[dim] for dim in forecasts.dims}

    def flat(self, part: xr.DataArray) -> np.ndarray:
        return part.variable.set_dims(self.sizes).to_numpy().ravel()

    def wanted_units(self, name: str) -> str:
        """Those that a model knows the label by, so that 24 hours is its 1 day."""
        return (self._forecasts.hints.label_units or {}).get(tidy(name), "")

    def label_values(self, name: str) -> np.ndarray:
        return in_units(self._forecasts[name], self.wanted_units(name), self._source)

    def label(self, name: str) -> pd.Categorical:
        part = self._forecasts[name]
        if not set(part.dims) <= set(self.sizes):
            raise InputError(f"{self._source}: {name} does not label the forecasts, so it cannot define groups")
        labels = array_labels(self.label_values(name))
        codes = xr.DataArray(labels.codes.reshape(part.shape), dims=part.dims)
        return pd.Categorical.from_codes(self.flat(codes), dtype=labels.dtype)

    def where(self, case: int, column: int | None) -> str:
        place = zip(self.sizes, np.unravel_index(case, tuple(self.sizes.values())), strict=True)
        labels = ", ".join(f"{dim}={label_text(self._forecasts.dataset[dim].to_numpy()[at])}" for dim, at in place)
        return f"{self._source}, {'the outcome' if column is None else self._forecasts.value_names[column]} at {labels}"
