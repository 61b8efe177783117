"""Numbers for each group, laid out over the groups' own axes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.archive.archive import Key
from pitfit.backtesting.verdict import VERDICTS
from pitfit.errors import InputError
from pitfit.formats.labels import array_labels

CHECKED = (
    "n", "verdict", "drift", "predicted", "predicted_low", "predicted_high", "realised", "realised_low",
    "realised_high", "crps_before", "crps_after", "coverage_before", "coverage_after", "skill", "skill_low",
    "skill_high", "predicted_skill", "range_issued", "range_recalibrated", "over_climatology", "over_climatology_low",
    "over_climatology_high",
)  # fmt: skip
# Groups such as a station and its region fill few of their axes' combinations.
MOST_EMPTY_COMBINATIONS = 1_000_000


def axes_of(coordinates: xr.Dataset) -> list[Hashable]:
    return list(coordinates.sizes)


def group_keys(coordinates: xr.Dataset, dims: Sequence[Hashable]) -> Iterable[Key]:
    """The key of each group on these axes, with the last dimension running fastest."""
    return product(*(array_labels(coordinates[dim].to_numpy()).tolist() for dim in dims))


def on_axes(
    columns: Mapping[str, Any], keys: Sequence[Key], coordinates: xr.Dataset, absent: Mapping[str, Any]
) -> xr.Dataset:
    """The `columns`, which have a value for each key, as a Dataset. Where no key lies, each is `absent` or NaN."""
    dims = axes_of(coordinates)
    shape = tuple(coordinates.sizes.values())
    if np.prod(shape, dtype=float) > len(keys) + MOST_EMPTY_COMBINATIONS:
        raise InputError(f"the {len(keys):,} groups do not fill a grid of {' × '.join(map(str, dims))}")
    row_of = {key: row for row, key in enumerate(keys)}
    rows = np.array([row_of.get(key, len(keys)) for key in group_keys(coordinates, dims)]).reshape(shape)
    variables = {}
    for name, values in columns.items():
        filler = absent.get(name, np.nan)
        if isinstance(filler, str):
            # Placed as objects, which copies no text. It cannot stay so, or xarray would compute it to look for dates.
            placed = np.array([*values, filler], dtype=object)[rows.ravel()].astype(np.dtypes.StringDType())
        else:
            placed = np.append(np.asarray(values, dtype=float), filler)[rows.ravel()]
        units = {"units": "bit"} if name.startswith(("predicted", "realised")) and "skill" not in name else {}
        variables[name] = dims, placed.reshape(shape), units
    return xr.Dataset(variables, coordinates.coords)


def check_maps(table: pd.DataFrame, keys: Sequence[Key], coordinates: xr.Dataset) -> xr.Dataset:
    """The main numbers of a backtest's `table` as a Dataset. A group that could not be scored has only its count."""
    numbers = table.assign(verdict=table["verdict"].map(VERDICTS.index))[list(CHECKED)].astype(float)
    numbers.loc[table["scored"] == 0, list(CHECKED[1:])] = np.nan
    maps = on_axes(dict(numbers.items()), keys, coordinates, {"n": 0})
    maps["verdict"].attrs.update(flag_attributes(VERDICTS))
    return maps


def flag_attributes(meanings: Sequence[str]) -> dict[str, Any]:
    """The attributes by which CF says what each code means."""
    words = " ".join(meaning.replace(" ", "_") for meaning in meanings)
    return {"flag_values": np.arange(len(meanings), dtype=float), "flag_meanings": words}
