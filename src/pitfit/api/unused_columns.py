"""Columns that an archive has and the fits were not told of: those that would pay as predictors, or that are bounds."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from pitfit.api.inputs import Inputs
from pitfit.archive.disguises import is_named_like_an_outcome, looks_like_the_outcome
from pitfit.backtesting.leftovers import Leftovers, foretold
from pitfit.cases import FEWEST_IN_PILE
from pitfit.errors import InputError, quietly
from pitfit.formats.table import tidy
from pitfit.layouts.layout import LEAD
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import NO_LABEL, class_numbers
from pitfit.storage.records import Record

WEIGHT_NAMES = ("weight", "weights", "sample_weight", "sample_weights", "case_weight", "case_weights", "wt", "wgt")
# So many columns are tried, on so many cases.
MOST_COLUMNS = 40
MOST_CASES = 10_000
MOST_SUGGESTED = 3
# Of archives in which no column would pay, at most this fraction are to get one named.
FALSE_ALARMS = 0.02
# A gain of this much is called large.
LARGE_GAIN = 0.1


def unused_columns(inputs: Inputs) -> list[str]:
    """The names of the archive's columns that have no role as yet."""
    taken = {*map(tidy, inputs.by), *inputs.series, *(inputs.hints.labels or ()), LEAD, *WEIGHT_NAMES}
    return [name for name in inputs.layout.further_columns if name not in taken][:MOST_COLUMNS]


def bounding_columns(inputs: Inputs, sides: Sequence[str]) -> dict[str, str]:
    """For each of the `sides`, "lower" or "upper", the first unused column that looks like such a bound, if any."""
    amounts = inputs.archive.cases.amounts
    found: dict[str, str] = {}
    if not sides or np.isnan(amounts).all():
        return found
    for name in unused_columns(inputs):
        if is_named_like_an_outcome(name) or (values := _values_of(inputs, name, only_numbers=True)) is None:
            continue
        for side in sides:
            outward = 1 if side == "upper" else -1
            if side not in found and _is_a_ceiling(outward * values, outward * amounts):
                found[side] = name
    return found


def _is_a_ceiling(values: Floats, amounts: Floats) -> bool:
    """Whether the values vary, and the amounts often reach them but never pass them."""
    room = values - amounts
    if (room < 0).any() or np.count_nonzero(room > 0) <= np.count_nonzero(room == 0):
        return False
    # At its own extreme a fixed bound would do as well. Counts meet any value, so they must also pile up on it.
    inner = room[values < np.nanmax(values)]
    on_it, next_to_it = (int(np.count_nonzero(inner == step)) for step in (0, 1))
    return on_it >= max(FEWEST_IN_PILE, 2 * next_to_it)


def paying_columns(inputs: Inputs, leftovers: Leftovers) -> list[Record]:
    """The `column`s that foretell the errors that are left, best first, each with the `gain` that it showed."""
    cases = inputs.archive.cases
    rows = leftovers.rows
    names = [name for name in unused_columns(inputs) if not is_named_like_an_outcome(name)]
    columns = {name: values for name in names if (values := _values_of(inputs, name)) is not None}
    times = cases.issued[rows], cases.known[rows]
    found = {
        name: foretold(leftovers.errors, values[rows], *times, FALSE_ALARMS / len(columns))
        for name, values in columns.items()
    }
    best_first = sorted(filter(found.get, found), key=lambda name: -found[name])
    honest = (name for name in best_first if not _is_the_outcome(inputs, rows, name, columns))
    return [{"column": name, "gain": found[name]} for name in islice(honest, MOST_SUGGESTED)]


def suggestion(paying: Record) -> str:
    """The advice to try a column that `paying_columns` has found."""
    name, gain = paying["column"], paying["gain"]
    return (
        f"The column {name} is not used, but in a quick trial it saved {gain:.0%} of the error that is left. If it is "
        f"known when a forecast is issued, it should {'win much' if gain >= LARGE_GAIN else 'pay'}: try --given {name}"
    )


def _values_of(inputs: Inputs, name: str, only_numbers: bool = False) -> np.ndarray | None:
    """A column's values, or None if it could not be a predictor."""
    with suppress(InputError), quietly():
        is_number = inputs.layout.is_number(name)
        if is_number or not only_numbers:
            values = inputs.layout.column(name, is_number)
            return np.where(np.isinf(values), np.nan, values) if is_number else values
    return None


def _is_the_outcome(inputs: Inputs, rows: Ints, name: str, columns: dict[str, np.ndarray]) -> bool:
    archive = inputs.archive
    column = columns[name]
    if _comes_with_the_outcome(column, archive.cases.has_forecast & np.isnan(archive.cases.observed), rows):
        return True
    cases = archive.cases[rows]
    series = class_numbers([cases.series_codes, *(archive.label(one).codes[rows] for one in inputs.by)], len(rows))
    others = [
        own[rows] for other, own in (columns | archive.cases.given).items() if other != name and own.dtype.kind == "f"
    ]
    forecasts = cases.forecasts
    centres, spreads = forecasts.rough_moments()
    if not (forecasts.forecasts_amounts or forecasts.is_own_outcome):
        centres = cases.values[:, -1]
    return looks_like_the_outcome(column[rows], cases.observed, centres, spreads, series, others)


def _comes_with_the_outcome(column: np.ndarray, awaited: np.ndarray, scored: Ints) -> bool:
    """Whether it is blank in all the rows whose outcomes are still `awaited`, and seldom in the others."""
    blank = np.isnan(column) if column.dtype.kind == "f" else column == NO_LABEL
    return bool(awaited.any() and blank[awaited].all() and blank[scored].mean() < 0.5)
