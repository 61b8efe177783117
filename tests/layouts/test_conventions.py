"""Files that follow a published convention give what the plainest file of the same values does."""

import logging
from pathlib import Path

import archives
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import xarray as xr

import pitfit


def fitted(*sources, **flags):
    return [
        group.to_record()["adjustment"]["gain"]["mean"]
        for group in pitfit.fit_archive(*sources, **flags).groups.values()
    ]


@pytest.mark.parametrize("as_index", [False, True])
def test_a_pandas_period_in_parquet_is_its_date(as_index, cli):
    frame = archives.table(count=60).assign(date=pd.period_range("2000-01", periods=60, freq="M"))
    (frame.set_index("date") if as_index else frame).to_parquet("periods.parquet")
    assert fitted("periods.parquet") == fitted(frame.assign(date=frame["date"].dt.to_timestamp()))
    pitfit.fit_archive("periods.parquet").apply("periods.parquet", output="out.parquet")
    assert pd.read_parquet("out.parquet").reset_index()["date"][12] == pd.Timestamp("2001-01-01")


@pytest.mark.parametrize(
    ("stored", "scale", "attributes"),
    [
        ("i1", 1, {"_Unsigned": "true", "valid_range": np.array([0, 250], "u1").view("i1")}),
        ("i2", 1 / 256, {"_Unsigned": "true", "valid_max": np.array(64000, "u2").view("i2"), "scale_factor": 1 / 256}),
        ("i1", 1, {"valid_range": np.array([0, 250], "i2")}),
    ],
)
def test_unsigned_values_and_their_valid_range(stored, scale, attributes, rng, tmp_path):
    archive = archives.station(rng, units="1") + 118
    archive["obs"] = archive["obs"].round()
    raw = np.append(253, archive["obs"][1:]) / scale
    archive.drop_vars("obs").to_netcdf(tmp_path / "unsigned.nc")
    with netCDF4.Dataset(tmp_path / "unsigned.nc", "a") as file:
        variable = file.createVariable("obs", stored, ["time"])
        variable[:] = raw.astype(stored.replace("i", "u")).view(stored)
        variable.setncatts(attributes)
    assert fitted(tmp_path / "unsigned.nc") == fitted(archive.isel(time=slice(1, None)))


@pytest.mark.parametrize(("text", "days"), [("PT36H", 1.5), ("P1DT12H", 1.5), ("P1W", 7)])
def test_a_lead_as_an_iso_duration(text, days):
    frame = archives.table(count=40)
    assert fitted(frame.assign(lead=text)) == fitted(frame.assign(lead_days=days))


def test_an_iso_duration_in_months_is_the_calendars_and_a_broken_one_is_named():
    frame = archives.table(count=40).assign(date=pd.date_range("2000-01-01", periods=40, freq="MS"))
    assert fitted(frame.assign(lead="P3M")) == fitted(frame.assign(lead_months=3))
    with pytest.warns(pitfit.PitfitWarning, match="'soon' is not a length of time"):
        pitfit.fit_archive(frame.assign(lead="P3M")).apply(frame.assign(lead=["P3M", "soon"] * 20))


def test_a_week_as_an_interval_is_known_at_its_end():
    weeks = pd.period_range("2020-01-06", periods=40, freq="W")
    model = pitfit.fit_archive(archives.table(count=40).assign(date=weeks.astype(str)), delay=0)
    assert model.status().fitted_to["issued"][0] == "2020-01-06"
    assert model.status().last_outcome == f"{weeks[-1].end_time:%Y-%m-%d}"


def test_a_row_of_units_is_passed_over(tmp_path, caplog):
    frame = archives.table(count=40)
    header, body = frame.to_csv(index=False).split("\n", 1)
    Path(tmp_path, "units.csv").write_text(f"{header}\nUTC,,m3/s,m3/s,m3/s\n{body}")
    with caplog.at_level(logging.INFO, "pitfit"):
        assert fitted(tmp_path / "units.csv") == fitted(frame)
    assert "row 2: it holds units" in caplog.text


def test_cf_names_the_time_the_members_and_the_flags(rng):
    plain = archives.station(rng)
    archive = plain.rename(time="time1", member="k").assign_coords(realization=("k", np.arange(5)))
    archive["quality"] = xr.zeros_like(archive["t2m"], dtype="i1")
    archive["t2m"].attrs["ancillary_variables"] = "quality"
    assert fitted(archive.expand_dims(station=[1])) == fitted(plain)


def test_layouts_that_are_not_read_are_named(rng):
    archive = archives.station(rng)
    ragged = archive[["obs"]].assign(row_size=("station", [60], {"sample_dimension": "time"}))
    with pytest.raises(pitfit.InputError, match=r"ragged array.*write it as a table"):
        pitfit.fit_archive(archive[["t2m"]], ragged)
    thresholds = ("threshold", np.arange(5.0), {"spp__relative_to_threshold": "greater_than"})
    with pytest.raises(pitfit.InputError, match=r"probabilities along threshold.*output type cdf"):
        pitfit.fit_archive(archive.rename(member="threshold").assign_coords(threshold=thresholds))


def test_decadal_hindcasts_start_in_plain_years(rng):
    years = np.arange(1961, 2021)
    truth = xr.DataArray(rng.normal(0, 3, 60), {"time": years}, name="observed")
    values = np.array([truth.values[lead : lead + 50] for lead in (1, 5)])[..., None] + rng.normal(1, 0.5, (2, 50, 6))
    hindcasts = xr.DataArray(values, {"lead": [1, 5], "init": years[:50], "member": range(6)}, name="sst")
    table = pitfit.check(hindcasts, truth, lead_unit="years", refits=2).table
    assert table["n"].tolist() == [50, 50]
    assert table["score_issued"].tolist() == pytest.approx([0.77, 0.77], abs=0.12)


