"""`fit_grid` and `backtest_grid`: `fit_archive` and `check` for a Dataset, which stay lazy if it is chunked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from pitfit.api.archive_reader import ArchiveReader
from pitfit.api.batches.workers import Workers
from pitfit.api.fitting import fit_model
from pitfit.api.grid_model import SETTINGS, GridModel
from pitfit.api.group_fits import SharedGroups
from pitfit.api.history import History
from pitfit.api.inputs import Inputs
from pitfit.api.parameters import Settings, on_grid, to_parameters
from pitfit.api.replaying import ArchiveBacktest
from pitfit.api.sharing import Sample, SharedBacktest, SharedFit, sample_among, sample_positions
from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import LazyParts
from pitfit.reports.maps import check_maps
from pitfit.reports.records import flat_table
from pitfit.series.by_series import joined
from pitfit.settings import Options, as_names
from pitfit.storage.codec import decoded, encoded
from pitfit.storage.records import fields_of, packed, unpacked

# Learns what groups have in common from a sample of them, if there is one.
Share = Callable[[Sample | None], Any]
# Works on one part of the grid, given what its groups have in common.
OnPart = Callable[[ArchiveReader, Any], xr.Dataset]


def fit_grid(
    archive: xr.Dataset, dim: str = "time", pool: Sequence[str] = (), options: Options | None = None, **names: Any
) -> GridModel:
    """Fit one calibration for each group of a grid: each combination of its dimensions but time.

    Chunked data give a lazy model.

    Args:
        archive: Outcomes, and a mean and sd, members or quantiles; or PITs alone.
        dim: The time dimension.
        pool: Dimensions along which to share one calibration.
        options: How to recalibrate.
        **names: The command's flags for naming variables, such as `observed="t2m"`.

    Raises:
        InputError: If the archive is no Dataset, or its forecasts and outcomes cannot be found or used.

    Examples:
        >>> archive = xr.Dataset({"pit": (("time", "y", "x"), rng.uniform(size=(50, 2, 3)))})
        >>> pitfit.fit_grid(archive, pool=["x"]).gain["n"].values
        array([150., 150.])
    """
    inputs = _inputs(archive, dim, pool, options, names, backtests=False)
    if not _is_lazy(inputs):
        model = fit_model(ArchiveReader(inputs, may_be_empty=True), Workers())
        return GridModel(_as_labelled(model.to_parameters(), inputs))
    settings = Settings(inputs.schema, History.begun(inputs), *inputs.options.fixed_bounds, inputs.by)
    empty = to_parameters({}, {}, inputs.layout.coordinates(inputs.by), settings)
    parameters = _lazily(SharedFit.of, _fit_part, inputs, empty.assign({SETTINGS: empty["fit"]}))
    of_parts = parameters[SETTINGS].reset_coords(drop=True).chunk(-1)
    join = partial(_joined_settings, Settings.of(empty))
    whole = xr.apply_ufunc(join, of_parts, input_core_dims=[of_parts.dims], dask="parallelized", output_dtypes=[object])
    return GridModel(parameters.assign({SETTINGS: whole}))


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

    Raises:
        InputError: If the archive is no Dataset, or its forecasts and outcomes cannot be found or used.

    Examples:
        >>> archive = xr.Dataset({"pit": (("time", "x"), rng.beta(1, 4, size=(100, 2)))})
        >>> (pitfit.backtest_grid(archive)["realised"] > 0).values
        array([ True,  True])
    """
    inputs = _inputs(archive, dim, pool, options, names, backtests=True)
    if not _is_lazy(inputs):
        backtest = ArchiveBacktest(ArchiveReader(inputs, may_be_empty=True), refits, Workers())
        return _as_labelled(backtest.maps(), inputs)
    empty = check_maps(flat_table([]), [], inputs.layout.coordinates(inputs.by))
    return _lazily(partial(SharedBacktest.of, refits=refits), partial(_maps, refits), inputs, empty)


def _inputs(
    archive: xr.Dataset, dim: str, pool: Any, options: Options | None, names: dict[str, Any], backtests: bool
) -> Inputs:
    if not isinstance(archive, xr.Dataset):
        raise InputError('the archive must be a Dataset, such as xr.Dataset({"forecast": ..., "observed": ...})')
    pooled = [name for name in as_names(pool) if name != dim]
    return Inputs.read(archive, (), pooled, fields_of(options or Options()) | names | {"time": dim}, backtests)


def _is_lazy(inputs: Inputs) -> bool:
    """Whether the result can be lazy. A grid that is pooled along every dimension is one group, and so one part."""
    return isinstance(inputs.layout, DatasetLayout) and inputs.layout.came_chunked and bool(inputs.by)


def _as_labelled(result: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """The `result` without the positions that stood in for the labels of a dimension that has none."""
    return result.drop_vars([dim for dim in inputs.by if tidy(dim) in (inputs.schema.identity.unlabelled or ())])


def _lazily(share: Share, work: OnPart, inputs: Inputs, empty: xr.Dataset) -> xr.Dataset:
    """A lazy result, of which `work` makes each part. `empty` is its form, with the attributes that it is to have."""
    assert isinstance(inputs.layout, DatasetLayout)
    parts = LazyParts(inputs.layout, inputs.by, inputs.schema.roles.labels)
    read = partial(
        Inputs, hints=inputs.hints, by=inputs.by, options=inputs.options, gridded=True, backtests=inputs.backtests
    )
    shared = xr.Dataset()
    if (positions := sample_positions(inputs)) is not None:
        shared["shared"] = parts.once(partial(_of_sample, share, read), positions)
    on_part = partial(_of_part, work, read, prod(empty.sizes[dim] for dim in inputs.by))
    found = parts.map(on_part, empty.drop_vars(list(empty.coords)), shared)
    return _as_labelled(empty.copy(data={name: found[name].data for name in empty.data_vars}), inputs)


def _of_sample(share: Share, read: Callable[[Layout], Inputs], sample: Layout) -> Any:
    return share(sample_among(read(sample)))


def _of_part(
    work: OnPart, read: Callable[[Layout], Inputs], groups_in_all: int, part: Layout, shared: xr.Dataset
) -> xr.Dataset:
    reader = ArchiveReader(read(part), may_be_empty=True, groups_in_all=groups_in_all)
    return work(reader, shared["shared"].item() if shared else None)


def _fit_part(reader: ArchiveReader, shared: SharedFit | None) -> xr.Dataset:
    """A part's parameters. Its history, and its part of a shared fit, are kept with its first group."""
    model = fit_model(reader, Workers(), lambda: shared)
    assert model.coordinates is not None
    parameters = on_grid(model.groups, model.unfitted, model.coordinates)
    fit = model.groups.fit if isinstance(model.groups, SharedGroups) else None
    texts = np.full_like(parameters["fit"].to_numpy(), "")
    texts[(0,) * texts.ndim] = packed(encoded(Settings(model.schema, model.history, shared=fit)))
    return parameters.assign({SETTINGS: (parameters["fit"].dims, texts)})


def _joined_settings(begun: Settings, texts: np.ndarray) -> np.ndarray:
    parts = [decoded(unpacked(text), Settings) for text in np.ravel(texts) if text]
    fits = [part.shared for part in parts if part.shared]
    history = begun.history.joined([part.history for part in parts])
    return np.array(
        packed(encoded(replace(begun, history=history, shared=joined(fits) if fits else None))), dtype=object
    )


def _maps(refits: int, reader: ArchiveReader, shared: SharedBacktest | None) -> xr.Dataset:
    return ArchiveBacktest(reader, refits, Workers(), lambda: shared).maps()
