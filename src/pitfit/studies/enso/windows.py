"""How much of the paper's gain depends on which few years BMA happened to be fitted to.

BMA's training window slides forward, and the test set stays where it is. The recalibration is fitted to the starts
between the two, so it has fewer of them the later the window lies, and that alone lowers its gain. To tell the two
causes apart, the default method is also fitted, to one stretch of starts that every window leaves free.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.numerics.gaussian import LN2
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.control import refitted_bma
from pitfit.studies.enso.months import start_months
from pitfit.studies.enso.study import play_leads, play_on, split
from pitfit.studies.forecasts import compute_pits, mixture_of
from pitfit.studies.game import PAPER_METHOD, mean_over_leads

# The window stops where the recalibration would be left with less than this share of its starts.
LEAST_SHARE = 0.5


def slide_window(paired: xr.Dataset, starts: Mapping[str, int], enso: Mapping[str, Any]) -> pd.DataFrame:
    """A table of means over the leads, for each position of BMA's training window. `starts` is the split.

    The first row is the study itself. The windows begin `enso["windows"]["months_apart"]` months apart.
    """
    months = start_months(paired)
    latest = min(int((1 - LEAST_SHARE) * starts["recalibration"]), len(months) - 1)
    beginnings = np.arange(months[0], months[latest] + 1, enso["windows"]["months_apart"])
    always_free = starts["recalibration"] - latest
    rows = []
    for skipped in np.unique(np.searchsorted(months, beginnings)).tolist():
        later = paired.isel(case=slice(skipped, None))
        try:
            own_split = {**starts, "recalibration": starts["recalibration"] - skipped}
            rows.append(_study(later, own_split, always_free, enso))
        except TooFewCasesError as error:
            warn(f"the window from {later['case'][0].item()} is left out: {error}")
    if not rows:
        raise InputError("no window has enough cases; change the data set's split or enso.thinning")
    return pd.DataFrame(rows).assign(data=paired.attrs["data"])


def _study(paired: xr.Dataset, starts: Mapping[str, int], always_free: int, enso: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's method, ours and the control, with BMA fitted to the first of these starts."""
    forecasts = bma_forecasts(paired, enso["leads"], starts["bma"], **enso["bma"])
    settings = {name: enso[name] for name in ("gap", "thinning", "binning")}
    pits = compute_pits(forecasts)
    games = play_leads(forecasts, pits, PAPER_METHOD, starts["recalibration"], **settings)
    train, test = split(pits.sizes["case"], starts["recalibration"], enso["gap"])
    ours = play_on(forecasts, pits, DEFAULT_METHOD, train[-always_free:], test, enso["binning"])
    control = refitted_bma(paired, forecasts, starts, enso["gap"], enso["bma"])
    row = {
        "first_start": paired["case"][0].item(),
        "last_start": paired["case"][starts["bma"] - 1].item(),
        "mean_pit": float(games["mean_pit"].mean()),
        "predicted": float(games["predicted"].mean()),
    }
    for name, played in (("realised", games), ("control", control), ("probit_gp", ours)):
        mean = float(played["realised"].mean())
        # The interval is that of the starts' means, which weigh the leads a little otherwise where some are missing.
        estimate = mean_over_leads(played["winnings"])
        row[name] = mean
        row[f"{name}_low"] = mean + estimate.low - estimate.mean
        row[f"{name}_high"] = mean + estimate.high - estimate.mean
    row["base_ignorance"] = _ignorance(forecasts, games["winnings"].notnull())
    row["cases_fitted"] = float(games["cases_fitted"].mean())
    return row


def _ignorance(forecasts: xr.Dataset, is_tested: xr.DataArray) -> float:
    """The mean of −log₂ of the density that the forecasts gave to the outcome, over the test set and then the leads."""
    by_lead = []
    for lead in forecasts["lead"].to_numpy():
        tested = forecasts.sel(lead=lead).isel(case=is_tested.sel(lead=lead).to_numpy())
        by_lead.append(-mixture_of(tested).logpdf(tested["observed"].to_numpy()).mean() / LN2)
    return float(np.mean(by_lead))
