"""A model over a grid's coordinates, which may be lazy."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit.api.applying import Application
from pitfit.api.blocks import in_blocks, is_chunked, over_blocks
from pitfit.api.model import Model
from pitfit.api.parameters import GAIN, from_parameters
from pitfit.api.status import Status
from pitfit.errors import InputError
from pitfit.formats import netcdf_text
from pitfit.formats.labels import array_labels
from pitfit.formats.table import tidy
from pitfit.groups.archive import plain_key
from pitfit.groups.workers import Workers
from pitfit.layouts.coordinates import coordinate_units
from pitfit.layouts.dataset_forecasts import VALUE
from pitfit.layouts.dataset_output import with_results
from pitfit.layouts.datasets import DatasetLayout
from pitfit.outputs import Request
from pitfit.storage import grid_files
from pitfit.storage.atomic import PathName
from pitfit.storage.records import Record
from pitfit.storage.revisions import Revision, locked


@dataclass(frozen=True, eq=False)
class GridModel:
    """A recalibration for each point of a grid, from `fit_grid` or a netCDF model file.

    Attributes:
        parameters: Every point's fit. It is lazy if the training data were chunked.
        revision: As for a `Model`.

    Examples:
        >>> model = pitfit.fit_grid(xr.Dataset({"pit": (("time", "x"), rng.uniform(size=(50, 2)))}))
        >>> model.gain["n"].values
        array([50., 50.])
    """

    parameters: xr.Dataset
    revision: Revision = field(default_factory=Revision, repr=False)

    @property
    def gain(self) -> xr.Dataset:
        """The predicted gain in bits with its 90% interval, the number of cases, and each point's status."""
        return self.parameters[[*GAIN, "n", "effective_n", "status"]].drop_attrs(deep=False)

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.parameters.attrs["settings"])

    def compute(self) -> "GridModel":
        """The same model, held in memory."""
        return GridModel(self.parameters.compute())

    def to_model(self) -> Model:
        """The same fits as a `Model`, with a group for each point."""
        return replace(_model(self.parameters.compute(), self._settings_now()), revision=self.revision)

    def apply(
        self, forecasts: xr.Dataset, quantiles: Sequence[float] = (), thresholds: Sequence[float] = (), **more: Any
    ) -> xr.Dataset:
        """As `Model.apply`, but lazy if `forecasts` or the model are chunked and there are no `more` keywords."""
        lazy = isinstance(forecasts, xr.Dataset) and (is_chunked(forecasts) or is_chunked(self.parameters))
        if more or not lazy:
            return self.to_model().apply(forecasts, quantiles, thresholds, **more)
        settings = self._settings_now()
        request = Request.of(quantiles, thresholds)
        layout = Model(settings["kind"], _by(settings), {}, settings["reading"])._layout_of(forecasts, {})
        assert isinstance(layout, DatasetLayout)
        values = layout.forecasts.values
        parameters = self._at_points_of(layout)
        across = list(parameters["status"].dims)
        labels = [*settings["reading"].get("series", ()), *settings["reading"].get("given", ())]
        layout.used += [layout.forecasts.spelling(name) for name in labels if layout.has_label(name)]
        blocks = in_blocks(layout, across, dict(parameters.chunksizes))
        parameters = parameters.assign_coords({dim: blocks[dim] for dim in across})
        parameters = parameters.chunk({dim: blocks.chunksizes[dim] for dim in across})
        first = values.drop_vars(list(values.coords)).isel({VALUE: 0}).chunk()
        template = xr.zeros_like(first).expand_dims({VALUE: len(request.names) or values.sizes[VALUE]}, axis=-1)
        results = over_blocks(partial(_apply_block, settings, request), blocks, template, parameters)
        return with_results(layout.forecasts, results, request)

    def update(self, source: Any, outcomes: Any = None, **more: Any) -> "GridModel":
        """As `Model.update`."""
        updated = self.to_model().update(source, outcomes, **more)
        return GridModel(updated.to_parameters(), updated.revision)

    def status(self, max_age: Any = None) -> Status:
        """As `Model.status`."""
        return self.to_model().status(max_age)

    def save(self, path: PathName) -> None:
        """Write a netCDF model file to `path`."""
        with locked(path):
            self.revision.check_writing(path)
            netcdf_text.write(grid_files.with_header(self.parameters.compute()), path, "fit")
            self.revision.written(path)

    @classmethod
    def load(cls, path: PathName) -> "GridModel":
        """Read the netCDF model file at `path`."""
        try:
            stored = netcdf_text.read(path, "fit")
        except (InputError, OSError, RuntimeError, AttributeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        return cls(grid_files.checked(stored, path))

    def _settings_now(self) -> Record:
        """With what `parameters` shows of its dimensions, which the user may have narrowed."""
        settings = self.settings
        parameters = self.parameters
        settings["by"] = [dim for dim in settings["by"] if dim in parameters.dims]
        unlabelled = {tidy(dim): parameters.sizes[dim] for dim in settings["by"] if dim not in parameters.coords}
        settings["reading"]["unlabelled"] = settings["reading"].get("unlabelled", {}) | unlabelled
        # The labels as they are here, since reading a file may have decoded a lead that was a number.
        units = {tidy(dim): units for dim in settings["by"] if (units := coordinate_units(parameters[dim]))}
        settings["reading"]["label_units"] = settings["reading"].get("label_units", {}) | units
        return settings

    def _at_points_of(self, layout: DatasetLayout) -> xr.Dataset:
        """The fits at the forecasts' points, which may be some of the grid's, in any order."""
        parameters = self.parameters[["status", "n", "fit"]].reset_coords(drop=True)
        for dim in self.parameters["status"].dims:
            wanted = layout.forecasts[str(dim)]
            own = {plain_key((text,)): at for at, text in enumerate(array_labels(parameters[dim].to_numpy()))}
            labels = array_labels(layout.cases.label_values(str(dim)))
            if unseen := [text for text in labels if plain_key((text,)) not in own]:
                raise InputError(f"the model has not seen the grid point {dim}={unseen[0]}")
            places = np.array([own[plain_key((text,))] for text in labels]).reshape(wanted.shape)
            parameters = parameters.isel({dim: places}, drop=True)
            if wanted.ndim and wanted.dims != (dim,):
                parameters = parameters.drop_vars([dim], errors="ignore").rename({dim: wanted.dims[0]})
        return parameters


def _by(settings: Record) -> tuple[str, ...]:
    return tuple(map(tidy, settings["by"]))


def _model(parameters: xr.Dataset, settings: Record) -> Model:
    groups, unfitted = from_parameters(parameters, settings["by"])
    others = {name: coord.variable for name, coord in parameters.coords.items() if coord.ndim}
    coordinates = xr.Dataset(coords={dim: parameters[dim].variable for dim in settings["by"]} | others)
    return Model(settings["kind"], _by(settings), groups, settings["reading"], unfitted, coordinates)


def _apply_block(settings: Record, request: Request, block: xr.Dataset, parameters: xr.Dataset) -> xr.DataArray:
    # These parameters have the block's own labels already.
    by = list(map(str, parameters["status"].dims))
    reading = settings["reading"]
    units = {name: units for name, units in reading["label_units"].items() if name not in map(tidy, by)}
    model = _model(parameters, settings | {"by": by, "reading": reading | {"label_units": units}})
    layout = model._layout_of(block, {})
    assert isinstance(layout, DatasetLayout)
    return layout.shaped(Application(model._lookup, request, Workers(), quiet=True).results_for(layout))
