"""The parts in which a source is read. Those of a large or a lazy grid each hold whole groups."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats import dataset_files
from pitfit.layouts.datasets.forecasts import VALUE
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.layout import Layout, Results
from pitfit.numerics.arrays import Ints, block_slices
from pitfit.storage.atomic import naming_a_full_disk

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

# One group cannot be cut. Each of its values takes about 60 bytes while it is fitted.
MOST_VALUES_IN_GROUP = 100_000_000


class Parts:
    """A source as the parts in which it is read. Any but a large grid or a large table is its own single part."""

    def __init__(self, layout: Layout, by: Sequence[str]) -> None:
        self.layout = layout
        self._cuts: dict[Hashable, list[slice]] = {}
        if isinstance(layout, DatasetLayout) and layout.is_large:
            self._cuts = _cuts(layout, by)

    def __len__(self) -> int:
        return len(self.layout.parts) if self.layout.parts else prod(map(len, self._cuts.values()))

    def __getitem__(self, number: int) -> Layout:
        if self.layout.parts:
            return self.layout.parts[number]
        if len(self) == 1:
            return self.layout
        assert isinstance(self.layout, DatasetLayout)
        positions = np.unravel_index(number, [len(cuts) for cuts in self._cuts.values()])
        return self.layout.part({dim: cuts[at] for (dim, cuts), at in zip(self._cuts.items(), positions, strict=True)})

    def __iter__(self) -> Iterator[Layout]:
        return map(self.__getitem__, range(len(self)))

    @property
    def group_count(self) -> int:
        """How many groups a grid has in all, if it has several parts."""
        return prod(cuts[-1].stop for cuts in self._cuts.values())

    def deliver(self, found: Iterable[tuple[Layout, Results]], path: Path | None) -> Any:
        """Write each part's results to `path` as one whole, or with None give that back."""
        if self.layout.parts:
            return self.layout.parts.deliver(found, path)
        if len(self) == 1:
            ((_, results),) = found
            if path is not None:
                return self.layout.write(results, path)
            output = self.layout.output(results)
            return output.compute() if isinstance(self.layout, DatasetLayout) and self.layout.is_large else output

        import dask

        assert isinstance(self.layout, DatasetLayout)
        if path:
            path.resolve().parent.mkdir(parents=True, exist_ok=True)
        # Beside the output, since the system's own temporary folder may be in memory.
        with (
            TemporaryDirectory(prefix=".pitfit-", dir=path and path.resolve().parent) as folder,
            naming_a_full_disk(path or Path(folder, "parts")),
        ):
            files = []
            for number, (part, results) in enumerate(found):
                assert isinstance(part, DatasetLayout)
                files.append(Path(folder, f"{number}.npy"))
                np.save(files[-1], part.shaped(results).to_numpy())
            with dask.config.set(scheduler="synchronous"):
                whole = self.layout.with_results(self._joined(files), results.request, results.only_changed)
                return whole.compute() if path is None else self.layout.write_dataset(whole, path)

    def _joined(self, files: Sequence[Path]) -> xr.DataArray:
        import dask.array

        assert isinstance(self.layout, DatasetLayout)
        dims = [*self.layout.forecasts.dims, VALUE]
        arrays = np.empty([len(self._cuts.get(dim, [None])) for dim in dims], dtype=object)
        for file, positions in zip(files, product(*(range(len(cuts)) for cuts in self._cuts.values())), strict=True):
            at = dict(zip(self._cuts, positions, strict=True))
            shape = np.load(file, mmap_mode="r").shape
            arrays[tuple(at.get(dim, 0) for dim in dims)] = dask.array.from_delayed(
                dask.delayed(np.load)(file), shape, float
            )
        return xr.DataArray(dask.array.block(arrays.tolist()), dims=dims)


class LazyParts:
    """The parts of a chunked grid, for work that is to wait until Dask computes it.

    Args:
        layout: The grid.
        across: The dimensions along which it may be cut, so that each part holds whole groups.
        labels: What the work reads besides the forecasts, their times and their outcomes.
        chunks: Where to cut the dimensions along which the forecasts have no chunks of their own.
    """

    def __init__(
        self,
        layout: DatasetLayout,
        across: Sequence[Hashable],
        labels: Sequence[str],
        chunks: Mapping[Any, Any] | None = None,
    ) -> None:
        dataset, self._open = layout.for_parts(labels)
        chunks = {**(chunks or {}), **layout.forecasts.values.chunksizes}
        # A dimension with no labels gets its positions, so that a part knows where it lies.
        positions = {dim: np.arange(dataset.sizes[dim]) for dim in across if dim not in dataset.coords}
        cuts = {dim: chunks.get(dim, -1) if dim in across else -1 for dim in dataset.dims}
        self._dataset = dataset.assign_coords(positions).chunk(cuts)

    def map(self, work: Callable[..., Labelled], template: Labelled, *more: xr.Dataset) -> Labelled:
        """A lazy result of the form of `template`, each part of which `work` makes from that part's layout.

        `work` also gets its part of any `more`. Those are matched by position, and have no coordinates.
        """
        cuts = self._dataset.chunksizes
        whole, *others = (one.chunk({dim: cuts.get(dim, -1) for dim in one.dims}) for one in (template, *more))
        return xr.map_blocks(partial(_of_part, work, self._open), self._dataset, others, template=whole)

    def once(self, work: Callable[[DatasetLayout], Any], positions: Mapping[Hashable, Ints]) -> xr.DataArray:
        """What `work` makes of the groups at these positions, as one object that `map` can give to every part."""
        import dask.array

        task = dask.delayed(partial(_as_object, work, self._open))(self._dataset.isel(positions))
        return xr.DataArray(dask.array.from_delayed(task, (), object))


def _of_part(
    work: Callable[..., Labelled], opened: Callable[[xr.Dataset], DatasetLayout], part: xr.Dataset, *more: xr.Dataset
) -> Labelled:
    result = work(opened(part), *more)
    return result.drop_vars(list(result.coords))


def _as_object(
    work: Callable[[DatasetLayout], Any], opened: Callable[[xr.Dataset], DatasetLayout], part: xr.Dataset
) -> np.ndarray:
    return np.array(work(opened(part)), dtype=object)


def _cuts(layout: DatasetLayout, by: Sequence[str]) -> dict[Hashable, list[slice]]:
    """Where to cut each dimension. The last are kept whole where they can be, since they lie together in the file."""
    sizes = layout.forecasts.values.sizes
    wanted = [layout.forecasts.spelling(name) for name in by]
    dims = [dim for dim in sizes if dim in wanted and dim not in layout.time_dims]
    dims = dims if len(dims) == len(wanted) else []  # groups by another label may lie anywhere
    each = prod(size for dim, size in sizes.items() if dim not in dims)
    if each > MOST_VALUES_IN_GROUP:
        raise InputError(
            f"{layout.source} has {each:,} values that must be held together, and the limit is "
            f"{MOST_VALUES_IN_GROUP:,}; pool fewer dimensions, or split it"
        )
    room = max(1, dataset_files.VALUES_AT_ONCE // each)
    cuts = {}
    for dim in reversed(dims):
        length = -(-sizes[dim] // -(-sizes[dim] // room))  # the same number of parts, but even ones
        cuts[dim] = block_slices(sizes[dim], length)
        room = max(1, room // sizes[dim])
    return {dim: cuts[dim] for dim in dims}
