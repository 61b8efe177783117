"""For each lead: the split, the fit and the game."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.arrays import Ints
from pitfit.dependence import thin
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.gaussian import LN2
from pitfit.studies.game import PAPER_METHOD, fit_to, gather, play, scored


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
    """Only the paper's method is thinned. The others take every training forecast."""
    train, test = split(pits.sizes["case"], recalibration, gap)
    train = thin(train, **thinning) if method == PAPER_METHOD else train
    leads, games = pits["lead"].to_numpy().tolist(), []
    for lead in leads:
        probit = pits["probit"].sel(lead=lead).to_numpy()
        games.append(play(forecasts.sel(lead=lead), probit, fit_to(probit, train, method, binning), test))
    return gather(games, "lead", leads)


def sensitivity(
    pits: xr.Dataset, recalibration: int, gap: int, rules: Sequence[str], factors: Sequence[int], per_bin: int
) -> pd.DataFrame:
    """The paper's method under each bin rule, thinning factor and offset."""
    train, test = split(pits.sizes["case"], recalibration, gap)
    thinnings = [(factor, offset) for factor in factors for offset in range(factor)]
    rows = []
    for rule, (factor, offset), lead in product(rules, thinnings, pits["lead"].to_numpy()):
        probit = pits["probit"].sel(lead=lead).to_numpy()
        try:
            fitted = fit_to(probit, thin(train, factor, offset), PAPER_METHOD, {"bins": rule, "per_bin": per_bin})
        except TooFewCasesError:
            warn(f"the sensitivity table leaves out thinning by {factor}, which keeps too few cases")
            continue
        realised = fitted.density.log_ratio(probit[scored(probit, test)]).mean() / LN2
        rows.append((rule, factor, offset, lead, fitted.n, fitted.gain.mean, fitted.gain.sd, realised))
    columns = ["bins", "factor", "offset", "lead", "cases_fitted", "predicted", "sd", "realised"]
    return pd.DataFrame(rows, columns=columns).assign(data=pits.attrs["data"])
