"""Which of a Dataset's variables hold the forecasts."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.cf_missing import as_numbers
from pitfit.formats.cf_times import is_dates
from pitfit.formats.dataset_files import MEMBER_AXES
from pitfit.formats.labels import array_labels, label_text
from pitfit.formats.table import tidy
from pitfit.formats.units import conversion, units_of
from pitfit.layouts.datasets.coordinates import FORECASTER_AXES, in_units
from pitfit.layouts.datasets.stations import find_identifiers, with_identifiers
from pitfit.layouts.recognition.categories import EVENT_NAMES, LIKE_A_CALL, category_name, positions_among
from pitfit.layouts.recognition.columns import find_forecast_columns
from pitfit.layouts.recognition.forecast_columns import ForecastColumns, inside_levels
from pitfit.layouts.recognition.forecasters import chosen
from pitfit.layouts.recognition.names import Names, is_usual, listing
from pitfit.layouts.recognition.ordered import OR_FORECASTERS, refuse_ordered
from pitfit.layouts.recognition.patterns import MEAN, MEDIAN, SD, VARIANCE, heading_of
from pitfit.settings import Hints

VALUE = "_value"
SAMPLED_VALUES = 10_000
QUANTILE_AXES = ("quantile", "quantiles", "quantile_level", "percentile", "q")
# The dimensions that are looked for, by the kind that was asked for. Any other kind has a variable for each value.
AXES_BY_KIND = {"members": MEMBER_AXES, "quantiles": QUANTILE_AXES, None: MEMBER_AXES + QUANTILE_AXES}
# These may also count the cases, so they are members only of a lone variable that has dates too.
SAMPLE_AXES = ("sample", "samples", "draw")
CATEGORY_AXES = ("category", "categories", "class", "tercile", "terciles")
# An axis of dates under any other name might hold the times forecast.
_START = re.compile(r"t0|(forecast|fcst)_?time|(ref|init|start|issue|base|run|analysis).*")
# Seasonal forecasts count their first month as 1.
MONTH_NUMBERS = ("forecastmonth", "fcmonth", "leadtime_month")
STANDARD_NAMES = {"issue_time": "forecast_reference_time", "lead": "forecast_period", "valid_time": "time"}


class DatasetForecasts:
    """A Dataset's forecasts, as one array of `values` with the members, quantiles or parameters on VALUE.

    It is lazy if the dataset is.

    They came from along `axis`, or with None, from a variable each. `dims` are the other dimensions.
    `dataset` is the one `as_given`, with the stations' `identifiers` as their labels.
    Forecasts that are to be combined are `by_forecaster`, along the last dimension but one.
    """

    def __init__(self, dataset: xr.Dataset, hints: Hints, source: str) -> None:
        self.as_given = dataset
        self.identifiers = find_identifiers(dataset) if hints.identifiers is None else hints.identifiers
        self.dataset = dataset = with_identifiers(dataset, self.identifiers, source)
        self.hints = hints
        self.source = source
        self._spellings = {tidy(str(name)): name for name in (*dataset.sizes, *dataset.variables)}
        self.variable_names = Names(source, _own_variables(dataset, hints), hints)
        self.all_names = Names(source, list(self._spellings), hints)
        self.all_names = replace(self.all_names, stated=self._stated_roles())
        self.axis, self.columns = self._find_axis() or (None, self._find_variables())
        for coord in self[self.columns.names[0]].coords.values():
            if "spp__relative_to_threshold" in coord.attrs and (coord.size > 1 or self.columns.kind != "event"):
                raise InputError(
                    f"{source} holds probabilities along {coord.name}, which pitfit reads only from a table; "
                    "write one in a hub's format, with rows of the output type cdf"
                )
        if self.columns.level:
            raise InputError(
                f"{source}: in netCDF, quantiles must lie along a dimension; name it with --axis, and them with --value"
            )
        if self.columns.squared:
            raise InputError(f"{source}: a grid needs the standard deviation in place of {self.columns.names[1]}")
        arrays = [self.numbers(name) for name in self.columns.names]
        self.units = "" if self.columns.kind == "pit" else self._common_units()
        if self.axis is None:
            values = xr.concat(xr.broadcast(*arrays), VALUE)
        else:
            (array,) = arrays
            ordered = array.isel({self.axis: self._level_order()}) if self.columns.kind == "quantiles" else array
            values = ordered.drop_vars([self.axis], errors="ignore").rename({self.axis: VALUE})
        self.values = values.transpose(..., VALUE).astype(float)
        self.by_forecaster: xr.DataArray | None = None
        if hints.combine:
            self._set_forecasters_apart()
        self.dims = list(self.values.dims[:-1])

    def _set_forecasters_apart(self) -> None:
        """Move the forecasts to `by_forecaster`. `values` and `as_given` keep only the shape of one's."""
        axes = [tidy(self.hints.forecaster_column)] if self.hints.forecaster_column else FORECASTER_AXES
        dim = next((dim for dim in self.values.dims if tidy(str(dim)) in axes), None)
        if dim is None or self.hints.kind not in (None, self.columns.kind):
            raise InputError(
                f"{self.source}: the forecasters must be of the model's kind, and lie along a dimension called "
                f"{' or '.join(FORECASTER_AXES[:3])} or named by --forecaster-column, for --combine to join them"
            )
        values = self.values.assign_coords({dim: list(array_labels(self.dataset[dim].to_numpy()))})
        wanted = chosen(values[dim].to_numpy().tolist(), self.hints, self.source)
        self.by_forecaster = values.sel({dim: wanted}).transpose(..., dim, VALUE)
        self.values = self.values.isel({dim: 0}, drop=True)
        own = list(map(self.spelling, self.columns.names))
        others = [name for name, array in self.as_given.variables.items() if dim in array.dims and name not in own]
        self.as_given = self.as_given.drop_vars(others).isel({dim: 0})

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.dataset[self.spelling(name)]

    def numbers(self, name: str) -> xr.DataArray:
        if (array := self[name]).dtype.kind not in "fiubO":
            raise InputError(f"{self.source}: {name} must hold numbers, but is of type {array.dtype}")
        try:
            return as_numbers(array.reset_coords(drop=True))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.source}: {name} must hold numbers: {error}") from None

    def spelling(self, name: str) -> Hashable:
        """The dataset's own spelling of a tidied name."""
        if tidy(name) == "lead" and "lead" not in self._spellings:
            name = self.all_names.first("lead") or name
        return self._spellings[self.all_names.checked(name)]

    @property
    def stale_columns(self) -> list[str]:
        """Other variables that seem to describe the forecasts."""
        named = [one.name for one in self.columns.derived] + list(self.columns.stale_columns)
        if self.axis is not None:
            headings = filter(None, map(heading_of, self.variable_names.free))
            named = [
                heading.name
                for heading in headings
                if heading.role in (MEAN, MEDIAN, SD, VARIANCE) and heading.name not in self.columns.names
            ]
            named += [
                name for name in self.variable_names.free if name.endswith("spread") and name not in self.columns.names
            ]
        if self.columns.categories:
            others = (name for name in self.variable_names.free if name not in self.columns.names)
            named = [name for name in others if LIKE_A_CALL.fullmatch(name) or name.startswith(self.columns.names[0])]
        return [str(self.spelling(name)) for name in named]

    @property
    def value_names(self) -> list[str]:
        return self.columns.names if self.axis is None else [f"{self.axis} {at}" for at in range(self.values.shape[-1])]

    def in_axis_order(self, results: xr.DataArray) -> xr.DataArray:
        """Undo the sorting of quantiles by level."""
        if self.columns.kind != "quantiles":
            return results
        return results.isel({VALUE: np.argsort(self._level_order())})

    @property
    def turn(self) -> float:
        """The size of a whole turn if CF's standard name says that they are directions, and otherwise 0."""
        name = str(self[self.columns.names[0]].attrs.get("standard_name"))
        if not name.endswith(("_from_direction", "_to_direction")):
            return 0.0
        return 2 * np.pi if self.units.lower().startswith("rad") else 360.0

    def describe(self) -> str:
        if self.axis is None or self.columns.categories:
            return self.columns.describe()
        return f"{self.values.sizes[VALUE]} {self.columns.kind} ({self.columns.names[0]}, along {self.axis})"

    def _common_units(self) -> str:
        stated = {name: units for name in self.columns.names if (units := units_of(self[name]))}
        first = next(iter(stated), "")
        for name, units in stated.items():
            change = conversion(units, stated[first])
            # A standard deviation is a difference, which an offset leaves as it is.
            if not change or change[0] != 1 or (change[1] and self.columns.kind != "normal"):
                raise InputError(f"{self.source}: {first} is in {stated[first]}, but {name} is in {units}")
        # A standard deviation in kelvins does not say which scale the mean is on.
        return stated.get(self.columns.names[0] if self.columns.kind == "normal" else first, "")

    def _level_order(self) -> np.ndarray:
        return np.argsort(self._levels_along(self.axis))

    def _stated_roles(self) -> dict[str, str]:
        """The names of the times and the lead: by CF's standard names, or by what some services call them."""
        names = self.all_names
        hints = self.hints
        stated = {}
        free = [name for name in names.free if self._spellings[name] in self.dataset.variables]
        standard = {name: self[name].attrs.get("standard_name") for name in free}
        flagged = {tidy(name) for name in (hints.time, hints.valid_time, hints.lead) if name}
        for role, wanted in STANDARD_NAMES.items():
            found = [name for name in free if standard[name] == wanted and name not in flagged]
            along = [name for name in found if self[name].ndim]
            if len(along or found) == 1 and (role != "valid_time" or "issue_time" in stated or hints.time):
                stated[role] = (along or found)[0]
        axes = [name for name in free if self._spellings[name] in self.dataset.dims and name not in flagged]
        has_time = any(names.has(role, vaguely=False) for role in ("issue_time", "time"))
        for name in ("indexing_time", "s", *(() if has_time else filter(_START.fullmatch, axes))):
            if name in free and name not in flagged and is_dates(self[name]):
                stated.setdefault("issue_time", name)
        leads = [name for name in free if name in MONTH_NUMBERS or (name == "l" and stated.get("issue_time") == "s")]
        leads += [name for name in free if self[name].dtype.kind == "m" and self._spellings[name] in self.dataset.dims]
        if any(is_dates(self[name]) for name in free):
            leads += [name for name in axes if units_of(self[name]) in ("hours", "days", "weeks", "months")]
        if leads and "lead" not in stated and not names.has("lead"):
            stated["lead"] = leads[0]
        # CF knows a time by its units, whatever its name. Beside a lead, it might be either end of that.
        dated = [name for name in axes if is_dates(self[name]) and standard[name] in (None, "time")]
        has_others = stated or has_time or hints.time or hints.lead or names.has("valid_time") or names.has("lead")
        if len(dated) == 1 and not has_others:
            stated["time"] = dated[0]
        return stated

    def _find_variables(self) -> ForecastColumns:
        """The variables that hold the forecasts. One with nothing to tell its spread is a point forecast."""
        hints = self.hints
        names = self.variable_names
        outcome = tidy(hints.observed or "") if hints.outcomes is None else ""
        others = [name for name in data_names(self.dataset) if name in names.free and name != outcome]
        others = [name for name in others if not is_usual(name, "observed") and not names.is_guess(name)]
        if hints.value and hints.kind in (None, "point"):
            name = names.checked(hints.value)
            return ForecastColumns("point", [name], centre=name, statistic=hints.statistic)
        if hints.combine:  # the forecasters are then labels, and not variables
            names = replace(names, hints=replace(hints, forecaster=None, fitted_to=None))
        others = [name for name in others if name != "probability"]
        try:
            return find_forecast_columns(replace(names, unexplained=others, texts=self._some_labels))
        except InputError:
            # Values are read only now, so that a grid that is recognised stays lazy.
            if not (hints.kind or hints.quantile_columns or hints.forecaster):
                unknown = {
                    name: self._sample(self.numbers(name)).astype(float) for name in others if not heading_of(name)
                }
                if len({len(values) for values in unknown.values()}) == 1:
                    refuse_ordered(self.source, unknown, OR_FORECASTERS)
            raise

    def _some_labels(self, name: str) -> list[str]:
        return list(array_labels(self._sample(self[name])).unique())

    @staticmethod
    def _sample(array: xr.DataArray) -> np.ndarray:
        """Some values from all over a variable."""
        most = int(SAMPLED_VALUES ** (1 / max(array.ndim, 1)))
        sample = array.isel({dim: slice(None, None, -(-size // most) or 1) for dim, size in array.sizes.items()})
        return sample.transpose(*sorted(sample.dims, key=str)).to_numpy().ravel()

    def _find_axis(self) -> tuple[Hashable, ForecastColumns] | None:
        hints = self.hints
        if hints.kind in (None, "categories") and (found_categories := self._find_categories()):
            return found_categories
        usual = AXES_BY_KIND.get(hints.kind)
        if usual is None or hints.point or hints.pit or hints.mean or hints.members or hints.quantile_columns:
            return None
        axes = [self.all_names.checked(hints.axis)] if hints.axis else usual
        if not hints.axis and hints.kind != "quantiles":
            coords = self.dataset.coords.items()
            members = [one for name, one in coords if "realization" in (name, one.attrs.get("standard_name"))]
            axes = [*axes, *(tidy(str(one.dims[0])) for one in members if one.ndim == 1)]
        named = hints.value or (None if hints.combine else next(iter(hints.forecaster or ()), None))
        variables = [self.variable_names.checked(named)] if named else self.variable_names.free
        found = [(name, dim) for name in variables for dim in self[name].dims if tidy(str(dim)) in axes]
        if not (found := found or ([] if hints.axis else self._samples_among(variables))):
            return None
        if len(found) > 1:
            raise InputError(
                f"{self.source}: choose among {listing([name for name, _ in found])} with --value and --axis"
            )
        name, axis = found[0]
        labels = self.dataset[axis].to_numpy()
        fractional = labels.dtype.kind == "f" and bool(((labels > 0) & (labels < 1)).all())
        like_quantiles = bool(hints.levels) or fractional or tidy(str(axis)) in QUANTILE_AXES
        if hints.kind == "members" or not (hints.kind or like_quantiles):
            return axis, ForecastColumns("members", [name])
        levels = self._levels_along(axis)
        if len(np.unique(levels)) != len(labels) or not 0 <= levels.min() < levels.max() <= 1:
            raise InputError(f"{self.source}: {axis} needs different levels between 0 and 1; give --levels")
        return axis, ForecastColumns("quantiles", [name], inside_levels(np.sort(levels)))

    def _find_categories(self) -> tuple[Hashable, ForecastColumns] | None:
        hints = self.hints
        axes = [tidy(hints.axis)] if hints.axis and hints.kind else CATEGORY_AXES
        variables = [self.variable_names.checked(hints.value)] if hints.value else self.variable_names.free
        variables = [name for name in variables if not is_usual(name, "observed")]
        found = [(name, dim) for name in variables for dim in self[name].dims if tidy(str(dim)) in axes]
        is_named = len(found) == 1 and (hints.kind or found[0][0] in EVENT_NAMES or "tercile" in str(found[0][1]))
        if not is_named:
            return None
        ((name, axis),) = found
        categories = tuple(map(category_name, array_labels(self.dataset[axis].to_numpy())))
        if hints.categories and list(categories) != hints.categories:
            raise InputError(
                f"{self.source}: {axis} must be {listing(hints.categories)} in that order, as for the model"
            )
        return axis, ForecastColumns("categories", [name], categories=categories)

    def outcomes(self, array: xr.DataArray) -> xr.DataArray:
        """A variable of outcomes as numbers. A category is given as its position."""
        if not (categories := self.columns.categories):
            return as_numbers(array)

        def positions(values: np.ndarray) -> np.ndarray:
            labels = array_labels(values)
            if (unknown := (found := positions_among(categories, labels)) < 0).any():
                raise InputError(
                    f"{self.source}: the outcome {labels[int(unknown.argmax())]!r} is not one of {listing(categories)}"
                )
            return found.reshape(values.shape)

        return xr.apply_ufunc(positions, array, dask="parallelized", output_dtypes=[float])

    def _samples_among(self, variables: list[str]) -> list[tuple[str, Hashable]]:
        found = [(name, dim) for name in variables for dim in self[name].dims if tidy(str(dim)) in SAMPLE_AXES]
        others = [self.dataset[other] for name, dim in found for other in self[name].dims if other != dim]
        return found if len(found) == 1 and any(map(is_dates, others)) else []

    def _levels_along(self, axis: Hashable) -> np.ndarray:
        if self.hints.levels:
            return np.array(self.hints.levels)
        try:
            levels = self.dataset[axis].to_numpy().astype(str).astype(float)  # so that a 32-bit 0.05 becomes 0.05
        except ValueError:
            raise InputError(f"{self.source}: the labels of {axis} are not numbers; give --levels") from None
        return levels / 100 if "percent" in str(axis) else levels


def _ancillary(dataset: xr.Dataset) -> set[str]:
    lists = (str(array.attrs.get("ancillary_variables", "")) for array in dataset.data_vars.values())
    return {tidy(name) for names in lists for name in names.split()}


def _own_variables(dataset: xr.Dataset, hints: Hints) -> list[str]:
    """The variables, without those that only describe another, unless a hint or their name gives them a role."""
    ancillary = _ancillary(dataset)
    asked = {tidy(name) for name in (hints.value, hints.mean, hints.sd, hints.point, hints.observed) if name}
    names = [tidy(str(name)) for name in dataset.data_vars]
    return [name for name in names if name not in ancillary - asked or heading_of(name) or is_usual(name, "observed")]


def data_names(dataset: xr.Dataset) -> list[str]:
    """The variables of numbers that have the most dimensions, which leaves out bounds, masks and projections."""
    arrays = {name: array for name, array in dataset.data_vars.items() if array.dtype.kind in "fiu"}
    arrays = {name: array for name, array in arrays.items() if not str(name).endswith(("_bnds", "_bounds"))}
    arrays = {name: array for name, array in arrays.items() if tidy(str(name)) not in _ancillary(dataset)}
    most = max((array.ndim for array in arrays.values()), default=0)
    return [tidy(str(name)) for name, array in arrays.items() if array.ndim == most]


class DatasetCases:
    """A Dataset's cases: one for each combination of the dimensions that have these `sizes`.

    An archive refers to this and not to its layout. That would be a cycle, and keep each part of a grid in memory.
    """

    def __init__(self, forecasts: DatasetForecasts) -> None:
        self._forecasts = forecasts
        self._source = forecasts.source
        self.sizes = {dim: forecasts.values.sizes[dim] for dim in forecasts.dims}

    def flat(self, array: xr.DataArray) -> np.ndarray:
        """A variable's value for each case."""
        return array.variable.set_dims(self.sizes).to_numpy().ravel()

    def wanted_units(self, name: str) -> str:
        """The units that a model knows a label by, so that 24 hours is its 1 day."""
        return (self._forecasts.hints.label_units or {}).get(tidy(name), "")

    def label_values(self, name: str) -> np.ndarray:
        return in_units(self._forecasts[name], self.wanted_units(name), self._source)

    def label(self, name: str) -> pd.Categorical:
        array = self._forecasts[name]
        if not set(array.dims) <= set(self.sizes):
            raise InputError(f"{self._source}: {name} does not label the forecasts, so it cannot define groups")
        labels = array_labels(self.label_values(name))
        codes = xr.DataArray(labels.codes.reshape(array.shape), dims=array.dims)
        return pd.Categorical.from_codes(self.flat(codes), dtype=labels.dtype)

    def where(self, case: int, column: int | None) -> str:
        positions = zip(self.sizes, np.unravel_index(case, tuple(self.sizes.values())), strict=True)
        labels = ", ".join(f"{dim}={label_text(self._forecasts.dataset[dim].to_numpy()[at])}" for dim, at in positions)
        return f"{self._source}, {'the outcome' if column is None else self._forecasts.value_names[column]} at {labels}"
