"""Model files: versioned plain JSON. docs/model-files.md describes the format."""

import hashlib
import json
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

from pitfit import __version__
from pitfit.arrays import finite
from pitfit.calibration import Calibration
from pitfit.densities.base import Band, Gain
from pitfit.densities.shapes import SHAPES
from pitfit.ensembles.bma import BMA
from pitfit.ensembles.dressing import Dressing
from pitfit.errors import InputError
from pitfit.io.atomic import PathName, write_text
from pitfit.io.formats import check_version, is_netcdf
from pitfit.model import Model
from pitfit.recalibrator import Base, Recalibrator

FORMAT = "pitfit-model"
VERSION = 1
ENSEMBLES = {"dressing": Dressing, "bma": BMA}


def save(model: Calibration | Model, path: PathName) -> None:
    content: dict[str, Any]
    if isinstance(model, Calibration):
        content = {"calibration": _calibration_record(model)}
    else:
        groups = [
            {
                "key": key,
                "base": _base_record(group.base),
                "calibration": _calibration_record(group.calibration),
            }
            for key, group in model.groups.items()
        ]
        content = {"kind": model.kind, "by": model.by, "reading": model.reading, "groups": groups}
    content = json.loads(json.dumps(content, default=lambda array: array.tolist(), allow_nan=False))
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"pitfit {__version__}",
        "sha256": _digest(content),
    }
    write_text(path, json.dumps(header | {"content": content}) + "\n")


def load(path: PathName) -> Any:
    """Read what `save` or `pitfit fit` wrote: a Calibration, a Model, or from netCDF a GridModel."""
    if is_netcdf(path):
        return import_module("pitfit.grids.model").GridModel.load(path)
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a pitfit model: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a pitfit model file")
    check_version(path, document.get("version"), VERSION)
    content: Any = document.get("content")
    if document.get("sha256") != _digest(content):
        raise InputError(f"{path} is damaged: its content does not match its checksum; restore it or fit again")
    try:
        if "calibration" in content:
            return _calibration(content["calibration"])
        groups = {
            tuple(group["key"]): Recalibrator(_base(group["base"]), _calibration(group["calibration"]))
            for group in content["groups"]
        }
        return Model(content["kind"], tuple(content["by"]), groups, content["reading"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def _digest(content: Any) -> str:
    """A checksum that survives reformatting, including 1.0 written as 1."""
    canonical = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _arrays(record: dict[str, Any]) -> dict[str, Any]:
    return {name: finite(value, name) if isinstance(value, list) else value for name, value in record.items()}


def _name_in(table: dict[str, Any], instance: Any) -> str:
    return next(name for name, kind in table.items() if type(instance) is kind)


def _calibration_record(calibration: Calibration) -> dict[str, Any]:
    return _fields(calibration) | {
        "density": {"form": _name_in(SHAPES, calibration.density), **calibration.density.parameters()},
        "gain": _fields(calibration.gain),
        "uncertainty": _fields(calibration.uncertainty),
    }


def _calibration(record: dict[str, Any]) -> Calibration:
    density = dict(record["density"])
    parts: dict[str, Any] = {
        "density": SHAPES[density.pop("form")](**density),
        "gain": Gain(**_arrays(record["gain"])),
        "uncertainty": Band(**_arrays(record["uncertainty"])),
    }
    return Calibration(**record | parts)


def _base_record(base: Base) -> dict[str, Any]:
    if base.ensemble is None:
        return _fields(base)
    return _fields(base) | {"ensemble": {"form": _name_in(ENSEMBLES, base.ensemble), **_fields(base.ensemble)}}


def _base(record: dict[str, Any]) -> Base:
    if record["ensemble"] is None:
        return Base(**record)
    ensemble = _arrays(record["ensemble"])
    return Base(**record | {"ensemble": ENSEMBLES[ensemble.pop("form")](**ensemble)})
