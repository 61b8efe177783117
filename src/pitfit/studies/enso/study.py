"""For each lead: the split, the fit and the game."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.numerics.arrays import Ints
from pitfit.studies.game import PAPER_METHOD, fit_to, gather, play
from pitfit.verification.dependence import thin


def split(count: int, recalibration: int, gap: int) -> tuple[Ints, Ints]:
    """The training and the test forecasts. Each set begins with `gap` starts that are not used."""
    if recalibration + gap >= count:
        raise InputError(f"split.recalibration and enso.gap leave none of the {count} forecasts to test")
    return np.arange(gap, recalibration), np.arange(recalibration + gap, count)


def play_leads(
    forecasts: xr.Dataset,
    pits: xr.Dataset,
    method: str,
    recalibration: int,
    gap: int,
    thinning: Mapping[str, int],
    binning: dict[str, Any],
) -> xr.Dataset:
    """Fit a `method` and play the entropy game at each lead. Only the paper's method is thinned."""
    train, test = split(pits.sizes["case"], recalibration, gap)
    train = thin(train, **thinning) if method == PAPER_METHOD else train
    return play_on(forecasts, pits, method, train, test, binning)


def play_on(
    forecasts: xr.Dataset, pits: xr.Dataset, method: str, train: Ints, test: Ints, binning: dict[str, Any]
) -> xr.Dataset:
    """At each lead, fit a method to the cases `train`, and play the entropy game on the cases `test`."""
    leads = pits["lead"].to_numpy().tolist()
    games = []
    for lead in leads:
        probit = pits["probit"].sel(lead=lead).to_numpy()
        games.append(play(forecasts.sel(lead=lead), probit, fit_to(probit, train, method, binning), test))
    return gather(games, "lead", leads)


def nearest_leads(wanted: Sequence[int], computed: xr.DataArray) -> list[int]:
    """The `wanted` leads, in order. In place of one that was not computed stands the nearest that is still free."""
    free = [lead for lead in computed.to_numpy().tolist() if lead not in wanted]
    found = [lead for lead in wanted if lead in computed]
    for lead in wanted:
        if lead not in computed and free:
            found.append(free.pop(int(np.argmin(np.abs(np.subtract(free, lead))))))
    return sorted(found)
