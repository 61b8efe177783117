"""BMA forecasts at each lead."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.ensembles.bma import fit_bma, with_absent_members
from pitfit.errors import InputError, warn
from pitfit.studies.forecasts import as_dataset


def bma_forecasts(paired: xr.Dataset, leads: Sequence[int], training: int, **bma: Any) -> xr.Dataset:
    """Train on the first `training` starts, and forecast the rest."""
    if len(lacking := np.setdiff1d(leads, paired["lead"])):
        raise InputError(f"the hindcasts have no lead {lacking[0]}; change enso.leads")
    if training >= paired.sizes["case"]:
        raise InputError(f"split.bma is {training}, which leaves none of the {paired.sizes['case']} starts to forecast")
    units = paired["observed"].attrs["units"]
    models = paired["model"].to_numpy()
    by_lead = []
    unused: set[str] = set()
    for lead in sorted(leads):
        members, observed = (paired[name].sel(lead=lead).to_numpy() for name in ("members", "observed"))
        ran = ~np.isnan(members)
        train = np.flatnonzero(ran[:training].any(axis=1) & ~np.isnan(observed[:training]))
        trained = np.isin(models, models[ran[train].any(axis=0)])
        unused.update(models[ran.any(axis=0) & ~trained])
        try:
            fitted = fit_bma(members[np.ix_(train, trained)], observed[train], models[trained], **bma)
        except InputError as error:
            raise type(error)(f"lead {lead}: {error}") from None
        fitted = with_absent_members(fitted, trained)  # so that all leads have the same components
        present = ran[training:, trained].any(axis=1)
        by_lead.append(
            as_dataset(fitted.predict(members[training:][present]), observed[training:], units, present).assign(
                bma_weight=("component", fitted.weights, {"units": "1"}),
                bma_sd=("component", fitted.sds, {"units": units}),
                bma_intercept=("component", fitted.intercepts, {"units": units}),
                bma_slope=("component", fitted.slopes, {"units": "1"}),
                bma_converged=fitted.converged,
            )
        )
    attrs = dict(paired.attrs)
    if unused:
        note = f"No weight goes to {', '.join(sorted(unused))}, for want of runs in the starts that train BMA."
        warn(note)
        attrs["notes"] = f"{attrs['notes']} {note}".strip()
    coords = {"case": paired["case"][training:], "model": ("component", models)}
    return xr.concat(by_lead, pd.Index(sorted(leads), name="lead")).assign_coords(coords).assign_attrs(attrs)
