import numpy as np
import pytest
import stand_ins
from scipy.signal import detrend
from scipy.stats import beta
from stand_ins import CONFIG, IRI_MODELS

import pitfit
from pitfit.studies.enso.bma import bma_forecasts
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.control import refitted_bma
from pitfit.studies.enso.observations import read_observations
from pitfit.studies.enso.pairing import model_table, paired_cases, reader_for
from pitfit.studies.enso.sensitivity import peaks
from pitfit.studies.enso.study import split

SOURCES = CONFIG["observation_sources"]


def test_iri_files_are_paired_by_date(tmp_path):
    for model in IRI_MODELS:
        (tmp_path / f"{model}.nc").write_bytes(stand_ins.iri_file(model))
    (tmp_path / "sstoi.indices").write_bytes(stand_ins.sstoi_file())
    with pytest.warns(pitfit.PitfitWarning, match="B01 has no run at 1 starts"):
        paired = paired_cases(dataset_named(CONFIG, "nmme-iri"), sorted(tmp_path.iterdir()), seed=0)
    assert dict(paired.sizes) == {"case": 430, "lead": 12, "member": 50}
    expected = stand_ins.truth(np.arange(264, 694)[:, None] + np.arange(12))
    assert np.nanmax(np.abs(paired["members"].to_numpy() - expected[..., None])) < 6 * stand_ins.NOISE
    np.testing.assert_allclose(paired["observed"], expected, atol=5 * stand_ins.NOISE)
    assert int(paired["members"].isnull().sum()) == 12 * 12


def test_the_magnitude_overrules_a_wrong_unit(tmp_path):
    dataset = stand_ins.iri_dataset("COLA-RSMAS-CCSM3")
    dataset["sst"].attrs["units"] = "Kelvin_scale"
    dataset.to_netcdf(tmp_path / "file.nc")
    with pytest.warns(pitfit.PitfitWarning, match="labelled Kelvin_scale.*read as °C"):
        models, _ = reader_for(dataset_named(CONFIG, "nmme-iri"), "COLA-RSMAS-CCSM3.nc")(tmp_path / "file.nc")
    assert float(models["COLA-RSMAS-CCSM3"].mean()) == pytest.approx(27, abs=0.05)


def test_both_real_vintages_of_sstoi(real_data):
    old, new = (
        read_observations(real_data / name, SOURCES["sstoi"]) for name in ("sstoi.indices.2013", "mirror/sstoi.indices")
    )
    oisst = read_observations(real_data / "mirror" / SOURCES["oisst-v2"]["file"], SOURCES["oisst-v2"])
    assert [float(series.sel(month=12 * 1983)) for series in (old, new)] == [29.36, 28.70]
    assert float(np.sqrt(((old - oisst) ** 2).mean())) < 0.01
    assert float(np.sqrt(((new - oisst) ** 2).mean())) == pytest.approx(0.2, abs=0.02)


def test_the_simulation_has_the_papers_sizes_and_follows_its_seed():
    first, again, other = (paired_cases(dataset_named(CONFIG, "simulated"), [], seed) for seed in (1, 1, 2))
    assert model_table(first)["ensemble_size"].tolist() == [6, 10, 10, 12, 12]
    assert first["case"][[0, -1]].to_numpy().tolist() == ["1982-01", "2017-10"]
    assert first.identical(again)
    assert not first.equals(other)
    error = (first["members"].mean("member") - first["observed"]).std("case")
    assert error.sel(lead=1) < error.sel(lead=4) < error.sel(lead=11)


def test_the_papers_split_and_a_gap():
    train, test = split(394, 320, gap=0)
    assert (len(pitfit.thin(train, 5)), len(test)) == (64, 74)
    train, test = split(394, 320, gap=11)
    assert (train[0], test[0] - train[-1]) == (11, 12)


def test_one_file_never_replaces_another():
    dataset = CONFIG["datasets"]["nmme-iri"]
    doubled = CONFIG | {"datasets": {"mine": dataset | {"hindcasts": dataset["hindcasts"][:1] * 2}}}
    with pytest.raises(pitfit.InputError, match="two files of the same name"):
        dataset_named(doubled, "mine")


def test_detrended_hindcasts_get_detrended_observations():
    dataset = dataset_named(CONFIG, "simulated")
    plain, treated = (paired_cases(dataset | {"detrended": flag}, [], 1) for flag in (False, True))
    np.testing.assert_allclose(treated["observed"], detrend(plain["observed"], axis=0), atol=1e-10)
    np.testing.assert_allclose(treated["observed"] + treated["observed_trend"], plain["observed"])
    assert "detrended" in treated.attrs["data"]


def test_the_real_hindcasts_have_had_that_treatment(real_data):
    dataset = dataset_named(CONFIG, "nmme-anomalies")
    files = [real_data / "mirror" / source["file"] for source in (*dataset["hindcasts"], dataset["observations"])]
    members = paired_cases(dataset, files, 0)["members"].to_numpy()
    np.testing.assert_allclose(members, detrend(members, axis=0), atol=1e-3)


def test_the_control_plays_the_test_set_and_has_not_seen_it():
    paired = paired_cases(dataset_named(CONFIG, "simulated"), [], 1)
    forecasts = bma_forecasts(paired, [4], 36)
    control = refitted_bma(paired, forecasts, {"bma": 36, "recalibration": 320}, 5, {})
    members, observed = (paired[name].sel(lead=4).to_numpy() for name in ("members", "observed"))
    long, short = (pitfit.fit_bma(members[:n], observed[:n], paired["model"]).predict(members[361:]) for n in (356, 36))
    expected = pitfit.entropy_game(long, short, observed[361:])
    np.testing.assert_allclose(control["winnings"].sel(lead=4).dropna("case"), expected, atol=1e-9)


def test_a_model_that_starts_too_late_gets_no_weight():
    paired = paired_cases(dataset_named(CONFIG, "simulated"), [], 1)
    late = (paired["model"] == "simulated-B").to_numpy()
    paired["members"][:100, :, late] = np.nan
    with pytest.warns(pitfit.PitfitWarning, match="No weight goes to simulated-B"):
        found = bma_forecasts(paired, [4], 36)
    expected = bma_forecasts(paired.isel(member=~late), [4], 36)
    np.testing.assert_allclose(found["weights"][..., ~late], expected["weights"])
    np.testing.assert_allclose(found["means"][..., ~late], expected["means"])


def test_a_length_scale_of_a_bin_removes_ripples_and_keeps_a_real_fault(rng):
    samples = rng.beta(2, 4, (30, 64))
    papers, held = ([pitfit.fit_pit(u, "gpme", bins_a_length=limit) for u in samples] for limit in (None, 1))
    assert max(map(peaks, papers)) >= 4
    assert max(map(peaks, held)) <= 2
    assert np.median([fit.cdf(0.5) for fit in held]) == pytest.approx(beta.cdf(0.5, 2, 4), abs=0.08)
