"""IRI's ENSO plume: each month's forecasts of the Niño 3.4 anomaly, as they were issued, and what was then observed.

The file lists `years`, and in each its `months`, which count from 0. Such an issue has `models`, each with one value
for every three-month season from the issue month on. Its `observed` begins with the last season that was over.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.numbers import parse_number
from pitfit.formats.text import decode
from pitfit.storage.atomic import PathName
from pitfit.studies.enso.months import month_name, month_range

SEASON_MONTHS = 3
MISSING = -999
# °C. No El Niño has come near it, so a larger value is a code or another quantity.
LARGEST_ANOMALY = 8
# IRI has mislabelled a season or two. More than this share means that the months are counted in another way.
MOST_MISLABELLED = 0.05
MONTH_INITIALS = "JFMAMJJASOND" * 2


@dataclass(frozen=True)
class Issue:
    """One month's plume. `observed` is the season that ended just before it, and `season` that one's label."""

    month: int
    forecasts: list[tuple[str, list[float]]]
    season: str | None
    observed: float


def read_forecasts(
    path: PathName, models: Sequence[str | Sequence[str]], starts: Sequence[str]
) -> tuple[dict[str, xr.DataArray], list[str]]:
    """Each model's forecasts over (start, lead, member), and notes on what was left out.

    Lead 1 is the season that begins in the issue month, and there is one member. A model that has gone by several names
    is given as a list of them, and is called by the first.
    """
    issues = _issues(path)
    wanted = month_range(*starts)
    if lacking := [month for month in wanted if month not in issues]:
        raise InputError(
            f"it lacks the issue of {month_name(lacking[0])}: it has {len(issues)}, "
            f"from {month_name(min(issues))} to {month_name(max(issues))}"
        )
    offered = [forecast for month in wanted for forecast in issues[month].forecasts]
    names = sorted({name for name, _ in offered})
    leads = np.arange(1, max((len(values) for _, values in offered), default=0) + 1)
    fields = {}
    notes = []
    for model in models:
        spellings = [model] if isinstance(model, str) else model
        if unknown := [name for name in spellings if name not in names]:
            raise InputError(f"it has no model {unknown[0]!r} in those starts, only {', '.join(names)}")
        values = np.full((len(wanted), len(leads), 1), np.nan)
        for row, month in enumerate(wanted):
            runs = [run for name, run in issues[month].forecasts if name in spellings]
            if any(not np.array_equal(run, runs[0], equal_nan=True) for run in runs):
                notes.append(f"{spellings[0]} has two forecasts in {month_name(month)}, and neither is used.")
            elif runs:
                values[row, : len(runs[0]), 0] = runs[0]
        if np.isnan(values).all():
            raise InputError(f"{spellings[0]} has only missing values in those starts")
        fields[spellings[0]] = xr.DataArray(values, {"start": wanted, "lead": leads}, ("start", "lead", "member"))
    return fields, notes


def read_observed(path: PathName) -> xr.DataArray:
    """The observed anomaly of each season, over the `month` in which that season begins."""
    issues = [issue for issue in _issues(path).values() if issue.season is not None]
    if not issues:
        raise InputError("it has no observed season")
    mislabelled = [issue for issue in issues if issue.season != _season_from(issue.month - SEASON_MONTHS)]
    if len(mislabelled) > MOST_MISLABELLED * len(issues):
        first = mislabelled[0]
        raise InputError(
            f"the issue of {month_name(first.month)} observes the season {first.season!r}, and not "
            f"{_season_from(first.month - SEASON_MONTHS)}. `month` must count from 0"
        )
    months = [issue.month - SEASON_MONTHS for issue in issues]
    return xr.DataArray([issue.observed for issue in issues], {"month": months}).sortby("month")


def _season_from(month: int) -> str:
    """The label of the season that begins in this month, such as DJF."""
    return MONTH_INITIALS[month % 12 :][:SEASON_MONTHS]


def _issues(path: PathName) -> dict[int, Issue]:
    try:
        content = json.loads(decode(Path(path))[0])
    except json.JSONDecodeError as error:
        raise InputError(f"it is cut short, or is not JSON (line {error.lineno}: {error.msg})") from None
    try:
        found = list(_each_issue(content))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"it is not laid out like IRI's plume ({type(error).__name__}: {error})") from None
    issues: dict[int, Issue] = {}
    for issue in found:
        if issues.setdefault(issue.month, issue) is not issue:
            raise InputError(f"it has the issue of {month_name(issue.month)} twice")
    if not issues:
        raise InputError("it has no issues")
    return issues


def _each_issue(content: Mapping[str, Any]) -> Iterator[Issue]:
    for year in content["years"]:
        for issue in year["months"]:
            if not 0 <= int(issue["month"]) < 12:
                raise InputError(f"{year['year']} has a month {issue['month']}, but `month` must count from 0 to 11")
            month = 12 * int(year["year"]) + int(issue["month"])
            forecasts = [
                (str(run["model"]).strip(), [_anomaly(value, run["model"], month) for value in run["data"]])
                for run in issue["models"]
            ]
            if not issue["observed"]:
                yield Issue(month, forecasts, None, np.nan)
                continue
            season = issue["observed"][0]
            label = str(season["month"]).strip().upper()
            yield Issue(month, forecasts, label, _anomaly(season["data"], "the observed season", month))


def _anomaly(value: object, whose: str, month: int) -> float:
    """An anomaly as a float. It may be given as a number, as text, as null or as the code for a missing one."""
    number = np.nan if value is None else parse_number(str(value), ".")
    if number == MISSING:
        return np.nan
    if number is None or abs(number) > LARGEST_ANOMALY:
        raise InputError(f"{whose} has {value!r} in the issue of {month_name(month)}, which is no anomaly in °C")
    return number
