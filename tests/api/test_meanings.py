"""What a value means: a period, a total, a direction."""

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtri

import pitfit

DAY = pd.Timedelta(days=1)


def over_periods(variables, starts, length=DAY, stamp=1.0):
    """Each time stands that fraction of the way through its period."""
    dataset = xr.Dataset(
        {name: ("time", values) for name, values in variables.items()}, {"time": starts + stamp * length}
    )
    dataset["time"].attrs["bounds"] = "time_bnds"
    return dataset.assign(time_bnds=(("time", "end"), np.transpose([starts, starts + length])))


def test_outcomes_are_paired_by_their_bounds(rng):
    starts, truth = pd.date_range("2020-01-01", periods=60), rng.normal(10, 5, 60)
    forecasts = over_periods({"mean": truth + 1, "sd": np.ones(60)}, starts)
    observed = rng.normal(truth + 1)
    expected = pitfit.check(forecasts.assign(observed=("time", observed)), refits=2).groups[0]["score"]
    for stamp in (0, 0.5):
        outcomes = over_periods({"observed": observed}, starts, stamp=stamp)
        assert pitfit.check(forecasts, outcomes, refits=2).groups[0]["score"] == expected
    with pytest.raises(pitfit.InputError, match=r"cover 24 hours each.*cover 6 hours"):
        pitfit.fit_archive(forecasts, over_periods({"observed": observed}, starts + 0.75 * DAY, DAY / 4))


@pytest.mark.parametrize(
    ("attribute", "ours", "theirs"),
    [("cell_methods", "time: mean", "time: maximum"), ("standard_name", "air_temperature", "dew_point_temperature")],
)
def test_outcomes_of_something_else_are_warned_of(attribute, ours, theirs, rng):
    archive = archives.station(rng)
    archive["t2m"].attrs[attribute], archive["obs"].attrs[attribute] = ours, theirs
    for sources in ([archive], [archive[["t2m"]], archive[["obs"]]]):
        with pytest.warns(pitfit.PitfitWarning, match=f"{ours.split()[-1]}.*{theirs.split()[-1]}"):
            pitfit.fit_archive(*sources)


def runs(count, leads):
    issued = pd.date_range("2020-01-01", periods=count)
    return pd.DataFrame({"issue_date": issued.repeat(leads), "lead_days": np.tile(np.arange(1, leads + 1), count)})


def test_sums_since_the_start_beside_daily_outcomes_are_suspect(rng):
    frame = runs(60, 3)
    day = frame.index // 3 + frame["lead_days"]
    expected = rng.gamma(2, 2, 64)
    members = rng.gamma(4, expected[day, None] / 4, (180, 6))
    frame["observed"] = rng.gamma(4, expected / 4)[day]
    summed = members.reshape(60, 3, 6).cumsum(axis=1).reshape(180, 6)
    for values, suspect in ((members, [False] * 3), (summed, [False, True, True])):
        table = pitfit.check(frame.assign(**archives.member_columns(values)), by="lead_days", lower=0, refits=2).table
        assert (table["verdict"] == "suspect").tolist() == suspect


@pytest.mark.parametrize("by", [(), "lead_days"])
def test_a_running_total_never_falls(by, rng):
    """The forecasts ran high, and now the total stops growing."""
    totals = 5000 + np.cumsum(np.append(rng.gamma(20, 5, 90), np.full(20, 0.5)))
    frame = runs(100, 3)
    day = frame.index // 3
    middle = totals[day] + frame["lead_days"] * np.where(day < 90, 150, 1)
    levels = {f"q{level}": middle + np.where(day < 90, 30, 0.3) * ndtri(level) for level in (0.1, 0.5, 0.9)}
    frame = frame.assign(**levels, observed=totals[day + frame["lead_days"]])
    model = pitfit.fit_archive(frame[day + frame["lead_days"] < 85], by=by)
    model = model.update(frame[day + frame["lead_days"] < 91])
    today = frame[day == 91].drop(columns="observed")
    for better in (model.apply(today), model.apply(today, quantiles=[0.01, 0.5])):
        values = better.filter(regex="^q").to_numpy()
        assert values.min() == pytest.approx(totals[90])
        assert (np.diff(values, axis=0) >= 0).all()
    scored = pitfit.check(frame, by=by, refits=3).predictions()
    assert (scored.groupby("issue_date")[list(levels)].diff().dropna() >= 0).all(axis=None)


@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
def test_directions_are_corrected_across_north(kind, rng):
    """The wind comes from 20° further round than is forecast."""
    mean = rng.normal(0, 40, 300)
    mean[-1] = 350
    forecasts = {
        "normal": {"mean": mean % 360, "sd": 10.0},
        "members": archives.member_columns(rng.normal(mean[:, None], 10, (300, 30)) % 360),
        "quantiles": {f"q{level}": (mean + 10 * ndtri(level)) % 360 for level in (0.05, 0.5, 0.95)},
    }[kind]
    frame = archives.dated(**forecasts, observed=rng.normal(mean + 20, 10) % 360)
    model = pitfit.fit_archive(frame, circular=360)
    better = model.apply(frame[-1:], quantiles=[0.05, 0.5, 0.95])
    assert better.filter(regex="^q").to_numpy()[0] == pytest.approx([353.6, 10, 26.4], abs=5)
    written = model.apply(frame).filter(regex="^[mq]").to_numpy()
    assert written.min() >= 0
    assert written.max() < 360


def test_a_direction_is_recognised_by_its_standard_name(rng):
    mean = rng.normal(0, 0.3, 100)
    direction = {"standard_name": "sea_water_velocity_to_direction", "units": "radian"}
    angles = {"mean": mean, "sd": np.full(100, 0.2), "observed": rng.normal(mean, 0.2)}
    archive = xr.Dataset({name: ("time", values % (2 * np.pi), direction) for name, values in angles.items()})
    score = pitfit.check(archive, refits=2).groups[0]["score"]["issued"]
    assert score == pytest.approx(0.2 / np.sqrt(np.pi), rel=0.2)


@pytest.mark.filterwarnings("ignore:the outcomes look bounded")
@pytest.mark.parametrize("lower", [0, None])
def test_the_mean_of_sparse_demand_is_not_zero(lower, rng):
    """The forecasts are half the true means."""
    rates = np.tile([0.2, 0.6], 2000)
    frame = archives.dated(forecast=rates / 2, observed=rng.poisson(rates))
    model = pitfit.fit_archive(frame, lower=lower)
    assert model.apply(frame[:1], statistic="median")["forecast"].item() == 0
    assert model.apply(frame[:2], statistic="mean")["forecast"].tolist() == pytest.approx([0.2, 0.6], abs=0.05)
