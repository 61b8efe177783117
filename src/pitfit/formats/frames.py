"""pandas and Polars frames as tables. An edited frame keeps its kind, its index and its dtypes."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pitfit.errors import InputError
from pitfit.formats.csv_reading import Dialect
from pitfit.formats.csv_writing import write_csv
from pitfit.formats.numbers import format_numbers
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.formats.text_table import DELIMITERS_BY_SUFFIX
from pitfit.numerics.arrays import Floats
from pitfit.storage.atomic import replacing

SOURCE = "the data frame"
# What an index of dates is called if it has no name.
TIME_INDEX = "time"


def frame_table(frame: Any, source: str = SOURCE) -> Table | None:
    """None if it is not a frame."""
    if isinstance(frame, pd.DataFrame):
        return PandasTable(frame, source)
    polars = sys.modules.get("polars")  # whoever has such a frame has loaded it
    if polars and isinstance(frame, polars.DataFrame | polars.LazyFrame):
        return PolarsTable(frame, source)
    return None


class PandasTable(Table):
    """The index's named levels count as columns."""

    def __init__(self, frame: pd.DataFrame, source: str) -> None:
        self.frame, self.source = frame, source
        self.names = _checked_names([str(name) for name in frame.columns], source)
        self._levels: dict[str, int] = {}
        for level, name in enumerate(frame.index.names):
            dated = isinstance(frame.index.get_level_values(level), pd.DatetimeIndex | pd.PeriodIndex)
            spelling = tidy(str(name)) if name is not None else TIME_INDEX if dated else None
            if spelling and spelling not in self.names:
                self._levels[spelling] = level
                self.names.append(spelling)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Column:
        series = self._series(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            series = series.astype(object)
        if isinstance(series.dtype, pd.PeriodDtype):
            series = series.dt.to_timestamp()
        try:
            return _simple(pa.array(series, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # objects of several types, or of none that Arrow knows
            return _simple(pa.array(series.map(str, na_action="ignore").astype(object), pa.string(), from_pandas=True))

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, index {self.frame.index[row : row + 1].tolist()[0]}, column {name!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "PandasTable":
        taken = PandasTable((self.frame if edit.rows is None else self.frame.iloc[edit.rows]).copy(), self.source)
        frame = taken.frame
        for name, values in edit.replaced.items():
            fresh = _replaced(taken._series(name), values, decimal_mark)
            if name in self._levels:
                levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
                levels[self._levels[name]] = pd.Index(fresh, name=frame.index.names[self._levels[name]])
                frame.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
            else:
                frame.isetitem(self.position(name), fresh.array)
        kept = [at for at, name in enumerate(self.names[: frame.shape[1]]) if name not in edit.dropped]
        frame = frame.iloc[:, kept]
        if edit.added:
            frame = pd.concat([frame, pd.DataFrame(edit.added, frame.index)], axis=1).rename_axis(
                columns=frame.columns.name
            )
        levels_dropped = [level for name, level in self._levels.items() if name in edit.dropped]
        return PandasTable(frame.reset_index(levels_dropped, drop=True) if levels_dropped else frame, self.source)

    def write(self, path: Path) -> None:
        names = [*self._levels, *self.names[: self.frame.shape[1]]]
        texts = [self._series(name).astype(str).where(self._series(name).notna(), "") for name in names]
        columns = [pa.chunked_array([pa.array(column.tolist(), pa.string())]) for column in texts]
        header = [str(self._series(name).name or name) for name in names]
        with replacing(path) as temporary:
            write_csv(temporary, header, columns, Dialect(DELIMITERS_BY_SUFFIX.get(path.suffix.lower(), ",")))

    def to_frame(self, decimal_mark: str) -> pd.DataFrame:
        return self.frame

    def _series(self, name: str) -> pd.Series:
        if tidy(name) in self._levels:
            return pd.Series(self.frame.index.get_level_values(self._levels[tidy(name)]))
        return self.frame.iloc[:, self.position(name)]


class PolarsTable(Table):
    def __init__(self, frame: Any, source: str) -> None:
        self._lazy = hasattr(frame, "collect")
        self.frame, self.source = frame.collect() if self._lazy else frame, source
        self.names = _checked_names(self.frame.columns, source)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Column:
        return _simple(self.frame.to_series(self.position(name)).to_arrow())

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, index {row}, column {name!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "PolarsTable":
        polars = sys.modules["polars"]
        frame = self.frame if edit.rows is None else self.frame[edit.rows]
        fresh = []
        for name, values in edit.replaced.items():
            old = frame.to_series(self.position(name))
            if not old.dtype.is_numeric():
                old, new = old.cast(polars.String), polars.from_arrow(format_numbers(values, decimal_mark))
            else:
                whole = old.dtype.is_integer() and _fit_in(values, old.drop_nulls().to_numpy().dtype)
                old = old if whole or old.dtype.is_float() else old.cast(polars.Float64)
                new = polars.Series(values, nan_to_null=True).cast(old.dtype)
            fresh.append(new.zip_with(new.is_not_null(), old).alias(old.name))
        added = [polars.Series(name, values, nan_to_null=True) for name, values in edit.added.items()]
        dropped = [name for name in frame.columns if tidy(name) in edit.dropped]
        frame = frame.with_columns(fresh)
        frame = polars.DataFrame([*(column for column in frame.get_columns() if column.name not in dropped), *added])
        return PolarsTable(frame.lazy() if self._lazy else frame, self.source)

    def write(self, path: Path) -> None:
        PandasTable(self.frame.to_pandas(use_pyarrow_extension_array=True), self.source).write(path)

    def to_frame(self, decimal_mark: str) -> Any:
        return self.frame.lazy() if self._lazy else self.frame


def _checked_names(header: list[str], source: str) -> list[str]:
    names = list(map(tidy, header))
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{source} has the column {name!r} {count} times")
    return names


def _simple(array: pa.Array | Column) -> Column:
    """One type for text, and text for whatever is not a plain value."""
    column = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if pa.types.is_dictionary(column.type) or pa.types.is_nested(column.type):
        return pa.chunked_array([[None if cell is None else str(cell) for cell in column.to_pylist()]], pa.string())
    return column.cast(pa.string()) if column.type in (pa.large_string(), pa.string_view()) else column


def _replaced(old: pd.Series, values: Floats, decimal_mark: str) -> pd.Series:
    """Whole-number columns become floats if the values would not fit them, and text columns get text."""
    kept = np.isnan(values)
    if isinstance(old.dtype, pd.CategoricalDtype):
        return _replaced(old.astype(object).infer_objects(), values, decimal_mark).astype("category")
    if not pd.api.types.is_numeric_dtype(old):
        texts = format_numbers(values, decimal_mark).to_numpy(zero_copy_only=False)
        has_text = pd.api.types.infer_dtype(old, skipna=True) == "string"
        return old.astype(object).where(kept, texts if has_text else values).astype(old.dtype if has_text else object)
    storage = np.dtype(getattr(old.dtype, "numpy_dtype", old.dtype))
    fits = storage.kind == "f" or (storage.kind in "iu" and _fit_in(values, storage))
    merged = pd.Series(np.where(kept, old.to_numpy(float, na_value=np.nan), values))
    if fits:
        return merged.astype(old.dtype)
    return merged if isinstance(old.dtype, np.dtype) else merged.astype("Float64")


def _fit_in(values: Floats, integers: np.dtype) -> bool:
    present, limits = values[~np.isnan(values)], np.iinfo(integers)
    return bool(((present == np.rint(present)) & (present >= limits.min) & (present <= limits.max)).all())
