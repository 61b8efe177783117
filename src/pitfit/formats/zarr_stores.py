"""Opening and writing Zarr."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from pitfit.errors import InputError
from pitfit.formats.signatures import is_zarr
from pitfit.storage.atomic import replacing_folder


def open_zarr(path: Path, **options: Any) -> xr.Dataset:
    check_extra("it is Zarr")
    try:
        with warnings.catch_warnings(action="ignore"):  # of metadata that is not consolidated
            return xr.open_dataset(path, engine="zarr", chunks=None, **options)
    except (OSError, LookupError, TypeError) as error:
        raise InputError(f"it is damaged Zarr, or was not written for xarray ({error})") from None


def check_extra(reason: str) -> None:
    if not find_spec("zarr"):
        raise InputError(f"{reason}, which needs an extra; install pitfit[zarr]")


def check_store_name(path: Path) -> None:
    check_extra(f"{path} is to be Zarr")
    if path.exists() and not is_zarr(path) and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and is no Zarr store, so it is not replaced")


def write_zarr(dataset: xr.Dataset, path: Path, original: Path | None) -> None:
    """Write a Zarr store, in the same version of Zarr as the `original` one, if there is one."""
    check_store_name(path)
    version = 2 if original and not (original / "zarr.json").exists() else 3
    try:
        with replacing_folder(path) as temporary, warnings.catch_warnings(action="ignore"):
            dataset.to_zarr(temporary, mode="w", zarr_format=version, align_chunks=True)
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be written as Zarr: {error}") from None
