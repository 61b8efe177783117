"""What a source says that it forecasts: the quantity or the event, the level, the statistic, its period, and the place.

A *field* gives the distinct texts of each of these. Texts are in one form, so that equal things compare equal.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.archive.archive import plain_labels
from pitfit.formats.labels import array_labels
from pitfit.formats.table import tidy
from pitfit.formats.units import conversion, units_of
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import NO_LABEL

Field = dict[str, list[str]]

STANDARD_NAME = "standard name"
VARIABLE = "the variable"
STATISTIC = "time method"
LEVEL = "level"
PERIOD = "period"
EVENT = "event"
THRESHOLD = "threshold"
QUANTITY_NAMES = (
    "variable", "parameter", "param", "quantity", "element", "field", "standard_name", "short_name", "target",
    "target_variable", "pressure_level", "plev", "height", "depth", "event", "event_type", "hazard", "threshold",
)  # fmt: skip
SITE_NAMES = (
    "station", "station_id", "station_name", "site", "site_id", "site_name", "wmo_id", "location", "location_id",
    "region", "country", "zone", "unique_id", "series_id", "item_id",
)  # fmt: skip
COORDINATE_NAMES = ("lat", "latitude", "lon", "longitude")
_VERTICAL = re.compile(
    r"height(aboveground)?|isobaricin\w+|p?lev(el)?|(air_)?pressure(_level)?|depth\w*|model_level_number"
)
_TIME_NAME = re.compile(r"\w*time\w*|forecast_period|step|lead\w*")
# Coordinates that may differ from one run of a forecast to the next, or that only say where it is.
_INCIDENTAL = re.compile(
    rf"{_TIME_NAME.pattern}|.*(date|year|season|month|week|day|hour|period|run|cycle|init|version).*|[sltxy]|member|"
    r"number|reali[sz]ation|expver|spatial_ref|crs|.*(altitude|elevation|orography|latitude|longitude)|lat|lon|projection.*"
)
_MEASURE = re.compile(r"(.*?)(-?\d[\d.]*(?:e[-+]?\d+)?) (\D.*)")
# Spans in days, for the periods that differ in length.
_CALENDAR_PERIODS = {"a month": (28, 31), "three months": (89, 92), "a year": (360, 366)}


def labelled_field(names: Sequence[str], label: Callable[[str], pd.Categorical]) -> Field:
    """The field that a table's columns state. Coordinates say where only if nothing else does."""
    sites = [name for name in names if name in SITE_NAMES] or [name for name in names if name in COORDINATE_NAMES]
    field = {}
    for name in (*(name for name in names if name in QUANTITY_NAMES), *sites):
        if texts := sorted(set(plain_labels(list(label(name).unique()))) - {NO_LABEL}):
            field[name] = texts
    return field


def variable_field(part: xr.DataArray) -> Field:
    """The field that a variable states, by CF's attributes and coordinates, or by GRIB's."""
    stated = {
        STANDARD_NAME: str(part.attrs.get("standard_name", "unknown")).strip(),
        "GRIB name": str(part.attrs.get("GRIB_shortName", "unknown")),
        STATISTIC: _time_method(str(part.attrs.get("cell_methods", ""))),
    }
    field = {name: [text] for name, text in stated.items() if text not in ("", "unknown")}
    coords = {tidy(str(name)): coord for name, coord in part.coords.items() if coord.dims in ((), (name,))}
    if levels := [text for name, coord in coords.items() if _is_vertical(name, coord) for text in _level_texts(coord)]:
        field[LEVEL] = sorted(set(levels))
    single = [name for name, coord in coords.items() if not coord.ndim and not _is_vertical(name, coord)]
    field |= labelled_field(single, lambda name: array_labels(coords[name].to_numpy()))
    for name, coord in coords.items():
        if coord.size == 1 and _is_threshold(name, coord):
            field[THRESHOLD] = [_threshold_text(name, coord)]
        elif name in single and name not in field and _is_measure(name, coord):
            field[name] = [f"{float(coord):.6g} {units_of(coord)}".strip()]
    return field


def are_alike(texts: Sequence[str], fitted: str) -> bool:
    """Whether there is just one of the `texts`, and it says what `fitted` does. So 0.001 m is 1 mm."""
    if len(texts) != 1 or texts[0] == fitted:
        return len(texts) == 1
    ours, theirs = _MEASURE.fullmatch(fitted), _MEASURE.fullmatch(texts[0])
    if not (ours and theirs and ours[1] == theirs[1] and (change := conversion(theirs[3], ours[3]))):
        return False
    with suppress(ValueError):
        return bool(np.isclose(float(theirs[2]) * change[0] + change[1], float(ours[2]), rtol=1e-5, atol=1e-9))
    return False


def period_texts(lengths: Floats) -> list[str]:
    """The distinct `lengths` of periods, given in days, in words."""

    def text(days: float) -> str:
        named = [name for name, (least, most) in _CALENDAR_PERIODS.items() if least <= days <= most]
        # A day on a local clock may have 23 or 25 hours.
        whole_days = round(days) if abs(days - round(days)) < 1.01 / 24 else 0
        return (
            named[0] if named else f"{whole_days} days" if whole_days > 2 else f"{24 * (whole_days or days):.3g} hours"
        )

    return list(dict.fromkeys(map(text, np.unique(lengths[~np.isnan(lengths)].round(5)).tolist())))


def _time_method(cell_methods: str) -> str:
    """The statistic over time, such as "mean" from "area: mean time: mean (interval: 1 hour)"."""
    entries = re.findall(r"((?:\w+:\s*)+)(\w+)", re.sub(r"\(.*?\)", "", cell_methods.lower()))
    return ", then ".join(method for names, method in entries if _TIME_NAME.search(names))


def _is_vertical(name: str, coord: xr.DataArray) -> bool:
    standard = str(coord.attrs.get("standard_name", ""))
    if coord.dtype.kind not in "fiu" or "altitude" in (name, standard):  # which is that of a station
        return False
    return (
        coord.attrs.get("axis") == "Z" or "positive" in coord.attrs or any(map(_VERTICAL.fullmatch, (name, standard)))
    )


def _is_threshold(name: str, coord: xr.DataArray) -> bool:
    return coord.dtype.kind in "fiu" and (THRESHOLD in name or "spp__relative_to_threshold" in coord.attrs)


def _threshold_text(name: str, coord: xr.DataArray) -> str:
    """A threshold in words, such as "precipitation_amount above 1 mm", as far as its coordinate says."""
    quantity = coord.attrs.get("standard_name", "" if THRESHOLD in name else name)
    words = [quantity, coord.attrs.get("spp__relative_to_threshold", ""), f"{coord.item():.6g}", units_of(coord)]
    return " ".join(filter(None, map(str, words)))


def _is_measure(name: str, coord: xr.DataArray) -> bool:
    """Whether a scalar coordinate is a measured setting of the forecast, such as a wavelength or a soil layer."""
    standard = str(coord.attrs.get("standard_name", ""))
    units = units_of(coord)
    if coord.dtype.kind not in "fiu" or any(map(_INCIDENTAL.fullmatch, (name, standard))) or " since " in units:
        return False
    return "grid_mapping_name" not in coord.attrs and bool(units or standard or re.search("level|layer|band", name))


def _level_texts(coord: xr.DataArray) -> list[str]:
    values = np.ravel(coord.to_numpy()).astype(float)
    units = units_of(coord)
    for usual in ("hPa", "m") if units else ():
        if change := conversion(units, usual):
            return [f"{value * change[0]:.6g} {usual}" for value in values]
    return [f"{value:.6g} {units}".strip() for value in values]
