from pathlib import Path

import archives
import netCDF4
import numpy as np
import pytest

import pitfit


@pytest.mark.parametrize(
    ("dtype", "attributes", "bad"),
    [
        ("f4", {}, netCDF4.default_fillvals["f4"]),
        ("i2", {"scale_factor": 0.01}, netCDF4.default_fillvals["i2"]),
        ("f8", {"valid_range": [-50.0, 50.0]}, 60),
        ("f4", {"valid_min": -50.0}, -60),
        ("i2", {"scale_factor": 0.01, "valid_max": np.int16(5000)}, 6000),
        ("f4", {"missing_value": np.array([-1e3, 1e3], "f4")}, 1e3),
    ],
)
def test_cf_rules_for_missing_data(dtype, attributes, bad, rng, tmp_path):
    archive = archives.station(rng)
    archive.drop_vars("obs").to_netcdf(tmp_path / "archive.nc")
    with netCDF4.Dataset(tmp_path / "archive.nc", "a") as file:
        observed = file.createVariable("obs", dtype, ("time",))
        observed.setncatts(attributes)
        observed[:] = archive["obs"].to_numpy()
        observed.set_auto_maskandscale(False)
        observed[3] = bad
    model = pitfit.fit_archive(tmp_path / "archive.nc", adjust="none")
    assert model.groups[()].calibration.n == 59
    model.apply(tmp_path / "archive.nc", output=tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert np.flatnonzero(file["obs"][:].mask).tolist() == [3]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_cut_file_is_refused(form, unlimited, rng, tmp_path):
    path = tmp_path / "archive.nc"
    archives.station(rng).to_netcdf(path, format=form, engine="netcdf4", unlimited_dims=unlimited)
    assert pitfit.fit_archive(path, adjust="none").groups[()].calibration.n == 60
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(pitfit.InputError, match=r"cut short|damaged"):
        pitfit.fit_archive(path)


def test_a_damaged_chunk_is_refused(rng, cli):
    archives.station(rng, count=2000).to_netcdf("archive.nc", encoding={"t2m": {"zlib": True}})
    content = Path("archive.nc").read_bytes()
    Path("archive.nc").write_bytes(content[:40_000] + bytes(500) + content[40_500:])
    assert "damaged" in cli("check", "archive.nc", fails=True)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_keeps_its_structure(form, cli):
    archive = archives.grid(times=30).transpose("time", ...).assign(crs=0)
    archive["mean"].attrs["grid_mapping"] = "crs"
    encoding = {"lat": {"_FillValue": None}, "observed": {"_FillValue": -9999.0}}
    archive.to_netcdf("in.nc", format=form, unlimited_dims=["time"], encoding=encoding)
    with netCDF4.Dataset("in.nc", "a") as file:
        file["observed"].missing_value = 1e20
        if form == "NETCDF4":
            file.createGroup("provenance/run").createVariable("seed", "i4")[...] = 7
    cli("fit", "in.nc", "--adjust", "none", "-o", "model.nc")
    cli("apply", "model.nc", "in.nc", "--quantiles", "0.5", "--thresholds", "0", "-o", "out.nc")
    with netCDF4.Dataset("in.nc") as before, netCDF4.Dataset("out.nc") as after:
        assert (after.data_model, after.dimensions["time"].isunlimited()) == (form, True)
        assert after["forecast"].grid_mapping == after["probability_above"].grid_mapping == "crs"
        for name in ("lat", "observed"):
            assert after[name].__dict__ == before[name].__dict__
        assert form != "NETCDF4" or after["provenance/run/seed"][...] == 7
