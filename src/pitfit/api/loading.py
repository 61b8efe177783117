"""Reading any model file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pitfit.api.grid_model import GridModel
from pitfit.api.group_fits import naming_damage
from pitfit.api.model import Model
from pitfit.densities.calibration import Calibration
from pitfit.fits.recalibrator import Recalibrator
from pitfit.formats.signatures import is_netcdf
from pitfit.layouts.schema import ANY_KIND
from pitfit.stages.base import Base
from pitfit.storage.atomic import PathName
from pitfit.storage.model_files import read_record
from pitfit.storage.revisions import Revision


def load(path: PathName) -> Any:
    """Read a model file: a `Calibration`, a `Model`, or from netCDF a `GridModel`.

    Args:
        path: What a `save` method or `pitfit fit` wrote, in this release or an earlier one.

    Raises:
        InputError: If the file is no model, is damaged, or is of a newer release.
        OSError: If it cannot be opened.

    Examples:
        >>> pitfit.fit_pit(rng.uniform(size=50)).save("model.json")
        >>> pitfit.load("model.json").n
        50
    """
    revision = Revision.of(path, load_model)  # before it is read, so that no change between the two is missed
    if is_netcdf(path):
        return replace(GridModel.load(path), revision=revision)
    record = read_record(path)
    with naming_damage(path):
        if "calibration" in record:
            return Calibration.from_record(record["calibration"])
        return replace(Model.from_record(record), files=(Path(path),), revision=revision)


def load_model(path: PathName) -> Model:
    """Read a model file of any sort as a Model."""
    found = load(path)
    if isinstance(found, GridModel):
        found = found.to_model()
    elif isinstance(found, Calibration):
        found = Model(ANY_KIND, (), {(): Recalibrator(Base(), found)})
    return replace(found, files=(Path(path),))
