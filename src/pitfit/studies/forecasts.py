"""The studies' base forecasts and their PITs, as labelled arrays."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy.special import ndtr

from pitfit.forecasts.mixture import Mixture
from pitfit.numerics.arrays import Bools, Floats

PARTS = ("weights", "means", "sds")


def as_dataset(mixture: Mixture, observed: Floats, units: str, present: Bools | None = None) -> xr.Dataset:
    """Forecasts and outcomes as a Dataset. The `mixture` covers those that are `present`; others are missing."""
    dataset = xr.Dataset({"observed": ("case", observed, {"units": units})})
    for name in PARTS:
        values = np.full((len(observed), mixture.weights.shape[-1]), np.nan)
        values[slice(None) if present is None else present] = getattr(mixture, name)
        dataset[name] = ("case", "component"), values, {"units": "1" if name == "weights" else units}
    return dataset


def mixture_of(dataset: xr.Dataset) -> Mixture:
    return Mixture(*(dataset[name].transpose(..., "component").to_numpy() for name in PARTS))


def compute_pits(forecasts: xr.Dataset) -> xr.Dataset:
    """PITs and their probits; missing where the forecast or the outcome is."""
    observed = forecasts["observed"]
    order: list[Hashable] = [*observed.dims, "component"]
    weights, means, sds = (forecasts[name].transpose(*order).to_numpy() for name in PARTS)
    complete = observed.notnull().to_numpy() & ~np.isnan(weights[..., 0])
    probit = np.full(observed.shape, np.nan)
    probit[complete] = Mixture(weights[complete], means[complete], sds[complete]).probit(observed.to_numpy()[complete])
    variables = {
        "pit": (observed.dims, ndtr(probit), {"units": "1"}),
        "probit": (observed.dims, probit, {"units": "1", "long_name": "inverse normal CDF of the PIT"}),
    }
    return xr.Dataset(variables, observed.coords, forecasts.attrs)
