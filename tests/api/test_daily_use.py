import logging

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.studies.suite import autoregressive

LEVELS = [0.1, 0.5, 0.9]


def stations(kind="normal", days=160, leads=(2,)):
    """Three stations whose errors persist."""
    rng, parts = np.random.default_rng(3), []
    for number in range(3):
        errors = 2 * autoregressive(days + max(leads), 0.85, rng) + number
        for lead in leads:
            part = archives.table(kind, days, bias=0, seed=10 * number + lead).assign(site=f"s{number}", lead_days=lead)
            parts.append(part.assign(observed=part["observed"] + errors[lead : lead + days]))
    frame = pd.concat(parts).sort_values("date", kind="stable", ignore_index=True)
    return frame.assign(date=pd.to_datetime(frame["date"]))


def known_before(frame, day):
    return frame["date"] + pd.to_timedelta(frame["lead_days"], unit="D") < pd.Timestamp(day)


def quantiles(frame):
    return frame[[f"q{level}" for level in LEVELS]]


@pytest.mark.parametrize(
    ("kind", "flags"), [("normal", {}), ("members", {"ensemble": "bma"}), ("quantiles", {"lower": -9})]
)
def test_an_outcome_changes_no_forecast_issued_before_it_was_known(kind, flags):
    frame = stations(kind, 100)
    changed = frame.assign(observed=frame["observed"].where(known_before(frame, "2020-03-01"), frame["observed"] + 3))
    first, second = (pitfit.check(one, refits=4, **flags).predictions(LEVELS) for one in (frame, changed))
    differs = (quantiles(first) != quantiles(second)).any(axis=1)
    assert first["date"][differs].min() == pd.Timestamp("2020-03-02")


@pytest.mark.parametrize(("kind", "leads"), [("normal", (1, 3)), ("members", (2,)), ("quantiles", (2,))])
def test_fit_then_apply_gives_what_check_scored(kind, leads, tmp_path):
    frame = stations(kind, leads=leads)
    scored = pitfit.check(frame, refits=2, lower=-9).predictions(LEVELS)
    days = scored["date"].unique()
    origin = days[len(days) // 2]
    pitfit.fit_archive(frame[known_before(frame, origin)], lower=-9).save(tmp_path / "model.json")
    # The whole file, so that most of its outcomes are ones that the model has already.
    applied = pitfit.load(tmp_path / "model.json").apply(frame, LEVELS)
    pd.testing.assert_frame_equal(applied[applied["date"] >= origin], scored[scored["date"] >= origin], rtol=1e-9)


@pytest.mark.parametrize("leads", [(2,), (1, 3)])
def test_daily_updates_give_what_one_apply_does_however_they_overlap(leads):
    frame, start = stations(leads=leads), pd.Timestamp("2020-05-01")
    model = pitfit.fit_archive(frame[known_before(frame, start)])
    expected = model.apply(frame)
    for day in pd.date_range(start, periods=12):
        week = frame[known_before(frame, day) & (frame["date"] > day - pd.Timedelta(days=7))]
        model = model.update(week).update(week)
        today = frame[frame["date"] == day]
        found = model.apply(today.drop(columns="observed"))
        pd.testing.assert_frame_equal(found, expected.loc[today.index].drop(columns="observed"), rtol=1e-9)


def test_a_model_that_knows_the_future_does_not_use_it():
    frame = stations()
    model = pitfit.fit_archive(frame[:300])
    old = frame[150:303].drop(columns="observed")
    later = frame[known_before(frame, "2020-05-20")]
    first, second = (model.update(later.assign(observed=later["observed"] + shift)).apply(old) for shift in (0, 5))
    pd.testing.assert_frame_equal(first, second)


def test_a_revised_outcome_replaces_its_first_report():
    frame = stations()
    model, yesterday, today = pitfit.fit_archive(frame[:300]), frame[300:303], frame[309:312].drop(columns="observed")
    revised = model.update(yesterday.assign(observed=0)).update(yesterday)
    pd.testing.assert_frame_equal(revised.apply(today), model.update(yesterday).apply(today))
    assert not revised.apply(today).equals(model.apply(today))


@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_the_daily_routine_of_commands(suffix, cli):
    frame = stations().rename(columns={"date": "made", "observed": "gauge"})
    for name, rows in {
        "past": frame[:450],
        "new": frame[447:453],
        "today": frame[459:462].drop(columns="gauge"),
    }.items():
        rows.to_csv(f"{name}.csv", index=False, date_format="%d/%m/%Y")
    model = f"model.{suffix}"
    assert "Series: 3 by site" in cli("fit", "past.csv", "--time", "made", "--observed", "gauge", "-o", model)
    cli("apply", model, "today.csv", "-o", "stale.csv")
    assert "3 new outcomes were taken in; 3 were known already" in cli("update", model, "new.csv", "-o", model)
    assert "not used" not in cli("apply", model, "today.csv", "-o", "fresh.csv")
    assert (pd.read_csv("fresh.csv")["sd"] < pd.read_csv("stale.csv")["sd"]).all()
    assert "would overwrite" in cli("update", model, "new.csv", "-o", "new.csv", fails=True)
    cli("fit", "past.csv", "--time", "made", "--observed", "gauge", "--adjust", "none", "-o", model)
    assert "keeps no recent errors" in cli("update", model, "new.csv", "-o", model, fails=True)


def test_forecasts_with_no_time_get_what_needs_none_and_allow_for_the_rest(rng, caplog):
    frame = archives.daily(2000, rng)
    frame["observed"] = rng.normal(frame["mean"] + 1 + 2 * np.cos(2 * np.pi * np.arange(2000) / 365.25), 1)
    model = pitfit.fit_archive(frame)
    with caplog.at_level(logging.INFO, "pitfit"):
        better = model.apply(pd.DataFrame({"mean": [10.0], "sd": 1.0}))
    assert "the calendar and recent errors are not used" in caplog.text
    assert better.iloc[0].tolist() == pytest.approx([11, np.sqrt(1 + 2**2 / 2)], abs=0.12)
    with pytest.warns(pitfit.PitfitWarning, match="times are not used.*'soon' is not a date"):
        unreadable = model.apply(pd.DataFrame({"mean": [10.0], "sd": 1.0, "date": "soon"}))
    pd.testing.assert_frame_equal(unreadable[["mean", "sd"]], better)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_yesterdays_outcome_is_fresh_on_any_calendar(calendar):
    yesterday = f"{pd.Timestamp.now('UTC') - pd.Timedelta(days=1):%Y-%m-%d}".replace("-02-29", "-02-28")
    grid = archives.grid(times=30).assign_coords(time=xr.date_range(end=yesterday, periods=30, calendar=calendar))
    model = pitfit.fit_archive(grid.isel(lat=1, lon=1), delay=0)
    assert not model.status(max_age="4d").attention
    assert model.status(max_age="1h").attention


@pytest.mark.parametrize(
    ("columns", "series"),
    [
        (lambda frame: frame, ["site"]),
        (lambda frame: frame.rename(columns={"site": "gauge"}).assign(noise=np.arange(len(frame))), ["gauge"]),
        (
            lambda frame: frame.rename(columns={"site": "gauge"}).assign(shuffled=(frame.index + frame.index // 3) % 3),
            [],
        ),
    ],
)
def test_series_are_inferred_only_where_that_is_plain(columns, series):
    assert pitfit.fit_archive(columns(stations(days=30))).schema.roles.series == tuple(series)
