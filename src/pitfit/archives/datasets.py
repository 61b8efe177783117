"""A netCDF file read as a list of cases."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.archives.archive import Archive
from pitfit.archives.fields import VALUE, Fields
from pitfit.archives.hints import Hints
from pitfit.arrays import Bools, Floats
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.io import netcdf
from pitfit.io.text_table import Texts, tidy
from pitfit.products import Request

# The commands hold the forecasts in memory as 64-bit floats, a few times over.
MAX_VALUES = 500_000_000


def open_fields(path: Path, hints: Hints) -> Fields:
    try:
        try:
            dataset = netcdf.open_netcdf(path, decode_timedelta=False)
        except ValueError:  # times such as "months since" have no dates, but still have an order
            dataset = netcdf.open_netcdf(path, decode_timedelta=False, decode_times=False)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if (size := sum(part.size for part in dataset.data_vars.values())) > MAX_VALUES:
        raise InputError(
            f"{path} has {size:,} values, and the command's limit is {MAX_VALUES:,}; "
            "split it by region, or call pitfit.fit_grid on a chunked dataset"
        )
    with dataset:
        return Fields(dataset.load(), hints, str(path))


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"netCDF is written back as netCDF, so {path} should end in .nc")
    netcdf.write(dataset, path)


class DatasetArchive(Archive):
    def __init__(self, fields: Fields, training: bool) -> None:
        self.fields, self.files, self.notes, self.dated = fields, [Path(fields.source)], fields.notes, False
        self._template = fields.values.isel({VALUE: 0})
        layout, width = fields.layout, fields.values.sizes[VALUE]
        self.columns = layout.columns if fields.axis is None else [f"{fields.axis} {at}" for at in range(width)]
        self.others, known_parts = [], {}
        if training:
            observed = fields.observed()
            dim, issued, known, self.dated = fields.times()
            known_parts = {"observed": observed, "issued": issued, "known": known}
            self.others = [tidy(str(other)) for other in fields.dims if other != dim]
        flat: dict[str, Any] = {name: self._flat(part) for name, part in known_parts.items()}
        self.cases = Cases.of(layout.kind, fields.values.to_numpy().reshape(-1, width), levels=layout.levels, **flat)
        self._check_values()

    def label(self, name: str) -> Texts:
        labels = self.fields[name].reset_coords(drop=True)
        if not set(labels.dims) <= set(self.fields.dims):
            raise InputError(f"{self.fields.source}: {name} does not label the forecasts, so it cannot define groups")
        texts = np.array([label_text(value) for value in labels.to_numpy().ravel()], dtype=object)
        return self._flat(labels.copy(data=texts.reshape(labels.shape)))

    def where(self, case: int, column: int | None) -> str:
        place = np.unravel_index(case, self._template.shape)
        indices = ", ".join(f"{dim} {at}" for dim, at in zip(self.fields.dims, place, strict=True))
        return f"{self.fields.source}, {'the outcome' if column is None else self.columns[column]} at index {indices}"

    def write(self, path: Path, results: Floats, changed: Bools, request: Request) -> None:
        if not request.names:
            results = np.where(changed[:, None], results, self.cases.values)
        shaped = xr.DataArray(results.reshape(*self._template.shape, -1), dims=[*self.fields.dims, VALUE])
        write_dataset(self.fields.with_results(shaped, request), path)

    def _flat(self, part: xr.DataArray) -> np.ndarray:
        return part.variable.set_dims(dict(self._template.sizes)).to_numpy().ravel()


def label_text(value: Any) -> str:
    if isinstance(value, np.floating):
        return np.format_float_positional(value, trim="-")
    return (value.decode() if isinstance(value, bytes) else str(value)).strip()
