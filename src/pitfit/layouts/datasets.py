"""Forecasts in an xarray Dataset. Each combination of its dimensions is a case."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pitfit.errors import InputError
from pitfit.formats import netcdf
from pitfit.formats.labels import array_labels, label_text
from pitfit.formats.table import tidy
from pitfit.formats.text_table import DELIMITERS_BY_SUFFIX
from pitfit.formats.units import are_same, conversion, units_of
from pitfit.layouts.coordinates import coordinate_units, in_units
from pitfit.layouts.dataset_forecasts import VALUE, DatasetForecasts
from pitfit.layouts.dataset_output import with_results
from pitfit.layouts.hints import Hints
from pitfit.layouts.layout import Layout, Needs, Results, optional, timed_cases
from pitfit.layouts.names import listing
from pitfit.layouts.schedule import Lead, Schedule, schedule
from pitfit.numerics.durations import unit_name
from pitfit.recalibration.archive import Archive
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.missing_codes import blanked
from pitfit.recalibration.screening import checked_archive
from pitfit.verification.dependence import time_values, year_length

FOR_TABLES = ("day_first", "calendar", "timezone", "decimal", "encoding", "target", "level")


class DatasetLayout(Layout):
    """Chunked data are not computed until `archive` is asked for."""

    def __init__(self, dataset: xr.Dataset, hints: Hints, needs: Needs, path: Path | None = None) -> None:
        self.source, self.files = str(path or "the dataset"), [path] if path else []
        if hints.outcomes is not None:
            raise InputError(f"{self.source}: its outcomes must be one of its variables, so --outcomes cannot be used")
        self.forecasts = DatasetForecasts(dataset, hints, self.source)
        self.hints, self.units = hints, self.forecasts.units
        self.idle_flags = dict.fromkeys(FOR_TABLES, "it is for tables")
        self._sizes = {dim: self.forecasts.values.sizes[dim] for dim in self.forecasts.dims}
        if not self.forecasts.values.size:
            raise InputError(f"{self.source} has no forecasts, since a dimension is empty")
        self._notes = [f"Forecasts: {self.forecasts.describe()}"]
        # The data variables that the archive is made of.
        self.used = [self.forecasts.spelling(name) for name in self.forecasts.columns.names]
        self._time_dims: tuple[Hashable, ...] = ()
        self._labelled_times = False
        self._observed_name: str | None = None
        self._observed, self.times = None, None
        if needs is not Needs.NOTHING:
            with optional("outcomes", needs):
                self._observed = self._find_observed(needs)
            with optional("times", needs):
                self.times = self._find_times(needs)
        self.kind, self.value_names = self.forecasts.columns.kind, self.forecasts.value_names
        self.label_names = [tidy(dim) for dim in self.grid_dims]

    @cached_property
    def archive(self) -> Archive:
        forecasts = self.forecasts
        values = forecasts.values.to_numpy().reshape(-1, forecasts.values.sizes[VALUE])
        observed = None if self._observed is None else self._flat(self._observed)
        cases = Cases.of(forecasts.columns.kind, values, observed, levels=forecasts.columns.levels)
        cases = replace(timed_cases(cases, self.times, self._flat), timed=self._labelled_times)
        dated = bool(self.times and self.times.dated)
        archive = Archive(cases, self._label, self.label_names, self.value_names, self._where, dated, self._notes)
        return checked_archive(archive, self.hints.missing)

    @property
    def grid_dims(self) -> list[str]:
        return [str(dim) for dim in self.forecasts.dims if dim not in self._time_dims]

    def unlabelled_sizes(self, by: Sequence[str]) -> dict[str, int]:
        dataset, dims = self.forecasts.dataset, {tidy(str(dim)): dim for dim in self.forecasts.dims}
        asked = [name for name in map(tidy, by) if name in dims]
        return {name: dataset.sizes[dims[name]] for name in asked if dims[name] not in dataset.coords}

    def coordinates(self, by: Sequence[str]) -> xr.Dataset:
        """A grid's own coordinates, in their own order and with their attributes."""
        dataset, dims = self.forecasts.dataset, [self.forecasts.spelling(name) for name in by]
        if not set(dims) <= set(self._sizes):
            return super().coordinates(by)
        axes = {dim: dataset[dim].variable for dim in dims}
        others = {
            name: coord.variable for name, coord in dataset.coords.items() if coord.ndim and {*coord.dims} <= {*dims}
        }
        return xr.Dataset(coords=axes | others)

    def label_units(self, names: Sequence[str]) -> dict[str, str]:
        return {tidy(name): units for name in names if (units := coordinate_units(self.forecasts[name]))}

    def label_values(self, name: str) -> np.ndarray:
        """In the units that a model knows them by, so that 24 hours is its 1 day."""
        return in_units(self.forecasts[name], (self.hints.label_units or {}).get(tidy(name), ""), self.source)

    def has_label(self, name: str) -> bool:
        return tidy(name) in self.forecasts.all_names.names

    def predictor(self, name: str, as_number: bool | None = None) -> NDArray[Any]:
        part = self.forecasts[name]
        if tidy(name) in (self._observed_name, *self.forecasts.columns.names):
            raise InputError(f"{self.source}: {name} is the forecast or its outcome, so it cannot be --given")
        if as_number is False or part.dtype.kind not in "fiub" or not set(part.dims) <= set(self._sizes):
            return np.asarray(self._label(name), dtype=object)
        return self._flat(self._converted(name, (self.hints.label_units or {}).get(tidy(name), "")))

    def shaped(self, results: Results) -> xr.DataArray:
        values = results.values
        if not results.request.names and not results.only_changed:
            values = np.where(results.changed[:, None], values, self.archive.cases.values)
        return xr.DataArray(values.reshape(*self._sizes.values(), -1), dims=[*self._sizes, VALUE])

    def output(self, results: Results) -> xr.Dataset:
        return with_results(self.forecasts, self.shaped(results), results.request)

    def write(self, results: Results, path: Path) -> None:
        netcdf.write_like(self.output(results), path, self.files[0] if self.files else None)

    def check_output(self, path: Path) -> None:
        if path.suffix.lower() in DELIMITERS_BY_SUFFIX:
            raise InputError(f"netCDF is written back as netCDF, so {path} should end in .nc")

    def _label(self, name: str) -> pd.Categorical:
        part = self.forecasts[name]
        if not set(part.dims) <= set(self._sizes):
            raise InputError(f"{self.source}: {name} does not label the forecasts, so it cannot define groups")
        labels = array_labels(self.label_values(name))
        codes = xr.DataArray(labels.codes.reshape(part.shape), dims=part.dims)
        return pd.Categorical.from_codes(self._flat(codes), dtype=labels.dtype)

    def _where(self, case: int, column: int | None) -> str:
        place = zip(self._sizes, np.unravel_index(case, tuple(self._sizes.values())), strict=True)
        labels = ", ".join(f"{dim}={label_text(self.forecasts.dataset[dim].to_numpy()[at])}" for dim, at in place)
        return f"{self.source}, {'the outcome' if column is None else self.forecasts.value_names[column]} at {labels}"

    def _flat(self, part: xr.DataArray) -> np.ndarray:
        return part.variable.set_dims(self._sizes).to_numpy().ravel()

    def _find_observed(self, needs: Needs) -> xr.DataArray | None:
        forecasts = self.forecasts
        if forecasts.columns.kind == "pit":
            return forecasts.values.isel({VALUE: 0})
        name = self._observed_name = forecasts.variable_names.find_outcomes(required=needs is Needs.OUTCOMES)
        if name is None and needs is not Needs.OUTCOMES:
            return None
        if name is None:
            names = listing(forecasts.variable_names.names)
            raise InputError(f"{self.source}: no outcomes were recognised in {names}; name them with --observed")
        observed, lead = self._use(name), forecasts.all_names.find("lead")
        needed = {*forecasts[lead].dims} & {*self._sizes} if lead and forecasts[lead].size > 1 else set()
        if not needed <= set(observed.dims) <= set(self._sizes):
            raise InputError(
                f"{self.source}: {name} has dimensions {observed.dims}, but the forecasts have {tuple(self._sizes)}; "
                "there must be one outcome for each forecast"
            )
        converted = "" if are_same(units_of(observed), self.units) else f", converted to {self.units}"
        self._notes.append(f"Outcomes: {name}{converted}")
        return self._converted(name, self.units)

    def _converted(self, name: str, units: str) -> xr.DataArray:
        own = units_of(self.forecasts[name])
        if (change := conversion(own, units)) is None:
            raise InputError(f"{self.source}: {name} is in {own}, which cannot be converted to {units}")
        numbers = self.forecasts.numbers(name)
        if change == (1, 0):
            return numbers
        numbers = xr.apply_ufunc(blanked, numbers, kwargs={"missing": self.hints.missing}, dask="parallelized")
        return numbers * change[0] + change[1]

    def _find_lead(self) -> Lead | None:
        if not (name := self.forecasts.all_names.find("lead")):
            return None
        lead = self._use(name).compute()
        if lead.dtype.kind == "m":
            return Lead(name, lead / np.timedelta64(1, "D"), "days", fixed=True)
        return (
            Lead(name, lead, units_of(lead)) if lead.dtype.kind in "fiu" else Lead(name, self.forecasts.numbers(name))
        )

    def _find_times(self, needs: Needs) -> Schedule | None:
        forecasts = self.forecasts
        issue_name, valid_name = forecasts.all_names.times()
        first = issue_name or valid_name
        if first is None and needs is not Needs.OUTCOMES:
            return None
        if first is None and len(forecasts.dims) == 1:
            first = issue_name = tidy(str(forecasts.dims[0]))
        if first is None or forecasts[first].ndim > 1 or not set(forecasts[first].dims) <= set(forecasts.dims):
            raise InputError(f"{self.source}: name the time, among the dimensions {tuple(self._sizes)}, with --time")
        issued, valid = (self._as_numbers(name) if name else None for name in (issue_name, valid_name))
        year, time_unit = year_length(forecasts[first].to_numpy()), unit_name(units_of(forecasts[first]).split(" ")[0])
        found = schedule(issued, valid, self._find_lead(), year, self.hints, time_unit)
        self.doubt = found.doubt
        self._time_dims = forecasts[first].dims
        # Positions along a dimension with no labels give an order, which another file would not go on from.
        self._labelled_times = forecasts.spelling(first) in forecasts.dataset.variables
        self._notes.append(f"Time: {first}; {found.note}")
        return found

    def _use(self, name: str) -> xr.DataArray:
        self.used.append(self.forecasts.spelling(name))
        return self.forecasts[name].reset_coords(drop=True)

    def _as_numbers(self, name: str) -> xr.DataArray:
        stamps = self._use(name)
        return xr.DataArray(time_values(stamps.to_numpy().ravel(), stamps.size).reshape(stamps.shape), dims=stamps.dims)
