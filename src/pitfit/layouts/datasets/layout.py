"""Forecasts in an xarray Dataset. Each combination of its dimensions is a case."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pitfit.archive.angles import rolled_up
from pitfit.archive.archive import Archive
from pitfit.archive.missing_codes import blanked
from pitfit.archive.screening import checked_archive
from pitfit.cases import Cases
from pitfit.errors import InputError, quietly
from pitfit.fits.outputs import Request
from pitfit.formats.dataset_files import VALUES_AT_ONCE, DatasetFiles, in_chunks, is_chunked, is_large
from pitfit.formats.netcdf import reading
from pitfit.formats.table import tidy
from pitfit.formats.units import are_same, conversion, units_of
from pitfit.kinds.panel import Panel
from pitfit.layouts.common_form import Submissions, common_form
from pitfit.layouts.datasets.coordinates import coordinate_units
from pitfit.layouts.datasets.forecasts import VALUE, DatasetCases, DatasetForecasts
from pitfit.layouts.datasets.outcomes import PAIRED, FoundOutcomes, own_outcomes, separate_outcomes
from pitfit.layouts.datasets.output import with_results
from pitfit.layouts.datasets.times import DatasetTimes
from pitfit.layouts.layout import (
    Layout,
    Needs,
    Results,
    describe_panel,
    optional,
    timed_cases,
    warn_of_stale_columns,
    with_points,
)
from pitfit.layouts.recognition.fields import EVENT, PERIOD, VARIABLE, Field, variable_field
from pitfit.layouts.recognition.names import listing
from pitfit.layouts.tables.several import refuse_quantiles_as_forecasters
from pitfit.numerics.arrays import Floats, Ints
from pitfit.settings import Hints

FOR_TABLES = ("day_first", "calendar", "timezone", "decimal", "encoding", "target", "level", "sheet")
LEARNT = ("circular", "identifiers")


class DatasetLayout(Layout):
    """The layout of an xarray Dataset. Chunked data are not computed until `archive` is asked for."""

    def __init__(
        self, dataset: xr.Dataset, hints: Hints, needs: Needs, files: DatasetFiles | None = None, is_part: bool = False
    ) -> None:
        self._files = files or DatasetFiles(dataset)
        self.source = str(self._files.path or "the dataset")
        self.files = self._files.paths
        self._unchunked = dataset
        self._needs = needs
        self.is_large = not is_part and is_large(dataset)
        self.forecasts = forecasts = DatasetForecasts(
            in_chunks(dataset) if self.is_large else dataset, hints, self.source
        )
        circular = forecasts.turn if hints.circular is None else hints.circular
        self.hints = replace(hints, circular=circular, identifiers=dict(forecasts.identifiers))
        self.units = forecasts.units
        self.idle_flags = dict.fromkeys(FOR_TABLES, "it is for tables")
        if not forecasts.columns.centre:
            self.idle_flags["statistic"] = "there is no point forecast"
        if not forecasts.columns.has_open_interval:
            self.idle_flags["interval"] = "there is no interval that leaves its level open"
        if not hints.combine:
            self.idle_flags["forecaster_column"] = "a grid's forecasters are only told apart to combine them"
        self.cases = DatasetCases(forecasts)
        if not forecasts.values.size:
            raise InputError(f"{self.source} has no forecasts, since a dimension is empty")
        self.notes = [f"Forecasts: {forecasts.describe()}"]
        if (several := forecasts.by_forecaster) is not None:
            self.notes.append(describe_panel(several[several.dims[-2]].to_numpy().tolist()))
        # The data variables that the archive is made of.
        self.used = [forecasts.spelling(name) for name in forecasts.columns.names]
        self._times: DatasetTimes | None = None
        self._outcomes: FoundOutcomes | None = None
        self._observed = None
        if needs is not Needs.NOTHING:
            with optional("times", needs):
                self._times = DatasetTimes.of(forecasts, required=needs is Needs.OUTCOMES)
            with optional("outcomes", needs if hints.outcomes is None else Needs.OUTCOMES):
                self._observed = self._find_observed(needs)
        self.times = self._times.schedule if self._times else None
        if self._times:
            self.lead_problem = self._times.schedule.lead_problem
            self.used += self._times.used
            self.notes.append(f"Time: {tidy(str(self._times.stamps.name))}; {self._times.schedule.note}")
        self.kind = forecasts.columns.kind
        self.statistic = None if circular else forecasts.columns.statistic
        self.value_names = forecasts.value_names
        self.label_names = [tidy(dim) for dim in self.grid_dims]
        if self._outcomes and self._outcomes.name and forecasts.variable_names.is_guess(self._outcomes.name):
            self.learnt = {"observed": self._outcomes.name}
        if hints.forecaster and not hints.value:
            is_a_variable = forecasts.axis and not hints.combine
            chosen = {"value": hints.forecaster[0]} if is_a_variable else {"fitted_to": hints.forecaster}
            self.learnt = {**self.learnt, **chosen}

        if self.kind == "categories":
            self.learnt = {**self.learnt, "categories": list(forecasts.columns.categories)}
        if self.statistic == "mean":
            self.learnt = {**self.learnt, "statistic": "mean"}
        self.learnt = {**self.learnt, **{name: value for name in LEARNT if (value := getattr(self.hints, name))}}
        self.notes += [
            f"Stations: each {dim} is known by {' and '.join(names)}" for dim, names in forecasts.identifiers.items()
        ]

    @property
    def field(self) -> Field:
        forecasts = self.forecasts
        name = forecasts.columns.names[0]
        field = variable_field(forecasts[name])
        if self.kind == "event" and (
            event := " ".join(str(forecasts[name].attrs.get("long_name", "")).lower().split())
        ):
            field[EVENT] = [event]
        if len(forecasts.columns.names) == 1:
            field[VARIABLE] = [name]
        if self._times and self._times.periods:
            field[PERIOD] = self._times.periods
        return field

    @cached_property
    def archive(self) -> Archive:
        forecasts = self.forecasts
        with reading(self.source):
            panel = None if forecasts.by_forecaster is None else self._panel(forecasts.by_forecaster)
            values = panel.median() if panel else forecasts.values.to_numpy().reshape(-1, forecasts.values.sizes[VALUE])
            observed = None if self._observed is None else self.cases.flat(self._observed)
        if panel and self._needs is Needs.OUTCOMES:
            refuse_quantiles_as_forecasters(panel, forecasts.variable_names)
        cases = Cases.of(forecasts.columns.kind, values, observed, levels=forecasts.columns.levels)
        cases = replace(with_points(cases, forecasts.columns), panel=panel)
        # Positions along a dimension with no labels give an order, which another file would not go on from.
        timed = bool(self._times and self._times.stamps.name in forecasts.dataset.variables)
        cases = replace(timed_cases(cases, self.times, self.cases.flat), timed=timed)
        dated = bool(self.times and self.times.dated)
        archive = Archive(
            cases, self.cases.label, self.label_names, self.value_names, self.cases.where, dated, self.notes
        )
        return checked_archive(archive, self.hints.missing, self.hints.circular)

    def _panel(self, by_forecaster: xr.DataArray) -> Panel:
        columns = self.forecasts.columns
        *_, count, width = by_forecaster.shape
        values = blanked(by_forecaster.to_numpy().reshape(-1, width), self.hints.missing)
        cases, forecasters = np.divmod(np.arange(len(values)), count)
        names = by_forecaster[by_forecaster.dims[-2]].to_numpy().tolist()
        offered = Submissions(columns.kind, values, columns.levels, cases, forecasters)
        return common_form([offered], len(values) // count, names, columns.kind, columns.levels)[2]

    @property
    def grid_dims(self) -> list[str]:
        return [str(dim) for dim in self.forecasts.dims if dim not in self.time_dims]

    @property
    def came_chunked(self) -> bool:
        return is_chunked(self._unchunked)

    @property
    def time_dims(self) -> tuple[Hashable, ...]:
        return self._times.dims if self._times else ()

    def part(self, positions_by_dim: Mapping[Hashable, slice | Ints]) -> "DatasetLayout":
        """The layout of one part of the grid, read into memory.

        A dimension with no labels gets its positions, so that the part knows where it lies.
        """
        dataset = self._unchunked
        (paired, hints) = self.with_outcomes()
        positions = {dim: np.arange(dataset.sizes[dim]) for dim in positions_by_dim if dim not in dataset.coords}
        some = dataset.assign_coords(positions).isel(positions_by_dim)
        with reading(self.source), quietly():
            if PAIRED in paired:
                chosen = paired[PAIRED].variable.isel(positions_by_dim, missing_dims="ignore")
                some[PAIRED] = chosen.compute(scheduler="synchronous")
            used = [name for name in self.used if name in dataset.data_vars]
            some = some.assign({name: _read(dataset[name].variable, positions_by_dim) for name in used})
            part = DatasetLayout(some, hints, self._needs, self._files, is_part=True)
        return _with_period(part, self.times.averaged_over if self.times else None)

    def for_parts(self, labels: Sequence[str]) -> tuple[xr.Dataset, Callable[[xr.Dataset], "DatasetLayout"]]:
        """The source's forecasts, outcomes and `labels`, not yet read; and what opens a part of them anywhere."""
        dataset, hints = self.with_outcomes()
        wanted = [*self.used, *(self.forecasts.spelling(name) for name in labels if self.has_label(name))]
        needed = dataset[[name for name in dataset.data_vars if name in wanted]]
        return needed, partial(_opened_part, hints, self._needs, self.times.averaged_over if self.times else None)

    def unlabelled_sizes(self, by: Sequence[str]) -> dict[str, int]:
        dataset = self.forecasts.dataset
        dims = {tidy(str(dim)): dim for dim in self.forecasts.dims}
        asked = [name for name in map(tidy, by) if name in dims]
        return {name: dataset.sizes[dims[name]] for name in asked if dims[name] not in dataset.coords}

    def coordinates(self, by: Sequence[str]) -> xr.Dataset:
        """A grid's own coordinates, in their own order and with their attributes."""
        dataset = self.forecasts.dataset
        dims = [self.forecasts.spelling(name) for name in by]
        if not set(dims) <= set(self.cases.sizes):
            return super().coordinates(by)
        axes = {dim: dataset[dim].variable for dim in dims}
        others = {
            name: coord.variable for name, coord in dataset.coords.items() if coord.ndim and {*coord.dims} <= {*dims}
        }
        return xr.Dataset(coords=axes | others)

    def label_units(self, names: Sequence[str]) -> dict[str, str]:
        return {tidy(name): units for name in names if (units := coordinate_units(self.forecasts[name]))}

    def own_name(self, name: str) -> str:
        return tidy(str(self.forecasts.spelling(name))) if tidy(name) == "lead" else name

    def has_label(self, name: str) -> bool:
        return tidy(name) in self.forecasts.all_names.names

    def is_number(self, name: str) -> bool:
        part = self.forecasts[name]
        return part.dtype.kind in "fiub" and set(part.dims) <= set(self.cases.sizes)

    def column(self, name: str, as_number: bool) -> NDArray[Any]:
        part = self.forecasts[name]
        if tidy(name) in (self._outcomes and self._outcomes.name, *self.forecasts.columns.names):
            raise InputError(
                f"{self.source}: {name} is the forecast or its outcome, so it cannot be --given or a bound"
            )
        if not (as_number and self.is_number(name)):
            return np.asarray(self.cases.label(name), dtype=object)
        wanted = self.cases.wanted_units(name)
        return self.cases.flat(self._converted(self.forecasts.numbers(name), units_of(part), wanted, name))

    def bound(self, name: str) -> Floats:
        values = self.column(name, as_number=True)
        if values.dtype.kind != "f":
            raise InputError(f"{self.source}: {name} must hold a number for each forecast, if it is to be a bound")
        known_in = self.cases.wanted_units(name) or units_of(self.forecasts[name])
        return self._converted(xr.DataArray(values), known_in, self.units, name).to_numpy()

    @property
    def further_columns(self) -> list[str]:
        forecasts = self.forecasts
        taken = {*(tidy(str(name)) for name in self.used), *forecasts.stale_columns}
        free = [name for name in forecasts.variable_names.free if name not in taken]
        return [name for name in free if set(forecasts[name].dims) <= set(self.cases.sizes)]

    def shaped(self, results: Results) -> xr.DataArray:
        """The `results` along the grid's own dimensions."""
        values = results.values
        if not results.request.names and not results.only_changed:
            values = np.where(results.changed[:, None], values, self.archive.cases.as_issued)
        if self.hints.circular:
            values = rolled_up(values, self.archive.cases, results.request, self.hints.circular)
        return xr.DataArray(values.reshape(*self.cases.sizes.values(), -1), dims=[*self.cases.sizes, VALUE])

    def output(self, results: Results) -> xr.Dataset:
        return self.with_results(self.shaped(results), results.request, results.only_changed)

    def with_results(self, shaped: xr.DataArray, request: Request, and_outcomes: bool) -> xr.Dataset:
        """The dataset with `shaped` results in place of its forecasts, and if asked, with the outcomes."""
        warn_of_stale_columns(self.forecasts.stale_columns)
        output = with_results(self.forecasts, shaped, request)
        if and_outcomes and self._observed is not None and not self.has_own_outcomes and "observed" not in output:
            output["observed"] = xr.Variable(
                self._observed.dims, self._observed.data, {"units": self.units} if self.units else {}
            )
        return output

    def write(self, results: Results, path: Path) -> None:
        self.write_dataset(self.output(results), path)

    def write_dataset(self, output: xr.Dataset, path: Path) -> None:
        self._files.write(output, path)

    def targets(self, path: Path) -> list[Path]:
        return self._files.targets(path)

    def check_output(self, path: Path) -> None:
        self._files.check_output(path)

    @property
    def has_own_outcomes(self) -> bool:
        return self._outcomes is None or self._outcomes.name is not None

    def with_outcomes(self) -> tuple[xr.Dataset, Hints]:
        """The dataset with an outcome beside each forecast, so that any part is an archive, and how to read it."""
        if self.has_own_outcomes or self._observed is None:
            return self.forecasts.dataset, self.hints
        paired = self.forecasts.dataset.assign({PAIRED: self._observed.variable})
        return paired, replace(self.hints, outcomes=None, observed=PAIRED)

    def _find_observed(self, needs: Needs) -> xr.DataArray | None:
        forecasts = self.forecasts
        if forecasts.columns.kind == "pit":
            return forecasts.values.isel({VALUE: 0})
        if self.hints.outcomes is not None:
            found = separate_outcomes(forecasts, self.hints.outcomes, self._times, self.cases.label)
        elif name := forecasts.variable_names.find_outcomes(needs is Needs.OUTCOMES, forecasts.columns.names):
            found = own_outcomes(forecasts, name, self._times)
        elif needs is Needs.OUTCOMES:
            raise InputError(
                f"{self.source}: no outcomes were recognised in {listing(forecasts.variable_names.names)}; "
                "name them with --observed, or their file with --outcomes"
            )
        else:
            return None
        self._outcomes = found
        self.files = [*self.files, *found.files]
        self.used.append(forecasts.spelling(found.name) if found.name else PAIRED)
        if self._times and found.period in ("month", "year"):
            self._times = self._times.knowing_means_over(found.period)
        converted = "" if are_same(found.units, self.units) else f", converted to {self.units}"
        self.notes.append(f"Outcomes: {found.note}{converted}")
        return self._converted(found.values, found.units, self.units, found.note.split(",")[0])

    def _converted(self, numbers: xr.DataArray, own: str, units: str, name: str) -> xr.DataArray:
        if (change := conversion(own, units)) is None:
            raise InputError(f"{self.source}: {name} is in {own}, which cannot be converted to {units}")
        if change == (1, 0):
            return numbers
        numbers = xr.apply_ufunc(blanked, numbers, kwargs={"missing": self.hints.missing}, dask="parallelized")
        return numbers * change[0] + change[1]


def _opened_part(hints: Hints, needs: Needs, averaged_over: str | None, dataset: xr.Dataset) -> DatasetLayout:
    return _with_period(DatasetLayout(dataset, hints, needs), averaged_over)


def _with_period(part: DatasetLayout, averaged_over: str | None) -> DatasetLayout:
    """The `part`, told of the period that outcomes are means over, which only the whole source shows."""
    if part.times:
        part.times = replace(part.times, averaged_over=averaged_over)
    return part


def _read(variable: xr.Variable, positions_by_dim: Mapping[Hashable, slice | Ints]) -> xr.Variable:
    """One part of a variable. A file gives whole rows far sooner than scattered values, so it reads those if it can."""
    last = variable.dims[-1] if variable.ndim else None
    rows = variable.isel(
        {dim: positions for dim, positions in positions_by_dim.items() if dim != last}, missing_dims="ignore"
    )
    if last not in positions_by_dim:
        return rows.compute()
    whole_rows = not isinstance(positions_by_dim[last], slice) and rows.size <= VALUES_AT_ONCE * 2
    return (rows.compute() if whole_rows else rows).isel({last: positions_by_dim[last]}).compute()
