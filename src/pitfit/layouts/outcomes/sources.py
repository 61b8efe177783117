"""Outcomes as people have them, each as a table."""

from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pitfit.formats.cf_missing import as_numbers
from pitfit.formats.dataset_files import holds_datasets, open_datasets
from pitfit.formats.file_table import read_tables
from pitfit.formats.frames import PandasTable, frame_table
from pitfit.formats.headers import NUMBER_INDEX
from pitfit.formats.table import Table
from pitfit.formats.table_formats import Reading
from pitfit.layouts.libraries.collection import CollectionTable, nest_of, numbered_by_position
from pitfit.layouts.libraries.objects import unpack
from pitfit.layouts.libraries.unpacked import POINT
from pitfit.settings import Hints, is_path

SOURCE = "the outcomes"
OBSERVED = "observed"


def outcome_table(source: Any, hints: Hints) -> tuple[Table, list[Path]]:
    """The outcomes as a table, and the files that were read for it."""
    if is_path(source) and holds_datasets(Path(source)):
        files = open_datasets(Path(source))
        return _as_table(files.dataset, str(source)), files.paths
    if is_path(source):
        table = read_tables(Path(source), Reading(hints.encoding, hints.sheet))
        return table, table.files
    if isinstance(source, xr.Dataset | xr.DataArray):
        return _as_table(source if isinstance(source, xr.Dataset) else source.to_dataset(name=OBSERVED), SOURCE), []
    if not isinstance(source, pd.DataFrame) and (frame := frame_table(source, SOURCE)) is not None:
        return frame, []
    return PandasTable(_as_frame(source), SOURCE), []


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, Mapping) and all(isinstance(part, pd.Series) for part in source.values()):
        source = pd.DataFrame(source)
    if isinstance(source, pd.Series) and unpack(source):
        source = source.to_frame(OBSERVED)
    if isinstance(source, pd.DataFrame):
        is_numbered = source.index.names == [None] and source.index.dtype.kind == "i"
        return source.rename_axis(NUMBER_INDEX) if is_numbered else source
    if isinstance(source, np.ndarray) or (
        unpack(source) is None and isinstance(source, Iterable) and not isinstance(source, Mapping)
    ):
        source = list(source)
        if source and all(part is None or isinstance(part, Real) for part in source):
            return pd.DataFrame({OBSERVED: np.array(source, dtype=float)})
        if source and all(isinstance(part, str | np.bool_) for part in source):
            return pd.DataFrame({OBSERVED: source})
        if source and all(map(_is_a_row_of_numbers, source)):
            return pd.DataFrame({OBSERVED: np.concatenate([np.ravel(part) for part in source]).astype(float)})
    nest = nest_of(source, SOURCE)
    nest = numbered_by_position(nest) if isinstance(nest, list | tuple) and len(nest) > 1 else nest
    frame = CollectionTable.of(nest, SOURCE, as_runs=False).frame
    return _as_frame(frame.rename(columns={POINT: OBSERVED}))


def _is_a_row_of_numbers(part: Any) -> bool:
    """Whether this is a plain sequence of numbers, such as one run's outcomes."""
    return isinstance(part, np.ndarray | list | tuple) and all(isinstance(value, Real) for value in part)


def _as_table(dataset: xr.Dataset, source: str) -> Table:
    numbers = {
        name: as_numbers(part) for name, part in dataset.data_vars.items() if part.dtype.kind in "fiu" and part.ndim
    }
    frame = xr.Dataset(
        {name: part for name, part in numbers.items() if not str(name).endswith(("_bnds", "_bounds"))}
    ).to_dataframe()
    return PandasTable(frame.reset_index(), source)
