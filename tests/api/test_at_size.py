"""Working part by part, on several cores or on a cluster, changes no number. The data are simulated."""

import gc
import os
import signal
import threading
import time
import weakref
from pathlib import Path

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy.special import ndtr, ndtri
from tool_outputs import PLAIN, windows

import pitfit
from pitfit.backtesting import verdict
from pitfit.formats import dataset_files
from pitfit.layouts import parts
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.numerics import gaussian, order
from pitfit.series import memory
from pitfit.stages.adjust import Adjust


def all_commands(cli, source, name, *flags, suffix=".nc"):
    groups = cli(
        "check",
        source,
        *flags,
        "--refits",
        1,
        "--json",
        "--predictions",
        f"{name}-scored.nc",
        "--map",
        f"{name}-map.nc",
    )
    printed = cli("fit", source, *flags, "-o", f"{name}-model.nc")
    printed += cli("update", f"{name}-model.nc", source, *flags[:2], "-o", f"{name}-model.nc")
    printed += cli("apply", f"{name}-model.nc", source, "-o", f"{name}-out{suffix}")
    cli("apply", f"{name}-model.nc", source, "--quantiles", "0.1,0.9", "-o", f"{name}-products.nc")
    return groups, printed


@pytest.mark.parametrize("form", ["netCDF", "no labels, outcomes apart", "folder", "Zarr"])
def test_a_grid_in_parts(form, cli, monkeypatch):
    grid, flags, source = archives.grid(times=50), ["--observed", "observed"], "grid.nc"
    if form == "Zarr":
        grid.to_zarr(source := "grid.zarr", consolidated=False)
    elif form == "folder":
        Path(source := "folder").mkdir()
        for start in (0, 25):
            grid.isel(time=slice(start, start + 25)).to_netcdf(f"folder/{start}.nc")
    elif form == "netCDF":
        grid.to_netcdf(source)
    else:
        grid.drop_vars(["lon", "observed"]).to_netcdf(source)
        grid[["observed"]].drop_vars("lon").to_netcdf("obs.nc")
        flags = ["--outcomes", "obs.nc"]
    suffix = ".zarr" if form == "Zarr" else ".nc"
    whole = all_commands(cli, source, "whole", *flags, suffix=suffix)

    sizes, archive = [], DatasetLayout.archive.func
    monkeypatch.setattr(
        DatasetLayout.archive, "func", lambda layout: sizes.append(layout.forecasts.values.size) or archive(layout)
    )
    monkeypatch.setattr(dataset_files, "VALUES_AT_ONCE", 200)
    groups, printed = all_commands(cli, source, "parts", *flags, suffix=suffix)
    assert max(sizes) == 200
    assert groups == whole[0]
    assert all(
        words in printed for words in ("in 4 parts", "Cases: 250 used; 50 with no forecast", "250 forecasts were")
    )
    for name in ("scored.nc", "map.nc", f"out{suffix}", "products.nc"):
        options = {"engine": "zarr", "consolidated": False} if "zarr" in name else {"engine": "netcdf4"}
        xr.testing.assert_identical(*(xr.load_dataset(f"{how}-{name}", **options) for how in ("parts", "whole")))
    assert not list(Path().glob(".*"))


def test_parts_do_not_pile_up(cli, monkeypatch):
    """Python looks for cycles by the count of objects, not by their size, so it may not do so for hours."""
    archives.grid(times=50).to_netcdf("grid.nc")
    held, counts, archive = [], [], DatasetLayout.archive.func

    def watched(layout):
        counts.append(sum(values() is not None for values in held))
        found = archive(layout)
        held.extend([weakref.ref(found.cases.values), weakref.ref(layout.forecasts)])
        return found

    monkeypatch.setattr(DatasetLayout.archive, "func", watched)
    monkeypatch.setattr(dataset_files, "VALUES_AT_ONCE", 100)
    gc.disable()
    try:
        all_commands(cli, "grid.nc", "parts")
    finally:
        gc.enable()
    assert len(counts) >= 30
    assert max(counts) <= 2


def test_a_dataset_in_parts_and_its_limit(monkeypatch):
    grid = archives.grid(times=50)
    expected = pitfit.fit_archive(grid, pool="lon").apply(grid)
    monkeypatch.setattr(dataset_files, "VALUES_AT_ONCE", 200)
    xr.testing.assert_identical(pitfit.fit_archive(grid, pool="lon").apply(grid), expected)
    assert "lat=10.5" in pitfit.check(grid, pool="lon", refits=1)._repr_html_()
    monkeypatch.setattr(parts, "MOST_VALUES_IN_GROUP", 299)
    with pytest.raises(pitfit.InputError, match="300 values that must be held together"):
        pitfit.fit_archive(grid, pool="lon")


