"""Simulated forecasts on start and lead, with their observations in another file."""

import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.formats.dataset_files import open_datasets

LAT = {"units": "degrees_north"}


def made(calendar="standard", freq="D", leads=(1, 3), count=50):
    """Forecasts, observations on time, and the forecasts with each one's outcome beside it."""
    rng = np.random.default_rng(0)
    times = xr.date_range("2001-01-01", periods=count + max(leads), freq=freq, calendar=calendar)
    truth = rng.normal(280, 5, (len(times), 2))
    outcomes = truth[np.arange(count)[:, None] + leads]
    members = rng.normal(outcomes[..., None] + rng.normal(-1, 1, (*outcomes.shape, 1)), 1, (*outcomes.shape, 4))
    lead = ("step", list(leads), {"units": "days" if freq == "D" else "months"})
    coords = {"time": times[:count], "step": lead, "lat": ("lat", [50.1, 50.2], LAT), "number": np.arange(4)}
    forecasts = xr.Dataset({"t2m": (tuple(coords), members, {"units": "K"})}, coords)
    observations = xr.Dataset({"t2m": (("time", "lat"), truth, {"units": "K"})}, {"time": times, "lat": coords["lat"]})
    return forecasts, observations, forecasts.assign(obs=(("time", "step", "lat"), outcomes))


def paired(forecasts, observations, **flags):
    """The outcomes that pitfit finds, for the scored forecasts and the others."""
    return pitfit.check(
        forecasts, observations, adjust="none", refits=1, pool=list(forecasts.dims)[1:3], **flags
    ).predictions()["observed"]


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_pairing_in_any_calendar(calendar, freq):
    forecasts, observations, aligned = made(calendar, freq)
    observations = observations.isel(time=slice(None, None, -1), lat=[1, 0]).rename(lat="latitude", time="valid_time")
    observations["t2m"] = (observations["t2m"] - 273.15).assign_attrs(units="degC")
    observations["latitude"] = observations["latitude"].astype("float32")
    np.testing.assert_allclose(paired(forecasts, observations), aligned["obs"])


def test_the_same_numbers_as_outcomes_beside_the_forecasts(tmp_path, cli):
    forecasts, observations, aligned = made()
    wb2 = forecasts.assign_coords(step=pd.to_timedelta([1, 3], "D")).rename(step="prediction_timedelta")
    for name, dataset in {"wb2": wb2, "obs": observations, "aligned": aligned}.items():
        dataset.to_netcdf(f"{name}.nc")
    observations.to_dataframe().to_csv("obs.csv")
    flags = "--by", "lead", "--refits", 1, "--json"
    expected = [group["realised"] for group in cli("check", "aligned.nc", *flags)]
    for outcomes in ("obs.nc", "obs.csv"):
        assert [
            pytest.approx(group["realised"]) for group in cli("check", "wb2.nc", "--outcomes", outcomes, *flags)
        ] == expected
    aligned.drop_vars("obs").to_dataframe().reset_index().rename(columns={"step": "lead_days"}).to_csv(
        "table.csv", index=False
    )
    assert "--value" in cli("check", "table.csv", "--outcomes", "obs.nc", fails=True)
    found = cli("check", "table.csv", "--outcomes", "obs.nc", "--value", "t2m", *flags)
    assert [pytest.approx(group["realised"]) for group in found] == expected
    assert "overwrite the input" in cli("fit", "wb2.nc", "--outcomes", "obs.nc", "-o", "obs.nc", fails=True)
    lazy = pitfit.fit_grid(wb2.chunk(lat=1), outcomes=observations).gain["predicted"]
    np.testing.assert_allclose(lazy, pitfit.fit_grid(aligned).gain["predicted"])


def iri(forecasts, width=1.0):
    """Months of 30 days that xarray cannot decode, and leads at the middle of their months."""
    start = {"units": "months since 1960-01-01", "calendar": "360", "standard_name": "forecast_reference_time"}
    lead = {"units": "months", "standard_name": "forecast_period", "pointwidth": width}
    coords = {"S": ("S", np.arange(50, dtype="float32") + 41 * 12, start), "L": ("L", [1.5, 3.5], lead)}
    return forecasts.rename(time="S", step="L", lat="Y", number="M").assign_coords(coords)


def test_monthly_means_match_by_their_month(tmp_path):
    forecasts, observations, aligned = made(freq="MS")
    iri(forecasts).to_netcdf(tmp_path / "iri.nc")
    result = pitfit.check(tmp_path / "iri.nc", observations, adjust="none", refits=1, pool=["L", "Y"])
    np.testing.assert_allclose(result.predictions()["observed"], aligned["obs"])
    with pytest.raises(pitfit.InputError, match=r"3 months each.*average it alike"):
        pitfit.check(iri(forecasts, width=3.0), observations)
    with pytest.raises(pitfit.InputError, match=r"a month each.*average it alike"):
        pitfit.check(forecasts, observations.resample(time="D").ffill())


