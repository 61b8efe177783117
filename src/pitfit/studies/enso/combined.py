"""The models combined by pitfit, in place of BMA, from the same starts that the control is given."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from pitfit.api.fitting import fit_group
from pitfit.cases import Cases
from pitfit.layouts.common_form import Submissions, common_form
from pitfit.numerics.arrays import Ints
from pitfit.settings import Options
from pitfit.studies.enso.months import MONTHS_A_YEAR, months_ahead, start_months
from pitfit.studies.enso.study import split
from pitfit.studies.forecasts import compute_pits, mixture_of
from pitfit.studies.game import gather, outcome_of, scored
from pitfit.verification.scores import entropy_game

# Each player's name, and its `adjust`. The second, like the control, learns nothing from the test set's outcomes.
PLAYERS = {"combined": "auto", "combined, without updates": "static"}


def combined_enso(
    paired: xr.Dataset, forecasts: xr.Dataset, starts: Mapping[str, int], gap: int, player: str
) -> xr.Dataset:
    """What it wins over the base BMA on that one's test set."""
    leads = forecasts["lead"].to_numpy().tolist()
    months = start_months(paired)
    _, test = split(forecasts.sizes["case"], starts["recalibration"], gap)
    probits = compute_pits(forecasts)["probit"]
    games = []
    for lead in leads:
        cases = _cases(paired.sel(lead=lead), months, months_ahead(paired, lead))
        fitted = fit_group(cases[: starts["bma"] + starts["recalibration"]], Options(adjust=PLAYERS[player]))
        rounds = scored(probits.sel(lead=lead).to_numpy(), test)
        played = cases[starts["bma"] + rounds]
        base = mixture_of(forecasts.sel(lead=lead).isel(case=rounds))
        game = outcome_of(entropy_game(fitted.predict(played), base, played.observed), rounds, forecasts, player)
        games.append(game)
    return gather(games, "lead", leads)


def _cases(paired: xr.Dataset, months: Ints, ahead: int) -> Cases:
    models = paired["model"].to_numpy()
    names = list(dict.fromkeys(models.tolist()))
    members = paired["members"].to_numpy()
    rows = np.arange(len(months))
    offered = [
        Submissions("members", members[:, models == name], None, rows, np.full(len(rows), number))
        for number, name in enumerate(names)
    ]
    kind, _, panel = common_form(offered, len(rows), names)
    cases = Cases.of(kind, panel.median(), paired["observed"], issued=months, valid=months + ahead)
    return replace(cases, panel=panel, year=MONTHS_A_YEAR)
