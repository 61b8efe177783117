"""A table's forecasts as an array, and each one's labels."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from pitfit.archive.missing_codes import blanked
from pitfit.errors import InputError
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, read_numbers
from pitfit.formats.table import Table, tidy
from pitfit.kinds.quantiles import QuantileSets
from pitfit.layouts import derived
from pitfit.layouts.recognition.categories import read_categories
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.forecasters import chosen
from pitfit.layouts.recognition.long_rows import NO_ROW, DerivedRows, LongRows
from pitfit.layouts.recognition.names import Names, listing
from pitfit.numerics.arrays import BLOCK, Bools, Floats, Ints
from pitfit.numerics.classes import NO_LABEL
from pitfit.numerics.order import row_ends
from pitfit.numerics.threads import in_threads
from pitfit.settings import STATISTICS

# The older hubs' targets, such as "2 wk ahead inc death", hold a horizon and what is forecast.
_AHEAD = re.compile(r"(-?\d+) (?:wk|week|day)s? ahead (.+)")
HORIZON = "horizon"
TARGET_VARIABLE = "target_variable"


class TableForecasts:
    """A table's forecasts as an array of `values`, with the rows that each came from.

    `rows` (cases, values or 1) holds each case's rows of the table, and `first_rows` the first of them.

    `label_names` are the columns that may tell cases apart. `mark` is the decimal mark.
    """

    def __init__(self, table: Table, names: Names, columns: ForecastColumns, observed: str | None) -> None:
        if not len(table):
            raise InputError(f"{table.source} has no rows")
        self.table = table
        self.names = names
        self.columns = columns
        self.mark = find_decimal_mark(table, [*columns.names, *filter(None, [observed])], names.hints.decimal)
        own = (*columns.names, columns.level, observed, *(one.name for one in columns.derived))
        self.label_names = [name for name in names.free if name not in own]
        self.notes: list[str] = []
        self.derived_rows: list[DerivedRows] = []
        self.other_types: list[str] = []
        self.derived: dict[str, Callable[[], pd.Categorical]] = {}
        self._row_labels = cache(lambda name: column_labels(table.column(name)))
        if columns.level:
            self._read_long()
        else:
            self.first_rows: Ints = np.arange(len(table))
            self.rows = self.first_rows[:, None]
            self.levels = columns.levels
            self.values = np.empty((len(table), len(columns.names)))
            each = in_threads if len(table) > BLOCK else map
            for at, numbers in enumerate(each(lambda name: read_numbers(table, name, self.mark), columns.names)):
                self.values[:, at] = numbers
        if self.columns.kind == "cdf" and self.columns.exceeded:
            self.values = 1 - self.values
        if self.columns.squared:  # a negative one stays so, to be refused
            self.values[:, 1] = np.sign(self.values[:, 1]) * np.sqrt(np.abs(self.values[:, 1]))
        if (unwanted := self._by_other_forecasters()) is not None:
            self.values[unwanted] = np.nan
        self._split_targets()

    @property
    def are_given(self) -> Bools:
        """Which cases have any value."""
        return np.count_nonzero(~np.isnan(self.values), axis=1) > 0

    def label(self, name: str) -> pd.Categorical:
        """Each case's label in the column of this `name`."""
        if tidy(name) in self.derived:
            return self.derived[tidy(name)]()
        labels = self._row_labels(tidy(name))
        return labels[self.first_rows] if self.columns.level else labels

    def derive(self, name: str, labels: Callable[[], pd.Categorical]) -> None:
        """Add a label that no column holds. It is worked out only if it is asked for."""
        if name not in self.table.names:
            self.derived[name] = cache(labels)

    def outcomes_by_case(self, name: str) -> Floats:
        """The outcomes in each case's rows, from the column of this `name`. A category is given as its position."""
        if not self.columns.categories:
            return self.numbers_by_case(name)
        present = self.rows != NO_ROW
        positions = np.full(self.rows.shape, np.nan)
        positions[present] = read_categories(self.table, name, self.columns.categories, self.rows[present])
        return positions

    def numbers_by_case(self, name: str) -> Floats:
        """The numbers in each case's rows, from the column of this `name`."""
        present = self.rows != NO_ROW
        numbers = np.full(self.rows.shape, np.nan)
        numbers[present] = read_numbers(self.table, name, self.mark, self.rows[present] if self.columns.level else None)
        return numbers

    @cached_property
    def means_beside(self) -> Floats | None:
        """Each case's mean, if a column or a type of row gives one that agrees with its quantiles."""
        hints = self.names.hints
        columns = self.columns
        if columns.kind != "quantiles" or hints.circular or (hints.points_are_medians and hints.statistic != "mean"):
            return None
        means = np.full(len(self.values), np.nan)
        if name := next((one.name for one in columns.derived if one.role == derived.MEAN), None):
            with suppress(InputError):
                means = read_numbers(self.table, name, self.mark)
        for part in self.derived_rows:
            if part.role == derived.MEAN:
                means[part.cases] = read_numbers(self.table, columns.names[0], self.mark, part.rows)
        means = blanked(means, hints.missing)
        if columns.statistic == "mean" or not np.isfinite(means).any() or np.isinf(means).any():
            return None
        issued = QuantileSets(blanked(self.values, hints.missing), self.levels)
        unchanged = derived.Change(issued, issued.values, -np.inf, np.inf)
        return means if not name or unchanged.agrees(derived.MEAN, means) else None

    def widths(self) -> Floats:
        """How wide each forecast is, or NaN where the forecasts show no width."""
        if self.columns.kind == "normal":
            return self.values[:, 1]
        if self.columns.kind not in ("quantiles", "members"):
            return np.full(len(self.values), np.nan)
        low, high = row_ends(self.values)
        return high - low

    def where(self, case: int, column: int) -> str:
        """Where in the table one of a case's values stands, in words."""
        if self.columns.level:
            return self.table.where(self.rows[case, column], self.columns.names[0])
        return self.table.where(case, self.columns.names[column])

    @property
    def value_names(self) -> list[str]:
        if self.columns.level and self.columns.kind == "members":
            return [f"sample {at}" for at in range(self.values.shape[1])]
        return self.columns.names

    def _read_long(self) -> None:
        hints = self.names.hints
        long = LongRows.of(
            self.table, self.columns, hints.kind, self.label_names, self._row_labels, hints.categories, hints.statistic
        )
        self.columns = replace(self.columns, kind=long.kind, centre=None, statistic=None, categories=long.categories)
        if long.kind == "point":
            stated = long.type if long.type in STATISTICS and not hints.points_are_medians else None
            self.columns = replace(self.columns, centre=self.columns.names[0], statistic=hints.statistic or stated)
        self.rows = long.rows
        self.levels = long.levels
        self.label_names = long.label_names
        self.derived_rows = long.derived
        self.other_types = sorted({*long.others, *(one.type for one in long.derived)})
        self.first_rows = np.where(self.rows == NO_ROW, len(self.table), self.rows).min(axis=1)
        self.values = self.numbers_by_case(self.columns.names[0])
        if following := [one.type for one in long.derived if one.role]:
            self.notes.append(f"Their {listing(following)} rows change with them")
        if long.others:
            counts = listing([f"{count:,} {name}" for name, count in long.others.items()])
            advice = "; --kind cdf reads those" if "cdf" in long.others and long.kind != "cdf" else ""
            advice += "; --kind categories reads the pmf rows" if "pmf" in long.others else ""
            advice += "; --kind normal reads the normal rows" if "normal" in long.others else ""
            advice += "; --kind event reads the bernoulli rows" if "bernoulli" in long.others else ""
            self.notes.append(f"Rows of other forecasts are left as they are: {counts}{advice}")

    def _by_other_forecasters(self) -> Bools | None:
        hints = self.names.hints
        name = self.names.forecaster_column
        if (
            name is None
            or name not in self.label_names
            or not (hints.forecaster or hints.fitted_to)
            or self.columns.forecaster
            or not len(self.values)
        ):
            return None
        labels = self.label(name)
        offered = sorted(set(labels.unique()) - {NO_LABEL})
        return ~np.asarray(labels.isin(chosen(offered, hints, self.table.source)))

    def _split_targets(self) -> None:
        if "target" not in self.label_names or not len(self.values):
            return
        targets = self.label("target").remove_unused_categories()
        parts = [_AHEAD.fullmatch(target) for target in targets.categories]
        if any(parts):
            horizons = [part[1] if part else NO_LABEL for part in parts]
            variables = [part[2] if part else whole for part, whole in zip(parts, targets.categories, strict=True)]
            for name, texts in ((HORIZON, horizons), (TARGET_VARIABLE, variables)):
                codes, distinct = pd.factorize(np.array(texts, dtype=object))
                self.derive(name, partial(pd.Categorical.from_codes, codes[targets.codes], pd.Index(distinct)))
            if TARGET_VARIABLE in self.derived:
                self.label_names.insert(self.label_names.index("target"), TARGET_VARIABLE)
