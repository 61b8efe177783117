"""A netCDF or GRIB file, a folder of them, or a Zarr store, as one Dataset, and the way back."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats import netcdf
from pitfit.formats.grib import open_grib
from pitfit.formats.run_files import RunNames
from pitfit.formats.signatures import is_grib, is_netcdf, is_zarr
from pitfit.formats.table_formats import files_in, is_table_name
from pitfit.formats.units import are_same, units_of
from pitfit.formats.zarr_stores import check_store_name, open_zarr, write_zarr
from pitfit.storage.atomic import replacing_all

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
GRIB_SUFFIXES = (".grib", ".grb", ".grib2", ".grb2", ".grib1")
ZARR_SUFFIX = ".zarr"
DATASET_SUFFIXES = (*NETCDF_SUFFIXES, *GRIB_SUFFIXES, ZARR_SUFFIX)
MEMBER_AXES = ("member", "members", "number", "realization", "realisation", "ensemble", "ensemble_member", "ens", "m")
SPACE_AXES = ("lat", "latitude", "lon", "longitude", "x", "y", "rlat", "rlon")
# A Dataset with more values than this is left in its file, and worked part by part.
VALUES_AT_ONCE = 6_000_000


@dataclass(frozen=True)
class Piece:
    """One file of a folder: its `labels` along the dimensions that the files share out, and its encodings."""

    path: Path
    labels: dict[Hashable, np.ndarray]
    encodings: dict[Hashable, dict[str, Any]]


@dataclass(frozen=True)
class DatasetFiles:
    """A Dataset and the `path` that it came from, if any. Only a folder has `pieces`, which may be `runs`."""

    dataset: xr.Dataset
    path: Path | None = None
    pieces: Sequence[Piece] = ()
    runs: RunNames | None = None

    @property
    def paths(self) -> list[Path]:
        return [piece.path for piece in self.pieces] or ([self.path] if self.path else [])

    def check_output(self, path: Path) -> None:
        if is_table_name(path) or path.suffix.lower() in GRIB_SUFFIXES:
            raise InputError(f"gridded forecasts are written as netCDF or Zarr, so {path} should end in .nc or .zarr")
        if self._gives_zarr(path):
            check_store_name(path)

    def targets(self, path: Path) -> list[Path]:
        """The files that writing to `path` makes. A folder gives a folder, unless the name is that of one file."""
        if not self.pieces or not self.path or path.suffix.lower() in DATASET_SUFFIXES:
            return [path]
        names = [piece.path.relative_to(self.path) for piece in self.pieces]
        return [path / (name.with_suffix(".nc") if name.suffix.lower() in GRIB_SUFFIXES else name) for name in names]

    def write(self, dataset: xr.Dataset, path: Path) -> None:
        if self._gives_zarr(path):
            write_zarr(dataset, path, self.path if self.path and is_zarr(self.path) else None)
            return
        targets = self.targets(path)
        with replacing_all(targets) as temporaries:
            if targets == [path]:
                netcdf.write_like(dataset, temporaries[0], path, self.path)
                return
            for piece, temporary, target in zip(self.pieces, temporaries, targets, strict=True):
                part = _part_for(dataset, piece)
                netcdf.write_like(self.runs.on_time(part) if self.runs else part, temporary, target, piece.path)

    def _gives_zarr(self, path: Path) -> bool:
        suffix = path.suffix.lower()
        return suffix == ZARR_SUFFIX or bool(self.path and is_zarr(self.path) and suffix not in NETCDF_SUFFIXES)


def holds_datasets(path: Path, leave_out: Path | None = None) -> bool:
    if path.is_dir():
        if is_zarr(path):
            return True
        files = _files_of(path, leave_out)
        gridded = [file for file in files if file.suffix.lower() in DATASET_SUFFIXES]
        if gridded and (tables := [file for file in files if is_table_name(file)]):
            raise InputError(
                f"{path} holds both tables and gridded files, such as {tables[0].name} and {gridded[0].name}"
            )
        return bool(gridded)
    if is_netcdf(path) or is_grib(path):
        return True
    if path.suffix.lower() in DATASET_SUFFIXES:
        raise InputError(
            f"{path} is not {'GRIB' if path.suffix.lower() in GRIB_SUFFIXES else 'netCDF'}, despite its name"
        )
    return False


def open_datasets(path: Path, leave_out: Path | None = None, wanted: str | None = None) -> DatasetFiles:
    """Leads stay numbers with units. Of GRIB whose fields do not fit together, only the `wanted` one is read."""
    if not path.is_dir() or is_zarr(path):
        return DatasetFiles(_read([path], wanted)[0], path)
    paths = [file for file in _files_of(path, leave_out) if file.suffix.lower() in DATASET_SUFFIXES]
    parts = _read(paths, wanted)
    parts = list(map(in_chunks, parts)) if is_large(*parts) else parts
    _check_alike(path, paths, parts)
    names = RunNames.of(parts)
    return (
        _runs_combined(path, paths, parts, names)
        if names and names.time != "valid_time"
        else _combined(path, paths, parts)
    )


def _files_of(folder: Path, leave_out: Path | None) -> list[Path]:
    apart = leave_out.resolve() if leave_out else None
    return [file for file in files_in(folder) if apart not in (file.resolve(), *file.resolve().parents)]


def is_chunked(dataset: xr.Dataset) -> bool:
    """Whether Dask holds any of its variables."""
    return any(part.chunks for part in dataset.variables.values())


def is_large(*datasets: xr.Dataset) -> bool:
    return sum(part.size for dataset in datasets for part in dataset.data_vars.values()) > VALUES_AT_ONCE


def in_chunks(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset in Dask's chunks, so that arithmetic on it loads nothing."""
    numbers = {name: part for name, part in dataset.data_vars.items() if part.ndim and part.dtype.kind in "fiub"}
    return dataset.assign({name: part.variable.chunk("auto") for name, part in numbers.items() if not part.chunks})


