"""How the paper's method fares under other choices: of bins, of thinning, of the length scale and of observations."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import find_peaks

from pitfit.densities.calibration import Calibration
from pitfit.errors import TooFewCasesError, warn
from pitfit.numerics.arrays import Ints
from pitfit.numerics.gaussian import LN2
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.months import start_months
from pitfit.studies.enso.pairing import DETRENDED
from pitfit.studies.enso.study import split
from pitfit.studies.forecasts import compute_pits
from pitfit.studies.game import PAPER_METHOD, fit_to, scored
from pitfit.verification.dependence import thin, variance_of_total

MATCHED = "like for like"
MISMATCHED = "MISMATCHED: trend left in"
LONG_SCALES = "length scale of at least a bin"
# A rise in the fitted density counts as a peak if it stands this far above its surroundings.
LEAST_PROMINENCE = 0.1


def sensitivity(
    paired: xr.Dataset, pits: xr.Dataset, starts: Mapping[str, int], enso: Mapping[str, Any]
) -> pd.DataFrame:
    """A table with a row for each lead, bin rule, thinning factor and offset. `starts` is the data set's split.

    Further rows have the study's own choices with a length scale that cannot fall below the bins' mean width, and
    for detrended hindcasts, against observations that keep their trend.
    """
    choices = enso["sensitivity"]
    binning = enso["binning"]
    own_thinning = [(enso["thinning"]["factor"], enso["thinning"]["offset"])]
    thinnings = [(factor, offset) for factor in choices["factors"] for offset in range(factor)]
    sets = split(pits.sizes["case"], starts["recalibration"], enso["gap"])
    by_rule = [_games(pits, sets, thinnings, binning | {"bins": rule}) for rule in choices["rules"]]
    smooth = _games(pits, sets, own_thinning, binning | {"bins_a_length": 1})
    table = pd.concat([*by_rule, smooth.assign(bins=f"{binning['bins']}, {LONG_SCALES}")], ignore_index=True)
    table["observations"] = MATCHED
    if "observed_trend" not in paired:
        return table

    trend = paired["observed_trend"].sel(lead=pits["lead"]).mean("lead")
    label = f"{MISMATCHED} ({slope_a_decade(trend)[0]:+.2f} {paired['observed'].attrs['units']} a decade)"
    drifting = paired.assign(observed=paired["observed"].copy(data=paired["observed"] + paired["observed_trend"]))
    drifting_pits = compute_pits(bma_forecasts(drifting, enso["leads"], starts["bma"], **enso["bma"]))
    mismatched = _games(drifting_pits, sets, own_thinning, binning)
    data = pits.attrs["data"].replace(DETRENDED, label)
    errors = (drifting["members"].mean("member") - drifting["observed"]).sel(lead=pits["lead"]).mean("lead")
    drift, error = slope_a_decade(errors)
    mismatched = mismatched.assign(observations=label, data=data, error_drift=drift, error_drift_se=error)
    return pd.concat([table, mismatched], ignore_index=True)


def slope_a_decade(values: xr.DataArray) -> tuple[float, float]:
    """The least-squares slope of values over their starts, and its standard error allowing for autocorrelation."""
    known = values.dropna("case")
    decades = start_months(known) / 120
    decades = decades - decades.mean()
    centred = known.to_numpy() - float(known.mean())
    slope = decades @ centred / (decades @ decades)
    variance = variance_of_total(decades * (centred - slope * decades))
    return float(slope), float(np.sqrt(variance) / (decades @ decades))


def _games(
    pits: xr.Dataset, sets: tuple[Ints, Ints], thinnings: Sequence[tuple[int, int]], binning: dict[str, Any]
) -> pd.DataFrame:
    (train, test) = sets
    rows = []
    for (factor, offset), lead in product(thinnings, pits["lead"].to_numpy()):
        probit = pits["probit"].sel(lead=lead).to_numpy()
        try:
            fitted = fit_to(probit, thin(train, factor, offset), PAPER_METHOD, binning)
        except TooFewCasesError:
            warn(f"the sensitivity table leaves out thinning by {factor}, which keeps too few cases")
            continue
        realised = fitted.density.log_ratio(probit[scored(probit, test)]).mean() / LN2
        mean_pit = np.nanmean(pits["pit"].sel(lead=lead))
        gain = fitted.gain
        rows.append(
            (binning["bins"], factor, offset, lead, fitted.n, gain.mean, gain.sd, realised, mean_pit, peaks(fitted))
        )
    columns = ["bins", "factor", "offset", "lead", "cases_fitted", "predicted", "sd", "realised", "mean_pit", "peaks"]
    return pd.DataFrame(rows, columns=columns).assign(data=pits.attrs["data"])


def peaks(calibration: Calibration) -> int:
    """How many the fitted density has between its ends. Ripples show as many."""
    return len(find_peaks(calibration.pdf(np.linspace(0, 1, 601)), prominence=LEAST_PROMINENCE)[0])
