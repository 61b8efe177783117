"""From whatever the user gives to its layout."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pitfit.formats.dataset_files import holds_datasets, open_datasets
from pitfit.formats.frames import frame_table
from pitfit.formats.table import Table
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.layout import Layout, Needs
from pitfit.layouts.libraries.collection import CollectionTable, nest_of
from pitfit.layouts.libraries.objects import as_runs, is_one_column
from pitfit.layouts.recognition.hubs import is_hub_folder, read_forecast_tables
from pitfit.layouts.tables.layout import TableLayout
from pitfit.settings import Hints, is_path


def open_layout(source: Any, hints: Hints, needs: Needs) -> Layout:
    """Open a path, a frame, a Dataset or a library's object, and recognise what it holds."""
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "forecast")
    if isinstance(source, xr.Dataset):
        return DatasetLayout(source, hints, needs)
    if not is_path(source):
        return TableLayout(_table_of(source, hints), hints, needs)
    path = Path(source)
    leave_out = Path(hints.outcomes) if is_path(hints.outcomes) and path.is_dir() else None
    if not is_hub_folder(path) and holds_datasets(path, leave_out):
        files = open_datasets(path, leave_out, hints.value or hints.point)
        return DatasetLayout(files.dataset, hints, needs, files)
    table, outcome_files = read_forecast_tables(path, hints, leave_out)
    return TableLayout(table, hints, needs, outcome_files)


def _table_of(source: Any, hints: Hints) -> Table:
    if not _is_a_librarys_frame(source, hints) and (table := frame_table(source)) is not None:
        return table
    nest = nest_of(source, "the forecasts")
    return CollectionTable.of(
        nest, "the runs" if isinstance(nest, list | tuple | dict) else f"the {type(source).__name__}"
    )


def _is_a_librarys_frame(source: Any, hints: Hints) -> bool:
    """Whether a frame holds runs or bare point forecasts, or is a new run for a model of runs."""
    if not isinstance(source, pd.DataFrame):
        return False
    is_named = hints.point or hints.pit or hints.value or hints.time or hints.valid_time
    is_a_run = hints.shortest_lead and isinstance(source.index, pd.DatetimeIndex | pd.PeriodIndex) and source.index.name
    return bool(as_runs(source) or (not is_named and (is_one_column(source) or is_a_run)))
