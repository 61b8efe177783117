"""A model as a Dataset over its groups' axes: the form that netCDF stores, and that Dask can keep lazy."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from pitfit.api.group_fits import (
    NO_DATA,
    STATUSES,
    PackedFit,
    PackedGroups,
    SharedGroups,
    Summary,
    Unfitted,
    naming_damage,
    stored_fits,
    without_band,
)
from pitfit.api.history import History
from pitfit.archive.archive import Key
from pitfit.compat.models import migrated_settings
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.schema import Schema
from pitfit.reports.maps import axes_of, flag_attributes, group_keys, on_axes
from pitfit.series.by_series import selected
from pitfit.storage.array_variables import ArrayVariables, has_references, with_arrays
from pitfit.storage.codec import decoded, encoded
from pitfit.storage.records import as_json, packed

GAIN = ("predicted", "predicted_sd", "predicted_low", "predicted_high")
# For a group that shares a fit, the variable `fit` has this and then the group's name in it.
IN_SHARED_FIT = "shared: "


@dataclass(frozen=True)
class Settings:
    """What holds for all of a model's groups. The Dataset has it as JSON, in its attribute `settings`.

    Attributes:
        lower, upper: The bounds.
        by: The dimensions that define groups.
        shared: The fit that they share, if they do.
    """

    schema: Schema
    history: History
    lower: float | None = None
    upper: float | None = None
    by: Sequence[str] = ()
    shared: Recalibrator | None = None

    def to_json(self, arrays: ArrayVariables) -> str:
        """The settings as JSON. Their large arrays go to `arrays`."""
        return as_json(arrays.take_from(encoded(self)))

    @classmethod
    def of(cls, parameters: xr.Dataset) -> "Settings":
        """The settings that a model's `parameters` hold, which may be of any version."""
        with naming_damage("the model"):
            return decoded(migrated_settings(with_arrays(parameters.attrs["settings"], parameters.variables)), cls)


def to_parameters(
    groups: Mapping[Key, Recalibrator], unfitted: Mapping[Key, Unfitted], coordinates: xr.Dataset, settings: Settings
) -> xr.Dataset:
    """A model as a Dataset: its groups `on_grid`, its settings, and every large array as a variable."""
    arrays = ArrayVariables()
    parameters = on_grid(groups, unfitted, coordinates, arrays)
    shared = groups.fit if isinstance(groups, SharedGroups) else None
    text = replace(settings, by=list(map(str, axes_of(coordinates))), shared=shared).to_json(arrays)
    return parameters.assign(arrays.variables()).assign_attrs(settings=text)


def on_grid(
    groups: Mapping[Key, Recalibrator],
    unfitted: Mapping[Key, Unfitted],
    coordinates: xr.Dataset,
    arrays: ArrayVariables | None = None,
) -> xr.Dataset:
    """The groups as a Dataset. Its `fit` holds each one's record as text, or its name in a shared fit.

    The records' large arrays go to `arrays`, if that is given.
    """
    if isinstance(groups, SharedGroups):
        summaries = groups.summaries()
        texts = list(map(IN_SHARED_FIT.__add__, groups.names.values()))
    else:
        fits = [_as_text(fit, arrays) for fit in stored_fits(groups).values()]
        summaries = np.reshape([fit.summary for fit in fits], (-1, len(Summary._fields)))
        texts = [fit.text for fit in fits]
    of_unfitted = [Summary(STATUSES.index(why.status), why.n) for why in unfitted.values()]
    columns: dict[str, Any] = dict(zip(Summary._fields, np.vstack([summaries, *of_unfitted]).T, strict=True))
    columns["fit"] = texts + [""] * len(unfitted)
    absent = {"status": STATUSES.index(NO_DATA), "n": 0, "fit": ""}
    parameters = on_axes(columns, [*groups, *unfitted], coordinates, absent)
    parameters["status"].attrs.update(flag_attributes(STATUSES))
    return parameters


def from_parameters(
    parameters: xr.Dataset, settings: Settings
) -> tuple[Mapping[Key, Recalibrator], dict[Key, Unfitted]]:
    """The fitted groups and the others. A dimension of the groups may have been narrowed to a single label."""
    by = list(settings.by)
    on_grid = parameters[[name for name in (*Summary._fields, "fit") if name in parameters]]
    on_grid = on_grid.expand_dims([dim for dim in by if dim not in on_grid.dims]).transpose(*by)
    keys = list(group_keys(on_grid, by))
    texts = on_grid["fit"].to_numpy().ravel()
    summaries = np.transpose(
        [
            on_grid[name].to_numpy().ravel() if name in on_grid else np.full(len(keys), np.nan)
            for name in Summary._fields
        ]
    )
    is_fitted = texts != ""
    unfitted = {
        key: Unfitted(STATUSES[int(status)], int(count))
        for key, (status, count, *_) in zip(compress(keys, ~is_fitted), summaries[~is_fitted].tolist(), strict=True)
    }
    keys = list(compress(keys, is_fitted))
    texts = texts[is_fitted].tolist()
    if settings.shared and keys:
        names = tuple(text.removeprefix(IN_SHARED_FIT) for text in texts)
        assert settings.shared.plain_maps is not None
        is_whole = len(names) == len(settings.shared.plain_maps.names)
        fit = settings.shared if is_whole else selected(settings.shared, tuple(dict.fromkeys(names)))
        return SharedGroups(fit, dict(zip(keys, names, strict=True))), unfitted
    fits = map(PackedFit, map(Summary._make, summaries[is_fitted].tolist()), texts)
    return PackedGroups(
        {key: _from_text(fit, parameters.variables) for key, fit in zip(keys, fits, strict=True)}
    ), unfitted


def _as_text(fit: Recalibrator | PackedFit, arrays: ArrayVariables | None) -> PackedFit:
    """A fit as text. One with large arrays stays plain JSON, so that a reader sees at once that it needs them."""
    if isinstance(fit, PackedFit):
        return fit
    if arrays is None:
        return PackedFit.of(fit)
    record = arrays.take_from(without_band(fit).to_record())
    text = as_json(record)
    return PackedFit(Summary.of(fit), text if has_references(text) else packed(record))


def _from_text(fit: PackedFit, variables: Mapping[Hashable, Any]) -> Recalibrator | PackedFit:
    if not has_references(fit.text):
        return fit
    with naming_damage("the model"):
        return Recalibrator.from_record(with_arrays(fit.text, variables))
