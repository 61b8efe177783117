"""Recognising the role of a column, or of a netCDF variable, by its usual names."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.headers import LABEL_INDEX, NUMBER_INDEX
from pitfit.formats.table import tidy
from pitfit.formats.units import are_same
from pitfit.numerics.arrays import Floats
from pitfit.settings import Hints

_UNIT = (
    r"(?:[kmgtµμunhc]?(?:w|wh|va|var|j|m|g|t|l|pa|bar|s|hz|mol|eur|usd|gbp|[€$£])|(?:°|deg_?)?[cfk]|°|deg(?:rees)?|%|"
    r"hr?|day|in|inch(?:es)?|ft|kn|knots?|mph|cfs|ha|tonnes?|ppm|ppb|units?|pcs|count|cases|people)(?:\^?-?[1-3]|[²³])?"
)
_IN_BRACKETS = re.compile(rf"(.+?)_?[(\[\uff08]({_UNIT}(?:[/_·*]{_UNIT})*)[)\]\uff09]")
# Without brackets, only what could hardly be anything else.
_AS_SUFFIX = re.compile(r"(.+?)[_.-]([kmg]wh?|mm|cm|hpa|degc|degf|kg|cfs|m3s|eur|usd|gbp)")

# For each role, the plain names and then the vaguer ones, which count only if no plain one is there.
USUAL = {
    "observed": ("observation observed observations obs outcome actual truth true_value y_true y_obs actuals "
                 "oracle_value", "y"),
    "pit": ("pit pits pit_value", "u"),
    "mean": ("mean mu forecast_mean fc_mean pred_mean ens_mean ensemble_mean loc predicted_mean",
             "forecast prediction predicted"),
    "median": ("median forecast_median pred_median ens_median ensemble_median", ""),
    "point": ("forecast prediction predictions predicted fcst fc yhat y_hat y_pred pred point point_forecast "
              "point_prediction forecast_value fit _pred _value _mean _sim", ""),
    "variance": ("variance", ""),
    "sample": ("sample_id sample draw _draw _rep path_id member ensemble_member realization realisation", "number"),
    "sd": ("sd std sigma stdev stddev std_dev standard_deviation forecast_sd forecast_std fc_sd pred_sd pred_std "
           "ens_sd ens_std", "scale spread"),
    "level": ("output_type_id quantile_level quantile", "level q tau probability"),
    "value": ("predicted prediction value", "forecast"),
    "issue_time": ("reference_date origin_date forecast_date issue_time issue_date issued init init_time init_date "
                   "forecast_reference_time reference_time reference_datetime", "start start_date"),
    "time": ("time date datetime timestamp date_time", "year t day"),
    "valid_time": ("target_end_date target_date target_time valid_time valid_date", "valid"),
    "lead": ("lead horizon lead_time leadtime forecast_period lead_days lead_hours lead_weeks lead_months "
             "prediction_timedelta", "step"),
}  # fmt: skip
# Those whose names may end in a unit.
MEASURED_ROLES = ("observed", "mean", "median", "point", "sd", "value")
# Labels that tell one running series from another.
SERIES_NAMES = (
    "series", "series_id", "unique_id", "item_id", "item", "id", "sku", "store", "station", "station_id", "site",
    "site_id", "location", "location_id", "region", "country", "zone", "lat", "latitude", "lon", "longitude", "x", "y",
    "target", "target_type", "target_variable", "target_name", "model", "model_id", "instances", "component",
    LABEL_INDEX,
)  # fmt: skip
# The columns that name each row's forecaster.
FORECASTER_COLUMNS = ("model_id", "model", "forecaster", ".model", ".model_desc", "team")
# Such as rain_obs or actual_load, but not last_obs or n_obs.
_OUTCOME_WORD = "(obs|observed|observation|actual|true)"
_OUTCOME = re.compile(
    rf"(?!(last|prev|previous|first|n|no|num|lag\d*)[_.-]).+[_.-]{_OUTCOME_WORD}|{_OUTCOME_WORD}[_.-](?!(ci|lag|prev|count|id|time|date|flag|error))[^\W\d][^\W_]*"
)
# Tools' own words for the outcome, which may well mean something else beside any other.
_LAST_RESORTS = (".actual", "target", "target_value", "ground_truth", "measured", "realised", "realized")


def without_unit(name: str) -> str:
    """A tidied name, less any unit at its end."""
    found = _IN_BRACKETS.fullmatch(name) or _AS_SUFFIX.fullmatch(name)
    return found[1] if found else name


def common_unit(headings: Sequence[str], source: str) -> str:
    """The unit that these columns state, in the user's own spelling, or nothing. They must not state different ones."""
    units = {}
    for heading in headings:
        if found := _IN_BRACKETS.fullmatch(tidy(heading)) or _AS_SUFFIX.fullmatch(tidy(heading)):
            units[heading] = heading.strip().rstrip(")]\uff09")[-len(found[2]) :]
    first = next(iter(units), None)
    for heading, unit in units.items():
        if first and unit.lower() != units[first].lower() and not are_same(unit, units[first]):
            raise InputError(f"{source}: {first} and {heading} are in different units; convert one of them")
    return units[first] if first else ""


