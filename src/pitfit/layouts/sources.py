"""From whatever the user gives to its layout."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from pitfit.errors import InputError
from pitfit.formats import netcdf
from pitfit.formats.frames import frame_table
from pitfit.formats.signatures import is_netcdf
from pitfit.formats.text_table import read_text_table
from pitfit.layouts.datasets import DatasetLayout
from pitfit.layouts.hints import Hints
from pitfit.layouts.hubs import hub_parts, with_model_id
from pitfit.layouts.layout import Layout, Needs
from pitfit.layouts.tables import TableLayout


def open_layout(source: Any, hints: Hints, needs: Needs) -> Layout:
    if isinstance(source, xr.Dataset):
        return DatasetLayout(source, hints, needs)
    if (table := frame_table(source)) is not None:
        return TableLayout(table, hints, needs)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a source must be a path, a pandas or Polars frame, or an xarray Dataset, not a {type(source).__name__}"
        )
    path = Path(source)
    if is_netcdf(path):
        return DatasetLayout(netcdf.read_forecasts(path), hints, needs, path)
    if path.suffix.lower() == ".nc":
        raise InputError(f"{path} is not netCDF, despite its name")
    forecasts, outcome_files = hub_parts(path)
    leave_out = Path(hints.outcomes) if isinstance(hints.outcomes, str | os.PathLike) else None
    return TableLayout(
        with_model_id(read_text_table(forecasts, hints.encoding, leave_out)), hints, needs, outcome_files
    )
