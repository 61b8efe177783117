"""A dimension of stations is known by their identifiers, and never by their order (CF 9.5)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pitfit.archive.archive import plain_key
from pitfit.errors import InputError
from pitfit.formats.cf_times import is_dates
from pitfit.formats.labels import array_labels
from pitfit.formats.table import tidy
from pitfit.layouts.datasets.coordinates import axis_of
from pitfit.layouts.recognition.fields import SITE_NAMES
from pitfit.layouts.recognition.names import is_usual

# For each dimension, the variables that together identify its stations.
Identifiers = Mapping[str, list[str]]


def find_identifiers(dataset: xr.Dataset) -> dict[str, list[str]]:
    """The identifiers of each dimension that only counts stations: by `cf_role`, a usual name, or coordinates."""
    times = [dataset[name] for name in (*dataset.dims, *dataset.variables) if _is_time(dataset[name])]
    # With no time at all, or with one along it, a dimension may count cases and not stations.
    dims = [str(dim) for dim in dataset.dims if times and all(dim not in time.dims for time in times)]
    found = {}
    for dim in dims:
        along = {str(name): dataset[name] for name, one in dataset.variables.items() if one.dims == (dim,) != (name,)}
        stated = [[name] for name, part in along.items() if part.attrs.get("cf_role") == "timeseries_id"]
        if not along or not (stated or _only_counts(dataset, dim)):
            continue
        usual = [[name] for name in along if tidy(name).endswith((*SITE_NAMES, "_station_id")) or tidy(name) == "id"]
        axes = {axis_of(part): name for name, part in along.items()}
        located = [[axes["latitude"], axes["longitude"]]] if {"latitude", "longitude"} <= set(axes) else []
        for names in (*stated, *usual, *located):
            if len(np.unique(_labels(dataset, names))) == dataset.sizes[dim]:
                found[dim] = names
                break
    return found


def with_identifiers(dataset: xr.Dataset, identifiers: Identifiers, source: str) -> xr.Dataset:
    """The dataset with its `identifiers` as the labels of their dimensions. One station's may be a scalar."""
    for dim, names in identifiers.items():
        if not all(name in dataset.variables for name in names):
            if dim in dataset.dims and _only_counts(dataset, dim):
                raise InputError(f"{source} needs {' and '.join(names)}, by which the model knows each {dim}")
            continue
        labels = _labels(dataset, names)
        if len(np.unique(labels)) < labels.size:
            raise InputError(f"{source} has one {' and '.join(names)} more than once")
        dataset = dataset.set_coords(names).assign_coords({dim: (dataset[names[0]].dims, labels)})
    return dataset


def like_forecasts(observations: xr.Dataset, identifiers: Identifiers, source: str) -> tuple[xr.Dataset, list[str]]:
    """The observations with stations labelled as the forecasts' are, and the dimensions where that failed."""
    own = find_identifiers(observations)
    unmatched = []
    for dim, names in identifiers.items():
        if dim in own and not all(name in observations.variables for name in names) and len(own[dim]) == len(names):
            names = own[dim]
        if all(name in observations.variables and observations[name].ndim == 1 for name in names):
            if (other := observations[names[0]].dims[0]) != dim:
                observations = observations.assign_coords({name: observations[name] for name in names})
                observations = observations.rename_dims({other: dim})
            observations = with_identifiers(observations, {dim: names}, source)
        elif dim in observations.dims and _only_counts(observations, dim):
            unmatched.append(dim)
    return observations, unmatched


def _is_time(part: xr.DataArray) -> bool:
    name = tidy(str(part.name))
    is_axis = part.dims in ((), (part.name,))  # and not, say, the day on which each station opened
    return (is_axis and is_dates(part)) or any(
        is_usual(name, role, vaguely=True) for role in ("time", "issue_time", "valid_time")
    )


def _only_counts(dataset: xr.Dataset, dim: str) -> bool:
    if dim not in dataset.coords:
        return True
    labels = dataset[dim].to_numpy()
    return labels.dtype.kind in "iu" and bool(np.array_equal(labels, np.arange(len(labels))))


def _labels(dataset: xr.Dataset, names: list[str]) -> np.ndarray:
    first = dataset[names[0]].to_numpy()
    if len(names) == 1 and first.dtype.kind in "iu":
        return first
    texts = (plain_key(tuple(array_labels(dataset[name].to_numpy()))) for name in names)
    return np.array([" ".join(parts) for parts in zip(*texts, strict=True)]).reshape(first.shape)
