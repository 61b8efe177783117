"""Recalibrate the circuit's forecasts at each training size."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats
from pitfit.studies.game import PAPER_METHOD, fit_to, gather, play
from pitfit.studies.uniformity import autocorrelation_with_gaps
from pitfit.verification.dependence import thin

MAX_LAG = 40


def play_sizes(
    forecasts: xr.Dataset,
    pits: xr.Dataset,
    method: str,
    sizes: Sequence[int],
    binning: dict[str, Any],
    thinning: int | Literal["auto"] = 1,
) -> xr.Dataset:
    """Sizes count the forecasts before thinning. Only the paper's method is thinned, and never the test set."""
    probit = pits["probit"].to_numpy()
    sizes = sorted(sizes)
    if sizes[-1] >= len(probit):
        raise InputError(f"circuit.training_sizes has {sizes[-1]}, which leaves none of {len(probit)} states to test")
    factor = thinning_called_for(pits["pit"].to_numpy()[: sizes[-1]]) if thinning == "auto" else thinning
    games = []
    for size in sizes:
        train, test = np.split(np.arange(len(probit)), [size])
        train = thin(train, factor) if method == PAPER_METHOD else train
        games.append(play(forecasts, probit, fit_to(probit, train, method, binning), test))
    return gather(games, "n_train", sizes).assign_attrs(thinning=factor)


def correlations(pits: Floats) -> tuple[Floats, Floats, float]:
    """Autocorrelations of the PITs and of their distance from the middle, and the 95% limit if independent."""
    level, limit = autocorrelation_with_gaps(pits, MAX_LAG)
    return level, autocorrelation_with_gaps(np.abs(pits - 0.5), MAX_LAG)[0], limit


def thinning_called_for(pits: Floats) -> int:
    """The first lag at which neither autocorrelation is above what chance could give."""
    level, spread, limit = correlations(pits)
    both = np.array([level, spread])
    # Correlation at the shorter lags makes the next one noisier (Bartlett's formula).
    limits = limit * np.sqrt(2 * np.cumsum(both[:, :-1] ** 2, axis=1) - 1)
    clear = 1 + np.flatnonzero((both[:, 1:] <= limits).all(axis=0))
    if not len(clear):
        raise InputError(f"the PITs are still correlated at lag {len(level) - 1}; raise circuit.ensembles.separation")
    return int(clear[0])
