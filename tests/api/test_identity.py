"""A model corrects only what it was fitted to, and knows places by their identifiers."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from nights import BIASES, forecasts_of, issued_on, stations

import pitfit

IDENTIFIERS = {
    "cf_role": {"code": ("spot", [b"A", b"B", b"C"], {"cf_role": "timeseries_id"})},
    "bare index": {"spot": [0, 1, 2], "station_id": ("spot", [2, 0, 1])},
    "coordinates": {"lat": ("spot", [50.1, 50.1, 52.0]), "lon": ("spot", [8.0, 9.0, 8.0])},
}


def spots(rng, identified="cf_role", biases=(3, 0, -3)):
    mean = rng.normal(10, 3, (80, 3))
    variables = {"mean": mean, "sd": np.ones_like(mean), "observed": rng.normal(mean + biases)}
    coords = {"time": pd.date_range("2020-01-01", periods=80)} | IDENTIFIERS[identified]
    return xr.Dataset({name: (("time", "spot"), values) for name, values in variables.items()}, coords)


def listed(dataset, order):
    dataset = dataset.isel(spot=order)
    return dataset.assign_coords(spot=range(len(order))) if "spot" in dataset.coords else dataset


@pytest.mark.parametrize("identified", IDENTIFIERS)
def test_stations_keep_their_own_corrections_in_any_order(identified, rng, tmp_path):
    archive = spots(rng, identified)
    outcomes = listed(archive[["observed"]], [1, 2, 0])
    pitfit.fit_archive(archive.drop_vars("observed"), outcomes, output=tmp_path / "model.nc")
    model = pitfit.load(tmp_path / "model.nc")
    today = listed(archive.drop_vars("observed"), [2, 0])
    for better in (model.apply(today), model.apply(today.chunk(spot=1)).compute()):
        assert (better["mean"] - today["mean"]).mean("time").values == pytest.approx([-3, 3], abs=0.4)
        xr.testing.assert_identical(better.coords.to_dataset(), today.coords.to_dataset())
    with pytest.raises(pitfit.InputError, match="by which the model knows each spot"):
        model.apply(today.reset_coords(drop=True))


def test_a_table_of_outcomes_is_matched_by_the_identifiers(rng):
    archive = spots(rng, "bare index")
    table = archive["observed"].to_dataframe().reset_index().drop(columns="spot")
    first, second = (pitfit.fit_archive(*given) for given in ([archive], [archive.drop_vars("observed"), table[::-1]]))
    xr.testing.assert_allclose(first.apply(archive), second.apply(archive))


def temperature(rng, hours=24, name="air_temperature", method="mean", level=(2.0, "m"), station="Alta"):
    ends = pd.date_range("2020-01-02", periods=40)
    dataset = spots(rng).isel(time=slice(40), spot=0, drop=True).assign_coords(time=ends, station=station)
    dataset["time_bnds"] = ("time", "end"), np.transpose([ends - pd.Timedelta(hours=hours), ends])
    dataset["time"].attrs["bounds"] = "time_bnds"
    dataset["mean"].attrs = {"standard_name": name, "cell_methods": f"area: mean time: {method} (interval: 1 hour)"}
    return dataset.assign_coords(z=((), level[0], {"units": level[1], "axis": "Z"}))


@pytest.mark.parametrize(
    ("change", "both_sides"),
    [
        ({"name": "dew_point_temperature"}, "dew_point_temperature.*air_temperature"),
        ({"level": (85000.0, "Pa")}, "850 hPa.*2 m"),
        ({"method": "maximum"}, "maximum.*mean"),
        ({"hours": 6}, "6 hours.*24 hours"),
        ({"station": "Bergen"}, "Bergen.*Alta"),
    ],
)
def test_another_field_is_refused_unless_the_user_insists(change, both_sides, rng):
    model = pitfit.fit_archive(temperature(rng))
    model.apply(temperature(rng, level=(200.0, "cm")))
    other = temperature(rng, **change)
    for use in (model.apply, model.update):
        with pytest.raises(pitfit.InputError, match=both_sides):
            use(other)
    assert float((model.apply(other, insist=True) - other)["mean"].mean()) > 2


def test_a_table_says_its_quantity_in_a_column():
    frame = stations(40).assign(variable="t2m")
    with pytest.raises(pitfit.InputError, match="variable d2m, t2m, but the model was fitted to variable t2m"):
        pitfit.fit_archive(frame).apply(frame.assign(variable=["t2m", "d2m"] * 80))


def test_leads_beyond_the_archive_are_warned_of():
    model = pitfit.fit_archive(stations(40, leads=(1, 3)))
    with pytest.warns(pitfit.PitfitWarning, match="4 forecasts have a lead of 14 days.*fitted to 1 day to 3 days"):
        model.apply(stations(1, leads=(2, 14)))


def test_a_new_station_at_an_old_latitude_is_new():
    frame = stations(60)
    places = {name: 40.0 + number for number, name in enumerate(BIASES)}
    frame = frame.assign(lat=frame["station"].map(places), lon=8.0).drop(columns="station")
    today = forecasts_of(frame, 59)[:1]
    model = pitfit.fit_archive(issued_on(frame, 0, 58))
    same_latitude, elsewhere = (model.apply(today.assign(lat=lat, lon=17.0))["mean"].item() for lat in (40.0, 60.0))
    assert same_latitude == elsewhere < model.apply(today)["mean"].item() - 2


@pytest.mark.parametrize("by", [(), "station"])
def test_spellings_that_nearly_agree_are_named_and_unicode_forms_are_one(by):
    frame = stations(40)
    model = pitfit.fit_archive(frame, by=by)
    decomposed = frame.assign(station=frame["station"].map(lambda name: unicodedata.normalize("NFD", name)))
    assert model.apply(decomposed)["mean"].equals(model.apply(frame)["mean"])
    shouted = frame.replace("Zurich", "ZURICH")
    for use in (
        lambda: model.apply(shouted, keep_unseen=True),
        lambda: model.update(shouted),
        lambda: pitfit.fit_archive(pd.concat([frame[:80], shouted[80:]]), by=by),
    ):
        with pytest.warns(pitfit.PitfitWarning, match="ZURICH.*Zurich|Zurich.*ZURICH"):
            use()


def test_the_cases_of_a_moving_ship_are_no_stations(rng):
    ship = spots(rng).isel(spot=0, drop=True).rename_dims(time="case").reset_index("time")
    ship = ship.assign_coords(lat=("case", np.linspace(0, 9, 80)), lon=("case", np.linspace(0, 9, 80)))
    today = ship.drop_vars(["lat", "lon", "observed"])
    assert float((pitfit.fit_archive(ship).apply(today) - today)["mean"].mean()) == pytest.approx(3, abs=0.4)


def chance_of_rain(rng, threshold=(1.0, "mm"), **scalars):
    chances = rng.uniform(size=60)
    variables = {"probability": ("time", chances), "observed": ("time", (rng.random(60) < chances**3).astype(float))}
    attributes = {"units": threshold[1], "standard_name": "precipitation_amount"}
    coords = {"time": pd.date_range("2020-01-01", periods=60), "threshold": ((), threshold[0], attributes)}
    return xr.Dataset(variables, coords | {name: ((), value, {"units": "m"}) for name, value in scalars.items()})


@pytest.mark.parametrize(
    ("change", "both_sides"),
    [({"threshold": (20.0, "mm"), "depth": 5}, "20 mm.*1 mm"), ({"depth": 50}, "50 m.*5 m")],
)
@pytest.mark.parametrize("fit", [pitfit.fit_archive, pitfit.fit_grid])
def test_another_event_or_depth_is_refused(fit, change, both_sides, rng):
    model = fit(chance_of_rain(rng, depth=5))
    model.apply(chance_of_rain(rng, (0.001, "m"), depth=5))
    with pytest.raises(pitfit.InputError, match=both_sides):
        model.apply(chance_of_rain(rng, **change))


def test_a_table_says_its_event_in_a_column(rng):
    frame = chance_of_rain(rng).drop_vars("threshold").to_dataframe().assign(event="frost")
    with pytest.raises(pitfit.InputError, match="event gale, but the model was fitted to event frost"):
        pitfit.fit_archive(frame).apply(frame.assign(event="gale"))
