"""Recalibrate the circuit's forecasts at each training size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.studies.game import fit_to, gather, play


def play_sizes(
    forecasts: xr.Dataset, pits: xr.Dataset, method: str, sizes: Sequence[int], binning: dict[str, Any]
) -> xr.Dataset:
    probit, sizes = pits["probit"].to_numpy(), sorted(sizes)
    if sizes[-1] >= len(probit):
        raise InputError(f"circuit.training_sizes has {sizes[-1]}, which leaves none of {len(probit)} states to test")
    splits = (np.split(np.arange(len(probit)), [size]) for size in sizes)
    games = [play(forecasts, probit, fit_to(probit, train, method, binning), test) for train, test in splits]
    return gather(games, "n_train", sizes)
