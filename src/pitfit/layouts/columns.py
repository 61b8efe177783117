"""Which columns hold the forecasts. A new way of writing forecasts is one more function in FINDERS."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pitfit.errors import InputError
from pitfit.layouts.names import Names, listing
from pitfit.numerics.arrays import Floats

OUTERMOST_LEVEL = 1e-4
_MEMBER = re.compile(r"(m|mem|member|e|ens|ensemble|sample|draw)[_.-]?\d+")
_QUANTILE = re.compile(r"(?:(q|quantile|p|pct|percentile)[_-]?)?(\d*[.,]?\d+)_?(%?)")


@dataclass(frozen=True)
class ForecastColumns:
    """Where the forecasts are. With `level` set, there is one row for each quantile or sample."""

    kind: str
    names: list[str]
    levels: Floats | None = None
    level: str | None = None

    def describe(self) -> str:
        if self.level:
            role = "level" if self.kind == "quantiles" else "sample"
            return f"{self.kind}, one a row ({role}: {self.level}; value: {self.names[0]})"
        if self.levels is not None:
            return f"{len(self.levels)} quantiles at levels {self.levels[0]:g} to {self.levels[-1]:g}"
        words = {"pit": "PITs", "normal": "mean and standard deviation", "members": f"{len(self.names)} members"}
        return f"{words[self.kind]} ({listing(self.names, 4)})"


def find_forecast_columns(names: Names) -> ForecastColumns:
    hints = names.hints
    flagged = {
        "pit": hints.pit,
        "normal": hints.mean or hints.sd,
        "members": hints.members,
        "quantiles": hints.quantile_columns or hints.levels or hints.level,
    }
    kinds = [hints.kind] if hints.kind else [kind for kind, flag in flagged.items() if flag] or list(FINDERS)
    found = [columns for kind in kinds if (columns := FINDERS[kind](names))]
    if len(found) > 1:
        options = " or ".join(f"--kind {columns.kind}" for columns in found)
        raise InputError(f"{names.source} holds more than one kind of forecast; choose with {options}")
    if not found:
        wanted = f" of kind {kinds[0]!r}" if len(kinds) == 1 else ""
        raise InputError(
            f"{names.source}: no forecasts{wanted} were recognised in {listing(names.names)}. Name them with "
            "--pit, --mean and --sd, --members, --quantile-columns, or --level and --value"
        )
    return found[0]


def inside_levels(levels: Floats) -> Floats:
    """No forecast is sure of its least and greatest values, so levels 0 and 1 are read as just inside."""
    inner = levels[(levels > 0) & (levels < 1)]
    if not len(inner):
        raise InputError("quantiles need a level strictly between 0 and 1")
    return np.clip(levels, min(OUTERMOST_LEVEL, inner.min() / 10), 1 - min(OUTERMOST_LEVEL, (1 - inner.max()) / 10))


def _pit(names: Names) -> ForecastColumns | None:
    name = names.find("pit")
    # Beside outcomes, "u" is more likely the wind.
    if not name or (name == "u" and not (names.hints.pit or names.hints.kind) and names.find("observed")):
        return None
    return ForecastColumns("pit", [name])


def _normal(names: Names) -> ForecastColumns | None:
    sd = names.find("sd")
    mean = sd and names.find("mean")
    return ForecastColumns("normal", [mean, sd]) if mean and sd else None


def _members(names: Names) -> ForecastColumns | None:
    if names.hints.members:
        return ForecastColumns("members", names.matching(names.hints.members))
    found = [name for name in names.free if _MEMBER.fullmatch(name)]
    if (
        len(found) < 2
        and names.hints.kind == "members"
        and "output_type" in names.names
        and (long := _quantiles(names))
    ):
        return replace(long, kind="members") if long.level else None
    # Sorted by number, so that the columns' order cannot change a result.
    return ForecastColumns("members", sorted(found, key=lambda name: (len(name), name))) if len(found) > 1 else None


def _quantiles(names: Names) -> ForecastColumns | None:
    hints = names.hints
    if hints.quantile_columns:
        found = names.matching(hints.quantile_columns)
    else:
        parts = filter(None, map(_QUANTILE.fullmatch, names.free))
        found = [part[0] for part in parts if part[1] or part[3] or re.match(r"0?[.,]", part[2])]
    if hints.level or len(found) < 2:
        level = names.find("level")
        value = level and names.find("value")
        return ForecastColumns("quantiles", [value], level=level) if level and value else None
    levels = np.array(hints.levels or _levels_from(found, names.source), dtype=float)
    if (
        len(np.unique(levels)) != len(found)
        or len(levels) != len(found)
        or not (0 <= levels.min() <= levels.max() <= 1)
    ):
        raise InputError(
            f"{names.source}: the columns {listing(found)} need {len(found)} different levels between "
            "0 and 1; choose them with --quantile-columns and --levels"
        )
    order = np.argsort(levels)
    return ForecastColumns("quantiles", [found[at] for at in order], inside_levels(levels[order]))


def _levels_from(columns: list[str], source: str) -> list[float]:
    parts = [part for part in map(_QUANTILE.fullmatch, columns) if part]
    numbers = [float(part[2].replace(",", ".")) for part in parts]
    if len(parts) == len(columns):
        percent_signs = all(part[3] for part in parts)
        if max(numbers) <= 1 and not percent_signs:
            return numbers
        # q1 to q3 may be quartiles, and q025 may be 2.5%.
        if percent_signs or (50 <= max(numbers) <= 100 and not any(re.fullmatch(r"0\d\d+", part[2]) for part in parts)):
            return [round(number / 100, 12) for number in numbers]
    raise InputError(
        f"{source}: the levels of {listing(columns)} are not clear from their names; give them with --levels"
    )


FINDERS = {"pit": _pit, "normal": _normal, "members": _members, "quantiles": _quantiles}