@pytest.mark.filterwarnings("ignore:.*look bounded")
def test_a_lazy_grid_also_waits_for_each_month_to_end():
    """Weekly runs would otherwise learn from the mean of a month that is not over."""
    forecasts, observations, _ = made(freq="MS")
    forecasts = forecasts.assign_coords(time=pd.date_range("2001-01-01", periods=50, freq="7D"))
    fit = partial(pitfit.fit_grid, options=pitfit.Options(adjust="auto"), outcomes=observations)
    whole, lazy = (fit(source).status().last_outcome for source in (forecasts, forecasts.chunk(lat=1)))
    assert lazy == whole


def test_daily_means_are_stamped_at_midnight():
    forecasts, observations, aligned = made()
    np.testing.assert_allclose(
        paired(forecasts.assign_coords(step=("step", [1.5, 3.5], {"units": "days"})), observations), aligned["obs"]
    )
    with pytest.raises(pitfit.InputError, match="none of the times that are forecast"):
        pitfit.check(forecasts.assign_coords(step=("step", [36, 84], {"units": "hours"})), observations)


def test_years_with_no_units():
    forecasts, observations, aligned = made()
    forecasts = forecasts.rename(time="init", step="lead").assign_coords(init=np.arange(1954.0, 2004), lead=[1, 3])
    for years in (np.arange(1954, 2007), pd.date_range("1954-07-01", periods=53, freq="12MS")):
        np.testing.assert_allclose(paired(forecasts, observations.assign_coords(time=years)), aligned["obs"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda one: one.assign_coords(lat=[50.15, 50.25]), "differ in lat.*does not regrid"),
        (lambda one: one.reindex(lat=[50.1, 50.15, 50.2]), "differ in lat.*does not regrid"),
        (lambda one: one.isel(lat=0, drop=True), "no dimension lat"),
        (lambda one: one.expand_dims(level=[500, 850]), "has the dimension level"),
        (lambda one: one.isel(time=[0, 1, 1, 2]), "2001-01-02 more than once"),
        (lambda one: one.rename(t2m="a").assign(b=lambda own: own["a"]), "among a, b, with observed="),
        (lambda one: one.assign(t2m=one["t2m"].assign_attrs(units="m")), "cannot be converted"),
    ],
)
def test_observations_that_do_not_fit_are_refused(change, words):
    forecasts, observations, _ = made()
    with pytest.raises(pitfit.InputError, match=words):
        pitfit.check(forecasts, change(observations))


def test_outcomes_with_no_lead_are_not_scored_against_every_lead():
    forecasts, observations, _ = made()
    merged = forecasts.assign(obs=observations["t2m"]).rename(step="prediction_timedelta")
    with pytest.raises(pitfit.InputError, match=r"no dimension prediction_timedelta.*outcomes="):
        pitfit.check(merged)


def test_a_variable_with_no_members_is_a_point_forecast():
    forecasts, observations, _ = made()
    point = forecasts.mean("number", keep_attrs=True)
    model = pitfit.fit_archive(point, observations, observed="t2m", pool=["step", "lat"])
    better = model.apply(point)
    assert model.kind == "point"
    assert float((better - point)["t2m"].mean()) == pytest.approx(1, abs=0.4)
    np.testing.assert_allclose(model.apply(point, [0.5])["forecast"][..., 0], better["t2m"])


@pytest.mark.parametrize("form", ["zarr", "zarr 2", "a start to a file", "two stretches"])
def test_zarr_and_folders_come_back_as_they_came(form, tmp_path):
    forecasts, observations, _ = made(count=24)
    forecasts = forecasts.assign_coords(
        valid_time=(forecasts["time"] + forecasts["step"] * np.timedelta64(1, "D")).drop_attrs()
    )
    flags = {"adjust": "none", "pool": ["step", "lat"]}
    expected = pitfit.fit_archive(forecasts, observations, **flags).apply(forecasts)
    source, output = tmp_path / "in", tmp_path / "out"
    pieces = {"a start to a file": range(24), "two stretches": [slice(10, 24), slice(10)]}.get(form, ())
    if pieces:
        source.mkdir()
        for number, piece in enumerate(pieces):
            forecasts.isel(time=piece).to_netcdf(source / f"{number}.nc")
    else:
        forecasts.to_zarr(source, zarr_format=2 if "2" in form else 3, consolidated=False)
    observations.to_zarr(tmp_path / "obs.zarr", consolidated=False)
    model = pitfit.fit_archive(source, tmp_path / "obs.zarr", **flags)
    for _ in range(2):  # the second time, it replaces the first
        model.apply(source, output=output)
    for number, piece in enumerate(pieces):
        xr.testing.assert_allclose(
            xr.load_dataset(output / f"{number}.nc", decode_timedelta=False), expected.isel(time=piece)
        )
    if not pieces:
        xr.testing.assert_allclose(xr.open_zarr(output, consolidated=False, decode_timedelta=False), expected)
        assert (output / "zarr.json").exists() == (source / "zarr.json").exists()
        with pytest.raises(pitfit.InputError, match="is no Zarr store"):
            model.apply(forecasts, output=_folder_with_a_file(tmp_path / "mine.zarr"))
    assert not list(tmp_path.glob(".*"))


