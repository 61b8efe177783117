"""Columns that keep one order on every row. They are quantiles, whatever they are called, and not forecasters."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from pitfit.errors import InputError, warn
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.names import Names, listing
from pitfit.numerics.arrays import Floats

FEWEST_COLUMNS = 3
FEWEST_ROWS = 20
# Real quantiles cross now and then.
MOST_CROSSED = 0.02
# Columns of unrelated quantities are in order too, by their sizes. Quantiles rise and fall together, and lie within
# so many standard deviations of each other.
LEAST_CORRELATION = 0.2
WIDEST_GAP = 10
# Comparing every pair of more columns than this would take too long.
MOST_COLUMNS = 120
OR_FORECASTERS = ". If they are forecasters, choose one with --forecaster"


def in_order_throughout(columns: Mapping[str, Floats]) -> list[str]:
    """The most columns that keep one order, from the lowest, or none if there are not three."""
    known = {name: values for name, values in columns.items() if np.count_nonzero(~np.isnan(values)) >= FEWEST_ROWS}
    if len(known) > MOST_COLUMNS:
        return []
    chains: dict[str, list[str]] = {}
    for name in sorted(known, key=lambda name: np.nanmean(known[name])):
        below = [chain for last, chain in chains.items() if _lies_below(known[last], known[name])]
        chains[name] = [*max(below, key=len, default=[]), name]
    longest = max(chains.values(), key=len, default=[])
    return longest if len(longest) >= FEWEST_COLUMNS else []


def refuse_ordered(source: str, columns: Mapping[str, Floats], otherwise: str = "") -> None:
    """Refuse columns of which at least half keep one order. `otherwise` gives the flags for any other reading."""
    if (ordered := in_order_throughout(columns)) and 2 * len(ordered) >= len(columns):
        raise InputError(
            f"{source}: {listing(ordered)} are in that order on every row, so they look like quantiles. "
            f"If so, pass {_as_quantiles(ordered)}, with their true levels{otherwise}"
        )


def warn_of_left_out(names: Names, columns: ForecastColumns) -> None:
    """Name the columns that have no role, but lie in order with the forecasts as more of their quantiles would."""
    taken = {*columns.names, *columns.stale_columns, *(one.name for one in columns.derived)}
    others = [name for name in names.unclaimed if name not in taken and not names.is_guess(name)]
    lacks_median = columns.kind == "quantiles" and columns.levels is not None and 0.5 not in columns.levels
    if columns.level or not others or not (lacks_median or (columns.kind == "point" and not names.hints.point)):
        return
    ordered = in_order_throughout({name: names.numbers(name) for name in (*columns.names, *others)})
    inner = [name for name in ordered[1:-1] if name in others]
    if columns.kind == "point" and columns.names[0] in ordered[1:-1]:
        warn(
            f"only {columns.names[0]} is used, but {listing(ordered)} are in that order on every row. If they are "
            f"quantiles, pass {_as_quantiles(ordered)}, with their true levels; if not, --point {columns.names[0]}"
        )
    elif lacks_median and len(inner) == 1 and {ordered[0], ordered[-1]} <= set(columns.names):
        warn(
            f"{inner[0]} is not used, but lies between the quantiles on every row. If it is their median, pass "
            f"--point {inner[0]}; if not, --ignore {inner[0]}"
        )


def _lies_below(lower: Floats, upper: Floats) -> bool:
    both = ~np.isnan(lower + upper)
    lower, upper = lower[both], upper[both]
    if np.count_nonzero(lower < upper) < FEWEST_ROWS or np.mean(lower > upper) > MOST_CROSSED:
        return False
    if np.mean(upper - lower) > WIDEST_GAP * max(lower.std(), upper.std()):
        return False
    if not lower.any():  # as the lowest quantile of rain may be
        return True
    return bool(np.ptp(lower) and np.ptp(upper) and np.corrcoef(lower, upper)[0, 1] > LEAST_CORRELATION)


def _as_quantiles(ordered: Sequence[str]) -> str:
    """The flags, with the levels that the names suggest, or else with usual ones."""
    numbers = [re.findall(r"\d*\.?\d+", name) for name in ordered]
    levels = np.array([float(found[-1]) if found else np.nan for found in numbers])
    levels = levels / 100 if levels[-1] > 50 else levels
    if not (0 < levels[0] < 0.5 < levels[-1] < 1 and (np.diff(levels) > 0).all()):
        levels = np.linspace(0.1, 0.9, len(ordered))
    return f"--quantile-columns {','.join(ordered)} --levels {','.join(f'{level:.3g}' for level in levels)}"
