"""What a user can say about a source, where recognition falls short."""

import os
from contextlib import suppress
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.numbers import DECIMAL_MARKS
from pitfit.numerics.calendars import YEARS
from pitfit.recalibration.cases import KINDS
from pitfit.recalibration.missing_codes import NO_OTHER_CODES

# The hints that describe the forecasts' own columns. A model keeps them, for reading new files.
LASTING = (
    "kind",
    "pit",
    "mean",
    "sd",
    "members",
    "quantile_columns",
    "levels",
    "level",
    "value",
    "axis",
    "ignore",
    "missing",
    "point",
    "interval",
    "observed",
    "sheet",
)
# Those that a model with recent errors keeps too, for reading new times and outcomes.
TIMING = ("time", "valid_time", "lead", "lead_unit", "day_first", "calendar", "timezone", "target")
_LISTS_OF_NAMES = ("members", "quantile_columns", "ignore", "forecaster")


@dataclass(frozen=True)
class Hints:
    """Each field is the command's flag of that name. `outcomes` is a path or a frame.

    Among the `missing` codes, "none" says that there are no others.
    """

    kind: str | None = None
    observed: str | None = None
    pit: str | None = None
    mean: str | None = None
    sd: str | None = None
    members: list[str] | None = None
    quantile_columns: list[str] | None = None
    levels: list[float] | None = None
    level: str | None = None
    value: str | None = None
    axis: str | None = None
    ignore: list[str] | None = None
    time: str | None = None
    valid_time: str | None = None
    lead: str | None = None
    lead_unit: str | None = None
    delay: Any = None
    outcomes: Any = None
    target: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: list[float | str] | None = None
    calendar: str | None = None
    timezone: str | None = None
    point: str | None = None
    interval: float | None = None
    forecaster: list[str] | None = None
    sheet: str | None = None

    # No flags, but what a model remembers of its archive, since one day's forecasts may not show it.
    fitted_to: list[str] | None = None
    observed_apart: str | None = None
    exceeded: bool | None = None
    shortest_lead: float | None = None
    leads_told_in: str | None = None
    lead_step: float | None = None
    label_units: dict[str, str] | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any], remembered: dict[str, Any] | None = None) -> "Hints":
        """From a caller's keywords, on top of those that a model has `remembered`. None means not given."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                close = get_close_matches(name, known, n=1)
                raise TypeError(f"unexpected keyword {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
        given = (remembered or {}) | {name: value for name, value in keywords.items() if value is not None}
        if "outcomes" in given and "observed_apart" in given:
            given.setdefault("observed", given["observed_apart"])
        for name in given.keys() & _LISTS_OF_NAMES:
            given[name] = as_names(given[name])
        if "levels" in given:
            given["levels"] = [float(level) for level in given["levels"]]
        if "interval" in given:
            given["interval"] = _interval(given["interval"])
        if "missing" in given:
            given["missing"] = [_missing_code(code) for code in np.ravel(np.array(given["missing"], dtype=object))]
        for name, choices in (("kind", KINDS), ("decimal", DECIMAL_MARKS), ("calendar", YEARS)):
            if name in given and given[name] not in choices:
                raise InputError(f"unknown {name} {given[name]!r}; choose from {', '.join(choices)}")
        return cls(**given)

    def given(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def as_names(given: Any) -> list[str]:
    """One name, or several."""
    if given is None:
        return []
    return [given] if isinstance(given, str) else [str(name) for name in given]


def _interval(given: Any) -> float:
    with suppress(ValueError):
        if 0 < (level := float(str(given).removesuffix("%"))) < 100 and level != 1:
            return level / 100 if level > 1 else level
    raise InputError(f"--interval must be a level such as 0.8 or 80, but is {given!r}")


def _missing_code(given: Any) -> float | str:
    if given == NO_OTHER_CODES:
        return given
    with suppress(TypeError, ValueError):
        if np.isfinite(code := float(given)):
            return code
    raise InputError(f"--missing takes numbers or {NO_OTHER_CODES}, not {given!r}")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
