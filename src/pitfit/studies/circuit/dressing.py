"""The circuit's ensembles, dressed and blended with climatology."""

import numpy as np
import xarray as xr

from pitfit.ensembles.climatology import held_out_climatology
from pitfit.ensembles.dressing import fit_dressing
from pitfit.forecasts.mixture import Mixture
from pitfit.studies.forecasts import as_dataset


def dress(ensembles: xr.Dataset) -> xr.Dataset:
    chosen = ensembles["for_dressing"].to_numpy()
    members, observed, sample = (ensembles[name].to_numpy() for name in ("members", "observed", "climatology"))
    climatology = held_out_climatology(sample)
    dressing = fit_dressing(members[chosen], observed[chosen], climatology)
    forecast = dressing.predict(members[~chosen])
    assert isinstance(forecast, Mixture)  # it has no bounds
    units = ensembles["observed"].attrs["units"]
    x = np.linspace(climatology.ppf(1e-4), climatology.ppf(1 - 1e-4), 600)
    dataset = as_dataset(forecast, observed[~chosen], units).assign(
        climatology=ensembles["climatology"],
        climatology_density=("x", climatology.pdf(x), {"units": f"1/{units}"}),
        climatology_width=((), float(climatology.sds[0]), {"units": units}),
        width=((), dressing.width, {"units": units}),
        blend=((), dressing.blend, {"units": "1"}),
    )
    return dataset.assign_coords(x=x, case=np.arange(forecast.shape[0])).assign_attrs(ensembles.attrs)
