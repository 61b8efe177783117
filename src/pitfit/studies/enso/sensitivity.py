"""How the paper's method fares under other choices: of bins, of thinning, and of observations."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import TooFewCasesError, warn
from pitfit.numerics.arrays import Ints
from pitfit.numerics.gaussian import LN2
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.pairing import DETRENDED
from pitfit.studies.enso.study import split
from pitfit.studies.forecasts import compute_pits
from pitfit.studies.game import PAPER_METHOD, fit_to, scored
from pitfit.verification.dependence import thin

MATCHED = "like for like"
MISMATCHED = "MISMATCHED: trend left in"


def sensitivity(
    paired: xr.Dataset, pits: xr.Dataset, starts: Mapping[str, int], enso: Mapping[str, Any]
) -> pd.DataFrame:
    """One row a lead for each bin rule, thinning factor and offset. `starts` is the data set's split.

    For detrended hindcasts, further rows show the study's own choices against observations that keep their trend.
    """
    choices = enso["sensitivity"]
    per_bin = enso["binning"]["per_bin"]
    thinnings = [(factor, offset) for factor in choices["factors"] for offset in range(factor)]
    sets = split(pits.sizes["case"], starts["recalibration"], enso["gap"])
    table = _games(pits, sets, choices["rules"], thinnings, per_bin).assign(observations=MATCHED)
    if "observed_trend" not in paired:
        return table

    drift = float(120 * paired["observed_trend"].sel(lead=pits["lead"]).diff("case").mean())
    label = f"{MISMATCHED} ({drift:+.2f} {paired['observed'].attrs['units']} a decade)"
    drifting = paired.assign(observed=paired["observed"].copy(data=paired["observed"] + paired["observed_trend"]))
    drifting_pits = compute_pits(bma_forecasts(drifting, enso["leads"], starts["bma"], **enso["bma"]))
    thinning = enso["thinning"]["factor"], enso["thinning"]["offset"]
    mismatched = _games(drifting_pits, sets, [enso["binning"]["bins"]], [thinning], per_bin)
    data = pits.attrs["data"].replace(DETRENDED, label)
    return pd.concat([table, mismatched.assign(observations=label, data=data)], ignore_index=True)


def _games(
    pits: xr.Dataset, sets: tuple[Ints, Ints], rules: Sequence[str], thinnings: Sequence[tuple[int, int]], per_bin: int
) -> pd.DataFrame:
    (train, test) = sets
    rows = []
    for rule, (factor, offset), lead in product(rules, thinnings, pits["lead"].to_numpy()):
        probit = pits["probit"].sel(lead=lead).to_numpy()
        try:
            fitted = fit_to(probit, thin(train, factor, offset), PAPER_METHOD, {"bins": rule, "per_bin": per_bin})
        except TooFewCasesError:
            warn(f"the sensitivity table leaves out thinning by {factor}, which keeps too few cases")
            continue
        realised = fitted.density.log_ratio(probit[scored(probit, test)]).mean() / LN2
        mean_pit = np.nanmean(pits["pit"].sel(lead=lead))
        rows.append((rule, factor, offset, lead, fitted.n, fitted.gain.mean, fitted.gain.sd, realised, mean_pit))
    columns = ["bins", "factor", "offset", "lead", "cases_fitted", "predicted", "sd", "realised", "mean_pit"]
    return pd.DataFrame(rows, columns=columns).assign(data=pits.attrs["data"])
