"""Recognising columns, or netCDF variables, by their usual names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from pitfit.archives.hints import Hints
from pitfit.arrays import Floats
from pitfit.errors import InputError
from pitfit.io.text_table import tidy

# For each role, the plain names and then the vaguer ones, which count only if no plain one is there.
USUAL = {
    "observed": ("observation observed observations obs outcome actual truth true_value y_true y_obs "
                 "oracle_value", "y"),
    "pit": ("pit pits pit_value", "u"),
    "mean": ("mean mu forecast_mean fc_mean pred_mean ens_mean ensemble_mean loc", "forecast prediction predicted"),
    "sd": ("sd std sigma stdev stddev std_dev standard_deviation forecast_sd forecast_std fc_sd pred_sd pred_std "
           "ens_sd ens_std", "scale spread"),
    "level": ("output_type_id quantile_level quantile", "level q tau probability"),
    "value": ("predicted prediction value", "forecast"),
    "issue_time": ("reference_date origin_date forecast_date issue_time issue_date issued init init_time init_date "
                   "forecast_reference_time reference_time", "start start_date"),
    "time": ("time date datetime timestamp date_time", "year t day"),
    "valid_time": ("target_end_date target_date target_time valid_time valid_date", "valid"),
    "lead": ("lead horizon lead_time leadtime forecast_period lead_days lead_hours lead_weeks lead_months", "step"),
}  # fmt: skip
_MEMBER = re.compile(r"(m|mem|member|e|ens|ensemble|sample|draw)[_.-]?\d+")
_QUANTILE = re.compile(r"(?:(q|quantile|p|pct|percentile)[_-]?)?(\d*[.,]?\d+)_?(%?)")


@dataclass(frozen=True)
class Names:
    """The tidied names that a file offers."""

    source: str
    names: Sequence[str]
    hints: Hints

    def find(self, role: str, flag: str | None = None) -> str | None:
        flag = flag or role
        if given := getattr(self.hints, flag):
            return self.checked(given)
        for tier in USUAL[role]:
            found = [name for name in self.free if re.sub("[.-]", "_", name) in tier.split()]
            if len(found) > 1:
                option = f"--{flag.replace('_', '-')}"
                raise InputError(f"{self.source}: {' and '.join(found)} could each be {option}; choose one with it")
            if found:
                return found[0]
        return None

    @property
    def free(self) -> list[str]:
        ignored = {tidy(name) for name in self.hints.ignore or ()}
        return [name for name in self.names if name and name not in ignored]

    def checked(self, name: str) -> str:
        if tidy(name) not in self.names:
            raise InputError(f"{self.source} has no {name!r}; it has {listing(self.names)}")
        return tidy(name)

    def matching(self, patterns: Sequence[str]) -> list[str]:
        found = [[name for name in self.free if fnmatchcase(name, tidy(pattern))] for pattern in patterns]
        names = [
            name for some, pattern in zip(found, patterns, strict=True) for name in some or [self.checked(pattern)]
        ]
        return list(dict.fromkeys(names))

    def times(self) -> tuple[str | None, str | None]:
        """The names of the issue time and of the time that is forecast."""
        issued, valid = self.find("issue_time", "time"), self.find("valid_time")
        if self.hints.time or (issued and valid):
            return issued, valid
        plain = self.find("time")
        if issued:
            # Beside an issue time, a plain "date" is the one forecast, but a "year" or "day" only labels it.
            return issued, plain if plain in USUAL["time"][0].split() else None
        return None if plain == valid else plain, valid


@dataclass(frozen=True)
class Layout:
    """Where the forecasts are. With `level` set, there is one row for each quantile."""

    kind: str
    columns: list[str]
    levels: Floats | None = None
    level: str | None = None

    def describe(self) -> str:
        if self.level:
            return f"quantiles, one a row (level: {self.level}; value: {self.columns[0]})"
        if self.levels is not None:
            return f"{len(self.levels)} quantiles at levels {self.levels[0]:g} to {self.levels[-1]:g}"
        words = {"pit": "PITs", "normal": "mean and standard deviation", "members": f"{len(self.columns)} members"}
        return f"{words[self.kind]} ({listing(self.columns, 4)})"


def listing(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])


def find_layout(names: Names) -> Layout:
    hints = names.hints
    flagged = {
        "pit": hints.pit,
        "normal": hints.mean or hints.sd,
        "members": hints.members,
        "quantiles": hints.quantile_columns or hints.levels or hints.level,
    }
    finders = {"pit": _pit, "normal": _normal, "members": _members, "quantiles": _quantiles}
    kinds = [hints.kind] if hints.kind else [kind for kind, flag in flagged.items() if flag] or list(finders)
    found = [layout for kind in kinds if (layout := finders[kind](names))]
    if len(found) > 1:
        options = " or ".join(f"--kind {layout.kind}" for layout in found)
        raise InputError(f"{names.source} holds more than one kind of forecast; choose with {options}")
    if not found:
        wanted = f" of kind {kinds[0]!r}" if len(kinds) == 1 else ""
        raise InputError(
            f"{names.source}: no forecasts{wanted} were recognised in {listing(names.names)}. Name them with "
            "--pit, --mean and --sd, --members, --quantile-columns, or --level and --value"
        )
    return found[0]


def _pit(names: Names) -> Layout | None:
    name = names.find("pit")
    # Beside outcomes, "u" is more likely the wind.
    if not name or (name == "u" and not (names.hints.pit or names.hints.kind) and names.find("observed")):
        return None
    return Layout("pit", [name])


def _normal(names: Names) -> Layout | None:
    sd = names.find("sd")
    mean = sd and names.find("mean")
    return Layout("normal", [mean, sd]) if mean and sd else None


def _members(names: Names) -> Layout | None:
    if names.hints.members:
        return Layout("members", names.matching(names.hints.members))
    found = [name for name in names.free if _MEMBER.fullmatch(name)]
    # Sorted by number, so that the columns' order cannot change a result.
    return Layout("members", sorted(found, key=lambda name: (len(name), name))) if len(found) > 1 else None


def _quantiles(names: Names) -> Layout | None:
    hints = names.hints
    if hints.quantile_columns:
        found = names.matching(hints.quantile_columns)
    else:
        parts = filter(None, map(_QUANTILE.fullmatch, names.free))
        found = [part[0] for part in parts if part[1] or part[3] or re.match(r"0?[.,]", part[2])]
    if hints.level or len(found) < 2:
        level = names.find("level")
        value = level and names.find("value")
        return Layout("quantiles", [value], level=level) if level and value else None
    levels = np.array(hints.levels or _levels_from(found, names.source), dtype=float)
    if len(np.unique(levels)) != len(found) or len(levels) != len(found) or not (0 < levels.min() <= levels.max() < 1):
        raise InputError(
            f"{names.source}: the columns {listing(found)} need {len(found)} different levels strictly between "
            "0 and 1; choose them with --quantile-columns and --levels"
        )
    order = np.argsort(levels)
    return Layout("quantiles", [found[at] for at in order], levels[order])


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
