"""Forecasts in an xarray Dataset: which variables hold them, and putting results back."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archives.columns import Layout, Names, find_layout, listing
from pitfit.archives.hints import Hints
from pitfit.archives.schedule import schedule
from pitfit.dependence import time_values
from pitfit.errors import InputError
from pitfit.io.text_table import tidy
from pitfit.products import Request

VALUE = "_value"
MEMBER_AXES = ("member", "members", "number", "realization", "realisation", "ensemble", "ensemble_member", "ens", "m")
QUANTILE_AXES = ("quantile", "quantiles", "quantile_level", "percentile", "q")
# Packing and valid ranges were chosen for the old values, and the new ones may not fit them.
STALE = ("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max", "actual_range")


class Fields:
    """`values` has the forecasts, with their members, quantiles or parameters on the axis VALUE."""

    def __init__(self, dataset: xr.Dataset, hints: Hints, source: str = "the dataset") -> None:
        self.dataset, self.hints, self.source = dataset, hints, source
        self._names = {tidy(str(name)): name for name in (*dataset.sizes, *dataset.variables)}
        self._variables = Names(source, [tidy(str(name)) for name in dataset.data_vars], hints)
        self._everything = Names(source, list(self._names), hints)
        self.axis, self.layout = self._find_axis() or (None, find_layout(self._variables))
        if self.layout.level:
            raise InputError(f"{source}: in netCDF, quantiles must lie along a dimension; name it with --axis")
        parts = [self[name].reset_coords(drop=True) for name in self.layout.columns]
        if self.axis is None:
            self.values = xr.concat(xr.broadcast(*parts), VALUE)
        else:
            ordered = parts[0].sortby(self.axis) if self.layout.levels is not None else parts[0]
            self.values = ordered.drop_vars([self.axis], errors="ignore").rename({self.axis: VALUE})
        self.values = self.values.transpose(..., VALUE).astype(float)
        self.dims = list(self.values.dims[:-1])
        self.notes = [f"Forecasts: {self._description()}"]

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.dataset[self._names[self._everything.checked(name)]]

    def observed(self) -> xr.DataArray:
        if self.layout.kind == "pit":
            return self.values.isel({VALUE: 0})
        name = self._variables.find("observed")
        if name is None:
            names = listing(self._variables.names)
            raise InputError(f"{self.source}: no outcomes were recognised in {names}; name them with --observed")
        observed, lead = self[name].reset_coords(drop=True), self._everything.find("lead")
        needed = {*self[lead].dims} & {*self.dims} if lead and self[lead].size > 1 else set()
        if not needed <= set(observed.dims) <= set(self.dims):
            raise InputError(
                f"{self.source}: {name} has dimensions {observed.dims}, but the forecasts have {tuple(self.dims)}; "
                "there must be one outcome for each forecast"
            )
        self.notes.append(f"Outcomes: {name}")
        return observed.astype(float)

    def times(self) -> tuple[Hashable, xr.DataArray, xr.DataArray, bool]:
        """The time dimension, the times of issue and of the outcomes, and whether they are dates."""
        issue_name, valid_name = self._everything.times()
        first = issue_name or valid_name
        if first is None and len(self.dims) == 1:
            first = issue_name = tidy(str(self.dims[0]))
        if first is None or self[first].ndim != 1 or self[first].dims[0] not in self.dims:
            raise InputError(f"{self.source}: name the time, among the dimensions {tuple(self.dims)}, with --time")
        dated = self[first].dtype.kind not in "fiu"
        lead_name = self._everything.find("lead")
        lead = self[lead_name].reset_coords(drop=True) if lead_name else None
        units = str(lead.attrs.get("units", "")) if lead is not None else ""
        if lead is not None and lead.dtype.kind == "m":
            lead, units = lead / np.timedelta64(1, "D"), "days"
        issued, valid = (self._numbers(name) if name else None for name in (issue_name, valid_name))
        found = schedule(issued, valid, lead, lead_name or "", dated, self.hints, units)
        self.notes.append(f"Time: {first}; {found.note}")
        return self[first].dims[0], found.issued, found.known, dated

    def with_results(self, results: xr.DataArray, request: Request) -> xr.Dataset:
        """The dataset with recalibrated values in place of the forecasts, and all else as it was."""
        names = [self._names[name] for name in self.layout.columns]
        if request.names:
            return self._with_requested(results, request, names)
        output = self.dataset.copy()
        for at, name in enumerate(names):
            if self.axis is None:
                fresh = results.isel({VALUE: at})
            elif self.layout.levels is None:
                fresh = results.rename({VALUE: self.axis})
            else:
                ranks = np.argsort(np.argsort(self.dataset[self.axis].to_numpy()))
                fresh = results.isel({VALUE: ranks}).rename({VALUE: self.axis})
            old = self.dataset[name]
            packed = old.dtype.kind != "f" or np.dtype(old.encoding.get("dtype", old.dtype)).kind != "f"
            stale = (*STALE, "dtype", "_FillValue", "missing_value") if packed or fresh.ndim != old.ndim else STALE
            attrs, encoding = ({k: v for k, v in part.items() if k not in stale} for part in (old.attrs, old.encoding))
            fresh = fresh.transpose(*old.dims, ...).astype(float if packed else old.dtype)
            output[name] = xr.Variable(fresh.dims, fresh.data, attrs, encoding if fresh.ndim == old.ndim else {})
        return output

    def _with_requested(self, results: xr.DataArray, request: Request, names: list[Hashable]) -> xr.Dataset:
        units = {key: value for key, value in self.dataset[names[0]].attrs.items() if key == "units"}
        output = self.dataset.drop_vars(names)
        if self.axis is not None and not any(self.axis in part.dims for part in output.data_vars.values()):
            output = output.drop_dims([self.axis], errors="ignore")
        count = len(request.quantiles)
        parts: list[tuple[str, str, Any, slice, dict[str, Any]]] = [
            ("forecast", "quantile", request.quantiles, slice(count), units),
            ("probability_above", "threshold", request.thresholds, slice(count, None), {"units": "1"}),
        ]
        for name, axis, labels, columns, attrs in (part for part in parts if part[2]):
            for clash in {name, axis} & {*output.variables}:
                raise InputError(f"{self.source} already has a variable {clash!r}, which the output would replace")
            fresh = results.isel({VALUE: columns}).rename({VALUE: axis}).transpose(*self.dims, axis)
            output = output.assign_coords({axis: list(labels)}).assign({name: (fresh.dims, fresh.data, attrs)})
        return output

    def _find_axis(self) -> tuple[Hashable, Layout] | None:
        hints = self.hints
        if hints.kind in ("pit", "normal") or hints.pit or hints.mean or hints.members or hints.quantile_columns:
            return None
        usual = {"members": MEMBER_AXES, "quantiles": QUANTILE_AXES, None: MEMBER_AXES + QUANTILE_AXES}[hints.kind]
        axes = [self._everything.checked(hints.axis)] if hints.axis else usual
        variables = [self._variables.checked(hints.value)] if hints.value else self._variables.free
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
        if hints.kind == "members" or not (
            hints.kind or hints.levels or fractional or tidy(str(axis)) in QUANTILE_AXES
        ):
            return axis, Layout("members", [name])
        # Through text, so that a 32-bit 0.05 becomes 0.05.
        levels = np.array(hints.levels or labels.astype(str), dtype=float) / (
            100 if "percent" in str(axis) and not hints.levels else 1
        )
        if len(np.unique(levels)) != len(labels) or not 0 < levels.min() < levels.max() < 1:
            raise InputError(f"{self.source}: {axis} needs different levels strictly between 0 and 1; give --levels")
        return axis, Layout("quantiles", [name], np.sort(levels))

    def _description(self) -> str:
        if self.axis is None:
            return self.layout.describe()
        return f"{self.values.sizes[VALUE]} {self.layout.kind} ({self.layout.columns[0]}, along {self.axis})"

    def _numbers(self, name: str) -> xr.DataArray:
        stamps = self[name]
        values = time_values(stamps.to_numpy().ravel(), stamps.size).reshape(stamps.shape)
        return xr.DataArray(values, dims=stamps.dims)
