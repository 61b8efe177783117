"""Rows that agree in all but one label, and share an outcome. They are parts of one case, and not several series."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, parse_number, read_numbers
from pitfit.formats.table import Table, tidy
from pitfit.layouts.recognition.names import Names, listing
from pitfit.layouts.recognition.ordered import in_order_throughout
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import NO_LABEL, class_numbers

# A case has at least this many rows, on average.
FEWEST_ROWS = 1.5
MOST_LABELS = 1000
_NUMBERED = re.compile(r"(\D*)(\d+)(?:\.0+)?")
_LIKE_A_LEAD = re.compile(r".*(ahead|lead|horizon|step|hour|day|week|month|lag|offset).*|f?h")
# Errors grow with a label if their ranks within each case follow it by this correlation, and beyond chance.
LEAST_GROWTH = 0.1
GROWTH_ERRORS = 4


def only_difference(
    table: Table, names: Names, values: Collection[str], outcomes: Table | None
) -> tuple[str, Ints] | None:
    """The one label in which rows with the same outcome differ, besides their `values`, and each row's case."""
    labels = cache(lambda name: column_labels(table.column(name)))
    observed = None if outcomes is not None else names.find_outcomes(required=True, besides=list(values))
    if observed is None and outcomes is not None and len(outcomes) == len(table):  # each row has an outcome of its own
        return None
    offered = [name for name in names.unclaimed if name not in (*values, observed)]
    keys = [name for name in names.free if name not in (*offered, *values, observed)]

    def cases_by(some: list[str], within: Ints) -> Ints | None:
        for name in some:
            within = class_numbers([within, labels(name).codes], len(table))
            if within.max() + 1 > len(table) / FEWEST_ROWS:
                return None
        return within

    if not (keys and offered) or (slots := cases_by(keys, np.zeros(len(table), int))) is None:
        return None
    for name in offered:
        texts = labels(name).categories
        is_in_outcomes = outcomes is not None and bool({name, *map(tidy, texts)} & {*outcomes.names})
        if is_in_outcomes or not 2 <= len(texts) <= MOST_LABELS:
            continue
        cases = cases_by([other for other in offered if other != name], slots)
        if cases is None or class_numbers([cases, labels(name).codes], len(table)).max() + 1 < len(table):
            continue
        if observed is None or _agree_within(cases, labels(observed)):
            return name, cases
    return None


def _agree_within(cases: Ints, outcomes: pd.Categorical) -> bool:
    """Whether outcomes agree within every case. Those that are mostly alike, such as 0 sales, often do by chance."""
    known = np.asarray(outcomes != NO_LABEL)
    one_of_each = np.zeros(cases.max() + 1, dtype=int)
    one_of_each[cases[known]] = outcomes.codes[known]
    is_shared = np.bincount(cases[known], minlength=1).max() > 1
    return bool(is_shared and (one_of_each[cases[known]] == outcomes.codes[known]).all())


def with_level_column(table: Table, names: Names, value: str, outcomes: Table | None) -> Names | None:
    """The `names` with hints to read point forecasts as members or quantiles, one a row, if they are such."""
    if (found := only_difference(table, names, [value], outcomes)) is None:
        return None
    name, cases = found
    labels = column_labels(table.column(name))
    mark = find_decimal_mark(table, [value], names.hints.decimal)
    by_label = np.full((cases.max() + 1, len(labels.categories)), np.nan)
    by_label[cases, labels.codes] = read_numbers(table, value, mark)

    if (counts := counted(labels.categories)) is not None:
        observed = None if outcomes is not None else names.find_outcomes(required=True, besides=[value])
        errors = np.full(by_label.shape, np.nan)
        if observed:
            errors[cases, labels.codes] = np.abs(by_label[cases, labels.codes] - read_numbers(table, observed, mark))
        has_lead = all(names.times()) or names.first("lead")
        if not has_lead and (_LIKE_A_LEAD.fullmatch(name) or _grow(errors[:, np.argsort(counts)])):
            raise InputError(
                f"{table.source}: rows that differ only in {name} share an outcome, so it may count members or leads. "
                f"For members, pass --level {name} --value {value} --kind members. For leads, pass --lead {name}, "
                "its --lead-unit, and the time that is forecast as --valid-time"
            )
        return replace(names, hints=replace(names.hints, kind="members", level=name, value=value))

    ordered = in_order_throughout(dict(zip(labels.categories, by_label.T, strict=True)))
    if len(ordered) < len(labels.categories):
        return None
    if all(0 < (parse_number(text.replace(",", "."), ".") or 0) < 1 for text in ordered):
        return replace(names, hints=replace(names.hints, kind="quantiles", level=name, value=value))
    raise InputError(
        f"{table.source}: the rows whose {name} is {listing(ordered, 6)} are always in that order, so they look like "
        f"quantiles. If so, write each one's level in {name} as a fraction, such as 0.1; if not, pass --series {name}"
    )


def counted(labels: Collection[str]) -> Ints | None:
    """The number in each label, if they count up from 0 or 1, as 1, 2, 3 and run01, run02 do."""
    parts = [part for part in map(_NUMBERED.fullmatch, labels) if part]
    if len(parts) < max(len(labels), 2) or len({part[1] for part in parts}) > 1:
        return None
    numbers = np.array([int(part[2]) for part in parts])
    return numbers if numbers.min() <= 1 and np.ptp(numbers) + 1 == len(numbers) else None


def _grow(errors: Floats) -> bool:
    """Whether errors (cases, labels) rise or fall from label to label, as no ensemble's do."""
    ranks = pd.DataFrame(errors).dropna().rank(axis=1).to_numpy()
    if not ranks.size or not ranks.std():
        return False
    correlation = abs(np.corrcoef(ranks.ravel(), np.tile(np.arange(ranks.shape[1]), len(ranks)))[0, 1])
    return bool(correlation > max(LEAST_GROWTH, GROWTH_ERRORS / np.sqrt(ranks.size - len(ranks))))
