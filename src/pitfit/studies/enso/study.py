"""For each lead: BMA, then the split, the fit and the game."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.arrays import Ints
from pitfit.dependence import thin
from pitfit.ensembles.bma import fit_bma
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.gaussian import LN2
from pitfit.studies.forecasts import as_dataset
from pitfit.studies.game import PAPER_METHOD, fit_to, gather, play, scored


def bma_forecasts(paired: xr.Dataset, leads: Sequence[int], training: int, **bma: Any) -> xr.Dataset:
    """Train on the first `training` starts, and forecast the rest."""
    for lacking in np.setdiff1d(leads, paired["lead"]):
        raise InputError(f"the hindcasts have no lead {lacking}; change enso.leads")
    if training >= paired.sizes["case"]:
        raise InputError(f"split.bma is {training}, which leaves none of the {paired.sizes['case']} starts to forecast")
    units, by_lead = paired["observed"].attrs["units"], []
    for lead in sorted(leads):
        members, observed = (paired[name].sel(lead=lead).to_numpy() for name in ("members", "observed"))
        present = ~np.isnan(members).all(axis=1)
        train = np.flatnonzero(present[:training] & ~np.isnan(observed[:training]))
        try:
            fitted = fit_bma(members[train], observed[train], paired["model"].to_numpy(), **bma)
        except InputError as error:
            raise InputError(f"lead {lead}: {error}") from None
        forecast = fitted.predict(members[training:][present[training:]])
        by_lead.append(
            as_dataset(forecast, observed[training:], units, present[training:]).assign(
                bma_weight=("component", fitted.weights, {"units": "1"}),
                bma_sd=("component", fitted.sds, {"units": units}),
                bma_intercept=("component", fitted.intercepts, {"units": units}),
                bma_slope=("component", fitted.slopes, {"units": "1"}),
                bma_converged=fitted.converged,
            )
        )
    coords = {"case": paired["case"][training:], "model": ("component", paired["model"].to_numpy())}
    return xr.concat(by_lead, pd.Index(sorted(leads), name="lead")).assign_coords(coords).assign_attrs(paired.attrs)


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
