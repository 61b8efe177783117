"""From whatever the user gives to its layout."""

from pathlib import Path
from typing import Any

import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.dataset_files import holds_datasets, open_datasets
from pitfit.formats.frames import frame_table
from pitfit.layouts.datasets import DatasetLayout
from pitfit.layouts.hubs import is_hub_folder, read_forecast_tables
from pitfit.layouts.layout import Layout, Needs
from pitfit.layouts.tables import TableLayout
from pitfit.settings import Hints, is_path


def open_layout(source: Any, hints: Hints, needs: Needs) -> Layout:
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "forecast")
    if isinstance(source, xr.Dataset):
        return DatasetLayout(source, hints, needs)
    if (table := frame_table(source)) is not None:
        return TableLayout(table, hints, needs)
    if not is_path(source):
        raise InputError(
            f"a source must be a path, a pandas or Polars frame, or an xarray Dataset, not a {type(source).__name__}"
        )
    path = Path(source)
    leave_out = Path(hints.outcomes) if is_path(hints.outcomes) and path.is_dir() else None
    if not is_hub_folder(path) and holds_datasets(path, leave_out):
        files = open_datasets(path, leave_out, hints.value or hints.point)
        return DatasetLayout(files.dataset, hints, needs, files)
    table, outcome_files = read_forecast_tables(path, hints, leave_out)
    return TableLayout(table, hints, needs, outcome_files)
