"""BMA forecasts at each lead."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.ensembles.bma import fit_bma
from pitfit.errors import InputError
from pitfit.studies.forecasts import as_dataset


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
