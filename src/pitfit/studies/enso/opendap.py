"""Niño 3.4 hindcasts from a server that holds global fields, fetched a year of starts at a time."""

import hashlib
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.errors import InputError
from pitfit.formats import netcdf
from pitfit.formats.opendap import RemoteDataset
from pitfit.formats.transfers import Client
from pitfit.messages.progress import progress
from pitfit.numerics.arrays import Floats, Ints
from pitfit.studies.enso.months import EPOCH, decode_months, month_range, months_of
from pitfit.studies.enso.readers import LARGEST, in_celsius

# Degrees north and east.
BOX = {"latitude": (-5.0, 5.0), "longitude": (190.0, 240.0)}


def assemble(source: Mapping[str, Any], parts: Path, client: Client, target: Path) -> None:
    """Write one model's box means over (start, lead, member). Finished years wait in `parts` until all are in.

    A model may have several streams, such as hindcasts and then forecasts. An earlier stream's run is preferred.
    """
    layout = source["layout"]
    wanted = month_range(*source["starts"])
    streams = []
    for path in source["streams"]:
        try:
            streams += _years(client, f"{source['url'].rstrip('/')}/{path}", layout, wanted, parts, path)
        except InputError as error:
            raise InputError(f"{path}: {error}. The years that did arrive are kept for the next run") from None
    if not streams:
        raise InputError(f"it has no start from {source['starts'][0]} to {source['starts'][1]}")
    # BMA weighs members, so a model would gain weight that it never earned wherever it has more of them than usual:
    # in its later runs, or like CFSv2 in November alone.
    ran = streams[0].notnull().any("lead")
    members = ran["member"][ran.sum("start") > ran.any("member").sum() / 2]
    field = streams[0]
    for year in streams[1:]:
        field = field.combine_first(year)
    field = field.reindex(start=wanted, member=members).transpose("start", "lead", "member")
    field = field.assign_coords(start=("start", wanted - EPOCH, {"units": "months since 1960-01-01"}))
    names = {axis: layout[axis] for axis in ("start", "lead", "member")}
    netcdf.write(field.rename(names).assign_attrs(units="degC").to_dataset(name=layout["variable"]), target)
    shutil.rmtree(parts)


def _years(
    client: Client, url: str, layout: Mapping[str, Any], wanted: Ints, parts: Path, label: str
) -> list[xr.DataArray]:
    remote = RemoteDataset(client, url)
    dims = [layout[axis] for axis in ("start", "lead", "member", *BOX)]
    if layout["variable"] not in remote.sizes:
        raise InputError(f"it has no variable {layout['variable']!r}, only {', '.join(remote.sizes)}")
    if set(remote.sizes[layout["variable"]]) != set(dims):
        raise InputError(f"its dimensions are {tuple(remote.sizes[layout['variable']])}, not {tuple(dims)}")
    starts = decode_months(remote.read(layout["start"]))
    leads = remote.read(layout["lead"]).to_numpy()
    _check_targets(remote, layout, starts, leads)
    window, weights = _box(remote, layout)

    years = []
    in_range = np.isin(starts, wanted)
    with progress(label, len(np.unique(starts[in_range] // 12)), "years", always=True) as shown:
        for year in np.unique(starts[in_range] // 12):
            rows = np.flatnonzero(in_range & (starts // 12 == year))
            rows = np.arange(rows[0], rows[-1] + 1)
            request = repr((url, sorted(layout.items()), starts[rows].tolist(), leads.tolist()))
            part = parts / f"{year}-{hashlib.sha256(request.encode()).hexdigest()[:12]}.nc"
            if not part.exists():
                cells = remote.read(layout["variable"], window | {layout["start"]: slice(rows[0], rows[-1] + 1)})
                means = _box_means(cells, weights, year).transpose(*dims[:3]).to_numpy()
                coords = {"start": starts[rows], "lead": leads, "member": np.arange(1, means.shape[2] + 1)}
                netcdf.write(xr.Dataset({"means": (list(coords), means)}, coords), part)
            years.append(netcdf.read(part)["means"])
            shown.update()
    return [means for means in years if means.notnull().any()]


def _check_targets(remote: RemoteDataset, layout: Mapping[str, Any], starts: Ints, leads: Floats) -> None:
    """Refuse a server whose stated month forecast is not the one that each lead is paired with."""
    if set(remote.sizes.get("target", ())) != {layout["start"], layout["lead"]}:
        return
    stated = months_of(remote.read("target").transpose(layout["start"], layout["lead"]))
    if (stated != starts[:, None] + np.rint(leads - layout["start_month"])).any():
        raise InputError(f"its target months disagree with layout.start_month = {layout['start_month']}")


def _box(remote: RemoteDataset, layout: Mapping[str, Any]) -> tuple[dict[str, slice], xr.DataArray]:
    """The cells that touch the box, and the area of each that lies inside it."""
    window = {}
    weights = xr.DataArray(1.0)
    for axis, (low, high) in BOX.items():
        centres = remote.read(layout[axis]).to_numpy().astype(float)
        half = np.abs(np.median(np.diff(centres))) / 2
        centres = centres % 360 if axis == "longitude" else centres
        overlap = np.minimum(centres + half, high) - np.maximum(centres - half, low)
        inside = np.flatnonzero(overlap > 0)
        if not np.isclose(overlap[inside].sum(), high - low, rtol=0.01) or (np.diff(inside) != 1).any():
            raise InputError(f"its {axis}s do not evenly cover the Niño 3.4 box, {low:g} to {high:g}")
        area = overlap * np.cos(np.radians(centres)) if axis == "latitude" else overlap
        window[layout[axis]] = slice(inside[0], inside[-1] + 1)
        weights = weights * xr.DataArray(area[inside], dims=layout[axis])
    return window, weights


def _box_means(cells: xr.DataArray, weights: xr.DataArray, year: int) -> xr.DataArray:
    """The mean over the box, in °C. A cell that is always missing is land; any other gap makes a mean missing."""
    if zeros := int((cells == 0).sum()):
        raise InputError(
            f"the reply for {year} holds {zeros:,} zeros, which is how this server fails under load. Try again later"
        )
    field = cells.astype(float).where(abs(cells) < LARGEST)
    sea = field.notnull().any([dim for dim in field.dims if dim not in weights.dims])
    weights = weights.where(sea, 0)
    means = (field.where(sea, 0) * weights).sum(weights.dims, skipna=False) / weights.sum()
    if not means.notnull().any():
        return means
    return in_celsius(means.assign_attrs(units=cells.attrs.get("units", "")), f"the reply for {year}", "temperature")
