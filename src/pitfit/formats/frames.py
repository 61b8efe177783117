"""pandas, Polars and Arrow frames as tables. An edited frame keeps its kind, its index and its dtypes."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pitfit.formats.cells import fit_in, simplified, with_values
from pitfit.formats.headers import NUMBER_INDEX, column_names, index_name, refuse_repeats
from pitfit.formats.numbers import format_numbers
from pitfit.formats.parquet import check_cells
from pitfit.formats.table import Column, Edit, Table, tidy
from pitfit.formats.table_file import TableFile
from pitfit.formats.table_formats import write_table_file
from pitfit.numerics.arrays import Floats
from pitfit.storage.atomic import replacing

SOURCE = "the data frame"
# What an index of dates is called if it has no name.
TIME_INDEX = "time"


def frame_table(frame: Any, source: str = SOURCE) -> Table | None:
    """A pandas, Polars, Arrow or Dask frame as a table, or None for any other object."""
    if isinstance(frame, pd.DataFrame):
        return PandasTable(frame, source)
    if isinstance(frame, pa.Table | pa.RecordBatch):
        return ArrowTable(pa.table(frame), source)
    if is_dask_frame(frame):
        return DaskTable.of(frame, source)
    polars = sys.modules.get("polars")  # whoever has such a frame has loaded it
    if polars and isinstance(frame, polars.DataFrame | polars.LazyFrame):
        return PolarsTable(frame, source)
    return None


def is_dask_frame(frame: Any) -> bool:
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(frame, frames.DataFrame)


class PandasTable(Table):
    """The index's named levels count as columns."""

    def __init__(self, frame: pd.DataFrame, source: str) -> None:
        self.frame = frame
        self.source = source
        self._header = [tuple(map(str, name)) if isinstance(name, tuple) else (str(name),) for name in frame.columns]
        refuse_repeats(self._header, source)
        self.names = column_names(self._header, lambda at: _arrow(frame.iloc[:, at]))
        self._levels: dict[str, int] = {}
        for level, name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            if name is not None:
                spelling = tidy(str(name))
            elif isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
                spelling = TIME_INDEX
            else:
                is_plain = values.dtype.kind == "i" and (frame.index.nlevels > 1 or not values.min() > 1)
                spelling = "" if is_plain else index_name(_arrow(pd.Series(values)))
            if spelling and spelling not in self.names:
                self._levels[spelling] = level
                self.names.append(spelling)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Column:
        return _arrow(self._series(name))

    def spelling(self, name: str) -> str:
        return name if name in self._levels else " ".join(self._header[self.position(name)]).strip()

    def period(self, name: str) -> str | None:
        series = self._series(name)
        return series.array.freqstr if isinstance(series.dtype, pd.PeriodDtype) else None

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, index {self.frame.index[row : row + 1].tolist()[0]}, column {name!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "PandasTable":
        taken = PandasTable((self.frame if edit.rows is None else self.frame.iloc[edit.rows]).copy(), self.source)
        frame = taken.frame
        for name, values in edit.replaced.items():
            new_values = _replaced(taken._series(name), values, decimal_mark)
            if name in self._levels:
                levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
                levels[self._levels[name]] = pd.Index(new_values, name=frame.index.names[self._levels[name]])
                frame.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
            else:
                frame.isetitem(self.position(name), new_values.array)
        kept = [at for at, name in enumerate(self.names[: frame.shape[1]]) if name not in edit.dropped]
        frame = frame.iloc[:, kept]
        if edit.added:
            added = pd.DataFrame(edit.added, frame.index)
            if (depth := frame.columns.nlevels) > 1:
                added.columns = pd.MultiIndex.from_tuples([(name, *[""] * (depth - 1)) for name in added])
            frame = pd.concat([frame, added], axis=1).rename_axis(columns=frame.columns.names)
        levels_dropped = [level for name, level in self._levels.items() if name in edit.dropped]
        return PandasTable(frame.reset_index(levels_dropped, drop=True) if levels_dropped else frame, self.source)

    def as_file(self) -> TableFile:
        """The frame as a file's table, with the columns of its index first."""
        padding = [""] * (self.frame.columns.nlevels - 1)
        levels = [name for name in self._levels if name != NUMBER_INDEX]
        header = [*((str(self._series(name).name or name), *padding) for name in levels), *self._header]
        columns = [*map(self.column, levels), *(_arrow(column) for _, column in self.frame.items())]
        return TableFile(Path(), header, columns, int, schema=pa.schema([]))

    def write(self, path: Path) -> None:
        with replacing(path) as temporary:
            write_table_file(self.as_file(), temporary, path, ".")

    def to_frame(self, decimal_mark: str) -> pd.DataFrame:
        return self.frame

    def _series(self, name: str) -> pd.Series:
        if tidy(name) in self._levels:
            return pd.Series(self.frame.index.get_level_values(self._levels[tidy(name)]))
        return self.frame.iloc[:, self.position(name)]


class DaskTable(PandasTable):
    """A Dask DataFrame that has been computed, and is given back in so many `partitions`."""

    def __init__(self, frame: pd.DataFrame, source: str, partitions: int) -> None:
        super().__init__(frame, source)
        self._partitions = partitions

    @classmethod
    def of(cls, frame: Any, source: str) -> "DaskTable":
        check_cells(source, len(frame) * len(frame.columns))
        return cls(frame.compute(), source, frame.npartitions)

    def edited(self, edit: Edit, decimal_mark: str) -> "DaskTable":
        return DaskTable(super().edited(edit, decimal_mark).frame, self.source, self._partitions)

    def to_frame(self, decimal_mark: str) -> Any:
        return sys.modules["dask.dataframe"].from_pandas(self.frame, self._partitions, sort=False)


class PolarsTable(Table):
    def __init__(self, frame: Any, source: str) -> None:
        self._lazy = hasattr(frame, "collect")
        self.frame = frame.collect() if self._lazy else frame
        self.source = source
        header = [(name,) for name in self.frame.columns]
        refuse_repeats(header, source)
        self.names = column_names(header, lambda at: simplified(self.frame.to_series(at).to_arrow()))

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Column:
        return simplified(self.frame.to_series(self.position(name)).to_arrow())

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, index {row}, column {name!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "PolarsTable":
        polars = sys.modules["polars"]
        frame = self.frame if edit.rows is None else self.frame[edit.rows]
        new_values = []
        for name, values in edit.replaced.items():
            old = frame.to_series(self.position(name))
            if not old.dtype.is_numeric():
                old = old.cast(polars.String)
                new = polars.from_arrow(format_numbers(values, decimal_mark))
            else:
                whole = old.dtype.is_integer() and fit_in(values, old.drop_nulls().to_numpy().dtype)
                old = old if whole or old.dtype.is_float() else old.cast(polars.Float64)
                new = polars.Series(values, nan_to_null=True).cast(old.dtype)
            new_values.append(new.zip_with(new.is_not_null(), old).alias(old.name))
        added = [polars.Series(name, pa.array(values, from_pandas=True)) for name, values in edit.added.items()]
        dropped = [name for name in frame.columns if tidy(name) in edit.dropped]
        frame = frame.with_columns(new_values)
        frame = polars.DataFrame([*(column for column in frame.get_columns() if column.name not in dropped), *added])
        return PolarsTable(frame.lazy() if self._lazy else frame, self.source)

    def write(self, path: Path) -> None:
        PandasTable(self.frame.to_pandas(use_pyarrow_extension_array=True), self.source).write(path)

    def to_frame(self, decimal_mark: str) -> Any:
        return self.frame.lazy() if self._lazy else self.frame


class ArrowTable(Table):
    def __init__(self, table: pa.Table, source: str) -> None:
        self.table = table
        self.source = source
        header = [(name,) for name in table.column_names]
        refuse_repeats(header, source)
        self.names = column_names(header, lambda at: simplified(table.column(at)))

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> Column:
        return simplified(self.table.column(self.position(name)))

    def spelling(self, name: str) -> str:
        return self.table.column_names[self.position(name)]

    def where(self, row: int, name: str) -> str:
        return f"{self.source}, index {row}, column {name!r}"

    def edited(self, edit: Edit, decimal_mark: str) -> "ArrowTable":
        table = self.table if edit.rows is None else self.table.take(edit.rows)
        for name, values in edit.replaced.items():
            at = self.position(name)
            new_values = with_values(table.column(at), values, decimal_mark)
            table = table.set_column(at, table.field(at).with_type(new_values.type), new_values)
        table = table.select([at for at, name in enumerate(self.names) if name not in edit.dropped])
        for name, values in edit.added.items():
            table = table.append_column(name, pa.array(values, from_pandas=True))
        return ArrowTable(table, self.source)

    def write(self, path: Path) -> None:
        header: list[tuple[str, ...]] = [(name,) for name in self.table.column_names]
        with replacing(path) as temporary:
            write_table_file(
                TableFile(Path(), header, self.table.columns, int, schema=self.table.schema), temporary, path, "."
            )

    def to_frame(self, decimal_mark: str) -> pa.Table:
        return self.table


def _arrow(series: pd.Series) -> Column:
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        return simplified(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # objects of several types, or of none that Arrow knows
        return simplified(pa.array(series.map(str, na_action="ignore").astype(object), pa.string(), from_pandas=True))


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
    fits = storage.kind == "f" or (storage.kind in "iu" and fit_in(values, storage))
    merged = pd.Series(np.where(kept, old.to_numpy(float, na_value=np.nan), values))
    if fits:
        return merged.astype(old.dtype)
    return merged if isinstance(old.dtype, np.dtype) else merged.astype("Float64")
