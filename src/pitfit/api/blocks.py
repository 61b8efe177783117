"""Running the in-memory path on each block of a chunked Dataset, lazily."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pitfit.layouts.datasets import DatasetLayout
from pitfit.layouts.schema import Schema

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def is_chunked(dataset: xr.Dataset) -> bool:
    return any(part.chunks for part in dataset.variables.values())


def in_blocks(
    layout: DatasetLayout, schema: Schema, across: Sequence[Hashable], chunks: dict[Any, Any] | None = None
) -> xr.Dataset:
    """The variables that have a role in the `schema`, cut along `across` alone, so that each block holds whole groups.

    A dimension with no labels gets its positions, so that a block knows where it lies.
    """
    dataset = layout.with_outcomes()[0]
    chunks = (chunks or {}) | dict(layout.forecasts.values.chunksizes)
    labels = [
        layout.forecasts.spelling(name)
        for name in (*schema.roles.series, *schema.roles.given)
        if layout.has_label(name)
    ]
    needed = dataset[[name for name in dataset.data_vars if name in (*layout.used, *labels)]]
    needed = needed.assign_coords({dim: np.arange(dataset.sizes[dim]) for dim in across if dim not in dataset.coords})
    return needed.chunk({dim: chunks.get(dim, -1) if dim in across else -1 for dim in needed.dims})


def over_blocks(work: Callable[..., Labelled], blocks: xr.Dataset, template: Labelled, *more: xr.Dataset) -> Labelled:
    """`work` gives each block's part of `template`. Neither has coordinates, which the caller puts back."""
    chunks = {dim: blocks.chunksizes.get(dim, -1) for dim in template.dims}
    return xr.map_blocks(partial(_without_coordinates, work), blocks, more, template=template.chunk(chunks))


def _without_coordinates(work: Callable[..., Labelled], *blocks: xr.Dataset) -> Labelled:
    result = work(*blocks)
    return result.drop_vars(list(result.coords))
