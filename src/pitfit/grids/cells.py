"""Running a function on the cases of each grid point, lazily if the data are chunked."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archives.fields import VALUE, Fields
from pitfit.arrays import Floats
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.forecasts.quantiles import sort_crossing
from pitfit.grids.allocator import keeping_small_blocks

RESULT = "_result"
Tick = Callable[[], None] | None


@dataclass(frozen=True)
class Grid:
    """A dataset's cases. Those that lie along `within` share a calibration; `across` spans the grid."""

    fields: Fields
    observed: xr.DataArray
    issued: xr.DataArray
    known: xr.DataArray
    within: list[Hashable]
    across: list[Hashable]

    @classmethod
    def of(cls, fields: Fields, pool: Sequence[str]) -> "Grid":
        observed = fields.observed()
        dim, issued, known, _ = fields.times()
        for unknown in set(pool) - set(fields.dims):
            raise InputError(f"cannot pool {unknown!r}: the forecasts' dimensions are {tuple(fields.dims)}")
        within = [name for name in fields.dims if name == dim or name in pool]
        return cls(fields, observed, issued, known, within, [name for name in fields.dims if name not in within])

    def map(self, function: Callable[[Cases], Floats], width: int, tick: Tick = None) -> xr.DataArray:
        """`function`'s `width` numbers for each point, on the axis RESULT."""
        values = self.fields.values
        sizes = {dim: values.sizes[dim] for dim in self.within}
        series = [
            part.expand_dims({dim: size for dim, size in sizes.items() if dim not in part.dims})
            for part in (self.observed, self.issued, self.known)
        ]
        cell = partial(_on_cases, function, self.fields.layout.kind, self.fields.layout.levels)
        inputs = [(values, [*self.within, VALUE]), *((part, self.within) for part in series)]
        result = over_cells(cell, inputs, self.fields, self.across, {RESULT: width}, tick)
        labels = {name: coord for name, coord in self.fields.dataset.coords.items() if {*coord.dims} <= {*self.across}}
        return result.assign_coords({name: coord.variable for name, coord in labels.items() if coord.ndim})


def over_cells(
    function: Callable[..., Floats],
    inputs: list[tuple[xr.DataArray, list[Hashable]]],
    fields: Fields,
    across: list[Hashable],
    result_sizes: dict[Hashable, int],
    tick: Tick,
) -> xr.DataArray:
    """Call `function` at each point with the inputs' own dimensions whole. The first input is the forecasts."""
    shape = tuple(fields.values.sizes[dim] for dim in across)
    numbers = xr.DataArray(np.arange(int(np.prod(shape))).reshape(shape), dims=across)
    arrays = [
        array.chunk(dict.fromkeys(core, -1)) if array.chunks else array
        for array, core in ((array.drop_vars(list(array.coords)), core) for array, core in inputs)
    ]
    block = partial(
        _block,
        function,
        [len(core) for _, core in inputs],
        dict(zip(across, shape, strict=True)),
        tuple(result_sizes.values()),
        fields.layout.kind,
        tick,
    )
    return xr.apply_ufunc(
        block,
        numbers,
        *xr.unify_chunks(*arrays),
        input_core_dims=[[], *(core for _, core in inputs)],
        output_core_dims=[list(result_sizes)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": result_sizes, "allow_rechunk": True},
        keep_attrs=False,
    )


@keeping_small_blocks()
def _block(
    function: Callable[..., Floats],
    core_ranks: list[int],
    grid: dict[Hashable, int],
    result_shape: tuple[int, ...],
    kind: str,
    tick: Tick,
    numbers: Any,
    *arrays: Floats,
) -> Floats:
    values = sort_crossing(arrays[0]) if kind == "quantiles" else arrays[0]
    whole = [
        np.broadcast_to(array, np.shape(numbers) + array.shape[array.ndim - rank :])
        for array, rank in zip((values, *arrays[1:]), core_ranks, strict=True)
    ]
    results = np.empty(np.shape(numbers) + result_shape)
    for point, number in np.ndenumerate(numbers):
        if tick:
            tick()
        try:
            results[point] = function(*(array[point] for array in whole)).reshape(result_shape)
        except InputError as error:
            place = zip(grid, np.unravel_index(number, tuple(grid.values())), strict=True)
            raise InputError(f"at grid index {', '.join(f'{dim} {at}' for dim, at in place)}: {error}") from None
    return results


def _on_cases(
    function: Callable[[Cases], Floats],
    kind: str,
    levels: Floats | None,
    values: Floats,
    *series: Floats,
) -> Floats:
    observed, issued, known = (part.ravel() for part in series)
    return function(Cases(kind, values.reshape(len(observed), -1), observed, issued, known, levels))
