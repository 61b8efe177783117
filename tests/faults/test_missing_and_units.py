"""Simulated archives with missing codes, damage, and units that differ."""

from pathlib import Path

import archives
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.formats.units import conversion


def station(rng, units="degC", count=60):
    members = rng.normal(10, 3, (count, 1)) + rng.normal(size=(count, 5))
    observed = members.mean(axis=1) + rng.normal(1, 1, count)
    return xr.Dataset(
        {"t2m": (("time", "member"), members, {"units": units}), "obs": ("time", observed, {"units": units})},
        {"time": xr.date_range("2020-01-01", periods=count)},
    )


@pytest.mark.parametrize("code", [-999, -99.9, 9999, 1e20, 1234.5])
@pytest.mark.parametrize(("kind", "column"), [("normal", "observed"), ("normal", "mean"), ("members", "m3")])
def test_a_missing_code_stops_the_run_until_it_is_named(code, kind, column):
    frame = archives.table(kind, 100)
    coded, blank = (frame.assign(**{column: frame[column].mask(frame.index % 40 == 7, x)}) for x in (code, np.nan))
    with pytest.raises(pitfit.InputError, match=rf"index 7, column '{column}'; .* index 47.*--missing="):
        pitfit.fit_archive(coded)
    found, expected = pitfit.fit_archive(coded, missing=code, adjust="none"), pitfit.fit_archive(blank, adjust="none")
    pd.testing.assert_frame_equal(found.apply(coded, [0.3]).iloc[:, -1:], expected.apply(blank, [0.3]).iloc[:, -1:])


@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_a_few_wild_outcomes_do_not_decide_a_fit(adjust):
    frame = archives.table(count=300, bias=0)
    frame.loc[[40, 150, 260], "observed"] = [812.0, -430.0, 1500.0]
    with pytest.warns(pitfit.PitfitWarning, match="left out of the fit: 3, at the data frame, index 260"):
        model = pitfit.fit_archive(frame, adjust=adjust)
    np.testing.assert_allclose(model.apply(pd.DataFrame({"mean": [10.0], "sd": 1.0})), [[10, 1]], atol=0.06)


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
    archive = station(rng)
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
    station(rng).to_netcdf(path, format=form, engine="netcdf4", unlimited_dims=unlimited)
    assert pitfit.fit_archive(path, adjust="none").groups[()].calibration.n == 60
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(pitfit.InputError, match=r"cut short|damaged"):
        pitfit.fit_archive(path)


def test_a_damaged_chunk_is_refused(rng, cli):
    station(rng, count=2000).to_netcdf("archive.nc", encoding={"t2m": {"zlib": True}})
    content = Path("archive.nc").read_bytes()
    Path("archive.nc").write_bytes(content[:40_000] + bytes(500) + content[40_500:])
    assert "damaged" in cli("check", "archive.nc", fails=True)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("K", "deg C", (1, -273.15)),
        ("°F", "Celsius", (5 / 9, -160 / 9)),
        ("mb", "Pa", (100, 0)),
        ("m s**-1", "m/s", (1, 0)),
        ("m", "kg m-2", (1000, 0)),
        ("K", "m", None),
        ("s", "Hz", None),
        ("parsnips", "m", None),
    ],
)
def test_conversions(source, target, expected):
    assert conversion(source, target) == (expected and pytest.approx(expected))


def test_outcomes_are_converted_to_the_forecasts_units_and_other_forecasts_are_refused(rng, tmp_path):
    archive = station(rng)
    mixed = archive.assign(obs=(archive["obs"] + 273.15).assign_attrs(units="K"))
    pitfit.fit_archive(mixed, output=tmp_path / "model.nc")
    model = pitfit.load(tmp_path / "model.nc")
    np.testing.assert_allclose(model.apply(mixed)["t2m"], pitfit.fit_archive(archive).apply(archive)["t2m"], rtol=1e-6)
    assert model.apply(station(rng, "celsius"))["t2m"].notnull().all()
    with pytest.raises(pitfit.InputError, match="is in K, but the model was fitted in degC"):
        model.apply(station(rng, "K"))
    with pytest.raises(pitfit.InputError, match="obs is in mm, which cannot be converted to degC"):
        pitfit.check(archive.assign(obs=archive["obs"].assign_attrs(units="mm")))


def test_a_tables_units_are_kept_too():
    model = pitfit.fit_archive(archives.table(count=40).assign(units="Pa"))
    with pytest.raises(pitfit.InputError, match="is in hPa, but the model was fitted in Pa"):
        model.apply(archives.table(count=3).assign(units="hPa"))


@pytest.mark.parametrize("column", ["sd", "wind"])
def test_codes_are_found_among_spreads_and_predictors_too(column, rng):
    frame = archives.table(count=100).assign(wind=rng.normal(size=100))
    coded, blank = (frame.assign(**{column: frame[column].mask(frame.index % 40 == 7, x)}) for x in (9999, np.nan))
    with pytest.raises(pitfit.InputError, match=f"'{column}'.*--missing=9999"):
        pitfit.fit_archive(coded, given="wind")
    found, expected = (pitfit.fit_archive(part, given="wind", missing=9999).groups[()] for part in (coded, blank))
    assert found.gain.mean == expected.gain.mean


def test_a_bad_forecast_of_an_ordinary_outcome_counts():
    frame = archives.table(count=200, bias=0)
    frame[["mean", "observed"]] += 60 * np.sin(np.arange(200) / 10)[:, None]
    frame.loc[16, "observed"] = -40
    assert pitfit.fit_archive(frame, adjust="none").groups[()].calibration.n == 200


def test_a_code_is_blanked_before_its_units_are_converted(rng):
    archive = station(rng)
    archive["obs"] = (archive["obs"] + 273.15).where(np.arange(60) != 9, -999).assign_attrs(units="K")
    assert pitfit.fit_archive(archive, missing=-999, adjust="none").groups[()].calibration.n == 59
