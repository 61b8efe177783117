import json
import stat
from pathlib import Path

import archives
import numpy as np
import pandas as pd
import pytest
import version_3_inputs
import xarray as xr

import pitfit
from pitfit.densities.methods import METHODS
from pitfit.storage.atomic import replacing

# Written by those format versions, from simulated data. These files must never be regenerated.
KEPT, KEPT_2, KEPT_3 = (Path(__file__).parent / f"version_{number}" for number in (1, 2, 3))

U = np.array([1e-9, 0.1, 0.5, 0.93])


@pytest.mark.parametrize("method", METHODS)
def test_loading_gives_the_same_numbers(method, rng, tmp_path):
    saved = pitfit.fit_pit(rng.beta(0.7, 2, 100), method)
    saved.save(tmp_path / "model.json")
    first, second = (
        np.hstack(
            [c.pdf(U), c.cdf(U), c.ppf(U), *c.band(U, 0.8), c.gain.interval(0.5), c.gain.fam, c.gain.ei, c.effective_n]
        )
        for c in (saved, pitfit.load(tmp_path / "model.json"))
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("method", ["probit-gp", "histogram", "beta"])
def test_version_1_calibrations(method):
    calibration, expected = pitfit.load(KEPT / f"{method}.json"), json.loads((KEPT / "expected.json").read_text())
    found = [*calibration.cdf(U), *calibration.band(U)[1], *calibration.gain.interval()]
    np.testing.assert_allclose(found, expected[method], rtol=1e-9)


@pytest.mark.parametrize("ensemble", ["dressing", "bma"])
def test_version_1_models(ensemble, cli):
    cli("apply", KEPT / f"{ensemble}.json", KEPT / "forecasts.csv", "-o", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.read_csv(KEPT / f"{ensemble}.csv"), rtol=1e-8)


@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_version_2_models(suffix, cli):
    cli("apply", KEPT_2 / f"adjusted.{suffix}", KEPT_2 / "forecasts.csv", "-o", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.read_csv(KEPT_2 / "adjusted.csv"), rtol=1e-8)


@pytest.mark.parametrize("name", ["members", "bma", "quantiles", "counts", "point", "pit", "one_time"])
def test_version_2_models_of_each_kind(name, cli):
    flags = ["--quantiles", "0.1,0.5,0.9"] if name == "point" else []
    cli("apply", KEPT_2 / f"{name}.json", KEPT_2 / f"{name}_in.csv", *flags, "-o", "out.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.read_csv(KEPT_2 / f"{name}_out.csv"), rtol=1e-8)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", ["ends", "units", "event", "categories", "teams", "mean", "totals"])
def test_version_3_models_of_each_kind(name, saved_again, cli):
    path = KEPT_3 / f"{name}.json"
    if saved_again:
        pitfit.load(path).save(path := "again.json")
    for expected, flags in ({"out": []} | ({"scenarios": ["--scenarios", 4]} if name == "totals" else {})).items():
        cli("apply", path, KEPT_3 / f"{name}_in.csv", *flags, "-o", "out.csv")
        pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.read_csv(KEPT_3 / f"{name}_{expected}.csv"), rtol=1e-8)


def test_version_3_grid():
    today = archives.grid(times=42).isel(lon=[0, 1], time=slice(40, None)).round(2).drop_vars("observed")
    found = pitfit.load(KEPT_3 / "grid.nc").apply(today).to_dataframe()
    np.testing.assert_allclose(found[["mean", "sd"]], pd.read_csv(KEPT_3 / "grid_out.csv")[["mean", "sd"]], rtol=1e-8)


@pytest.mark.parametrize("saved_as", [None, "again.json", "again.nc"])
@pytest.mark.parametrize("name", ["shared_grid", "series", "newcomer"])
def test_version_3_models_learn_from_later_outcomes_as_they_did(name, saved_as, tmp_path):
    path = KEPT_3 / f"{name}.nc"
    if saved_as:
        pitfit.load(path).to_model().save(path := tmp_path / saved_as)
    found = version_3_inputs.later_numbers(pitfit.load(path), getattr(version_3_inputs, name)())
    np.testing.assert_allclose(found, json.loads((KEPT_3 / "later.json").read_text())[name], atol=1e-6)


def test_version_1_grid():
    forecasts = xr.Dataset({"mean": ("lat", [1.0, 2.0]), "sd": ("lat", [1.0, 3.0])}, {"lat": [-10.5, 10.5]})
    expected = json.loads((KEPT / "expected.json").read_text())["grid"]
    np.testing.assert_allclose(pitfit.load(KEPT / "grid.nc").apply(forecasts)["mean"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-200], "not valid JSON"),
        (lambda text: "[1]", "not a pitfit model"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer than this pitfit"),
        (lambda text: text.replace('"n": 100', '"n": 101'), "checksum"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, message, tmp_path):
    (tmp_path / "model.json").write_text(damage((KEPT / "probit-gp.json").read_text()))
    with pytest.raises(pitfit.InputError, match=message):
        pitfit.load(tmp_path / "model.json")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def write_half():
        with replacing(tmp_path / "model.json") as temporary:
            temporary.write_text("half")
            raise OSError("disk full")

    (tmp_path / "model.json").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", [None, "nc", "json"])
def test_a_version_1_grid_with_dressing_survives_its_migration(suffix, tmp_path):
    model = pitfit.load(KEPT / "dressed_grid.nc")
    if suffix:
        model.to_model().save(tmp_path / f"again.{suffix}")
        model = pitfit.load(tmp_path / f"again.{suffix}")
    forecasts = xr.Dataset({"rain": (("lon", "member"), [[0, 0.5, 2], [1, 3, 4]])}, {"lon": [240, 120]})
    expected = [[0, 0, 1.261509486321652], [0.7224906215672567, 1.768237087146701, 2.643131467952727]]
    np.testing.assert_allclose(model.apply(forecasts)["rain"], expected, rtol=1e-9)
    calibration = (model if suffix == "json" else model.to_model())["240",].calibration
    assert (calibration.gain.interval()[0], calibration.details["half_life"]) == pytest.approx((-0.2316042506, 20))


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode, rng, tmp_path):
    (path := tmp_path / "model.json").touch()
    path.chmod(mode)
    pitfit.fit_pit(rng.uniform(size=20)).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode
