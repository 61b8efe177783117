"""Opening and writing netCDF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from pitfit import __version__
from pitfit.errors import InputError
from pitfit.formats.netcdf_classic import check_classic
from pitfit.formats.signatures import is_netcdf, is_web_page
from pitfit.storage.atomic import PathName, replacing


def open_netcdf(path: PathName, **options: Any) -> xr.Dataset:
    """Open lazily. A file that is not sound netCDF gets an error that says what it is instead."""
    if not is_netcdf(path):
        if not Path(path).stat().st_size:
            raise InputError("it is empty, not netCDF")
        raise InputError("it is a web page, not netCDF" if is_web_page(path) else "it is not netCDF")
    check_classic(Path(path))
    try:
        with warnings.catch_warnings():
            # Two fill values are common, and masking both is right. Dates beyond NumPy's range do as well.
            warnings.filterwarnings("ignore", ".*multiple fill values")
            warnings.filterwarnings("ignore", ".*continuing using cftime")
            return xr.open_dataset(path, engine="netcdf4", **options)
    except (OSError, RuntimeError, AttributeError, LookupError, UnicodeError) as error:
        raise InputError(_damaged(error)) from None


def read(path: PathName, **options: Any) -> xr.Dataset:
    with open_netcdf(path, **options) as dataset:
        return loaded(dataset)


def write(dataset: xr.Dataset, path: PathName) -> None:
    with replacing(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")


def write_like(dataset: xr.Dataset, temporary: Path, name: Path, original: Path | None) -> None:
    """A user's data, with the format, the unlimited dimensions and the groups of the file that they came from.

    The caller gives `temporary` its `name`.
    """
    form: Any = "NETCDF4"
    groups: dict[str, xr.Dataset] = {}
    if original is not None and is_netcdf(original):
        with netCDF4.Dataset(original) as source:
            form = source.data_model
            has_groups = bool(source.groups)
        groups = xr.open_groups(original, engine="netcdf4", decode_cf=False) if has_groups else {}
    unlimited = [dim for dim in dataset.encoding.get("unlimited_dims", ()) if dim in dataset.dims]
    try:
        with warnings.catch_warnings():
            # A packed variable that was read with no fill value has no NaN to lose.
            warnings.filterwarnings("ignore", ".*without any _FillValue")
            _with_own_fills(dataset).to_netcdf(temporary, format=form, engine="netcdf4", unlimited_dims=unlimited)
            for group_path, group in groups.items():
                if group_path != "/":
                    _with_own_fills(group).to_netcdf(temporary, "a", group=group_path, engine="netcdf4")
    except (ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{name} cannot be written as netCDF: {error}") from None
    finally:
        for group in groups.values():
            group.close()


def write_result(dataset: xr.Dataset, path: PathName, step: str) -> None:
    """Write an intermediate, adding `step` to the history that it inherited."""
    history = [*filter(None, [dataset.attrs.get("history")]), f"pitfit {__version__}: {step}"]
    write(dataset.assign_attrs(history="\n".join(history)), path)


def loaded(dataset: xr.Dataset) -> xr.Dataset:
    with reading(None):
        return dataset.load()


@contextmanager
def reading(source: str | None) -> Iterator[None]:
    """Damage may show only when the values are read."""
    try:
        yield
    except (OSError, RuntimeError, OverflowError, LookupError, EOFError, UnicodeError) as error:
        raise InputError(f"{source}: {_damaged(error)}" if source else _damaged(error)) from None


def _damaged(error: Exception) -> str:
    return f"it is damaged or incomplete netCDF ({getattr(error, 'strerror', None) or error})"


def _with_own_fills(dataset: xr.Dataset) -> xr.Dataset:
    """xarray would add a fill value where none is needed, and refuses to write two."""
    dataset = dataset.copy()
    for part in dataset.variables.values():
        encoding = part.encoding
        if "missing_value" in encoding:
            part.attrs["missing_value"] = others = encoding.pop("missing_value")
            encoding.setdefault("_FillValue", np.ravel(others)[0])
        elif (
            part.dtype.kind == "f"
            and "_FillValue" not in (*encoding, *part.attrs)
            and not (part.chunks or part.isnull().any())
        ):
            encoding["_FillValue"] = None
    return dataset
