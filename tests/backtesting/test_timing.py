"""No forecast learns from an outcome that it could not have seen. The forecasts are calibrated, unless a test says."""

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.studies.suite import autoregressive

DAY = pd.Timedelta(days=1)


def week_sums(rng, count=500):
    """Of the seven days from each date on."""
    frame = archives.daily(count, rng)
    return frame.assign(observed=frame["mean"] + np.convolve(rng.normal(size=count + 6), np.ones(7), "valid") / 7**0.5)


def runs(rng, count=50):
    """Of 14 days, end to end. Errors persist within each."""
    frame = archives.daily(14 * count, rng)
    return frame.assign(observed=frame["mean"] + np.concatenate([autoregressive(14, 0.9, rng) for _ in range(count)]))


def test_a_guessed_timing_wins_nothing_and_one_line_says_what_it_would(rng):
    frame = week_sums(rng)
    result = pitfit.check(frame, refits=4)
    (group,) = result.groups
    assert (group["timing"], group["verdict"]) == ("assumed", "no evidence")
    assert max(group["realised"]["mean"], group["outlook"]["mean"], pitfit.fit_archive(frame)[()].gain.mean) < 0.05
    pd.testing.assert_frame_equal(result.predictions(), pitfit.check(frame, refits=4, adjust="static").predictions())

    # Successive sums share six days of seven, so one tells 1 − (6/7)² of the next one's variance.
    assert group["recent_errors_would_add"]["skill"] == pytest.approx(1 - np.sqrt(1 - (6 / 7) ** 2), abs=0.1)
    (line,) = [line for line in str(result).splitlines() if "delay=0" in line]
    assert f"{group['recent_errors_would_add']['skill']:.0%} of the score" in line
    assert line in result.notes


def test_a_delay_of_nothing_states_the_timing(rng):
    frame = archives.daily(500, rng)
    frame["observed"] = frame["mean"] + autoregressive(500, 0.8, rng)
    result = pitfit.check(frame, refits=4, delay=0)
    assert result.table[["timing", "verdict"]].to_numpy().tolist() == [["stated", "helps"]]
    assert result.table["skill"].item() == pytest.approx(0.4, abs=0.08)
    assert "delay=" not in str(result)


def test_a_series_own_bias_does_not_leak_either(rng):
    """Over a short record, the mean of a series' errors is much like its latest."""
    frame = pd.concat([week_sums(rng, 60).assign(station=number) for number in range(40)])
    assert pitfit.check(frame, refits=20).table["skill"].item() < 0.005


def test_a_model_with_a_guessed_timing_is_wide_enough_for_a_whole_run(rng):
    frame = runs(rng, 51)
    model = pitfit.fit_archive(frame[:-28]).update(frame[:-14])
    assert model.apply(frame[-14:].drop(columns="observed"))["sd"].min() > 0.85
    assert "delay=0" in str(model)


