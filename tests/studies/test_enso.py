import numpy as np
import pytest
import stand_ins
from stand_ins import CONFIG, IRI_MODELS

import pitfit
from pitfit.studies.enso.catalogue import dataset_named
from pitfit.studies.enso.pairing import model_table, paired_cases, reader_for
from pitfit.studies.enso.readers import read_observations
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
