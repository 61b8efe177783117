"""The columns and the outcomes of events and of categories."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pitfit.archive.archive import natural_order, plain_key
from pitfit.errors import InputError
from pitfit.formats.labels import column_labels
from pitfit.formats.table import Table, tidy
from pitfit.formats.text import MISSING
from pitfit.kinds.categories import LARGEST_GAP
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.names import USUAL, Names, is_usual, listing
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import NO_LABEL

EVENT_NAMES = ("probability", "prob", "proba", "chance", "pop")
EVENT_OUTCOMES = ("0", "1")
HOW_TO_NAME = "Call each column p_ and then the outcome that it is the chance of, such as p_win or p_1"
# The name of a column that calls the outcome from the probabilities.
LIKE_A_CALL = re.compile(r".*(predict|likel|pick|favou?rite|decision|argmax).*|(y_?)?(pred|hat).*|class|label|call")
_CATEGORY = re.compile(r"(?:p|prob|proba|probability)_(.+)")
_SAME_OUTCOME = {"false": "0", "no": "0", "true": "1", "yes": "1"}
# The usual words for ordered categories, from the lowest.
ORDERS = (
    "large_decrease decrease stable increase large_increase",
    "very_low low lower below below_normal medium moderate middle near near_normal normal above above_normal upper "
    "high very_high",
)


def category_name(text: str) -> str:
    """A category's name in one spelling, so that 1.0 is 1, and True is true."""
    return tidy(plain_key((text,))[0])


def event_columns(names: Names) -> ForecastColumns | None:
    """The column of an event's probability, if there is one."""
    hints = names.hints
    if hints.kind == "event" and (named := hints.point or hints.value):
        return ForecastColumns("event", [names.checked(named)], categories=EVENT_OUTCOMES)
    found = [name for name in EVENT_NAMES[: None if hints.kind == "event" else 1] if name in names.free]
    if not found and hints.kind == "event":
        found = list(filter(None, [names.find("point")]))
    return ForecastColumns("event", found[:1], categories=EVENT_OUTCOMES) if found else None


def category_columns(names: Names) -> ForecastColumns | None:
    """The columns of categories, such as p_dry and p_wet, if there are some.

    Unless that kind is asked for, they must sum to 1, since p_5 may be a percentile.
    """
    hints = names.hints
    found = {category_name(match[1]): name for name in names.free if (match := _CATEGORY.fullmatch(name))}
    if len(found) < 2 and hints.kind == "categories":  # as a classifier's classes name them
        free = [name for name in names.unclaimed if not any(is_usual(name, role, vaguely=True) for role in USUAL)]
        fractions = summing_to_one(names) or [name for name in free if _are_fractions(names.numbers(name))]
        found = {category_name(name): name for name in fractions}
        if hints.categories and set(hints.categories) <= set(map(category_name, names.free)):
            found = {category_name(name): name for name in names.free if category_name(name) in hints.categories}
    if len(found) < 2:
        return None
    if hints.kind is None:
        values = np.array([names.numbers(name) for name in found.values()])
        sums = np.nansum(values, axis=0)[~np.isnan(values).all(axis=0)]
        if np.mean(np.abs(sums - 1) <= LARGEST_GAP) < 0.5 if len(sums) else any(map(_may_be_a_level, found)):
            return None
    return _with_categories(names, found)


def named_categories(names: Names, columns: Sequence[str]) -> ForecastColumns | None:
    """Columns that bear their categories' names, such as home, draw and away."""
    return _with_categories(names, {category_name(name): name for name in columns}) if columns else None


def summing_to_one(names: Names) -> list[str]:
    """The columns of fractions that sum to 1 on nearly every row, whatever they are called, if there are some."""
    numbers = {name: values for name in names.unclaimed if _are_fractions(values := names.numbers(name))}
    numbers = {name: values for name, values in numbers.items() if (values % 1 > 0).any()}
    if len(numbers) < 2:
        return []
    table = np.transpose(list(numbers.values()))
    table = table[~np.isnan(table).any(axis=1)]
    # Other fractions may stand beside them. Least squares gives those a weight of 0.
    weights = np.linalg.lstsq(table, np.ones(len(table)))[0] if len(table) > len(numbers) else np.ones(len(numbers))
    for chosen in (np.ones(len(numbers), dtype=bool), weights > 0.5):
        if chosen.sum() > 1 and len(table) and np.mean(np.abs(table[:, chosen].sum(axis=1) - 1) <= LARGEST_GAP) > 0.95:
            return list(compress(numbers, chosen))
    return []


def _with_categories(names: Names, found: dict[str, str]) -> ForecastColumns:
    """The columns that were `found` for each category, in the categories' order."""
    hints = names.hints
    if hints.categories and set(hints.categories) != set(found):
        raise InputError(
            f"{names.source} has the categories {listing(list(found))}, but the model was fitted to "
            f"{listing(hints.categories)}"
        )
    ordered = in_order(list(found), hints.categories)
    return ForecastColumns("categories", [found[name] for name in ordered], categories=ordered)


def in_order(found: Sequence[str], fitted: Sequence[str] | None) -> tuple[str, ...]:
    """Categories in order: first any that a model was `fitted` to. Numbers, dates and usual words have their own."""
    ordered = list(found)
    counted = [name for name in found if natural_order(name)[0] < np.inf or re.fullmatch(r"\d{4}-\d\d-\d\d", name)]
    # A hub's targets may each have categories of their own, so each family is put in order within its own positions.
    for family in (
        sorted(counted, key=natural_order),
        *([one for one in words.split() if one in found] for words in ORDERS),
    ):
        in_turn = iter(family)
        ordered = [next(in_turn) if name in family else name for name in ordered]
    return tuple(dict.fromkeys([*(fitted or ()), *ordered]))


def positions_among(categories: Sequence[str], labels: pd.Categorical) -> Floats:
    """Each label's position among the categories: NaN if it is missing, and −1 if it is none of them."""
    positions = {_SAME_OUTCOME.get(name, name): at for at, name in enumerate(categories)}

    def position(text: str) -> float:
        name = category_name(text)
        name = _SAME_OUTCOME.get(name, name)
        return positions.get(name, np.nan if text == NO_LABEL or text.lower() in MISSING else -1)

    return np.array([position(text) for text in labels.categories], dtype=float)[labels.codes]


def read_categories(table: Table, name: str, categories: Sequence[str], rows: Ints, strictly: bool = True) -> Floats:
    """The outcomes in these rows, as positions. Unless they are read `strictly`, any other text is missing."""
    labels = column_labels(table.column(name))[rows]
    positions = positions_among(categories, labels)
    if strictly and (unknown := positions < 0).any():
        wanted = "0, 1, true or false" if categories == EVENT_OUTCOMES else f"one of {listing(categories)}"
        if categories != EVENT_OUTCOMES and not (positions >= 0).any():
            wanted += f", whose columns sum to 1 as the probabilities of categories do. {HOW_TO_NAME}"
        first = int(unknown.argmax())
        raise InputError(f"{table.where(int(rows[first]), name)}: {labels[first][:40]!r} is not {wanted}")
    return np.where(positions < 0, np.nan, positions)


def _are_fractions(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and known.min() >= 0 and known.max() <= 1)


def _may_be_a_level(category: str) -> bool:
    return bool(re.search(r"\d", category))
