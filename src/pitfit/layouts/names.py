"""Recognising the role of a column, or of a netCDF variable, by its usual names."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.layouts.hints import Hints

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

    def find_outcomes(self, required: bool) -> str | None:
        """New forecasts need not have the column that their model remembers."""
        if not required and self.hints.observed and tidy(self.hints.observed) not in self.names:
            return None
        return self.find("observed")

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
        found = self.find("time")
        return None if found == valid else found, valid

    def check_time_flag(self) -> None:
        """Taking the time forecast for the issue time would train on outcomes that were not yet known."""
        flagged, issued = self.hints.time and tidy(self.hints.time), None
        with suppress(InputError):
            issued, valid = replace(self, hints=replace(self.hints, time=None)).times()
        if issued and flagged and flagged == valid:
            raise InputError(
                f"{self.source}: --time is when a forecast was issued, which seems to be {issued}, and not {valid}; "
                f"leave --time out, or else pass --ignore {issued}"
            )


def listing(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "...", names[-1]])
