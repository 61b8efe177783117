"""Simulated faults whose best possible correction is known."""

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.studies.suite import autoregressive


def bits_won(frame, true_mean, true_sd, **flags):
    """On the later half, by a fit to the earlier: what pitfit wins over the issued forecast, and the truth too."""
    half = len(frame) // 2
    model = pitfit.fit_archive(frame[:half], **flags)
    later, better = frame[half:], model.apply(frame[half:])
    issued = pitfit.Normal(later["mean"], later["sd"])
    truth = pitfit.Normal(np.broadcast_to(true_mean, len(frame))[half:], np.broadcast_to(true_sd, len(frame))[half:])
    players = pitfit.Normal(better["mean"], better["sd"]), truth
    return [pitfit.entropy_game(player, issued, later["observed"]).mean() for player in players]


FAULTS = {
    "season": archives.season,
    "weekday": lambda frame: (1.5 * (frame["date"].dt.day_of_week >= 5), 1),
    "bias by value": lambda frame: (-0.3 * (frame["mean"] - 10), 1),
    "spread by value": lambda frame: (0, np.exp(0.15 * (frame["mean"] - 10))),
    "given number": lambda frame: (frame["wind"], 1),
    "given category": lambda frame: (frame["sky"].map({"clear": -1, "cloud": 0, "fog": 1.5}), 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_recovered(fault, rng):
    frame = archives.daily(3000, rng).assign(
        wind=rng.normal(size=3000), sky=rng.choice(["clear", "cloud", "fog"], 3000)
    )
    bias, spread = FAULTS[fault](frame)
    frame["observed"] = rng.normal(frame["mean"] + bias, spread)
    ours, best = bits_won(frame, frame["mean"] + bias, spread, given=["wind", "sky"])
    assert best > 0.2
    assert ours > best - 0.04


def test_persistent_errors_are_recovered_and_only_with_recent_errors(rng):
    frame, errors = archives.daily(3000, rng), autoregressive(3000, 0.8, rng)
    frame["observed"] = frame["mean"] + errors
    truth = frame["mean"] + 0.8 * np.append(0, errors[:-1]), 0.6
    ours, best = bits_won(frame, *truth, delay=0)
    assert best == pytest.approx(-np.log2(0.6), abs=0.1)
    assert ours > best - 0.04
    assert abs(bits_won(frame, *truth, adjust="static")[0]) < 0.03


def test_the_hour_and_the_lead_are_recovered(rng):
    frame = archives.daily(200, rng).merge(pd.DataFrame({"lead_hours": np.arange(3, 49, 3)}), how="cross")
    bias, spread = np.cos(2 * np.pi * frame["lead_hours"] / 24), 0.5 + frame["lead_hours"] / 32
    frame["observed"] = rng.normal(frame["mean"] + bias, spread)
    ours, best = bits_won(frame, frame["mean"] + bias, spread)
    assert ours > best - 0.04


def test_many_short_series_share_a_fit_and_an_unseen_one_gets_the_shared_part(rng):
    sites = pd.DataFrame({"station": np.arange(400), "bias": rng.normal(1, 1, 400)})
    frame = archives.daily(50, rng).merge(sites, how="cross")
    frame["observed"] = rng.normal(frame["mean"] + frame["bias"], 0.7)
    bias = frame.pop("bias")
    ours, best = bits_won(frame, frame["mean"] + bias, 0.7)
    assert ours > best - 0.06
    unseen = frame.tail(1).assign(station=1000, date=pd.Timestamp("2001-02-20"), observed=np.nan)
    better = pitfit.fit_archive(frame).apply(unseen)
    assert (better["mean"] - unseen["mean"]).item() == pytest.approx(1, abs=0.15)
    assert better["sd"].item() == pytest.approx(np.hypot(1, 0.7), rel=0.1)


def test_long_after_its_last_outcome_a_model_is_as_calibrated_as_a_static_one(rng):
    frame = archives.daily(4000, rng)
    frame["observed"] = frame["mean"] + 0.5 + 1.5 * autoregressive(4000, 0.9, rng)
    past, today = frame[:2000], frame[2000:].drop(columns="observed")
    dynamic, static = (pitfit.fit_archive(past, adjust=adjust, delay=0).apply(today) for adjust in ("auto", "static"))
    assert dynamic["sd"].iloc[0] < 0.6 * static["sd"].iloc[0]
    assert dynamic["sd"].iloc[:10].is_monotonic_increasing
    pd.testing.assert_frame_equal(dynamic[60:], static[60:], atol=0.1)
    held = [((frame["observed"][2000:] - one["mean"]).abs() < 1.645 * one["sd"]).mean() for one in (dynamic, static)]
    assert held[0] == pytest.approx(held[1], abs=0.015)


def test_leads_get_slopes_of_their_own_unless_that_is_turned_off(rng):
    frame = archives.daily(800, rng).merge(pd.DataFrame({"lead_hours": np.arange(1, 13)}), how="cross")
    frame["mean"] = rng.normal(10, 3, len(frame))
    bias = np.resize([0.3, -0.3], len(frame)) * (frame["mean"] - 10)
    frame["observed"] = rng.normal(frame["mean"] + bias)
    ours, best = bits_won(frame, frame["mean"] + bias, 1)
    assert ours > best - 0.04
    assert bits_won(frame, frame["mean"] + bias, 1, share=False)[0] < best - 0.3


def test_series_get_seasons_of_their_own(rng):
    frame = archives.daily(1500, rng).merge(pd.DataFrame({"station": range(12), "size": [1, -1] * 6}), how="cross")
    bias = frame.pop("size") * archives.season(frame)[0]
    frame["observed"] = rng.normal(frame["mean"] + bias)
    ours, best = bits_won(frame, frame["mean"] + bias, 1)
    assert ours > best - 0.05


def test_errors_that_grow_with_the_level_are_recovered(rng):
    frame = archives.daily(3000, rng).assign(mean=np.exp(rng.uniform(3, 9, 3000)), sd=np.exp(rng.uniform(2, 5, 3000)))
    frame["observed"] = rng.normal(frame["mean"], frame["mean"] / 10)
    model = pitfit.fit_archive(frame, lower=0)
    assert np.log(model.apply(frame)["sd"] / (frame["mean"] / 10)).std() < 0.25


def test_a_normal_that_is_often_censored_is_fitted_as_one(rng):
    frame = archives.daily(3000, rng).assign(mean=rng.normal(-0.5, 2, 3000))
    frame["observed"] = rng.normal(frame["mean"] + 1, 1.5).clip(min=0)
    better = pitfit.fit_archive(frame, lower=0).apply(frame[:200], quantiles=[0.9])
    assert (better["q0.9"] - (frame["mean"][:200] + 1 + 1.5 * 1.2816).clip(lower=0)).abs().mean() < 0.12


def test_forecasts_of_nothing_that_often_miss_are_corrected_too(rng):
    """A sensor shows 10 in the hours before dawn, when nothing is forecast."""
    frame = pd.DataFrame({"time": pd.date_range("2020-01-01", periods=2400, freq="h")})
    hours = frame["time"].dt.hour
    frame["forecast"] = np.where(hours.between(8, 16), rng.uniform(50, 200, 2400), 0)
    frame["observed"] = frame["forecast"] * rng.uniform(0.8, 1.2, 2400) + hours.between(3, 7) * rng.normal(10, 1, 2400)
    better = pitfit.fit_archive(frame, lower=0).apply(frame)["forecast"].groupby(hours).mean()
    assert better[5] == pytest.approx(10, abs=2)
    assert better[22] < 1


def test_series_whose_errors_differ_a_thousandfold_each_get_their_own_width(rng):
    """Nothing in these point forecasts shows how large a series' errors are."""
    days = pd.date_range("2020", periods=120)
    frame = pd.MultiIndex.from_product([days, list("abcdefgh")], names=["date", "site"]).to_frame(index=False)
    sd = np.tile(np.logspace(-1.5, 1.5, 8), len(days))
    frame["forecast"] = rng.normal(500, sd)
    frame["observed"] = rng.normal(frame["forecast"] + sd / 2, sd)
    later = pitfit.fit_archive(frame[:-8], delay=0).apply(frame[-8:], quantiles=[0.16, 0.84])
    np.testing.assert_allclose((later["q0.84"] - later["q0.16"]) / 2, sd[-8:], rtol=0.3)
