"""From columns of quantiles, of intervals' ends, or of probabilities to their levels or thresholds."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from pitfit.errors import InputError
from pitfit.layouts.recognition.conventions import is_verif
from pitfit.layouts.recognition.forecast_columns import ForecastColumns, inside_levels
from pitfit.layouts.recognition.names import Names, is_usual, listing
from pitfit.layouts.recognition.patterns import (
    ABOVE,
    LEVEL,
    MEAN,
    MEDIAN,
    POINT,
    Heading,
    are_percentiles,
    by_forecaster,
    pairs_of,
    with_role,
)

USUAL_INTERVALS = (0.5, 0.8, 0.9, 0.95, 0.99)
WIDTH_NAMES = ("confidence_level", "interval_width", "interval_level")
# A regression is taken to have at least this many degrees of freedom.
FEWEST_DEGREES = 15
OR_THRESHOLDS = ". If they are the probabilities of staying below those numbers, pass --kind cdf"
_THRESHOLD = re.compile(r"p(-?\d*\.?\d+)")


def quantile_columns(names: Names, columns: Sequence[str]) -> ForecastColumns:
    """Read the `columns` as quantiles in rising order, at the levels that their names or --levels give."""
    headings = (heading for own in by_forecaster(columns).values() for heading in own)
    stated = {heading.name: heading.tail for heading in headings if heading.tail}
    tails = [stated.get(name, name) for name in columns]
    levels = np.array(names.hints.levels or _levels_from(tails, columns, names.source), dtype=float)
    if (
        len(np.unique(levels)) != len(columns)
        or len(levels) != len(columns)
        or not 0 <= levels.min() <= levels.max() <= 1
    ):
        raise InputError(
            f"{names.source}: the columns {listing(columns)} need {len(columns)} different levels between "
            "0 and 1; choose them with --quantile-columns and --levels"
        )
    order = np.argsort(levels)
    if not names.hints.levels and _are_exceeded(names, tails, columns[order[0]], columns[order[-1]]):
        remark = f"they fall from {columns[order[0]]} to {columns[order[-1]]}, so each is read as exceeded that often"
        levels = inside_levels((1 - levels[order[::-1]]).round(12))
        return ForecastColumns("quantiles", [columns[at] for at in order[::-1]], levels, exceeded=True, remark=remark)
    return ForecastColumns("quantiles", [columns[at] for at in order], inside_levels(levels[order]))


def with_centre(names: Names, columns: ForecastColumns, centre: str) -> ForecastColumns:
    """The quantiles with a point forecast as the median that they lack, if it lies between its neighbours."""
    assert columns.levels is not None
    position = int(np.searchsorted(columns.levels, 0.5))
    if 0.5 in columns.levels or not 0 < position < len(columns.levels) or centre in columns.names:
        return columns
    low, middle, high = map(names.numbers, (columns.names[position - 1], centre, columns.names[position]))
    # A model's new forecasts are read as its archive was, however few they are.
    if not names.hints.takes_centre and not (len(middle) and np.mean((low <= middle) & (middle <= high)) > 0.5):
        return columns
    return replace(
        columns,
        names=[*columns.names[:position], centre, *columns.names[position:]],
        levels=np.insert(columns.levels, position, 0.5),
        centre=centre,
    )


def interval_columns(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    """The ends of intervals as quantiles, with any point forecast as the median. None if there are no ends."""
    if not (pairs := pairs_of(headings)):
        return None
    levels: dict[str, float] = {}
    remarks = []
    for lower, upper in [pair for pair in pairs if pair[0].number is not None] or pairs[:1]:
        width = _width(names, lower, upper)
        levels |= {lower.name: (1 - width) / 2, upper.name: (1 + width) / 2}
        if lower.number is None:
            remarks.append(f"{lower.name} and {upper.name} bound {100 * width:g}%")
    centres = (
        [names.checked(names.hints.point)]
        if names.hints.point
        else [heading.name for heading in with_role(headings, MEDIAN, POINT, MEAN)]
    )
    if centres:
        levels[centres[0]] = 0.5
    columns = sorted(levels, key=levels.__getitem__)
    ordered = np.round([levels[name] for name in columns], 12)
    if not np.diff(ordered).all():
        raise InputError(
            f"{names.source}: {listing(columns)} repeat a level; choose with --quantile-columns and --levels"
        )
    return ForecastColumns(
        "quantiles",
        columns,
        inside_levels(ordered),
        has_open_interval=all(lower.number is None for lower, _ in pairs),
        remark=", and ".join(remarks),
        centre=centres[0] if centres else None,
    )


def threshold_columns(names: Names) -> dict[str, float]:
    """The columns such as p0.5 that hold P(outcome ≤ 0.5), as verif writes them, and are no percentiles."""
    found = {name: float(match[1]) for name in names.free if (match := _THRESHOLD.fullmatch(name))}
    if not found or names.hints.kind == "cdf":
        return found
    values = np.concatenate([names.numbers(name) for name in found])
    if not len(values) or (np.abs(values - 0.5) > 0.5).any():
        return {}
    others = np.concatenate([[0.5], *(names.numbers(name) for name in names.free if is_usual(name, "observed"))])
    return found if is_verif(names.names) or np.mean(np.abs(others[~np.isnan(others)] - 0.5) > 1.5) > 0.02 else {}


def cdf_columns(names: Names, headings: Sequence[Heading]) -> ForecastColumns | None:
    """The columns of probabilities at thresholds, if there are some."""
    below = threshold_columns(names)
    found = below or {heading.name: float(heading.number or 0) for heading in with_role(headings, ABOVE)}
    if not found:
        return None
    columns = sorted(found, key=found.__getitem__)
    return ForecastColumns("cdf", columns, np.array([found[name] for name in columns]), exceeded=not below)


def _levels_from(tails: Sequence[str], columns: Sequence[str], source: str) -> list[float]:
    matches = [match for match in map(LEVEL.fullmatch, tails) if match]
    numbers = [float(match[2].replace(",", ".")) for match in matches]
    if len(matches) == len(columns):
        percent_signs = all(match[3] for match in matches)
        if max(numbers) <= 1 and not percent_signs:
            return numbers
        # q1 to q3 may be quartiles, and q025 may be 2.5%.
        has_leading_zero = any(re.fullmatch(r"0\d\d+", match[2]) for match in matches)
        if percent_signs or (50 <= max(numbers) <= 100 and not has_leading_zero):
            return [round(number / 100, 12) for number in numbers]
    otherwise = OR_THRESHOLDS if all(map(_THRESHOLD.fullmatch, columns)) else ""
    raise InputError(
        f"{source}: the levels of {listing(columns)} are not clear from their names; give them with --levels{otherwise}"
    )


def _are_exceeded(names: Names, tails: Sequence[str], first: str, last: str) -> bool:
    """Whether the levels are chances of exceeding. In energy, P90 is the value exceeded nine times in ten."""
    if not all(re.match(r"(p|poe)[_-]?\d", tail) for tail in tails):
        return False
    rise = names.numbers(last) - names.numbers(first)
    falls = np.sum(rise < 0)
    rises = np.sum(rise > 0)
    return bool(falls > 9 * rises) if falls or rises else bool(names.hints.exceeded)


def _width(names: Names, lower: Heading, upper: Heading) -> float:
    if lower.number is None or upper.number is None:
        return names.hints.interval or _unstated_width(names, lower, upper)
    width = upper.number - lower.number if are_percentiles(lower, upper) else upper.number
    width = width / 100 if upper.number >= 1 else width
    if not 0 < width <= 1:
        raise InputError(f"{names.source}: the level of {lower.name} is not clear; use --quantile-columns and --levels")
    return width


def _unstated_width(names: Names, lower: Heading, upper: Heading) -> float:
    for name in (name for name in WIDTH_NAMES if name in names.free):
        if len(stated := np.unique(names.numbers(name))) == 1 and 0 < stated[0] < 100:
            return float(stated[0] if stated[0] < 1 else stated[0] / 100)
    # statsmodels gives its mean an interval at the same level, which its standard error then reveals.
    if {"mean_se", "mean_ci_lower", "mean_ci_upper"} <= set(names.free):
        reach = (names.numbers("mean_ci_upper") - names.numbers("mean_ci_lower")) / 2
        error = names.numbers("mean_se")
        ratios = reach[error > 0] / error[error > 0]
        for width in USUAL_INTERVALS if len(ratios) else ():
            if 0.99 * ndtri(0.5 + width / 2) < np.median(ratios) < stdtrit(FEWEST_DEGREES, 0.5 + width / 2):
                return width
    advice = "0.8, Prophet's default" if lower.who == "yhat" else "0.95"
    raise InputError(
        f"{names.source} does not say how often {lower.name} and {upper.name} should hold the outcome; "
        f"pass --interval, such as {advice}"
    )
