"""The outcome of each of a Dataset's forecasts: from beside them, or from another file, Dataset or table."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.formats.dataset_files import holds_datasets, in_chunks, is_large, open_datasets
from pitfit.formats.dates import DateStyle
from pitfit.formats.table import tidy
from pitfit.formats.units import units_of
from pitfit.layouts.datasets.coordinates import FORECASTER_AXES, at_coordinates
from pitfit.layouts.datasets.forecasts import DatasetForecasts, data_names
from pitfit.layouts.datasets.pairing import at_times, time_of
from pitfit.layouts.datasets.stations import like_forecasts
from pitfit.layouts.datasets.times import DatasetTimes
from pitfit.layouts.outcomes.matching import Outcomes
from pitfit.layouts.outcomes.sources import outcome_table
from pitfit.layouts.recognition.fields import STANDARD_NAME, STATISTIC, variable_field
from pitfit.layouts.recognition.names import Names, listing
from pitfit.numerics.calendars import YEAR, YEARS
from pitfit.settings import is_path

# The name of outcomes that were paired with the forecasts.
PAIRED = "paired_outcome"


@dataclass(frozen=True)
class FoundOutcomes:
    """A Dataset's outcomes: `values` along the forecasts' dimensions, in `units`, matched by any `period`.

    They have a `name` if they are one of the forecasts' own variables as it stands.
    """

    values: xr.DataArray
    units: str
    note: str
    name: str | None = None
    period: str = ""
    files: list[Path] = field(default_factory=list)


def own_outcomes(forecasts: DatasetForecasts, name: str, times: DatasetTimes | None) -> FoundOutcomes:
    """The outcomes in the variable of this `name`, which stands beside the forecasts."""
    observed = forecasts[name]
    source = forecasts.source
    if not set(observed.dims) <= set(forecasts.dims):
        if times is None or not set(times.dims).isdisjoint(observed.dims):
            raise InputError(
                f"{source}: {name} has dimensions {observed.dims}, but the forecasts have {tuple(forecasts.dims)}; "
                "there must be one outcome for each forecast"
            )
        return _paired(forecasts, forecasts.dataset, observed.name, times, source)
    _compare_fields(forecasts, observed, source)
    if times and times.are_issue_times:
        lacking = [dim for dim in times.lead_dims if dim not in observed.dims and forecasts.dataset.sizes[dim] > 1]
        if lacking:
            raise InputError(
                f"{source}: there must be one outcome for each forecast, but {name} has no dimension {lacking[0]}, so "
                "every lead would be scored against the same one. "
                "Pass the observations, on their own times, with --outcomes"
            )
    is_read = not forecasts.columns.categories or name == PAIRED
    values = forecasts.numbers(name) if is_read else forecasts.outcomes(observed.reset_coords(drop=True))
    return FoundOutcomes(values, units_of(observed), name, name)


def separate_outcomes(
    forecasts: DatasetForecasts, source: Any, times: DatasetTimes | None, label: Callable[[str], pd.Categorical]
) -> FoundOutcomes:
    """The outcomes in another file, Dataset or table, matched to the forecasts."""
    if times is None or times.schedule.lead_problem:
        problem = times.schedule.lead_problem if times else "no time was recognised; name it with --time"
        raise InputError(f"{forecasts.source}: outcomes are matched by the time forecast, but {problem}")
    if isinstance(source, xr.DataArray):
        name = source.name or "observed"
        return _from_dataset(forecasts, source.to_dataset(name=name), times, "the outcomes", name)
    if isinstance(source, xr.Dataset):
        return _from_dataset(forecasts, source, times, "the outcomes")
    if is_path(source) and holds_datasets(Path(source)):
        files = open_datasets(Path(source), wanted=forecasts.hints.observed or forecasts.columns.names[0])
        found = _from_dataset(forecasts, files.dataset, times, str(source))
        return replace(found, files=files.paths)
    return _from_table(forecasts, source, times, label)


def _from_dataset(
    forecasts: DatasetForecasts, dataset: xr.Dataset, times: DatasetTimes, source: str, name: Hashable = None
) -> FoundOutcomes:
    _refuse_ragged(dataset, source)
    dataset = in_chunks(dataset) if is_large(dataset) else dataset
    dataset, unmatched = like_forecasts(dataset, forecasts.identifiers, source)
    if unmatched:
        warn(f"{source} does not say which {unmatched[0]} is which, so they are taken in the forecasts' order")
        dataset = dataset.drop_vars(unmatched, errors="ignore")
    return _paired(forecasts, dataset, name or _variable(dataset, forecasts, source), times, source)


def _refuse_ragged(dataset: xr.Dataset, source: str) -> None:
    for name, part in dataset.variables.items():
        if {"sample_dimension", "instance_dimension"} & set(part.attrs):
            raise InputError(
                f"{source} has its stations' records end to end (a ragged array, by {name}), which pitfit does not "
                "read; write it as a table with a row for each station and time, or with a dimension for each"
            )


def _compare_fields(forecasts: DatasetForecasts, observations: xr.DataArray, source: str) -> None:
    ours, theirs = map(variable_field, (forecasts[forecasts.columns.names[0]], observations))
    for name in (STANDARD_NAME, STATISTIC):
        if name in ours and name in theirs and ours[name] != theirs[name]:
            warn(
                f"the forecasts have the {name} {ours[name][0]}, but the outcomes in {source} have {theirs[name][0]}; "
                "any gain may only be the difference between the two"
            )


def _variable(dataset: xr.Dataset, forecasts: DatasetForecasts, source: str) -> Hashable:
    """The outcomes' variable: by a usual name, the forecasts' own, their standard name, or for want of any other."""
    spellings = {tidy(str(name)): name for name in dataset.data_vars}
    own = forecasts[forecasts.columns.names[0]]
    names = Names(source, list(spellings), forecasts.hints)
    offered = data_names(dataset)
    standard = own.attrs.get("standard_name")
    alike = [name for name in offered if standard and dataset[spellings[name]].attrs.get("standard_name") == standard]
    named = [
        names.find("observed") or (forecasts.columns.names[0] if forecasts.columns.names[0] in spellings else None)
    ]
    for found in (list(filter(None, named)), alike, offered):
        if len(found) == 1:
            return spellings[found[0]]
    raise InputError(f"{source}: choose the outcomes, among {listing(offered) or 'no variables'}, with --observed")


def _paired(
    forecasts: DatasetForecasts, dataset: xr.Dataset, name: Hashable, times: DatasetTimes, source: str
) -> FoundOutcomes:
    observations = dataset[name]
    _compare_fields(forecasts, observations, source)
    if observations.dtype.kind not in "fiub" and not forecasts.columns.categories:
        raise InputError(f"{source}: {observations.name} must hold numbers, but is of type {observations.dtype}")
    units = units_of(observations)
    numbers = forecasts.outcomes(observations).rename(observations.name)
    if times.lead_dims and {*times.dims, *times.lead_dims} <= set(numbers.dims):
        values = at_coordinates(numbers, forecasts.dataset, forecasts.dims, (), source)
        return FoundOutcomes(xr.DataArray(values.variable), units, f"{name} in {source}, matched by their coordinates")
    space_dims = [dim for dim in forecasts.dims if dim not in (*times.dims, *times.lead_dims)]
    time = time_of(numbers, source)
    bounds = dataset.get(time.attrs.get("bounds") or dataset[time.name].encoding.get("bounds"))
    numbers = at_coordinates(numbers, forecasts.dataset, space_dims, time.dims, source)
    values, period = at_times(numbers, bounds, times.forecast_for(forecasts), source)
    note = f"{name} in {source}, matched by the {period or 'time'} forecast"
    return FoundOutcomes(xr.DataArray(values.variable), units, note, period=period)


def _from_table(
    forecasts: DatasetForecasts, source: Any, times: DatasetTimes, label: Callable[[str], pd.Categorical]
) -> FoundOutcomes:
    (table, files) = outcome_table(source, forecasts.hints)
    wanted = times.forecast_for(forecasts)
    sizes = {dim: forecasts.values.sizes[dim] for dim in forecasts.dims}

    def columns_for(dims: Iterable[Hashable]) -> list[str]:
        """A station's identifiers stand for its dimension, if the table has them."""
        choices = (([tidy(name) for name in forecasts.identifiers.get(str(dim), ())], tidy(str(dim))) for dim in dims)
        return [name for ids, own in choices for name in (ids if ids and set(ids) <= set(table.names) else [own])]

    needed = columns_for(dim for dim, size in sizes.items() if dim not in (*times.dims, *times.lead_dims) and size > 1)
    calendar = next(name for name, length in YEARS.items() if length == (wanted.year or YEAR))
    style = DateStyle(calendar=None if calendar == "standard" else calendar)
    label_names = columns_for(dim for dim in sizes if dim not in times.dims)
    outcomes = Outcomes(
        table, forecasts.hints, label_names, label, forecasts.columns.names[0], None, forecasts.columns.categories
    )
    if lacking := [name for name in needed if name not in outcomes.keys and name not in FORECASTER_AXES]:
        raise InputError(f"{table.source} has no column {lacking[0]}, which the forecasts have as a dimension")
    valid = wanted.days.variable.set_dims(sizes).to_numpy().ravel()
    values = outcomes.match(valid, wanted.year is not None, style, in_utc=True)
    if outcomes.has_vintages and forecasts.hints.delay is None:
        warn(f"{table.source} has vintages, which only forecasts in a table can use; pass --delay for late reports")
    return FoundOutcomes(
        xr.DataArray(np.reshape(values, tuple(sizes.values())), dims=list(sizes)), "", outcomes.note, files=files
    )