def is_usual(name: str, role: str, vaguely: bool = False) -> bool:
    """Whether a name is a usual one for this `role`. The outcome's vague name always counts."""
    tiers = USUAL[role] if vaguely or role == "observed" else USUAL[role][:1]
    return any(_plain(name, role) in tier.split() for tier in tiers)


def _plain(name: str, role: str) -> str:
    return re.sub("[.-]", "_", without_unit(name) if role in MEASURED_ROLES else name)


@dataclass(frozen=True)
class Names:
    """The tidied names that a file offers.

    The source may have `stated` the name for a role. `unexplained` columns hold numbers, and may be point forecasts.
    Where a name alone leaves its role open, `numbers(name)` gives some of a column's, and `texts(name)` its labels.
    """

    source: str
    names: Sequence[str]
    hints: Hints
    stated: dict[str, str] = field(default_factory=dict)
    unexplained: Sequence[str] = ()
    numbers: Callable[[str], Floats] = lambda name: np.empty(0)
    spelling: Callable[[str], str] = str
    texts: Callable[[str], Sequence[str]] = lambda name: ()

    def find(self, role: str, flag: str | None = None) -> str | None:
        """The column that has this `role`: by its flag, as stated, or by a usual name. Two such are refused."""
        flag = flag or role
        if given := getattr(self.hints, flag):
            return self.checked(given)
        if self.stated.get(role) in self.free:
            return self.stated[role]
        # A name with a unit counts only if none without does.
        for with_unit, tier in product((False, True), USUAL[role]):
            offered = (name for name in self.free if with_unit or without_unit(name) == name)
            found = [name for name in offered if _plain(name, role) in tier.split()]
            if len(found) > 1:
                option = f"--{flag.replace('_', '-')}"
                raise InputError(f"{self.source}: {' and '.join(found)} could each be {option}; choose one with it")
            if found:
                return found[0]
        return None

    def has(self, role: str, vaguely: bool = True) -> bool:
        """Whether any free column has a usual name for this `role`."""
        return any(is_usual(name, role, vaguely) for name in self.free)

    def first(self, role: str) -> str | None:
        """The column that has this `role`, or None if there is none or the choice is not clear."""
        with suppress(InputError):
            return self.find(role)
        return None

    def find_outcomes(self, required: bool, besides: Sequence[str] = ()) -> str | None:
        """The column of outcomes. Unless they are `required`, a remembered one may be absent, and none is guessed."""
        if not required and self.hints.observed and tidy(self.hints.observed) not in self.names:
            return None
        found = self.find("observed")
        if self.hints.observed or (found and not (found == "y" and self._y_is_a_coordinate())):
            return found
        guesses = [name for name in self.free if self.is_guess(name) and name not in besides] if required else []
        guesses = [name for name in guesses if without_unit(name) not in _LAST_RESORTS] or guesses
        if len(guesses) > 1:
            raise InputError(f"{self.source}: {' and '.join(guesses)} could each be --observed; choose one with it")
        return guesses[0] if guesses else None

    def is_guess(self, name: str) -> bool:
        """Whether a name is an outcome's only by its pattern, or as a last resort."""
        if without_unit(name) in _LAST_RESORTS:
            return not np.isnan(self.numbers(name)).all()
        has_the_pattern = bool(_OUTCOME.fullmatch(name) or _OUTCOME.fullmatch(without_unit(name)))
        return has_the_pattern and not is_usual(name, "observed")

    def _y_is_a_coordinate(self) -> bool:
        """Whether y is a coordinate beside an x, as xarray writes a grid: each pair comes as often as any other."""
        if "x" not in self.free:
            return False
        pairs = np.transpose([self.numbers("x"), self.numbers("y")])
        counts = np.unique(pairs, axis=0, return_counts=True)[1]
        others = any(map(self.is_guess, self.free))
        return not len(pairs) or bool(counts.mean() >= 3 and (others or counts.min() > 0.8 * counts.max()))

    @property
    def free(self) -> list[str]:
        """The names that may be given a role."""
        ignored = {tidy(name) for name in self.hints.ignore or ()}
        # An index of numbers may only count the rows, so it has no role unless it is given one.
        if NUMBER_INDEX not in self.stated.values():
            ignored.add(NUMBER_INDEX)
        return [name for name in self.names if name and name not in ignored]

    @property
    def unclaimed(self) -> list[str]:
        """The free columns that have no role as a time, a label, a predictor or the outcome."""
        hints = self.hints
        flagged = (hints.time, hints.valid_time, hints.lead, hints.observed, hints.forecaster_column)
        taken = {*map(tidy, filter(None, flagged)), *(hints.labels or ()), *self.stated.values(), *SERIES_NAMES}
        roles = ("observed", "issue_time", "time", "valid_time", "lead")
        free = [name for name in self.free if name not in taken]
        return [name for name in free if not any(is_usual(name, role, vaguely=True) for role in roles)]

    @property
    def forecaster_column(self) -> str | None:
        """The column that says who made each row's forecast, if there is one."""
        if self.hints.forecaster_column:
            return self.checked(self.hints.forecaster_column)
        return next((name for name in FORECASTER_COLUMNS if name in self.free), None)

    def checked(self, name: str) -> str:
        """A name that the user gave, tidied. It is refused if the source lacks it."""
        if tidy(name) not in self.names:
            raise InputError(f"{self.source} has no {name!r}; it has {listing(self.names)}")
        return tidy(name)

    def matching(self, patterns: Sequence[str]) -> list[str]:
        """The names that match these shell `patterns`. One that matches none is refused."""
        found = [[name for name in self.free if fnmatchcase(name, tidy(pattern))] for pattern in patterns]
        names = [
            name for some, pattern in zip(found, patterns, strict=True) for name in some or [self.checked(pattern)]
        ]
        return list(dict.fromkeys(names))

    def times(self) -> tuple[str | None, str | None]:
        """The names of the issue time and of the time that is forecast."""
        issued = self.find("issue_time", "time")
        valid = self.find("valid_time")
        if issued and valid:
            return issued, valid
        # Beside an issue time, a plain "date" is the one forecast, but a "year" or "day" only labels it.
        plain = [name for name in self.free if re.sub("[.-]", "_", name) in USUAL["time"][0].split()]
        if issued in plain:
            return issued, None
        if issued and len(plain) > 1:
            raise InputError(f"{self.source}: {' and '.join(plain)} could each be --valid-time; choose one with it")
        if issued:
            return issued, plain[0] if plain else None
        if valid and (valid in plain or valid == self.stated.get("valid_time")) and not set(plain) - {valid}:
            return None, valid
        found = self.find("time")
        return None if found == valid else found, valid

    def check_time_flag(self) -> None:
        """Refuse a --time that names the time forecast, which would train on outcomes that were not yet known."""
        flagged = self.hints.time and tidy(self.hints.time)
        issued = None
        with suppress(InputError):
            issued, valid = replace(self, hints=replace(self.hints, time=None)).times()
        if issued and flagged and flagged == valid:
            raise InputError(
                f"{self.source}: --time is when a forecast was issued, which seems to be {issued}, and not {valid}; "
                f"leave --time out, or else pass --ignore {issued}"
            )


def listing(names: Sequence[str], most: int = 12) -> str:
    """Some names with commas between them, and with the middle left out if they are more than the `most`."""
    names = list(filter(None, names))
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])
