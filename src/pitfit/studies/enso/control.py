"""The control that the paper lacks: spend the recalibration's starts on BMA itself."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.study import split
from pitfit.studies.forecasts import compute_pits, mixture_of
from pitfit.studies.game import gather, outcome_of, scored
from pitfit.verification.scores import entropy_game


def refitted_bma(
    paired: xr.Dataset, forecasts: xr.Dataset, starts: Mapping[str, int], gap: int, bma: Mapping[str, Any]
) -> xr.Dataset:
    """What BMA wins over the base forecasts on their test set, if fitted to every start that recalibration draws on."""
    leads = forecasts["lead"].to_numpy().tolist()
    training = starts["bma"] + starts["recalibration"]
    refitted = bma_forecasts(paired, leads, training, **bma).reindex(case=forecasts["case"])
    _, test = split(forecasts.sizes["case"], starts["recalibration"], gap)
    probits = compute_pits(forecasts)["probit"]
    games = []
    for lead in leads:
        rounds = scored(probits.sel(lead=lead).to_numpy(), test)
        ours, base = (dataset.sel(lead=lead).isel(case=rounds) for dataset in (refitted, forecasts))
        winnings = entropy_game(mixture_of(ours), mixture_of(base), base["observed"].to_numpy())
        games.append(outcome_of(winnings, rounds, forecasts, f"BMA refitted on {training} starts"))
    return gather(games, "lead", leads)
