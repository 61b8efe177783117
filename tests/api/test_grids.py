from pathlib import Path

import archives
import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy.special import ndtri

import pitfit


def as_kind(kind, grid):
    if kind == "normal":
        return grid
    if kind == "members":
        spread = xr.DataArray(ndtri(np.linspace(0.1, 0.9, 6)), dims="number")
    else:
        spread = xr.DataArray(ndtri([0.9, 0.5, 0.1]), {"quantile": [0.9, 0.5, 0.1]})
    return grid.drop_vars(["mean", "sd"]).assign(t2m=(spread + grid["mean"]).assign_attrs(units="K"))


def test_each_group_gets_the_librarys_fit():
    grid = archives.grid()
    model = pitfit.fit_grid(grid)
    group = grid.isel(lat=1, lon=2)
    forecast = pitfit.Normal(group["mean"], group["sd"])
    calibration = pitfit.fit(forecast, group["observed"])
    assert float(model.gain["predicted"][1, 2]) == pytest.approx(calibration.gain.mean)
    np.testing.assert_allclose(model.apply(grid)["mean"][1, :, 2], calibration.apply(forecast).mean())
    products = model.apply(grid.isel(time=0, lon=[2, 1], lat=1), quantiles=[0.9], thresholds=[10])
    assert float(products["forecast"][0, 0]) == pytest.approx(calibration.apply(forecast).ppf(0.9)[0])
    assert float(products["probability_above"][0, 0]) == pytest.approx(calibration.apply(forecast).sf(10)[0])
    with pytest.raises(pitfit.InputError, match="lon=1"):
        model.apply(grid.assign_coords(lon=[0, 1, 2]))


@pytest.mark.parametrize(
    ("kind", "calendar"), [("normal", "noleap"), ("members", "360_day"), ("quantiles", "standard")]
)
def test_the_commands_keep_all_but_the_forecasts(kind, calendar, cli):
    grid = as_kind(kind, archives.grid(calendar))
    grid.to_netcdf("grid.nc")
    assert "5 fitted, 1 no data" in cli("fit", "grid.nc", "-o", "model.nc")
    cli("fit", "grid.nc", "-o", "model.json")
    for suffix in ("nc", "json"):
        cli("apply", f"model.{suffix}", "grid.nc", "-o", f"from_{suffix}.nc")
    output, names = xr.load_dataset("from_nc.nc"), ["mean", "sd"] if kind == "normal" else ["t2m"]
    xr.testing.assert_identical(output.drop_vars(names), grid.drop_vars(names))
    assert output["time"].dt.calendar == grid["time"].dt.calendar
    assert (output[names[0]].dims, output[names[0]].attrs) == (grid[names[0]].dims, {"units": "K"})
    shift = (output - grid)[names[0]]
    assert shift.isel(lat=0, lon=0).isnull().all()
    np.testing.assert_allclose(shift.groupby("lat").mean(...), [-1, 1], atol=0.2)
    xr.testing.assert_allclose(xr.load_dataset("from_json.nc")[names[0]], output[names[0]])


def test_packed_values_do_not_overflow(cli):
    grid = archives.grid()
    packing = {"dtype": "int16", "scale_factor": float(grid["mean"].max()) / 32_700, "_FillValue": -32_768}
    grid.to_netcdf("grid.nc", encoding={"mean": packing})
    cli("fit", "grid.nc", "-o", "model.nc")
    cli("apply", "model.nc", "grid.nc", "-o", "out.nc")
    assert abs(xr.load_dataset("out.nc")["mean"] - grid["mean"]).max() < 1.5


def test_check_maps_the_gain(cli):
    archives.grid().to_netcdf("grid.nc")
    groups = cli(
        "check", "grid.nc", "--json", "--map", "gain.nc", "--report", "report.html", "--workers", 2, "--refits", 3
    )
    assert [group["verdict"] for group in groups] == ["helps"] * 5
    assert groups[0]["key"] == {"lat": "-10.5", "lon": "120"}
    xr.testing.assert_allclose(
        xr.load_dataset("gain.nc"), pitfit.backtest_grid(archives.grid(), options=pitfit.Options(adjust="auto"))
    )
    assert "data:image/png" in Path("report.html").read_text()


def test_a_damaged_or_newer_grid_model_is_refused(tmp_path):
    pitfit.fit_grid(archives.grid(), pool=["lat", "lon"]).save(tmp_path / "model.nc")
    stored = xr.load_dataset(tmp_path / "model.nc")
    for changed, message in (
        (stored.assign_attrs(format_version=99), "newer"),
        (stored.assign(fit=stored["fit"].str.replace("1", "2")), "checksum"),
    ):
        changed.to_netcdf(tmp_path / "changed.nc")
        with pytest.raises(pitfit.InputError, match=message):
            pitfit.load(tmp_path / "changed.nc")


def test_chunked_data_stay_lazy_and_a_cluster_gives_the_serial_result():
    def refuse(*arguments, **options):
        raise AssertionError("something was computed")

    grid = as_kind("members", archives.grid("noleap"))
    chunked = grid.chunk(lat=1, lon=2, time=50)
    with dask.config.set(scheduler=refuse):
        lazy = pitfit.fit_grid(chunked).apply(chunked)
    assert lazy["t2m"].chunks is not None
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster):
        distributed = lazy.compute()
    xr.testing.assert_identical(distributed, pitfit.fit_grid(grid).apply(grid))


FRAME = archives.table(count=60)

DATES = pd.to_datetime(FRAME["date"])


@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_coordinates_match_by_value(suffix, rng, tmp_path):
    dims, bias = ("time", "step", "lat"), np.array([[0, 3], [6, 9]])
    archive = xr.Dataset(
        {"mean": (dims, np.zeros((40, 2, 2))), "sd": 3.0, "obs": (dims, rng.normal(bias, 3, (40, 2, 2)))},
        {"time": DATES[:40].to_numpy(), "step": ("step", [1, 24], {"units": "days"}), "lat": [50.1, 50.2]},
    )
    pitfit.fit_archive(archive, adjust="none", output=tmp_path / f"model.{suffix}")
    model, today = pitfit.load(tmp_path / f"model.{suffix}"), archive.isel(time=[0], step=[0]).drop_vars("obs")
    for step in (("step", [24.0], {"units": "hours"}), np.array([1], "timedelta64[D]")):
        other = today.assign_coords(step=step, lat=today["lat"].astype(np.float32).astype(float))
        for source in (other, other.chunk()):
            np.testing.assert_array_equal(model.apply(source)["mean"], model.apply(today)["mean"])
