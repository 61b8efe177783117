"""Tables with one row a quantile, a sample or a threshold: finding the rows that make up each forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pitfit.archive.archive import natural_order
from pitfit.errors import InputError
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import parse_number
from pitfit.formats.table import Table
from pitfit.layouts import derived
from pitfit.layouts.recognition.categories import EVENT_OUTCOMES, category_name, in_order, positions_among
from pitfit.layouts.recognition.forecast_columns import ForecastColumns, inside_levels
from pitfit.layouts.recognition.names import listing
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import NO_LABEL, class_numbers

MAX_LEVELS = 1000
NO_ROW = -1
TYPE_COLUMNS = ("output_type", "type", "family")
# Those of the Ecological Forecasting Initiative that can be read, and the parameters of its normal.
FAMILIES = ("ensemble", "sample", "normal", "bernoulli")
NORMAL_PARAMETERS = {"mu": 0, "mean": 0, "sigma": 1, "sd": 1}
# Each type of row, from the most telling: the kind that it is read as, and its role beside rows of another type.
ROW_TYPES = {
    "quantile": ("quantiles", derived.QUANTILE),
    "sample": ("members", derived.SAMPLE),
    "ensemble": ("members", None),
    "normal": ("normal", None),
    "bernoulli": ("event", None),
    "cdf": ("cdf", derived.BELOW),
    "median": ("point", derived.POINT),
    "point": ("point", derived.POINT),
    "mean": ("point", derived.MEAN),
    "pmf": ("categories", None),
}


@dataclass(frozen=True)
class DerivedRows:
    """Rows of another `type` that belong to `cases`. With no `role`, they cannot be kept up."""

    type: str
    role: str | None
    rows: Ints
    cases: Ints
    thresholds: Floats


@dataclass(frozen=True)
class LongRows:
    """The rows of each forecast. `rows` (cases, values) says where each value stands, or is NO_ROW.

    `label_names` are the columns in which a forecast's rows agree. `others` counts the remaining rows by their type,
    and `type` is that of the rows that were read.
    """

    kind: str
    rows: Ints
    levels: Floats | None
    label_names: list[str]
    derived: list[DerivedRows] = field(default_factory=list)
    others: dict[str, int] = field(default_factory=dict)
    type: str | None = None
    categories: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        table: Table,
        columns: ForecastColumns,
        asked: str | None,
        label_names: list[str],
        labels: Callable[[str], pd.Categorical],
        fitted_categories: Sequence[str] | None = None,
        statistic: str | None = None,
    ) -> "LongRows":
        """Gather a table's rows into forecasts. Unless a kind is `asked` for, the most telling type of row is read.

        Among types of point forecast, that is any `statistic`.
        """
        level_name = str(columns.level)
        kind = asked or columns.kind
        type_name = next(
            (
                name
                for name in TYPE_COLUMNS
                if (name != "family" or level_name == "parameter")
                and name in label_names
                and labels(name).categories.str.lower().isin(ROW_TYPES).any()
            ),
            None,
        )
        label_names = [name for name in label_names if name != type_name]
        by_type = _rows_by_type(labels(type_name)) if type_name else {}
        filled = labels(level_name) != NO_LABEL
        if not filled.all():  # a row with neither a level nor a value holds only an outcome
            filled[~filled] = column_labels(table.column(columns.names[0]).filter(~filled)) != NO_LABEL
        if type_name:
            fitting = [name for name, (own, _) in ROW_TYPES.items() if name in by_type and own and asked in (None, own)]
            kind = str(ROW_TYPES[fitting[0]][0]) if fitting else kind
            fitting = [statistic] if kind == "point" and statistic in fitting and statistic else fitting
            rows = by_type.pop(fitting[0]) if fitting else np.empty(0, dtype=np.intp)
            rows = rows[filled[rows]]
        else:
            rows = np.flatnonzero(filled)
        others = {name: len(own) for name, own in by_type.items()}
        if not len(rows):
            levels = np.array([0.25, 0.75]) if kind in ("quantiles", "cdf") else None
            return cls(
                kind,
                np.empty((0, 1 if kind in ("point", "event") else 2), dtype=np.intp),
                levels,
                label_names,
                [],
                others,
            )

        forecast = class_numbers((labels(name).codes for name in label_names), len(table))
        case, first_seen = pd.factorize(forecast[rows])
        categories: tuple[str, ...] = EVENT_OUTCOMES if kind == "event" else ()
        if kind == "categories":
            ids = labels(level_name)[rows]
            categories = in_order(list(dict.fromkeys(map(category_name, ids.unique()))), fitted_categories)
            if (unnamed := np.isnan(found := positions_among(categories, ids))).any():
                raise InputError(f"{table.where(rows[unnamed][0], level_name)}: the category is missing")
            levels, position = None, found.astype(np.intp)
        else:
            levels, position = _positions(table, level_name, labels(level_name), kind, rows, case)
        width = len(categories) if kind == "categories" else 2 if kind == "normal" else int(position.max()) + 1
        if (repeated := pd.Series(case * width + position).duplicated()).any():
            raise InputError(
                f"{table.where(rows[repeated][0], level_name)}: an earlier row has this level for the same forecast"
            )
        if case.max() + 1 > len(rows) / 1.5 and kind in ("quantiles", "members"):
            raise InputError(
                f"{table.source}: most forecasts have a single {'quantile' if kind == 'quantiles' else 'sample'}, "
                "where rows are one forecast if they agree in "
                f"{listing(label_names)}; leave out a column that differs from row to row with --ignore"
            )
        by_case = np.full((case.max() + 1, width), NO_ROW)
        by_case[case, position] = rows

        case_of = np.full(forecast.max() + 1, NO_ROW)
        case_of[first_seen] = np.arange(len(first_seen))
        following = []
        for name, own in by_type.items():
            if len(own := own[case_of[forecast[own]] != NO_ROW]):
                following.append(_derived_rows(name, kind, own, case_of[forecast[own]], labels(level_name)))
                others[name] -= len(own)
        others = {name: count for name, count in others.items() if count}
        return cls(kind, by_case, levels, label_names, following, others, fitting[0] if type_name else None, categories)


def _rows_by_type(types: pd.Categorical) -> dict[str, Ints]:
    names = types.categories.str.lower()
    return {
        name: np.flatnonzero(np.asarray(names == name)[types.codes])
        for name in names.unique()
        if name != NO_LABEL.lower()
    }


def _derived_rows(type_name: str, kind: str, rows: Ints, cases: Ints, ids: pd.Categorical) -> DerivedRows:
    role = ROW_TYPES.get(type_name, (None, None))[1]
    thresholds = np.full(len(rows), np.nan)
    if role == derived.BELOW:
        thresholds = _as_numbers(ids)[ids.codes[rows]]
    if kind in ("cdf", "categories", "event") or (
        role == derived.BELOW and (kind == "point" or np.isnan(thresholds).any())
    ):
        role = None
    return DerivedRows(type_name, role, rows, cases, thresholds)


def _positions(
    table: Table, name: str, ids: pd.Categorical, kind: str, rows: Ints, case: Ints
) -> tuple[Floats | None, Ints]:
    """The distinct levels or thresholds, and each row's position among its forecast's values."""
    if kind in ("point", "event"):
        return None, np.zeros(len(rows), dtype=np.intp)
    if kind == "normal":
        positions = np.array([NORMAL_PARAMETERS.get(text.lower(), -1) for text in ids.categories])[ids.codes[rows]]
        if (positions < 0).any():
            raise InputError(f"{table.where(rows[positions < 0][0], name)}: a normal's parameters are mu and sigma")
        return None, positions
    if kind == "members":
        return None, _sample_positions(ids, rows, case)
    row_levels = _as_numbers(ids).round(12)[ids.codes[rows]]
    if kind == "cdf" and (unread := np.isnan(row_levels)).any():
        raise InputError(f"{table.where(rows[unread][0], name)}: a threshold must be a number")
    if kind == "quantiles" and (outside := ~((row_levels >= 0) & (row_levels <= 1))).any():
        raise InputError(f"{table.where(rows[outside][0], name)}: a quantile's level must lie between 0 and 1")
    levels = np.sort(pd.unique(row_levels))
    if len(levels) > MAX_LEVELS:
        raise InputError(f"{table.source}: {name} has {len(levels):,} levels, and the limit is {MAX_LEVELS:,}")
    return levels if kind == "cdf" else inside_levels(levels), np.searchsorted(levels, row_levels)


def _as_numbers(ids: pd.Categorical) -> Floats:
    return np.array([parse_number(text.replace(",", "."), ".") for text in ids.categories], dtype=float)


def _sample_positions(names: pd.Categorical, rows: Ints, case: Ints) -> Ints:
    """Each row's position among its forecast's samples, in the order of their names, which may differ by case."""
    order = sorted(range(len(names.categories)), key=lambda code: natural_order(names.categories[code]))
    ranks = pd.Series(np.argsort(order)[names.codes[rows]]).groupby(case).rank(method="dense")
    return ranks.to_numpy(np.intp) - 1
