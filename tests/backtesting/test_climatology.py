"""The skill over climatology, on simulations in which it is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import pitfit

NOTHING_ADDED = "better than climatology"


def checked(times, climate, noise, sd=1.0, **flags):
    """Forecasts that know the `climate` and nothing else."""
    frame = pd.DataFrame({"time": times, "mean": climate, "sd": sd, "observed": climate + noise * sd})
    return pitfit.check(frame.assign(**flags.pop("columns", {})), refits=4, **flags)


def test_it_is_what_the_forecasts_know(rng):
    """The CRPS of a right normal forecast is its standard deviation over √π."""
    signal = rng.normal(0, np.sqrt(3), 1500)
    result = checked(pd.date_range("2020", periods=1500), signal, rng.normal(size=1500))
    (record,) = result.groups
    assert record["score_climatology"] == pytest.approx(2 / np.sqrt(np.pi), rel=0.05)
    assert record["over_climatology"]["low"] < 0.5 < record["over_climatology"]["high"] < 0.55
    assert result.table["over_climatology_low"].item() == record["over_climatology"]["low"]
    assert NOTHING_ADDED not in str(result)


def test_noise_is_helped_but_is_said_to_add_nothing(rng):
    frame = pd.DataFrame({"mean": rng.normal(0, 1.5, 500), "sd": 0.7, "observed": rng.normal(size=500)})
    result = pitfit.check(frame, refits=4)
    assert result.groups[0]["verdict"] == "helps"
    assert abs(result.groups[0]["over_climatology"]["mean"]) < 0.03
    assert NOTHING_ADDED in str(result).splitlines()[0]
    assert NOTHING_ADDED in result._repr_html_().partition("</h1>")[0]


@pytest.mark.parametrize("cycle", ["year", "week", "day", "spread"])
def test_to_know_the_calendar_is_no_skill(cycle, rng):
    times = pd.date_range("2015", periods=2000, freq="6h" if cycle == "day" else "D")
    season = np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    climates = {"year": 10 * season, "week": 8.0 * (times.day_of_week == 5), "day": times.hour % 18, "spread": 0.0}
    sd = 1 + 0.8 * season if cycle == "spread" else 1.0
    result = checked(times, np.asarray(climates[cycle], float), rng.normal(size=2000), sd)
    assert abs(result.groups[0]["over_climatology"]["mean"]) < 0.03


@pytest.mark.parametrize("flags", [{}, {"adjust": "none"}, {"columns": {"twin": np.tile(["x", "y"], 200)}}])
def test_to_know_each_series_level_is_no_skill(flags, rng):
    """Also where the fit is told of no series."""
    columns = {"farm": np.tile(["a", "b"], 200), **flags.get("columns", {})}
    if "twin" in columns:  # two labels that each tell the series apart, but differently, so neither is taken
        columns["twin"] = np.char.add(columns["twin"], np.repeat(["1", "2"], 200))
    times = pd.date_range("2020", periods=200).repeat(2)
    result = checked(times, np.tile([0.0, 50.0], 200), rng.normal(size=400), **flags | {"columns": columns})
    assert abs(result.groups[0]["over_climatology"]["mean"]) < 0.04


def test_short_series_that_are_alike_are_pooled(rng):
    times = pd.date_range("2020", periods=15).repeat(60)
    result = checked(times, 0.0, rng.normal(size=900), columns={"site": np.tile(np.arange(60), 15)})
    assert abs(result.groups[0]["over_climatology"]["mean"]) < 0.02


def test_an_event_is_set_against_its_base_rate(rng):
    chance = ndtr(rng.normal(-0.5, 1, 1500))
    frame = pd.DataFrame({"probability": chance, "observed": rng.uniform(size=1500) < chance})
    (record,) = pitfit.check(frame, refits=4).groups
    rate = frame["observed"][-record["scored"] :].mean()
    assert record["score_climatology"] == pytest.approx(rate * (1 - rate), rel=0.01)


def test_it_sees_no_outcome_before_its_time(rng):
    """After a jump that comes with the first scored case, climatology is off by all of it."""
    observed = rng.normal(size=100) + 100 * (np.arange(100) >= 20)
    (record,) = pitfit.check(
        pd.DataFrame({"mean": observed + rng.normal(size=100), "sd": 1.0, "observed": observed}), refits=1
    ).groups
    assert record["score_climatology"] == pytest.approx(99.4, abs=1)


def test_a_gain_that_rests_on_recent_outcomes_is_not_put_down_to_the_forecasts(rng):
    spells = np.sin(np.arange(600) / 3) + rng.normal(0, 0.2, 600)
    result = checked(pd.date_range("2020", periods=600), 0.0, spells, delay=0)
    assert result.groups[0]["over_climatology"]["low"] > 0.2
    assert "only through recent outcomes" in str(result)


def test_pits_and_angles_have_none(rng):
    angles = pd.DataFrame({"mean": rng.uniform(0, 360, 60), "sd": 10.0})
    angles["observed"] = rng.normal(angles["mean"], 10) % 360
    for source, flags in ((pd.DataFrame({"pit": rng.uniform(size=60)}), {}), (angles, {"circular": 360})):
        assert pitfit.check(source, refits=1, **flags).groups[0]["over_climatology"]["mean"] is None