@pytest.mark.parametrize("file_a_lead", [True, False])
def test_runs_on_the_time_forecast_are_joined_by_start_and_lead(file_a_lead, rng, tmp_path):
    starts = xr.DataArray(pd.date_range("2020-01-01", periods=14), dims="start")
    leads = xr.DataArray([24, 48], dims="period")
    whole = xr.Dataset(
        {"t2m": (("start", "period", "member"), rng.normal(1, 1, (14, 2, 4)))},
        {
            "start": starts.assign_attrs(standard_name="forecast_reference_time"),
            "period": leads.assign_attrs(standard_name="forecast_period", units="hours"),
            "time": (starts + leads.astype("timedelta64[h]")).variable,
        },
    )
    whole["time"].attrs = {"standard_name": "time"}
    outcomes = xr.DataArray(rng.normal(size=20), {"time": pd.date_range("2020-01-01", periods=20)})
    (folder := tmp_path / "runs").mkdir()
    for start, lead in np.ndindex(14, 2 if file_a_lead else 1):
        run = whole.isel(start=start)
        part = run.isel(period=lead) if file_a_lead else run.swap_dims(period="time")
        if (start, lead) != (3, 1):
            part.to_netcdf(folder / f"{start}-{lead}.nc")
    whole["t2m"][3, 1] = np.nan if file_a_lead else whole["t2m"][3, 1]
    model = pitfit.fit_archive(folder, outcomes)
    assert fitted(folder, outcomes) == fitted(whole, outcomes)
    model.apply(folder, output=tmp_path / "better")
    before, after = (xr.load_dataset(path / "5-0.nc") for path in (folder, tmp_path / "better"))
    xr.testing.assert_identical(after.coords.to_dataset(), before.coords.to_dataset())
    np.testing.assert_allclose(after["t2m"].values.ravel()[:4], model.apply(whole)["t2m"][5, 0])


def test_a_hubs_codecs_rounds_partitions_and_types(cli):
    days = pd.date_range("2020-01-04", periods=30, freq="7D")
    rows = pd.DataFrame({"reference_date": days, "target": "wk rate", "horizon": 1, "location": "10"})
    rows["target_end_date"] = days + pd.Timedelta(days=7)
    rows = pd.concat(rows.assign(output_type="quantile", output_type_id=p, value=10 * p) for p in (0.1, 0.5, 0.9))
    (team := Path("hub/model-output/a-b")).mkdir(parents=True)
    for number, codec in enumerate(["gzip", "zstd", "brotli"]):
        part = rows[rows["reference_date"].isin(days[number::3])]
        part.to_parquet(team / f"round_{number}-a-b.{codec}.parquet", index=False)
    (series := Path("hub/target-data/time-series/target=wk%20rate")).mkdir(parents=True)
    outcomes = {"date": days + pd.Timedelta(days=7), "location": "10", "observation": np.linspace(3, 7.3, 30)}
    pd.DataFrame(outcomes).to_parquet(series / "part-0.parquet")
    assert "Cases: 30 used" in cli("fit", "hub", "--forecaster", "a-b", "-o", "model.json")
    rows.to_csv("round_9-a-b.csv", index=False)
    cli("apply", "model.json", "round_9-a-b.csv", "-o", "out.parquet")
    types = parquet.read_schema("out.parquet").types
    assert types[:5] == [pa.date32(), pa.string(), pa.int32(), pa.string(), pa.date32()]


def test_grib_of_several_fields_and_a_control(cli):
    eccodes = pytest.importorskip("eccodes")

    def write(name, messages):
        with open(name, "wb") as file:
            for keys in messages:
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                grid = {"Ni": 1, "Nj": 1, "latitudeOfLastGridPoint": 60_000_000, "longitudeOfLastGridPoint": 0}
                for key, value in (grid | {"productDefinitionTemplateNumber": 1} | keys).items():
                    eccodes.codes_set(message, key, value)
                eccodes.codes_set_values(message, [280.0 + keys["number"]])
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)

    members = [{"paramId": 167, "number": at, "typeOfProcessedData": 4 if at else 3} for at in range(3)]
    write("mixed.grib2", members + [{"paramId": 165, "number": at} for at in range(3)])
    archive = archives.station(np.random.default_rng(0), "K") + 270
    pitfit.fit_archive(archive, adjust="none", output="model.json")
    assert "the fields t2m, u10; choose one with --value" in cli(
        "apply", "model.json", "mixed.grib2", "-o", "a.nc", fails=True
    )
    assert "3 members" in cli("apply", "model.json", "mixed.grib2", "--value", "t2m", "-o", "a.nc")


def test_a_cluster_with_no_workers_is_waited_for_openly_and_not_for_ever(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("pitfit.api.batches.workers.WAITING_SECONDS", 0.2)
    archives.table(count=40).assign(site=["a", "b"] * 20).to_csv("archive.csv", index=False)
    words = "fit", "archive.csv", "--by", "site", "-o", "model.json"
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None) as cluster:
        printed = cli(*words, "--scheduler", cluster.scheduler_address, fails=True)
    assert "has no workers; waiting" in printed
    assert "start one, or leave out --scheduler" in printed
    cli(*words)
