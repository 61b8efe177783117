"""A recalibration for each point of a grid, and its netCDF file."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pitfit import __version__
from pitfit.archives.fields import VALUE, Fields
from pitfit.archives.hints import Hints
from pitfit.errors import InputError
from pitfit.grids.cells import RESULT, Tick, over_cells
from pitfit.grids.records import BASE, GAIN, apply_point
from pitfit.io import netcdf
from pitfit.io.atomic import PathName
from pitfit.io.formats import check_version
from pitfit.products import Request

FORMAT = "pitfit-grid"
VERSION = 1


@dataclass(frozen=True, eq=False)
class GridModel:
    """`parameters` holds every point's fit. It is lazy if the training data were chunked."""

    parameters: xr.Dataset

    @property
    def gain(self) -> xr.Dataset:
        """The predicted gain in bits with its 90% interval, the number of cases, and each point's status."""
        return self.parameters[[*GAIN, "n", "effective_n", "status"]].drop_attrs(deep=False)

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.parameters.attrs["settings"])

    def compute(self) -> "GridModel":
        return GridModel(self.parameters.compute())

    def apply(
        self, forecasts: xr.Dataset, quantiles: Sequence[float] = (), thresholds: Sequence[float] = ()
    ) -> xr.Dataset:
        """The dataset with its forecasts recalibrated, or with chosen quantiles and exceedance probabilities."""
        fields = Fields(forecasts, Hints(**{"kind": self.settings["kind"]} | self.settings["hints"]))
        return self.apply_to(fields, Request(tuple(quantiles), tuple(thresholds)))

    def apply_to(self, fields: Fields, request: Request, tick: Tick = None) -> xr.Dataset:
        parameters, layout, settings = self.at_points_of(fields), fields.layout, self.settings
        across = list(parameters["status"].dims)
        within = [dim for dim in fields.dims if dim not in across]
        parts = [parameters[name].variable.set_dims([*across, "knot"]) for name in (*BASE, "z", "w")]
        rows = xr.DataArray(xr.Variable.concat(parts, "knot"))
        point = partial(apply_point, layout.kind, layout.levels, (settings["lower"], settings["upper"]), request)
        sizes = {dim: fields.values.sizes[dim] for dim in within} | {
            RESULT: len(request.names) or fields.values.sizes[VALUE]
        }
        results = over_cells(point, [(fields.values, [*within, VALUE]), (rows, ["knot"])], fields, across, sizes, tick)
        return fields.with_results(results.rename({RESULT: VALUE}), request)

    def at_points_of(self, fields: Fields) -> xr.Dataset:
        """The parameters at the forecasts' points, which may be some of the grid's, in any order."""
        parameters, dataset = self.parameters, fields.dataset
        for dim in self.parameters["status"].dims:
            if dim in parameters.indexes and dim in dataset.coords:
                labels = dataset[dim].to_numpy()
                places = parameters.indexes[dim].get_indexer(labels.ravel())
                for unseen in labels.ravel()[places < 0]:
                    raise InputError(f"the model has not seen the grid point {dim}={unseen}")
                parameters = parameters.isel({dim: places.reshape(labels.shape)})
            elif dim in parameters.indexes or fields.values.sizes.get(dim) != parameters.sizes[dim]:
                raise InputError(f"the forecasts need the model's dimension {dim!r}, with its labels or its length")
        return parameters

    def save(self, path: PathName) -> None:
        parameters = self.parameters.compute()
        header = {"format": FORMAT, "format_version": VERSION, "written_by": f"pitfit {__version__}"}
        netcdf.write(parameters.assign_attrs(header, sha256=_digest(parameters)), path)

    @classmethod
    def load(cls, path: PathName) -> "GridModel":
        try:
            parameters = netcdf.read(path)
        except (InputError, OSError, RuntimeError, AttributeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        if parameters.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is netCDF, but not a pitfit model")
        check_version(path, np.asarray(parameters.attrs.get("format_version")).tolist(), VERSION)
        if parameters.attrs.get("sha256") != _digest(parameters):
            raise InputError(f"{path} is damaged: its content does not match its checksum; restore it or fit again")
        return cls(parameters)


def _digest(parameters: xr.Dataset) -> str:
    digest = hashlib.sha256(str(parameters.attrs.get("settings")).encode())
    for name in sorted(map(str, parameters.data_vars)):
        digest.update(np.nan_to_num(parameters[name].to_numpy(), nan=-1).astype("<f8").tobytes())
    return digest.hexdigest()
