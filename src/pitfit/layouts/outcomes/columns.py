"""Which columns of a table of outcomes hold them, their times, and their series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pitfit.archive.archive import plain_key
from pitfit.errors import InputError
from pitfit.formats.headers import NUMBER_INDEX, holds_dates
from pitfit.formats.table import Table, is_text, tidy
from pitfit.layouts.recognition.conventions import names_of
from pitfit.layouts.recognition.names import SERIES_NAMES, Names, listing
from pitfit.numerics.classes import NO_LABEL
from pitfit.settings import Hints

Label = Callable[[str], pd.Categorical]
# skforecast's name for a series.
MORE_SERIES_NAMES = ("level",)


@dataclass(frozen=True)
class OutcomeColumns:
    """How a table of outcomes lines up with the forecasts.

    Attributes:
        time: None if it has none.
        values: The column of outcomes, or in a wide table one for each series.
        keys: For each of the forecasts' labels that the table has too, its name there.
        across: For a wide table, the label whose values name its columns.
        series: And that label's value for each of the columns.
    """

    time: str | None
    values: list[str]
    keys: dict[str, str]
    across: str | None = None
    series: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        table: Table,
        hints: Hints,
        label_names: Sequence[str],
        label: Label,
        variable: str,
        may_be_text: bool = False,
    ) -> "OutcomeColumns":
        """Recognise a table of outcomes. Their column may be named for the `variable` that is forecast."""
        names = names_of(table, Hints(observed=hints.observed, ignore=hints.ignore))
        time = time_of_outcomes(table, hints)
        keys = {name: name for name in label_names if name in names.free and name != time}
        others = [name for name in names.free if name not in (*keys, time, "as_of")]
        is_series = {*SERIES_NAMES, *MORE_SERIES_NAMES, *map(tidy, hints.series or ())}
        unmatched = [name for name in label_names if name not in keys and name != time]
        if not others[1:] or hints.observed or names.first("observed") or names.first("value"):
            unmatched = [name for name in unmatched if name in is_series]

        for name in unmatched if others else ():
            own = set(label(name).unique()) - {NO_LABEL}
            columns = {tidy(plain_key((text,))[0]): text for text in sorted(own)}
            found = [column for column in others if column in columns]
            if 2 * len(found) > min(len(own), len(others)) and tidy(hints.observed or found[0]) in found:
                return cls(time, found, keys, name, [columns[column] for column in found])
            if twin := _column_of(own, table, names, [other for other in others if other not in keys.values()]):
                keys[name] = twin
        value = _value_name(names, list(keys.values()), variable, time, may_be_text)
        return cls(time, [value], {ours: theirs for ours, theirs in keys.items() if theirs != value})


def time_of_outcomes(table: Table, hints: Hints) -> str | None:
    """The column of a table's times: by a usual name, the forecasts' own, as the only dates, or an index."""
    names = names_of(table, Hints(ignore=hints.ignore))
    if found := names.find("valid_time") or names.find("time"):
        return found
    if (own := tidy(hints.valid_time or hints.time or "")) in names.free:
        return own
    dated = [name for name in names.free if name != "as_of" and holds_dates(table.column(name))]
    if len(dated) > 1:
        raise InputError(f"{table.source} needs a column named date, but has {listing(table.names)}")
    return dated[0] if dated else NUMBER_INDEX if NUMBER_INDEX in table.names else None


def _column_of(series: set[str], table: Table, names: Names, offered: Sequence[str]) -> str | None:
    """The column that holds most of these series' names, under another heading. Numbers could agree by chance."""
    if all(text.lstrip("-").replace(".", "").isdigit() for text in series):
        return None
    texts = (name for name in offered if is_text(table.column(name)) and np.isnan(names.numbers(name)).all())
    return next((name for name in texts if 2 * len(series & set(names.texts(name))) > len(series)), None)


def _value_name(names: Names, shared: Sequence[str], variable: str, time: str | None, may_be_text: bool) -> str:
    coordinates = ["y"] if {"x", "y"} <= set(shared) and not names.hints.observed else []
    names = replace(names, hints=replace(names.hints, ignore=[*(names.hints.ignore or ()), *coordinates]))
    if found := names.find("observed") or names.find("value"):
        return found
    others = [name for name in names.free if name not in (*shared, time, "as_of")]
    numbers = [name for name in others if may_be_text or not np.isnan(names.numbers(name)).all()]
    likely = [name for name in numbers if name in ("target", variable) or names.is_guess(name)]
    if len(found_ones := likely or [name for name in numbers if name not in SERIES_NAMES]) != 1:
        raise InputError(f"{names.source}: name the column of outcomes, among {listing(names.free)}, with --observed")
    return found_ones[0]
