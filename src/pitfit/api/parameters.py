"""A model as a Dataset over its groups' axes: the form that netCDF stores, and that Dask can keep lazy."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.recalibration.archive import Key
from pitfit.recalibration.fitting import FITTED, NO_DATA, STATUSES, GroupFit
from pitfit.recalibration.recalibrator import Recalibrator
from pitfit.reports.maps import axes_of, flag_attributes, on_axes, point_keys
from pitfit.storage.records import Record, as_json

GAIN = ("predicted", "predicted_sd", "predicted_low", "predicted_high")
VARIABLES = ("status", "n", "effective_n", "half_life", *GAIN, "fit")


def to_parameters(
    groups: Mapping[Key, Recalibrator], unfitted: Mapping[Key, GroupFit], coordinates: xr.Dataset, settings: Record
) -> xr.Dataset:
    """The variable `fit` holds each point's record as JSON. The others summarise it."""
    rows = [_row(group) for group in groups.values()]
    rows += [{"status": STATUSES.index(fit.status), "n": fit.n, "fit": ""} for fit in unfitted.values()]
    columns = {name: [row.get(name, np.nan) for row in rows] for name in VARIABLES}
    absent = {"status": STATUSES.index(NO_DATA), "n": 0, "fit": ""}
    parameters = on_axes(columns, [*groups, *unfitted], coordinates, absent)
    parameters["status"].attrs.update(flag_attributes(STATUSES))
    settings = settings | {"by": axes_of(coordinates), "hints": settings["reading"].get("hints", {})}
    return parameters.assign_attrs(settings=as_json(settings))


def from_parameters(parameters: xr.Dataset, by: list[str]) -> tuple["StoredGroups", dict[Key, GroupFit]]:
    """The fitted groups and the others. A dimension of `by` may have been narrowed to a single label."""
    parameters = parameters.expand_dims([dim for dim in by if dim not in parameters.dims])
    statuses, counts, texts = (parameters[name].transpose(*by).to_numpy().ravel() for name in ("status", "n", "fit"))
    fitted, unfitted = {}, {}
    for key, status, count, text in zip(point_keys(parameters, by), statuses, counts, texts, strict=True):
        if text:
            fitted[key] = str(text)
        else:
            unfitted[key] = GroupFit(STATUSES[int(status)], int(count))
    return StoredGroups(fitted), unfitted


class StoredGroups(Mapping[Key, Recalibrator]):
    """Builds each recalibrator as it is asked for, since a whole grid of them would fill the memory."""

    def __init__(self, texts: dict[Key, str]) -> None:
        self._texts = texts

    def __getitem__(self, key: Key) -> Recalibrator:
        text = self._texts[key]
        try:
            return Recalibrator.from_record(json.loads(text))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the model is damaged: {type(error).__name__}: {error}") from None

    def __contains__(self, key: object) -> bool:
        return key in self._texts

    def __iter__(self) -> Iterator[Key]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def _row(group: Recalibrator) -> dict[str, Any]:
    calibration, gain = group.calibration, group.gain
    return {
        "status": STATUSES.index(FITTED),
        "n": calibration.n,
        "effective_n": calibration.effective_n,
        "half_life": calibration.details.get("half_life", np.nan),
        **dict(zip(GAIN, (gain.mean, gain.sd, *gain.interval()), strict=True)),
        "fit": as_json(replace(group, calibration=replace(calibration, uncertainty=None)).to_record()),
    }
