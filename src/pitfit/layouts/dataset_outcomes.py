"""The outcome of each of a Dataset's forecasts: from beside them, or from another file, Dataset or table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError, warn
from pitfit.formats.cf_missing import as_numbers
from pitfit.formats.dataset_files import holds_datasets, in_chunks, is_large, open_datasets
from pitfit.formats.dates import DateStyle
from pitfit.formats.table import tidy
from pitfit.formats.units import units_of
from pitfit.layouts.dataset_forecasts import DatasetForecasts, data_names
from pitfit.layouts.dataset_times import DatasetTimes
from pitfit.layouts.names import Names, listing
from pitfit.layouts.outcomes import Outcomes, outcome_table
from pitfit.layouts.pairing import at_times, time_of
from pitfit.layouts.places import FORECASTER_AXES, at_places
from pitfit.numerics.calendars import YEAR, YEARS
from pitfit.settings import is_path


@dataclass(frozen=True)
class FoundOutcomes:
    """`values` lie along the forecasts' dimensions, in `units`. `period` is that by which times were matched, if any.

    They have a `name` if they are one of the forecasts' own variables as it stands.
    """

    values: xr.DataArray
    units: str
    note: str
    name: str | None = None
    period: str = ""
    files: list[Path] = field(default_factory=list)


def own_outcomes(forecasts: DatasetForecasts, name: str, times: DatasetTimes | None) -> FoundOutcomes:
    observed = forecasts[name]
    source = forecasts.source
    if not set(observed.dims) <= set(forecasts.dims):
        if times is None or not set(times.dims).isdisjoint(observed.dims):
            raise InputError(
                f"{source}: {name} has dimensions {observed.dims}, but the forecasts have {tuple(forecasts.dims)}; "
                "there must be one outcome for each forecast"
            )
        return _paired(forecasts, observed, times, source)
    if times and times.are_issue_times:
        lacking = [dim for dim in times.lead_dims if dim not in observed.dims and forecasts.dataset.sizes[dim] > 1]
        if lacking:
            raise InputError(
                f"{source}: there must be one outcome for each forecast, but {name} has no dimension {lacking[0]}, so "
                "every lead would be scored against the same one. "
                "Pass the observations, on their own times, with --outcomes"
            )
    return FoundOutcomes(forecasts.numbers(name), units_of(observed), name, name)


def separate_outcomes(
    forecasts: DatasetForecasts, source: Any, times: DatasetTimes | None, label: Callable[[str], pd.Categorical]
) -> FoundOutcomes:
    if times is None or times.schedule.lead_problem:
        problem = times.schedule.lead_problem if times else "no time was recognised; name it with --time"
        raise InputError(f"{forecasts.source}: outcomes are matched by the time forecast, but {problem}")
    if isinstance(source, xr.DataArray):
        return _paired(forecasts, source.rename(source.name or "observed"), times, "the outcomes")
    if isinstance(source, xr.Dataset):
        return _paired(forecasts, _variable(source, forecasts, "the outcomes"), times, "the outcomes")
    if is_path(source) and holds_datasets(Path(source)):
        files = open_datasets(Path(source))
        found = _paired(forecasts, _variable(files.dataset, forecasts, str(source)), times, str(source))
        return replace(found, files=files.paths)
    return _from_table(forecasts, source, times, label)


def _variable(dataset: xr.Dataset, forecasts: DatasetForecasts, source: str) -> xr.DataArray:
    """By a usual name, or the forecasts' own, or their standard name, or for want of any other."""
    dataset = in_chunks(dataset) if is_large(dataset) else dataset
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
            return dataset[spellings[found[0]]]
    raise InputError(f"{source}: choose the outcomes, among {listing(offered) or 'no variables'}, with --observed")


def _paired(forecasts: DatasetForecasts, observations: xr.DataArray, times: DatasetTimes, source: str) -> FoundOutcomes:
    if observations.dtype.kind not in "fiub":
        raise InputError(f"{source}: {observations.name} must hold numbers, but is of type {observations.dtype}")
    name = observations.name
    units = units_of(observations)
    numbers = as_numbers(observations).rename(observations.name)
    if times.lead_dims and {*times.dims, *times.lead_dims} <= set(numbers.dims):
        values = at_places(numbers, forecasts.dataset, forecasts.dims, (), source)
        return FoundOutcomes(xr.DataArray(values.variable), units, f"{name} in {source}, matched by their coordinates")
    places = [dim for dim in forecasts.dims if dim not in (*times.dims, *times.lead_dims)]
    numbers = at_places(numbers, forecasts.dataset, places, time_of(numbers, source).dims, source)
    values, period = at_times(numbers, times.forecast_for(forecasts), source)
    note = f"{name} in {source}, matched by the {period or 'time'} forecast"
    return FoundOutcomes(xr.DataArray(values.variable), units, note, period=period)


def _from_table(
    forecasts: DatasetForecasts, source: Any, times: DatasetTimes, label: Callable[[str], pd.Categorical]
) -> FoundOutcomes:
    (table, files) = outcome_table(source, forecasts.hints)
    wanted = times.forecast_for(forecasts)
    sizes = {dim: forecasts.values.sizes[dim] for dim in forecasts.dims}
    places = [tidy(str(dim)) for dim, size in sizes.items() if dim not in (*times.dims, *times.lead_dims) and size > 1]
    if lacking := [name for name in places if name not in table.names and name not in FORECASTER_AXES]:
        raise InputError(f"{table.source} has no column {lacking[0]}, which the forecasts have as a dimension")
    calendar = next(name for name, length in YEARS.items() if length == (wanted.year or YEAR))
    style = DateStyle(calendar=None if calendar == "standard" else calendar)
    outcomes = Outcomes(
        table, forecasts.hints, [tidy(str(dim)) for dim in sizes if dim not in times.dims], forecasts.columns.names[0]
    )
    valid = wanted.days.variable.set_dims(sizes).to_numpy().ravel()
    values = outcomes.match(valid, wanted.year is not None, style, label, in_utc=True)
    if outcomes.has_vintages:
        warn(f"{table.source} has vintages, which only forecasts in a table can use; pass --delay for late reports")
    return FoundOutcomes(
        xr.DataArray(np.reshape(values, tuple(sizes.values())), dims=list(sizes)), "", outcomes.note, files=files
    )