def _read(paths: Sequence[Path], wanted: str | None) -> list[xr.Dataset]:
    """Open these files. Small ones are read into memory, so that no file stays open."""
    datasets = []
    for path in paths:
        with _named(path):
            datasets.append(_open(path, wanted))
    for path, dataset in () if is_large(*datasets) else zip(paths, datasets, strict=True):
        with _named(path), dataset:
            netcdf.loaded(dataset)
    return datasets


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _open(path: Path, wanted: str | None) -> xr.Dataset:
    if not path.is_dir() and not is_netcdf(path) and is_grib(path):
        return open_grib(path, wanted)
    opened = open_zarr if path.is_dir() else netcdf.open_netcdf
    try:
        return opened(path, decode_timedelta=False)
    except (ValueError, OverflowError):  # times such as "months since" have no dates, but still have an order
        return opened(path, decode_timedelta=False, decode_times=False)


def _check_alike(folder: Path, paths: Sequence[Path], parts: list[xr.Dataset]) -> None:
    first = parts[0]
    for path, part in zip(paths, parts, strict=True):
        for name in first.variables.keys() & part.variables.keys():
            if not are_same(units_of(first[name]), units_of(part[name])):
                raise InputError(
                    f"{name} is in {units_of(first[name])} in {paths[0]}, but in {units_of(part[name])} in {path}"
                )
    if axes := [name for name in _differing(parts) if str(name).lower() in SPACE_AXES and first[name].ndim]:
        raise InputError(f"the files in {folder} differ in {axes[0]}, and pitfit does not regrid")
    for name, one in first.variables.items():
        is_identifier = one.attrs.get("cf_role") == "timeseries_id" and one.dims not in ((), (name,))
        if is_identifier and not all(name in part.variables and one.equals(part[name].variable) for part in parts):
            raise InputError(
                f"the files in {folder} list different stations in {name}; give them one list, in one order"
            )


def _differing(parts: list[xr.Dataset]) -> list[Hashable]:
    return [
        name
        for name, coord in parts[0].coords.items()
        if coord.dims in ((), (name,))
        and any(name in part.coords and not coord.variable.equals(part[name].variable) for part in parts)
    ]


def _pieces(paths: Sequence[Path], parts: list[xr.Dataset], names: Sequence[Hashable]) -> list[Piece]:
    return [
        Piece(
            path,
            {name: part[name].to_numpy() for name in names if name in part.coords},
            {name: one.encoding for name, one in part.variables.items()},
        )
        for path, part in zip(paths, parts, strict=True)
    ]


def _runs_combined(folder: Path, paths: Sequence[Path], parts: list[xr.Dataset], names: RunNames) -> DatasetFiles:
    """Files that each hold a run or one lead of it, as one Dataset. A run may lack some leads."""
    if set(_differing(parts)) - set(names):
        return _combined(folder, paths, parts)
    try:
        whole = names.joined(parts)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"the files in {folder} do not fit together: {error}") from None
    return DatasetFiles(whole, folder, _pieces(paths, parts, [names.start, names.lead]), names)


def _combined(folder: Path, paths: Sequence[Path], parts: list[xr.Dataset]) -> DatasetFiles:
    """Joined along the coordinates in which they differ."""
    first = parts[0]
    differing = _differing(parts)
    if len(differing) > 1 and "valid_time" in differing and not first["valid_time"].ndim:
        differing.remove("valid_time")
    pieces = _pieces(paths, parts, differing)
    try:
        parts = [_with_dimensions(part, differing) for part in parts]
        for name in (name for name in differing if str(name).lower() in MEMBER_AXES and first[name].ndim):
            members = np.unique(np.concatenate([part[name].to_numpy() for part in parts]))
            parts = [part.reindex({name: members}) for part in parts]
        whole = xr.combine_by_coords(
            parts,
            compat="no_conflicts",
            data_vars="minimal",
            coords="different",
            join="exact",
            combine_attrs="drop_conflicts",
        )
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"the files in {folder} do not fit together: {error}") from None
    assert isinstance(whole, xr.Dataset)
    if repeated := [name for name in differing if not whole.get_index(name).is_unique]:
        raise InputError(f"the files in {folder} overlap in {repeated[0]}")
    return DatasetFiles(whole, folder, pieces)


def _with_dimensions(part: xr.Dataset, differing: Sequence[Hashable]) -> xr.Dataset:
    """A file's dataset with a dimension for each coordinate in which the files are `differing`.

    One start to a file leaves its time a single value, and the times that it forecasts without that dimension.
    """
    single = [name for name in differing if name in part.coords and not part[name].ndim]
    if not single:
        return part
    timed = [name for name in single if part[name].dtype.kind in "MmO" or str(name).lower() not in MEMBER_AXES]
    expanded = part.drop_vars([name for name, one in part.data_vars.items() if not one.ndim]).expand_dims(single)
    if "valid_time" in part.coords and "valid_time" not in (*single, *part.dims):
        expanded = expanded.assign_coords(
            valid_time=part["valid_time"].variable.set_dims([*timed, *part["valid_time"].dims])
        )
    return expanded.assign({name: one.variable for name, one in part.data_vars.items() if not one.ndim})


def _part_for(dataset: xr.Dataset, piece: Piece) -> xr.Dataset:
    part = dataset.sel({name: labels for name, labels in piece.labels.items() if name in dataset.dims}).copy()
    for name, coord in part.coords.items():
        coord.encoding = piece.encodings.get(name, {})
    return part
