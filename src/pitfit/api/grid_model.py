"""A model over a grid's coordinates, which may be lazy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit.api.applying import Application
from pitfit.api.batches.workers import Workers
from pitfit.api.model import Model
from pitfit.api.parameters import GAIN, Settings, from_parameters
from pitfit.api.status import Status
from pitfit.archive.archive import plain_key
from pitfit.compat.models import migrated_parameters
from pitfit.compat.readings import as_grid_settings
from pitfit.errors import InputError
from pitfit.fits.outputs import Request
from pitfit.formats import netcdf_text
from pitfit.formats.dataset_files import is_chunked
from pitfit.formats.labels import array_labels
from pitfit.formats.table import tidy
from pitfit.layouts.datasets.coordinates import coordinate_units
from pitfit.layouts.datasets.forecasts import VALUE
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.parts import LazyParts
from pitfit.layouts.schema import Schema
from pitfit.storage import grid_files
from pitfit.storage.array_variables import PREFIX, ArrayVariables
from pitfit.storage.atomic import PathName
from pitfit.storage.codec import decoded
from pitfit.storage.records import unpacked
from pitfit.storage.revisions import Revision, locked

# A lazy model's variable for its Settings, packed. They are known only once all its parts have been fitted.
SETTINGS = "settings"


@dataclass(frozen=True, eq=False)
class GridModel:
    """A recalibration for each group of a grid, from `fit_grid` or a netCDF model file.

    Attributes:
        parameters: Every group's fit. It is lazy if the training data were chunked.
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
        """The predicted gain in bits with its 90% interval, the number of cases, and each group's status."""
        return self.parameters[[*GAIN, "n", "effective_n", "status"]].drop_attrs(deep=False)

    @property
    def settings(self) -> dict[str, Any]:
        """A dictionary of the kind, the bounds, the groups' dimensions, and how the archive was read."""
        return as_grid_settings(Settings.of(self.parameters))

    def compute(self) -> "GridModel":
        """This model held in memory. A lazy one is fitted now."""
        return replace(self, parameters=_with_settings(self.parameters.compute()))

    def to_model(self) -> Model:
        """This grid's fits as a `Model`."""
        computed = self.compute()
        return replace(_model(computed.parameters, computed._settings_now()), revision=self.revision)

    def apply(
        self, forecasts: xr.Dataset, quantiles: Sequence[float] = (), thresholds: Sequence[float] = (), **more: Any
    ) -> xr.Dataset:
        """Recalibrate new `forecasts`, and give them back as a Dataset of the same form.

        The result is lazy if the forecasts or the model are chunked, and there are no `more` keywords. Those, the
        `quantiles` and the `thresholds` are as for `Model.apply`.
        """
        lazy = isinstance(forecasts, xr.Dataset) and (is_chunked(forecasts) or is_chunked(self.parameters))
        if more or not lazy:
            return self.to_model().apply(forecasts, quantiles, thresholds, **more)
        settings = self._settings_now()
        request = Request.of(quantiles, thresholds)
        layout = _model(None, settings)._layout_of(forecasts, {})[0]
        request.check(layout.kind)
        assert isinstance(layout, DatasetLayout)
        parameters = self._for_groups_of(layout)
        parts = LazyParts(layout, parameters["status"].dims, settings.schema.roles.labels, parameters.chunksizes)
        values = layout.forecasts.values
        first = values.drop_vars(list(values.coords)).isel({VALUE: 0}).chunk()
        template = xr.zeros_like(first).expand_dims({VALUE: len(request.names) or values.sizes[VALUE]}, axis=-1)
        work = partial(_apply_part, settings.schema, request)
        results = parts.map(work, template, parameters.drop_vars(list(parameters.coords)))
        return layout.with_results(results, request, and_outcomes=False)

    def update(self, source: Any, outcomes: Any = None, **more: Any) -> "GridModel":
        """The same fits, with the newer outcomes of a `source` taken into their recent errors and their score.

        `outcomes` and any `more` keywords are as for `Model.update`.
        """
        updated = self.to_model().update(source, outcomes, **more)
        return GridModel(updated.to_parameters(), updated.revision)

    def status(self, max_age: Any = None) -> Status:
        """What the model was fitted to, how it has done since, and whether it needs attention.

        It also does if its last outcome is older than `max_age`, such as "3d".
        """
        return self.to_model().status(max_age)

    def save(self, path: PathName) -> None:
        """Write a netCDF model file to `path`."""
        with locked(path):
            self.revision.check_writing(path)
            netcdf_text.write(grid_files.with_header(self.compute().parameters), path, "fit")
            self.revision.written(path)

    @classmethod
    def load(cls, path: PathName) -> "GridModel":
        """Read the netCDF model file at `path`."""
        try:
            stored = netcdf_text.read(path, "fit")
        except (InputError, OSError, RuntimeError, AttributeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        grid_files.check_header(stored, path)
        parameters = migrated_parameters(stored)
        return cls(parameters.assign(fit=parameters["fit"].astype(np.dtypes.StringDType(), copy=False)))

    def _settings_now(self) -> Settings:
        """The settings, with what `parameters` shows of its dimensions, which the user may have narrowed."""
        settings = Settings.of(self.parameters)
        parameters = self.parameters
        schema = settings.schema
        by = [dim for dim in settings.by if dim in parameters.dims]
        unlabelled = {tidy(dim): parameters.sizes[dim] for dim in by if dim not in parameters.coords}
        identity = replace(schema.identity, unlabelled={**(schema.identity.unlabelled or {}), **unlabelled})
        # The labels as they are here, since reading a file may have decoded a lead that was a number.
        units = {tidy(dim): units for dim in by if (units := coordinate_units(parameters[dim]))}
        roles = replace(schema.roles, label_units={**schema.roles.label_units, **units})
        return replace(settings, by=by, schema=replace(schema, identity=identity, roles=roles))

    def _for_groups_of(self, layout: DatasetLayout) -> xr.Dataset:
        """The fits of the forecasts' groups, which may be some of the grid's, in any order."""
        parameters = self.parameters[[name for name in map(str, self.parameters) if _is_needed_to_apply(name)]]
        parameters = parameters.reset_coords(drop=True)
        for dim in self.parameters["status"].dims:
            wanted = layout.forecasts[str(dim)]
            own = {plain_key((text,)): at for at, text in enumerate(array_labels(parameters[dim].to_numpy()))}
            labels = array_labels(layout.cases.label_values(str(dim)))
            if unseen := [text for text in labels if plain_key((text,)) not in own]:
                raise InputError(f"the model has not seen the group {dim}={unseen[0]}")
            positions = np.array([own[plain_key((text,))] for text in labels]).reshape(wanted.shape)
            parameters = parameters.isel({dim: positions}, drop=True)
            if wanted.ndim and wanted.dims != (dim,):
                parameters = parameters.drop_vars([dim], errors="ignore").rename({dim: wanted.dims[0]})
        return parameters


def _is_needed_to_apply(variable: str) -> bool:
    return variable in ("status", "n", "fit", SETTINGS) or variable.startswith(PREFIX)


def _with_settings(parameters: xr.Dataset) -> xr.Dataset:
    """Computed parameters, with a lazy model's settings where any other has them."""
    if SETTINGS not in parameters:
        return parameters
    arrays = ArrayVariables()
    text = _settings_in(parameters).to_json(arrays)
    return parameters.drop_vars(SETTINGS).assign(arrays.variables()).assign_attrs(settings=text)


def _settings_in(parameters: xr.Dataset) -> Settings:
    return unpacked_settings(parameters[SETTINGS].item()) if SETTINGS in parameters else Settings.of(parameters)


@lru_cache(maxsize=1)
def unpacked_settings(text: str) -> Settings:
    """The settings that this packed text holds. It is cached, since each part of a lazy `apply` asks for them."""
    return decoded(unpacked(text), Settings)


def _model(parameters: xr.Dataset | None, settings: Settings) -> Model:
    """The model that these hold. Without `parameters` it has no fits, and serves only to read forecasts."""
    model = Model(
        settings.schema.kind, tuple(map(tidy, settings.by)), {}, schema=settings.schema, history=settings.history
    )
    if parameters is None:
        return model
    groups, unfitted = from_parameters(parameters, settings)
    others = {name: coord.variable for name, coord in parameters.coords.items() if coord.ndim}
    coordinates = xr.Dataset(coords={dim: parameters[dim].variable for dim in settings.by} | others)
    return replace(model, groups=groups, unfitted=unfitted, coordinates=coordinates)


def _apply_part(schema: Schema, request: Request, part: DatasetLayout, parameters: xr.Dataset) -> xr.DataArray:
    """Recalibrate one part of a lazy grid. The `parameters` are those of its groups, in their order."""
    by = list(map(str, parameters["status"].dims))
    parameters = parameters.assign_coords({dim: part.cases.label_values(dim) for dim in by})
    model = _model(parameters, replace(_settings_in(parameters), by=by, schema=schema))
    application = Application(model._lookup, request, Workers(), quiet=True)
    results = application.results_for(part)
    application.warn_of_unknown_predictors()
    return part.shaped(results)
