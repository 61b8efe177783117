"""The adjustment in the studies' games. Unlike the other methods, it sees the forecasts and not only their PITs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtr

from pitfit.api.fitting import fit_group
from pitfit.cases import Cases
from pitfit.numerics.arrays import Ints
from pitfit.settings import Options
from pitfit.studies.enso.months import MONTHS_A_YEAR, months_ahead, start_months
from pitfit.studies.enso.study import split
from pitfit.studies.forecasts import mixture_of
from pitfit.studies.game import gather, outcome_of
from pitfit.verification.scores import entropy_game

ADJUSTED = "adjusted"
# It takes forecasts as users' tools write them, so the mixtures become quantiles.
LEVELS = ndtr(np.linspace(-3, 3, 25))


def adjusted_circuit(forecasts: xr.Dataset, sizes: Sequence[int]) -> xr.Dataset:
    cases = _cases(forecasts, np.arange(forecasts.sizes["case"]), 0)
    sizes = sorted(sizes)
    games = [_play(forecasts, cases, *np.split(np.arange(len(cases)), [size])) for size in sizes]
    return gather(games, "n_train", sizes)


def adjusted_enso(forecasts: xr.Dataset, starts: Mapping[str, int], gap: int) -> xr.Dataset:
    """Times are months. An outcome is known once the month or season forecast is over."""
    months = start_months(forecasts)
    leads = forecasts["lead"].to_numpy().tolist()
    games = []
    for lead in leads:
        cases = replace(_cases(forecasts.sel(lead=lead), months, months_ahead(forecasts, lead)), year=MONTHS_A_YEAR)
        games.append(_play(forecasts.sel(lead=lead), cases, *split(len(months), starts["recalibration"], gap)))
    return gather(games, "lead", leads)


def _cases(forecasts: xr.Dataset, issued: Ints, ahead: int) -> Cases:
    present = forecasts["weights"].notnull().any("component").to_numpy()
    quantiles = np.full((len(present), len(LEVELS)), np.nan)
    quantiles[present] = mixture_of(forecasts.isel(case=present)).ppf(LEVELS[:, None]).T
    return Cases.of("quantiles", quantiles, forecasts["observed"], issued=issued, valid=issued + ahead, levels=LEVELS)


def _play(forecasts: xr.Dataset, cases: Cases, train: Ints, test: Ints) -> xr.Dataset:
    """The test set's outcomes update the recent errors as they become known, and nothing is refitted."""
    fitted = fit_group(cases[train], Options(adjust="auto"))
    test = test[cases.complete[test]]
    winnings = entropy_game(fitted.predict(cases[test]), mixture_of(forecasts.isel(case=test)), cases.observed[test])
    game = outcome_of(winnings, test, forecasts, ADJUSTED)
    return game.assign(predicted=((), fitted.gain.mean, {"units": "bit"}))