def _folder_with_a_file(path):
    path.mkdir()
    (path / "notes.txt").touch()
    return path


def test_a_folder_of_differing_grids_is_refused(tmp_path):
    forecasts, observations, _ = made()
    forecasts.isel(time=slice(25)).to_netcdf(tmp_path / "a.nc")
    forecasts.isel(time=slice(25, 50)).assign_coords(lat=[50.0, 50.2]).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(pitfit.InputError, match="differ in lat"):
        pitfit.check(tmp_path, observations)


def write_grib(path, forecasts):
    import eccodes

    with open(path, "wb") as file:
        for (time, step, number), field in forecasts["t2m"].stack(case=["time", "step", "number"]).groupby("case"):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            keys = {
                "productDefinitionTemplateNumber": 1,
                "shortName": "2t",
                "number": int(number),
                "step": 24 * int(step),
            }
            keys |= {"dataDate": int(time.strftime("%Y%m%d")), "dataTime": 0, "Ni": 1, "Nj": 2, "jScansPositively": 1}
            keys |= {"latitudeOfFirstGridPointInDegrees": 50.1, "latitudeOfLastGridPointInDegrees": 50.2}
            keys |= {"jDirectionIncrementInDegrees": 0.1, "longitudeOfLastGridPointInDegrees": 0.0, "bitsPerValue": 24}
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, field.to_numpy().ravel())
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_grib(tmp_path, cli, monkeypatch):
    forecasts, observations, aligned = made(count=20)
    write_grib("a.grib", forecasts)
    observations.to_netcdf("obs.nc")
    cli("fit", "a.grib", "--outcomes", "obs.nc", "--by", "lead", "--adjust", "none", "-o", "model.json")
    assert "should end in .nc" in cli("apply", "model.json", "a.grib", "-o", "b.grib", fails=True)
    cli("apply", "model.json", "a.grib", "-o", "b.nc")
    expected = pitfit.fit_archive(aligned, by="step", adjust="none").apply(forecasts)["t2m"]
    written = (
        xr.load_dataset("b.nc", decode_timedelta=True)["t2m"].squeeze().transpose("time", "step", "latitude", "number")
    )
    np.testing.assert_allclose(written, expected, atol=0.01)
    assert not list(tmp_path.glob("*.idx"))
    monkeypatch.setitem(sys.modules, "cfgrib.xarray_plugin", None)
    assert "pitfit[grib]" in cli("check", "a.grib", fails=True)


def test_real_files(real_data):
    def predicted(forecasts, outcomes=None):
        model = pitfit.fit_archive(real_data / "layouts" / forecasts, outcomes, adjust="none")
        return [group.gain.mean for group in model.groups.values()]

    expected = pytest.approx(predicted("mjo_wb2_aligned.nc"))
    for name in ("mjo_cfgrib_layout.nc", "mjo_wb2_layout.nc"):
        assert predicted(name, real_data / "layouts/mjo_obs_on_valid_time.nc") == expected
    lagged = open_datasets(real_data / "weather/forecast_monthly_ukmo.grib").dataset
    assert not lagged["t2m"].isnull().any()
    assert lagged["forecastMonth"].values.tolist() == [1, 2, 3]


def test_axes_under_unknown_names_are_known_by_what_they_hold():
    forecasts, observations, aligned = made()
    hours = ("step", [24, 72], {"units": "hours"})
    renamed = forecasts.assign_coords(step=hours).rename(time="reftime", step="fhour", number="sample")
    with pytest.raises(pitfit.InputError, match="with time="):
        pitfit.check(renamed.rename(reftime="verified"), observations)
    better = pitfit.fit_archive(renamed, observations).apply(renamed)
    np.testing.assert_allclose(better["t2m"], pitfit.fit_archive(aligned).apply(forecasts)["t2m"])
    np.testing.assert_allclose(
        pitfit.check(renamed, observations, refits=1).table["realised"],
        pitfit.check(aligned, refits=1).table["realised"],
    )