def many_groups(count):
    return pd.concat(
        [archives.table(count=60, seed=seed).assign(site=seed) for seed in range(count)], ignore_index=True
    )


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_serial_result(cli):
    many_groups(150).to_csv("a.csv", index=False)
    cli("fit", "a.csv", "--by", "site", "--workers", 1, "-o", "serial.json")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        ids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for address, tasks in client.processing().items():
                    if tasks and not killed:
                        os.kill(ids[address], signal.SIGKILL)
                        killed.append(address)

        (watcher := threading.Thread(target=kill_a_busy_worker)).start()
        cli("fit", "a.csv", "--by", "site", "--scheduler", cluster.scheduler_address, "-o", "cluster.json")
        watcher.join()
        assert killed[0] not in client.scheduler_info()["workers"]
    assert Path("cluster.json").read_bytes() == Path("serial.json").read_bytes()


def test_processes_give_the_serial_result(monkeypatch):
    frame = many_groups(14)
    serial, shared = (
        pitfit.fit_archive(frame, by="site", workers=count).apply(frame, workers=count) for count in (1, 2)
    )
    pd.testing.assert_frame_equal(shared, serial, check_exact=True)
    monkeypatch.setattr(verdict, "LEAST_SHARED_WORK", 0)
    serial, shared = (pitfit.check(archives.table("members"), refits=5, workers=count) for count in (1, 2))
    assert shared.groups == serial.groups
    pd.testing.assert_frame_equal(shared.predictions(), serial.predictions())


def test_a_long_record_is_recalled_in_blocks(monkeypatch):
    frame = windows(series=("a", "b", "c"))
    frame[PLAIN] += (
        3 * np.sin(frame[["valid_time"]].astype("int64").to_numpy() / 5e11) + (frame[["site"]] == "a").to_numpy()
    )
    model = pitfit.fit_archive(frame[:300])
    assert model[()].adjustment[Adjust].regressions.dynamic
    expected = model.apply(frame)
    monkeypatch.setattr(memory, "AT_ONCE", 25)
    pd.testing.assert_frame_equal(pitfit.fit_archive(frame[:300]).apply(frame), expected, rtol=1e-9)


@pytest.mark.parametrize("lower", [None, 9])
def test_the_plain_map_beside_an_adjustment_is_the_one_without(lower, tmp_path):
    frame = archives.table().assign(observed=lambda own: own["observed"].clip(lower=lower))
    plain = pitfit.fit_archive(frame, adjust="none", lower=lower)[()].calibration
    pitfit.fit_archive(frame, lower=lower, output=tmp_path / "model.json")
    deferred, u = pitfit.load(tmp_path / "model.json")[()].calibration, np.linspace(0.01, 0.99, 9)
    deferred.save(tmp_path / "alone.json")
    for found in (deferred, pitfit.load(tmp_path / "alone.json")):
        np.testing.assert_allclose([found.pdf(u), *found.band(u)], [plain.pdf(u), *plain.band(u)])
        assert (found.gain.mean, found.effective_n) == pytest.approx((plain.gain.mean, plain.effective_n))


@pytest.mark.parametrize("width", [0.1, 0.5, 3])
def test_quick_quantiles_of_a_dressed_ensemble_are_near_the_exact_ones(width, rng):
    mixture, z = pitfit.Mixture(np.full(20, 0.05), rng.gamma(2, 1, (200, 20)), width), np.linspace(-3, 3, 9)
    near = mixture.near_quantiles(z)
    assert np.abs(mixture.cdf(near.T).T - ndtr(z)).mean() < 0.05 / 10  # of one member's weight
    assert np.abs((near - mixture.ppf(ndtr(z)[:, None]).T) / mixture.std()[:, None]).mean() < 0.03


def test_the_quick_normal_cdf():
    z = np.linspace(-8, 8, 801)
    np.testing.assert_allclose(gaussian.near_cdf(z), ndtr(z), atol=0.001)
    np.testing.assert_allclose(gaussian.near_probit(gaussian.near_cdf(-np.abs(z))), -np.abs(z), atol=1e-7)


@pytest.mark.parametrize("count", [1, 2, 301, 20_000])
def test_order_statistics_are_numpys(count, rng):
    values, levels = ndtri(rng.uniform(size=(count, 3))).round(1), [0, 0.3, 0.5, 1]
    np.testing.assert_allclose(order.quantile(values[:, 0], levels), np.quantile(values[:, 0], levels), atol=1e-15)
    assert order.median(values[:, 0]) == np.median(values[:, 0])
    np.testing.assert_array_equal(order.distinct(values[:, 0]), np.unique(values[:, 0]))
    values[::2, 1] = np.nan
    np.testing.assert_array_equal(order.row_ends(values), [np.nanmin(values, axis=1), np.nanmax(values, axis=1)])
