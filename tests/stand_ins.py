"""Simulated files in the layouts that the data services document, quirks included."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

ROOT = Path(__file__).parents[1]
CONFIG = yaml.safe_load((ROOT / "config.yaml").read_text())
# Members, first start in months since 1960, offset from °C, fill value, and axis order.
IRI_MODELS = {
    "COLA-RSMAS-CCSM3": (6, 264, 0, 9.96920997e36, "SLM"),
    "COLA-RSMAS-CCSM4": (10, 264, 0, 9.96920997e36, "SML"),
    "GFDL-CM2p1-aer04": (10, 264, 273.15, -9.99999979e33, "LMS"),
    "GFDL-CM2p5-FLOR-A06": (12, 242, 0, -9.99999979e33, "MSL"),
    "GFDL-CM2p5-FLOR-B01": (12, 242, 0, -9.99999979e33, "SLM"),
}
NOISE = 0.2


def truth(months):
    """It changes so fast that pairing with the wrong month is plain to see."""
    return 27 + 1.5 * np.sin(1.3 * np.asarray(months))


def as_bytes(dataset, **options):
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(f"{folder}/file.nc", **options)
        return Path(folder, "file.nc").read_bytes()


def members(starts, count):
    noise = np.random.default_rng(count).normal(0, NOISE, (len(starts), 12, count))
    return xr.DataArray(truth(starts[:, None] + np.arange(12))[..., None] + noise, dims=["S", "L", "M"])


def iri_dataset(model):
    count, first, offset, fill, order = IRI_MODELS[model]
    starts = np.arange(first, 694)
    sst = (members(starts, count) + offset).assign_attrs(units="Kelvin_scale" if offset else "Celsius_scale")
    if model.endswith("B01"):
        sst[100] = np.nan  # a start with no run
    coords = {
        "S": ("S", starts.astype("f4"), {"units": "months since 1960-01-01", "calendar": "360"}),
        "L": np.arange(12, dtype="f4") + 0.5,
        "M": np.arange(1, count + 1, dtype="f4"),
    }
    dataset = xr.Dataset({"sst": sst.transpose(*order).astype("f4")}, coords)
    dataset["sst"].encoding.update(missing_value=np.float32(fill), _FillValue=None)
    return dataset


def iri_file(model):
    return as_bytes(iri_dataset(model), format="NETCDF3_CLASSIC")


def climpred_file():
    starts = np.arange(264, 730)
    sizes = {"NCEP-CFSv2": 24, "GFDL-CM2p5-FLOR-A06": 12, "COLA-RSMAS-CCSM4": 10, "GFDL-CM2p1-aer04": 10}
    fields = [members(starts, size).pad(M=(0, 24 - size)) + 273.15 * ("aer" in name) for name, size in sizes.items()]
    coords = {"S": pd.date_range("1982-01", periods=len(starts), freq="MS"), "L": np.arange(12), "model": list(sizes)}
    return as_bytes(xr.Dataset({"sst": xr.concat(fields, "model").transpose("S", "L", "M", "model")}, coords))


def observed(months):
    return truth(months) + np.random.default_rng(0).normal(0, NOISE, len(months))


def sstoi_file(last=729):
    months = np.arange(264, last + 1)
    lines = ["YR MON  NINO1+2   ANOM   NINO3    ANOM   NINO4    ANOM NINO3.4    ANOM   "]
    for month, value in zip(months, observed(months), strict=True):
        lines.append(f"{1960 + month // 12}{month % 12 + 1:4d}" + "   24.00    0.00" * 3 + f"{value:8.2f}    0.00")
    return "\n".join(lines).encode()
