"""Pair each start and lead with the observation of the month that it forecasts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.numerics.arrays import Floats, Ints
from pitfit.storage.atomic import PathName
from pitfit.studies.enso import plume
from pitfit.studies.enso.catalogue import variable_of
from pitfit.studies.enso.months import month_name
from pitfit.studies.enso.observations import read_observations
from pitfit.studies.enso.readers import read_hindcasts
from pitfit.studies.enso.simulation import simulate

DETRENDED = "detrended like the hindcasts"


def reader_for(dataset: Mapping[str, Any], file: str) -> Callable[[PathName], Any]:
    """The function that reads one of a data set's files, and refuses it if it is not as the settings say."""
    for source in dataset["hindcasts"]:
        if source["file"] == file and source.get("format") == "plume":
            return partial(plume.read_forecasts, models=source["models"], starts=dataset["starts"])
        if source["file"] == file:
            return partial(read_hindcasts, source=source, layout=dataset["layout"], starts=dataset["starts"])
    return partial(read_observations, source=dataset["observations"])


def paired_cases(dataset: Mapping[str, Any], files: Sequence[PathName], seed: int) -> xr.Dataset:
    """Members (case, lead, member) and outcomes (case, lead), where a case is a start.

    If the hindcasts are `detrended`, so are the outcomes, and `observed_trend` holds what was taken from them.
    """
    if "simulated" in dataset:
        models, observed = simulate(dataset["simulated"], dataset["starts"], seed)
        data = f"SIMULATED {dataset['label']}"
        notes: list[str] = []
    else:
        paths = {Path(path).name: path for path in files}
        models, notes = _read_models(dataset, paths)
        source = dataset["observations"]
        observed = read_observations(paths[source["file"]], source)
        last = int(observed.dropna("month")["month"].max()) + _months_averaged(source) - 1
        data = f"{dataset['label']}; observed: {source['label']}, to {month_name(last)}"
        observed = _like_the_forecasts(observed, dataset)

    members = xr.concat(list(models.values()), "member", join="outer")
    valid = members["start"] + members["lead"] - 1
    outcomes = observed.reindex(month=np.unique(valid)).sel(month=valid).transpose("start", "lead")
    notes += _gaps(models, members, outcomes)
    for note in notes:
        warn(note)
    units = dataset.get("units", "a.u." if dataset.get("layout", {}).get("quantity") == "other" else "°C")
    variables = {
        "members": (("case", "lead", "member"), members.to_numpy(), {"units": units}),
        "observed": (("case", "lead"), outcomes.to_numpy(), {"units": units}),
    }
    if dataset.get("detrended"):
        trend = linear_trend(outcomes.to_numpy(), members["start"].to_numpy())
        variables["observed"] = ("case", "lead"), outcomes.to_numpy() - trend, {"units": units}
        variables["observed_trend"] = ("case", "lead"), trend, {"units": units}
        data += f", {DETRENDED}"
    coords = {
        "case": [month_name(int(start)) for start in members["start"]],
        "lead": (
            "lead",
            members["lead"].to_numpy(),
            {"long_name": "first month that is forecast; 1 is the start month"},
        ),
        "model": ("member", [name for name, field in models.items() for _ in range(field.sizes["member"])]),
    }
    attrs = {
        "data": data,
        "quantity": f"{variable_of(dataset)} ({units})",
        "months_averaged": _months_averaged(dataset.get("hindcasts", [{}])[0]),
        "notes": " ".join(notes),
    }
    return xr.Dataset(variables, coords, attrs)


def model_table(paired: xr.Dataset) -> pd.DataFrame:
    sizes = paired["model"].to_series().value_counts(sort=False)
    return pd.DataFrame({"model": sizes.index, "ensemble_size": sizes.to_numpy(), "data": paired.attrs["data"]})


def linear_trend(outcomes: Floats, starts: Ints) -> Floats:
    """For each lead, the least-squares line through its outcomes over all the start months."""
    starts = starts - starts[0]
    trend = np.zeros(outcomes.shape)
    for lead, series in enumerate(outcomes.T):
        known = ~np.isnan(series)
        if known.sum() > 1:
            trend[:, lead] = np.polyval(np.polyfit(starts[known], series[known], 1), starts)
    return trend


def _read_models(
    dataset: Mapping[str, Any], paths: Mapping[str, PathName]
) -> tuple[dict[str, xr.DataArray], list[str]]:
    models: dict[str, xr.DataArray] = {}
    notes = []
    for source in dataset["hindcasts"]:
        found, remarks = reader_for(dataset, source["file"])(paths[source["file"]])
        if repeated := found.keys() & models.keys():
            raise InputError(f"the model {min(repeated)} is in two files, and one would replace the other")
        models |= found
        notes += remarks
    return models, notes


def _months_averaged(source: Mapping[str, Any]) -> int:
    return plume.SEASON_MONTHS if source.get("format") == "plume" else 1


def _like_the_forecasts(observed: xr.DataArray, dataset: Mapping[str, Any]) -> xr.DataArray:
    """The observations as anomalies, and as means of a season, if the forecasts are."""
    source = dataset["observations"]
    quantity = dataset["layout"]["quantity"]
    if (quantity, source["quantity"]) == ("anomaly", "temperature") and "anomaly_base" in dataset:
        observed = _anomalies(observed, *dataset["anomaly_base"])
    elif quantity != source["quantity"]:
        raise InputError(
            f"the hindcasts hold {quantity!r} but the observations {source['quantity']!r}; "
            "to turn observed temperatures into anomalies, set anomaly_base"
        )
    season = _months_averaged(dataset["hindcasts"][0])
    if season == _months_averaged(source):
        return observed
    monthly = observed.reindex(month=np.arange(int(observed["month"].min()), int(observed["month"].max()) + 1))
    return monthly.rolling(month=season).mean().shift(month=1 - season)


def _anomalies(observed: xr.DataArray, first_year: int, last_year: int) -> xr.DataArray:
    base = observed.reindex(month=np.arange(12 * first_year, 12 * last_year + 12)).to_numpy().reshape(-1, 12)
    if not len(base) or np.isnan(base).any():
        raise InputError(f"the observations do not cover the anomaly base, {first_year} to {last_year}")
    return observed - base.mean(axis=0)[observed["month"].to_numpy() % 12]


def _gaps(models: Mapping[str, xr.DataArray], members: xr.DataArray, outcomes: xr.DataArray) -> list[str]:
    """Notes on the starts and leads that lack a model, all models or an observation."""
    notes = []
    is_forecast = members.notnull().any("member")
    starts = int(is_forecast.any("lead").sum())
    longest = int(members["lead"][is_forecast.any("start")].max())
    if empty := members.sizes["start"] - starts:
        notes.append(f"No model has a run at {empty} starts. They are left out, but count in `split`.")
    for name, field in models.items():
        if missing := starts - int(field.notnull().any(["lead", "member"]).sum()):
            notes.append(f"{name} has no run at {missing} starts; the other models forecast those.")
        if (last := int(field.dropna("lead", how="all")["lead"].max())) < longest:
            notes.append(f"{name} ends at lead {last}; the other models forecast the later leads.")
    if missing := int((is_forecast & outcomes.isnull()).sum()):
        notes.append(f"{missing} of {int(is_forecast.sum())} forecasts have no observation, and are left out.")
    return notes
