"""A model as a Dataset over its groups' axes: the form that netCDF stores, and that Dask can keep lazy."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
import xarray as xr

from pitfit.api.history import History
from pitfit.errors import InputError
from pitfit.groups.archive import Key
from pitfit.groups.status import FITTED, NO_DATA, STATUSES, Unfitted
from pitfit.layouts.schema import Schema
from pitfit.recalibrator import Recalibrator
from pitfit.reports.maps import axes_of, flag_attributes, on_axes, point_keys
from pitfit.storage.records import as_json, packed, unpacked

GAIN = ("predicted", "predicted_sd", "predicted_low", "predicted_high")


@dataclass(frozen=True)
class Settings:
    """What holds for all of a model's groups. The Dataset has it as JSON, in its attribute `settings`."""

    schema: Schema
    history: History
    lower: float | None
    upper: float | None
    by: Sequence[str] = ()

    def to_json(self) -> str:
        record = self.schema.to_record() | self.history.to_record()
        plain = {"kind": self.schema.kind, "lower": self.lower, "upper": self.upper, "by": list(self.by)}
        return as_json(plain | {"reading": record, "hints": record["hints"]})

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        plain = json.loads(text)
        schema, history = Schema.from_record(plain["kind"], plain["reading"]), History.from_record(plain["reading"])
        return cls(schema, history, plain["lower"], plain["upper"], plain["by"])


class PackedGroup(NamedTuple):
    """One group's value of each variable."""

    status: float
    n: float
    effective_n: float = np.nan
    half_life: float = np.nan
    predicted: float = np.nan
    predicted_sd: float = np.nan
    predicted_low: float = np.nan
    predicted_high: float = np.nan
    fit: str = ""

    @classmethod
    def of(cls, group: Recalibrator) -> "PackedGroup":
        calibration = group.calibration
        gain = group.gain
        record = replace(group, calibration=calibration.without_band()).to_record()
        numbers = calibration.n, calibration.effective_n, calibration.half_life or np.nan, gain.mean, gain.sd
        return cls(STATUSES.index(FITTED), *numbers, *gain.interval(), packed(record))

    def recalibrator(self) -> Recalibrator:
        try:
            return Recalibrator.from_record(unpacked(self.fit))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the model is damaged: {type(error).__name__}: {error}") from None


def unpacked_group(stored: Recalibrator | PackedGroup) -> Recalibrator:
    return stored.recalibrator() if isinstance(stored, PackedGroup) else stored


def to_parameters(
    groups: Mapping[Key, Recalibrator], unfitted: Mapping[Key, Unfitted], coordinates: xr.Dataset, settings: Settings
) -> xr.Dataset:
    """The variable `fit` holds each point's record, packed. The others summarise it."""
    rows = list((groups if isinstance(groups, PackedGroups) else PackedGroups.of(groups)).rows.values())
    rows += [PackedGroup(STATUSES.index(fit.status), fit.n) for fit in unfitted.values()]
    columns = {name: [row[at] for row in rows] for at, name in enumerate(PackedGroup._fields)}
    absent = {"status": STATUSES.index(NO_DATA), "n": 0, "fit": ""}
    parameters = on_axes(columns, [*groups, *unfitted], coordinates, absent)
    parameters["status"].attrs.update(flag_attributes(STATUSES))
    return parameters.assign_attrs(settings=replace(settings, by=list(map(str, axes_of(coordinates)))).to_json())


def from_parameters(parameters: xr.Dataset, by: list[str]) -> tuple["PackedGroups", dict[Key, Unfitted]]:
    """The fitted groups and the others. A dimension of `by` may have been narrowed to a single label."""
    parameters = parameters.expand_dims([dim for dim in by if dim not in parameters.dims])
    columns = (
        parameters[name].transpose(*by).to_numpy().ravel().tolist() if name in parameters else repeat(np.nan)
        for name in PackedGroup._fields
    )
    rows = dict(zip(point_keys(parameters, by), map(PackedGroup, *columns), strict=True))
    unfitted = {key: Unfitted(STATUSES[int(row.status)], int(row.n)) for key, row in rows.items() if not row.fit}
    return PackedGroups({key: row for key, row in rows.items() if row.fit}), unfitted


class PackedGroups(Mapping[Key, Recalibrator]):
    """Builds each recalibrator as it is asked for, since a whole grid of them would fill the memory."""

    def __init__(self, rows: dict[Key, PackedGroup]) -> None:
        self.rows = rows

    @classmethod
    def of(cls, groups: Mapping[Key, Recalibrator]) -> "PackedGroups":
        return cls({key: PackedGroup.of(group) for key, group in groups.items()})

    def __getitem__(self, key: Key) -> Recalibrator:
        return self.rows[key].recalibrator()

    def __contains__(self, key: object) -> bool:
        return key in self.rows

    def __iter__(self) -> Iterator[Key]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)
