"""Fitting and backtesting a Dataset's points, lazily if it is chunked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.blocks import in_blocks, over_blocks
from pitfit.api.checking import CheckResult, shared_backtest
from pitfit.api.fitting import fit_model, shared_fit
from pitfit.api.grid_model import GridModel
from pitfit.api.inputs import Inputs
from pitfit.api.parameters import to_parameters
from pitfit.api.reading import layout_reading
from pitfit.api.sharing import sample_among, sample_of, sample_places
from pitfit.backtesting.of_points import SharedBacktest
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.groups.workers import Workers
from pitfit.layouts.datasets import DatasetLayout
from pitfit.layouts.layout import Needs
from pitfit.points.shared import Shared
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table
from pitfit.settings import Hints, Options, as_names
from pitfit.storage.records import fields_of

# Learns what points have in common from a sample of them, if there is one.
Share = Callable[[Cases | None, Options], Any]
# Works on some points, given that.
OnPoints = Callable[[Inputs, Any], xr.Dataset]


def fit_grid(
    archive: xr.Dataset, dim: str = "time", pool: Sequence[str] = (), options: Options | None = None, **names: Any
) -> GridModel:
    """Fit one calibration for each point of a grid. Chunked data give a lazy model.

    Args:
        archive: Outcomes, and a mean and sd, members or quantiles; or PITs alone.
        dim: The time dimension.
        pool: Dimensions along which to share one calibration.
        options: How to recalibrate.
        **names: The command's flags for naming variables, such as `observed="t2m"`.

    Examples:
        >>> archive = xr.Dataset({"pit": (("time", "y", "x"), rng.uniform(size=(50, 2, 3)))})
        >>> pitfit.fit_grid(archive, pool=["x"]).gain["n"].values
        array([150., 150.])
    """
    inputs = _inputs(archive, dim, pool, options, names, backtests=False)
    settings = {
        "kind": inputs.layout.kind,
        "lower": inputs.options.lower,
        "upper": inputs.options.upper,
        "reading": layout_reading(inputs) | {"series": inputs.named_series},
    }
    empty = to_parameters({}, {}, inputs.layout.coordinates(inputs.by), settings)
    return GridModel(_over_points(shared_fit, _fit_points, inputs, empty))


def backtest_grid(
    archive: xr.Dataset,
    dim: str = "time",
    pool: Sequence[str] = (),
    options: Options | None = None,
    refits: int = 3,
    **names: Any,
) -> xr.Dataset:
    """Maps of the predicted and the realised gain, and of the verdict. Chunked data give lazy maps.

    Args:
        archive, dim, pool, options, **names: As for `fit_grid`.
        refits: How often to fit again. Each time costs as much as fitting the whole grid.

    Examples:
        >>> archive = xr.Dataset({"pit": (("time", "x"), rng.beta(1, 4, size=(100, 2)))})
        >>> (pitfit.backtest_grid(archive)["realised"] > 0).values
        array([ True,  True])
    """
    inputs = _inputs(archive, dim, pool, options, names, backtests=True)
    empty = check_maps(flat_table([]), [], inputs.layout.coordinates(inputs.by))
    return _over_points(partial(shared_backtest, refits=refits), partial(_check_points, refits), inputs, empty)


def _inputs(
    archive: xr.Dataset, dim: str, pool: Any, options: Options | None, names: dict[str, Any], backtests: bool
) -> Inputs:
    """As `fit_archive` and `check` read them, but with the series named now, since a lazy result cannot look."""
    if not isinstance(archive, xr.Dataset):
        raise InputError('the archive must be a Dataset, such as xr.Dataset({"forecast": ..., "observed": ...})')
    pooled = [name for name in as_names(pool) if name != dim]
    inputs = Inputs.read(archive, (), pooled, fields_of(options or Options()) | names | {"time": dim}, backtests)
    if inputs.options.adjust == "none" or inputs.hints.series:
        return inputs
    assert isinstance(inputs.layout, DatasetLayout)
    lead = inputs.layout.forecasts.all_names.find("lead")
    return replace(inputs, hints=replace(inputs.hints, series=[name for name in map(tidy, pooled) if name != lead]))


def _over_points(share: Share, work: OnPoints, inputs: Inputs, empty: xr.Dataset) -> xr.Dataset:
    """`empty` is the result's form, with the attributes that it is to have."""
    layout = inputs.layout
    assert isinstance(layout, DatasetLayout)
    if layout.came_chunked:
        hints = replace(layout.with_outcomes()[1], series=inputs.hints.series)
        read = partial(_block_inputs, hints, inputs.by, inputs.options)
        blocks = in_blocks(layout, inputs.by)
        places = sample_places(inputs)
        shared = [] if places is None else [_lazily(partial(_share_of_block, share, read), blocks.isel(places))]
        found = over_blocks(partial(_on_block, work, read), blocks, empty.drop_vars(list(empty.coords)), *shared)
    else:
        found = work(inputs, share(sample_of(inputs), inputs.options))
    result = empty.copy(data={name: found[name].data for name in empty.data_vars})
    return result.drop_vars([dim for dim in inputs.by if dim not in layout.forecasts.dataset.coords])


def _block_inputs(hints: Hints, by: tuple[str, ...], options: Options, block: xr.Dataset) -> Inputs:
    return Inputs(DatasetLayout(block, hints, Needs.OUTCOMES), hints, by, options, gridded=True)


def _lazily(work: Callable[[xr.Dataset], np.ndarray], source: xr.Dataset) -> xr.Dataset:
    """One object, worked out once and when it is needed, in a form that each block can be given."""
    import dask
    import dask.array

    return xr.Dataset({"shared": ((), dask.array.from_delayed(dask.delayed(work)(source), (), object))})


def _share_of_block(share: Share, read: Callable[[xr.Dataset], Inputs], block: xr.Dataset) -> np.ndarray:
    inputs = read(block)
    return np.array(share(sample_among(inputs), inputs.options), dtype=object)


def _on_block(
    work: OnPoints, read: Callable[[xr.Dataset], Inputs], block: xr.Dataset, *shared: xr.Dataset
) -> xr.Dataset:
    return work(read(block), shared[0]["shared"].item() if shared else None)


def _fit_points(inputs: Inputs, shared: Shared | None) -> xr.Dataset:
    return fit_model(ArchiveReader(inputs, quiet=True), Workers(), shared).to_parameters()


def _check_points(refits: int, inputs: Inputs, shared: SharedBacktest | None) -> xr.Dataset:
    return CheckResult(None, ArchiveReader(inputs, quiet=True), refits, Workers(), shared).maps
