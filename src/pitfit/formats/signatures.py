"""Telling files apart by their first bytes."""

import codecs
import re
from pathlib import Path

from pitfit.errors import InputError
from pitfit.storage.atomic import PathName

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(path: PathName) -> bool:
    if Path(path).is_dir():
        return False
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"{path} is a pipe or a device; save it as a file first")
    with open(path, "rb") as file:
        return file.read(4) in NETCDF_SIGNATURES


def is_web_page(path: PathName) -> bool:
    with open(path, "rb") as file:
        start = file.read(2000).lower().removeprefix(codecs.BOM_UTF8).lstrip()
    return start.startswith(b"<") and (b"<html" in start or b"<!doctype" in start)


def is_grib(path: Path) -> bool:
    """Whether a file begins as GRIB does, perhaps after a bulletin's heading."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.search(rb"GRIB[\x00-\xff]{3}[\x01\x02]", file.read(200)) is not None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zmetadata"))
