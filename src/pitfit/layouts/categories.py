"""The columns and the outcomes of events and of categories."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.labels import NO_LABEL, column_labels
from pitfit.formats.table import Table, tidy
from pitfit.formats.text import MISSING
from pitfit.groups.archive import natural_order, plain_key
from pitfit.kinds.categories import LARGEST_GAP
from pitfit.layouts.forecast_columns import ForecastColumns
from pitfit.layouts.names import SERIES_NAMES, USUAL, Names, is_usual, listing
from pitfit.numerics.arrays import Floats, Ints

EVENT_NAMES = ("probability", "prob", "proba", "chance", "pop")
EVENT_OUTCOMES = ("0", "1")
_CATEGORY = re.compile(r"(?:p|prob|proba|probability)_(.+)")
_SAME_OUTCOME = {"false": "0", "no": "0", "true": "1", "yes": "1"}
# The usual words for ordered categories, from the lowest.
ORDERS = (
    "large_decrease decrease stable increase large_increase",
    "very_low low lower below below_normal medium moderate middle near near_normal normal above above_normal upper "
    "high very_high",
)


def category_name(text: str) -> str:
    """In one spelling, so that 1.0 is 1, and True is true."""
    return tidy(plain_key((text,))[0])


def event_columns(names: Names) -> ForecastColumns | None:
    hints = names.hints
    if hints.kind == "event" and (named := hints.point or hints.value):
        return ForecastColumns("event", [names.checked(named)], categories=EVENT_OUTCOMES)
    found = [name for name in EVENT_NAMES[: None if hints.kind == "event" else 1] if name in names.free]
    if not found and hints.kind == "event":
        found = list(filter(None, [names.find("point")]))
    return ForecastColumns("event", found[:1], categories=EVENT_OUTCOMES) if found else None


def category_columns(names: Names) -> ForecastColumns | None:
    """Such as p_dry and p_wet. Unless that kind is asked for, they must sum to 1, since p_5 may be a percentile."""
    hints = names.hints
    found = {category_name(match[1]): name for name in names.free if (match := _CATEGORY.fullmatch(name))}
    if len(found) < 2 and hints.kind == "categories":  # as a classifier's classes name them
        others = (*SERIES_NAMES, *names.stated.values(), *map(tidy, filter(None, [hints.observed, hints.time])))
        free = [name for name in names.free if not any(is_usual(name, role, vaguely=True) for role in USUAL)]
        found = {
            category_name(name): name for name in free if name not in others and _are_fractions(names.numbers(name))
        }
        if hints.categories and set(hints.categories) <= set(map(category_name, names.free)):
            found = {category_name(name): name for name in names.free if category_name(name) in hints.categories}
    if len(found) < 2:
        return None
    if hints.kind is None:
        values = np.array([names.numbers(name) for name in found.values()])
        sums = np.nansum(values, axis=0)[~np.isnan(values).all(axis=0)]
        if np.mean(np.abs(sums - 1) <= LARGEST_GAP) < 0.5 if len(sums) else any(map(_may_be_a_level, found)):
            return None
    if hints.categories and set(hints.categories) != set(found):
        raise InputError(
            f"{names.source} has the categories {listing(list(found))}, but the model was fitted to "
            f"{listing(hints.categories)}"
        )
    ordered = in_order(list(found), hints.categories)
    return ForecastColumns("categories", [found[name] for name in ordered], categories=ordered)


def in_order(found: Sequence[str], fitted: Sequence[str] | None) -> tuple[str, ...]:
    """Those that a model was `fitted` to come first. Numbers, dates and usual words have an order of their own."""
    ordered = list(found)
    counted = [name for name in found if natural_order(name)[0] < np.inf or re.fullmatch(r"\d{4}-\d\d-\d\d", name)]
    # A hub's targets may each have categories of their own, so each family is put in order within its own places.
    for family in (
        sorted(counted, key=natural_order),
        *([one for one in words.split() if one in found] for words in ORDERS),
    ):
        in_turn = iter(family)
        ordered = [next(in_turn) if name in family else name for name in ordered]
    return tuple(dict.fromkeys([*(fitted or ()), *ordered]))


def places_among(categories: Sequence[str], labels: pd.Categorical) -> Floats:
    """Each label's place. It is NaN if it is missing, and −1 if it is none of them."""
    places = {_SAME_OUTCOME.get(name, name): at for at, name in enumerate(categories)}

    def place(text: str) -> float:
        name = category_name(text)
        name = _SAME_OUTCOME.get(name, name)
        return places.get(name, np.nan if text == NO_LABEL or text.lower() in MISSING else -1)

    return np.array([place(text) for text in labels.categories], dtype=float)[labels.codes]


def read_categories(table: Table, name: str, categories: Sequence[str], rows: Ints, strictly: bool = True) -> Floats:
    """The outcomes in these rows, as places. Unless they are read `strictly`, any other text is missing."""
    labels = column_labels(table.column(name))[rows]
    places = places_among(categories, labels)
    if strictly and (unknown := places < 0).any():
        wanted = "0, 1, true or false" if categories == EVENT_OUTCOMES else f"one of {listing(categories)}"
        first = int(unknown.argmax())
        raise InputError(f"{table.where(int(rows[first]), name)}: {labels[first][:40]!r} is not {wanted}")
    return np.where(places < 0, np.nan, places)


def _are_fractions(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and known.min() >= 0 and known.max() <= 1)


def _may_be_a_level(category: str) -> bool:
    return bool(re.search(r"\d", category))
