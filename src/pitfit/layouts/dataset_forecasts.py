"""Which of a Dataset's variables hold the forecasts."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.cf_missing import as_numbers
from pitfit.formats.table import tidy
from pitfit.formats.units import conversion, units_of
from pitfit.layouts.columns import ForecastColumns, find_forecast_columns, inside_levels
from pitfit.layouts.hints import Hints
from pitfit.layouts.names import Names, listing

VALUE = "_value"
MEMBER_AXES = ("member", "members", "number", "realization", "realisation", "ensemble", "ensemble_member", "ens", "m")
QUANTILE_AXES = ("quantile", "quantiles", "quantile_level", "percentile", "q")


class DatasetForecasts:
    """`values` has the members, quantiles or parameters on the axis VALUE. It is lazy if the dataset is.

    They came from along `axis`, or with None, from a variable each. `dims` are the other dimensions.
    """

    def __init__(self, dataset: xr.Dataset, hints: Hints, source: str) -> None:
        self.dataset, self.hints, self.source = dataset, hints, source
        self._spellings = {tidy(str(name)): name for name in (*dataset.sizes, *dataset.variables)}
        self.variable_names = Names(source, [tidy(str(name)) for name in dataset.data_vars], hints)
        self.all_names = Names(source, list(self._spellings), hints)
        self.axis, self.columns = self._find_axis() or (None, find_forecast_columns(self.variable_names))
        if self.columns.level:
            raise InputError(f"{source}: in netCDF, quantiles must lie along a dimension; name it with --axis")
        parts = [self.numbers(name) for name in self.columns.names]
        self.units = "" if self.columns.kind == "pit" else self._common_units()
        if self.axis is None:
            values = xr.concat(xr.broadcast(*parts), VALUE)
        else:
            ordered = parts[0].isel({self.axis: self._level_order()}) if self.columns.kind == "quantiles" else parts[0]
            values = ordered.drop_vars([self.axis], errors="ignore").rename({self.axis: VALUE})
        self.values = values.transpose(..., VALUE).astype(float)
        self.dims = list(self.values.dims[:-1])

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.dataset[self.spelling(name)]

    def numbers(self, name: str) -> xr.DataArray:
        if (part := self[name]).dtype.kind not in "fiubO":
            raise InputError(f"{self.source}: {name} must hold numbers, but is of type {part.dtype}")
        try:
            return as_numbers(part.reset_coords(drop=True))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.source}: {name} must hold numbers: {error}") from None

    def spelling(self, name: str) -> Hashable:
        return self._spellings[self.all_names.checked(name)]

    @property
    def value_names(self) -> list[str]:
        return self.columns.names if self.axis is None else [f"{self.axis} {at}" for at in range(self.values.shape[-1])]

    def in_axis_order(self, results: xr.DataArray) -> xr.DataArray:
        """Undo the sorting of quantiles by level."""
        if self.columns.kind != "quantiles":
            return results
        return results.isel({VALUE: np.argsort(self._level_order())})

    def describe(self) -> str:
        if self.axis is None:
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

    def _find_axis(self) -> tuple[Hashable, ForecastColumns] | None:
        hints = self.hints
        if hints.kind in ("pit", "normal") or hints.pit or hints.mean or hints.members or hints.quantile_columns:
            return None
        usual = {"members": MEMBER_AXES, "quantiles": QUANTILE_AXES, None: MEMBER_AXES + QUANTILE_AXES}[hints.kind]
        axes = [self.all_names.checked(hints.axis)] if hints.axis else usual
        variables = [self.variable_names.checked(hints.value)] if hints.value else self.variable_names.free
        found = [(name, dim) for name in variables for dim in self[name].dims if tidy(str(dim)) in axes]
        if not found:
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

    def _levels_along(self, axis: Hashable) -> np.ndarray:
        if self.hints.levels:
            return np.array(self.hints.levels)
        try:
            levels = self.dataset[axis].to_numpy().astype(str).astype(float)  # so that a 32-bit 0.05 becomes 0.05
        except ValueError:
            raise InputError(f"{self.source}: the labels of {axis} are not numbers; give --levels") from None
        return levels / 100 if "percent" in str(axis) else levels
