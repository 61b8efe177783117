"""Pair each start and lead with the observation of the month that it forecasts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.numerics.arrays import Floats
from pitfit.storage.atomic import PathName
from pitfit.studies.enso.months import month_name
from pitfit.studies.enso.readers import read_hindcasts, read_observations
from pitfit.studies.enso.simulation import simulate

DETRENDED = "detrended like the hindcasts"


def reader_for(dataset: Mapping[str, Any], file: str) -> Callable[[PathName], Any]:
    for source in dataset["hindcasts"]:
        if source["file"] == file:
            return partial(read_hindcasts, source=source, layout=dataset["layout"], starts=dataset["starts"])
    return partial(read_observations, source=dataset["observations"])


def paired_cases(dataset: Mapping[str, Any], files: Sequence[PathName], seed: int) -> xr.Dataset:
    """Members (case, lead, member) and outcomes (case, lead), where a case is a start.

    If the hindcasts are `detrended`, so are the outcomes, and `observed_trend` holds what was taken from them.
    """
    notes: list[str] = []
    if "simulated" in dataset:
        models, observed = simulate(dataset["simulated"], dataset["starts"], seed)
        data = f"SIMULATED {dataset['label']}"
        quantity = "temperature"
    else:
        contents = {Path(path).name: reader_for(dataset, Path(path).name)(path) for path in files}
        source = dataset["observations"]
        quantity = dataset["layout"]["quantity"]
        models = {}
        observed = contents.pop(source["file"])
        for found, remarks in contents.values():
            if repeated := found.keys() & models.keys():
                raise InputError(f"the model {min(repeated)} is in two files, and one would replace the other")
            models |= found
            notes += remarks
        last = month_name(int(observed.dropna("month")["month"].max()))
        data = f"{dataset['label']}; observed: {source['label']}, to {last}"
        if (quantity, source["quantity"]) == ("anomaly", "temperature") and "anomaly_base" in dataset:
            observed = _anomalies(observed, *dataset["anomaly_base"])
        elif quantity != source["quantity"]:
            raise InputError(
                f"the hindcasts hold {quantity!r} but the observations {source['quantity']!r}; "
                "to turn observed temperatures into anomalies, set anomaly_base"
            )

    members = xr.concat(list(models.values()), "member", join="outer")
    valid = members["start"] + members["lead"] - 1
    outcomes = observed.reindex(month=np.unique(valid)).sel(month=valid).transpose("start", "lead")
    notes += _gaps(models, outcomes)
    for note in notes:
        warn(note)
    default_name = "Niño 3.4 anomaly" if quantity == "anomaly" else "Niño 3.4"
    units = dataset.get("units", "°C")
    variables = {
        "members": (("case", "lead", "member"), members.to_numpy(), {"units": units}),
        "observed": (("case", "lead"), outcomes.to_numpy(), {"units": units}),
    }
    if dataset.get("detrended"):
        trend = linear_trend(outcomes.to_numpy())
        variables["observed"] = ("case", "lead"), outcomes.to_numpy() - trend, {"units": units}
        variables["observed_trend"] = ("case", "lead"), trend, {"units": units}
        data += f", {DETRENDED}"
    coords = {
        "case": [month_name(int(start)) for start in members["start"]],
        "lead": (
            "lead",
            members["lead"].to_numpy(),
            {"long_name": "month of the forecast; 1 is the start month"},
        ),
        "model": ("member", [name for name, field in models.items() for _ in range(field.sizes["member"])]),
    }
    attrs = {
        "data": data,
        "quantity": f"{dataset.get('name', default_name)} ({units})",
        "notes": " ".join(notes),
    }
    return xr.Dataset(variables, coords, attrs)


def model_table(paired: xr.Dataset) -> pd.DataFrame:
    sizes = paired["model"].to_series().value_counts(sort=False)
    return pd.DataFrame({"model": sizes.index, "ensemble_size": sizes.to_numpy(), "data": paired.attrs["data"]})


def linear_trend(outcomes: Floats) -> Floats:
    """For each lead, the least-squares line through its outcomes over all the starts."""
    starts = np.arange(len(outcomes))
    trend = np.zeros(outcomes.shape)
    for lead, series in enumerate(outcomes.T):
        known = ~np.isnan(series)
        if known.sum() > 1:
            trend[:, lead] = np.polyval(np.polyfit(starts[known], series[known], 1), starts)
    return trend


def _anomalies(observed: xr.DataArray, first_year: int, last_year: int) -> xr.DataArray:
    base = observed.reindex(month=np.arange(12 * first_year, 12 * last_year + 12)).to_numpy().reshape(-1, 12)
    if not len(base) or np.isnan(base).any():
        raise InputError(f"the observations do not cover the anomaly base, {first_year} to {last_year}")
    return observed - base.mean(axis=0)[observed["month"].to_numpy() % 12]


def _gaps(models: Mapping[str, xr.DataArray], outcomes: xr.DataArray) -> list[str]:
    notes = []
    for name, field in models.items():
        if missing := int(field.isnull().all(["lead", "member"]).sum()):
            notes.append(f"{name} has no run at {missing} starts; the other models forecast those.")
        if (longest := int(field.dropna("lead", how="all")["lead"].max())) < outcomes["lead"].max():
            notes.append(f"{name} ends at lead {longest}; the other models forecast the later leads.")
    if missing := int(outcomes.isnull().sum()):
        notes.append(f"{missing} of {outcomes.size} forecasts have no observation, and are left out.")
    return notes