def test_a_fold_column_gives_the_runs(rng):
    frame = runs(rng).assign(fold=np.arange(700) // 14)
    stated = frame.drop(columns="fold").assign(issue_time=frame["date"][::14].repeat(14).to_numpy() - DAY)
    by_fold, by_issue = (pitfit.check(one, refits=3).groups for one in (frame.set_index("date"), stated))
    assert by_fold == by_issue
    assert by_fold[0]["timing"] == "stated"


@pytest.mark.parametrize("folds", [np.arange(700) // 350, np.arange(700) % 10], ids=["train and test", "shuffled"])
def test_other_folds_are_no_runs(folds, rng):
    assert pitfit.check(runs(rng).assign(split=folds), refits=2).groups[0]["timing"] == "assumed"


@pytest.mark.parametrize("bounded", ["table", "time", "lead in hours", "lead as a length"])
def test_an_outcome_is_not_known_before_its_period_ends(bounded, rng):
    frame = week_sums(rng, 200)
    dates = frame["date"].to_numpy()
    week = np.timedelta64(7, "D")
    data = frame.set_index("date").to_xarray().rename(date="init")
    if bounded == "table":
        source = frame.assign(lead_days=0, window_end=dates + week)
    elif bounded == "time":
        source = data.assign_coords(valid_time=("init", dates, {"bounds": "ends"}))
        source["ends"] = ("init", "side"), np.transpose([dates, dates + week])
    else:
        ends = np.array([24.0, 168.0]) if bounded == "lead in hours" else np.array([1, 7], "m8[D]").astype("m8[ns]")
        units = {"units": "hours"} if bounded == "lead in hours" else {}
        source = data.assign_coords(lead=xr.Variable((), ends[0], {"bounds": "ends"} | units)).assign(
            ends=("side", ends)
        )
    (found,) = pitfit.check(source, refits=2).groups
    (expected,) = pitfit.check(frame, refits=2, delay="7d").groups
    assert found["scored"] == expected["scored"]
    assert found["score"]["issued"] == pytest.approx(expected["score"]["issued"])
    assert found["verdict"] == "no evidence"


def nowcasts(rng):
    """Each week is forecast again one and two weeks after its date."""
    weeks = pd.DataFrame({"target_end_date": pd.date_range("2020-01-04", periods=200, freq="7D"), "sd": 1.0})
    weeks["mean"] = rng.normal(10, 3, 200)
    weeks["observed"] = rng.normal(weeks["mean"])
    frame = weeks.merge(pd.DataFrame({"horizon": [0, -1, -2]}), how="cross")
    return frame.assign(reference_date=frame["target_end_date"] - 7 * DAY * frame["horizon"])


def test_an_outcome_is_not_known_while_it_is_still_forecast(rng):
    frame = nowcasts(rng)
    assert pitfit.check(frame, refits=4).table["skill"].item() < 0.005
    # The first fit waits for 40 of the 200 weeks, and at each horizon that takes until two weeks after the last.
    scored = pitfit.check(frame, by="horizon", refits=2).predictions()
    assert set(scored.groupby("horizon")["reference_date"].min()) == {frame["target_end_date"][0] + 42 * 7 * DAY}


def test_a_model_remembers_how_long_its_nowcasts_go_on(rng):
    frame = nowcasts(rng)
    frame["observed"] += 3 * np.sin(np.arange(600) / 30)
    model = pitfit.fit_archive(frame)
    assert model[()].stages[0].uses_past_errors
    today = frame.tail(1).assign(reference_date=frame["reference_date"].max() + 7 * DAY, observed=np.nan)
    seen_already = frame[frame["horizon"] == 0].tail(5)
    with pytest.warns(pitfit.PitfitWarning, match="a lead of -21 days"):
        pd.testing.assert_frame_equal(model.update(seen_already).apply(today), model.apply(today))


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_stated_timing_that_looks_too_early_is_named(noise, rng):
    frame = week_sums(rng)
    frame["observed"] += rng.normal(0, noise, 500)
    result = pitfit.check(frame, refits=2, delay="1d")
    assert result.groups[0]["overlap"] == {"steps": 7, "short": 5}
    assert "make delay= longer by 5 days" in str(result)
    with pytest.warns(pitfit.PitfitWarning, match="moving sum of 7 steps"):
        pitfit.fit_archive(frame, delay="1d")
    assert pitfit.check(frame, refits=2, delay="6d").groups[0]["overlap"] is None


@pytest.mark.parametrize("correlation", [0.5, 0.9])
@pytest.mark.parametrize("weekly", [0, 2])
def test_errors_that_merely_persist_are_no_overlap(correlation, weekly, rng):
    for _ in range(5):
        errors = autoregressive(300, correlation, rng) + weekly * np.resize(rng.normal(size=7), 300)
        cases = archives.standard_normal(errors, issued=np.arange(300), known=np.arange(300))
        assert pitfit.backtest(cases, pitfit.Options(adjust="auto"), refits=1).overlap is None


CHANGES = {
    "fractions": lambda outcomes, rng: outcomes + rng.uniform(0.1, 0.9, len(outcomes)),
    "negative": lambda outcomes, rng: -1 - outcomes,
    "outliers": lambda outcomes, rng: outcomes + 4321 * (np.arange(len(outcomes)) == 3),
    "whole": lambda outcomes, rng: outcomes.round(),
}


@pytest.mark.filterwarnings("ignore::pitfit.errors.PitfitWarning")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    ("form", "flags"),
    [
        ("quantiles", {"delay": 0}),
        ("members", {"delay": "2d", "series": "target"}),
        ("point", {}),
        ("quantiles", {"adjust": "none", "half_life": "auto"}),
    ],
)
@pytest.mark.slow
def test_no_forecast_moves_with_later_outcomes(change, form, flags, rng):
    """One target is of counts that are forecast too high. So is the other, but for one fraction late in the record."""
    rate = rng.uniform(0.5, 4, 200)
    members = rng.poisson(rate[:, None] + 1, (200, 9)).astype(float)
    columns = {
        "quantiles": dict(zip(["q0.1", "q0.5", "q0.9"], np.sort(members)[:, [0, 4, 8]].T, strict=True)),
        "members": archives.member_columns(members) | {"mean": members.mean(axis=1)},
        "point": {"forecast": members[:, 0]},
    }[form]
    frame = pd.DataFrame(columns).assign(target=["cases", "deaths"] * 100, observed=rng.poisson(rate).astype(float))
    frame["date"] = pd.date_range("2020-01-01", periods=100).repeat(2)
    frame.loc[199, "observed"] += 0.5 * (change == "whole")
    first_changed = frame["date"][140]
    later = (frame["date"] >= first_changed) & ((frame["target"] == "deaths") | (change == "negative"))
    changed = frame.copy()
    changed.loc[later, "observed"] = CHANGES[change](frame["observed"][later], rng)

    before, after = (pitfit.check(one, refits=5, missing="none", **flags).predictions() for one in (frame, changed))
    earlier = before["date"] <= first_changed
    assert earlier.sum() > 50
    assert not before[earlier][list(columns)].equals(frame.loc[before.index[earlier], list(columns)])
    pd.testing.assert_frame_equal(before[earlier].drop(columns="observed"), after[earlier].drop(columns="observed"))
