"""Files that have only the times forecast, of hours that were forecast a day at a time."""

import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.layouts.schedule import DailyIssue

RULE = "D-1 10:00"
DAY = pd.Timedelta(days=1)


def day_ahead(rng, days=60, start="2021-03-01", zone=None, persistence=0.0):
    """Calibrated, unless errors have `persistence` from day to day. Within a day they go together."""
    times = pd.date_range(start, periods=4 * days, freq="6h").tz_localize(zone)
    shocks = rng.normal(size=days)
    for day in range(1, days):
        shocks[day] = persistence * shocks[day - 1] + np.sqrt(1 - persistence**2) * shocks[day]
    mean = rng.normal(50, 10, len(times))
    errors = 0.96 * shocks.repeat(4) + 0.28 * rng.normal(size=len(times))
    return pd.DataFrame({"time": times, "mean": mean, "sd": 1.0, "observed": mean + errors})


def with_issue_times(frame, hours_back=0):
    days = (frame["time"].dt.tz_localize(None) - pd.Timedelta(hours=hours_back)).dt.normalize()
    issued = (days - DAY + pd.Timedelta(hours=10)).dt.tz_localize(frame["time"].dt.tz)
    return frame.rename(columns={"time": "valid_time"}).assign(issue_time=issued)


def scores(source, **flags):
    return pitfit.check(source, refits=2, **flags).table[["score_recalibrated", "realised"]].to_numpy()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "America/Los_Angeles"])
def test_it_gives_what_a_column_of_issue_times_gives(zone, rng):
    """The clocks change within this record."""
    frame = day_ahead(rng, zone=zone, persistence=0.9)
    wanted = scores(with_issue_times(frame))
    np.testing.assert_allclose(scores(frame, issued_at=RULE), wanted, rtol=1e-6)
    assert not np.allclose(scores(frame, issued_at="D-3 10:00"), wanted, rtol=1e-3)
    if zone:
        in_utc = frame.assign(time=frame["time"].dt.tz_convert("UTC"))
        np.testing.assert_allclose(scores(in_utc, issued_at=RULE, timezone=zone), wanted, rtol=1e-6)
    else:
        np.testing.assert_allclose(scores(frame.set_index("time").to_xarray(), issued_at=RULE), wanted, rtol=1e-6)


def test_a_midnight_that_ends_the_day_is_issued_with_that_day(rng):
    frame = day_ahead(rng, start="2021-03-01 06:00", persistence=0.9)
    wanted = scores(with_issue_times(frame, hours_back=6))
    np.testing.assert_allclose(scores(frame, issued_at=RULE), wanted, rtol=1e-6)


def test_a_model_remembers_it(rng, tmp_path):
    frame = day_ahead(rng, persistence=0.9)
    found = []
    for source, flags in ((frame, {"issued_at": RULE}), (with_issue_times(frame), {})):
        pitfit.fit_archive(source[:-40], output=tmp_path / "model.json", **flags)
        model = pitfit.load(tmp_path / "model.json").update(source[-40:-8])
        found.append(model.apply(source[-8:])[["mean", "sd"]])
    np.testing.assert_allclose(*found, rtol=1e-6)
    assert not np.allclose(found[0]["mean"], frame["mean"][-8:], atol=0.05)


def test_a_gain_from_the_same_day_is_doubted_and_never_suggested(rng):
    frame = day_ahead(rng, 100)
    unstated = pitfit.check(frame, refits=2)
    told = str(unstated) + "".join(unstated.notes)
    assert 'issued_at="D-1 10:00"' in told
    assert "delay=0" not in told
    assert "would add" not in told
    assert 'issued_at="D-1 10:00"' in str(pitfit.fit_archive(frame))

    too_early = pitfit.check(frame, refits=2, delay=0)
    assert too_early.groups[0]["rests_on_the_same_day"]
    assert str(too_early).startswith("The stated timing looks too good to be true")
    assert "too good to be true, so the gain may not be real.</h1>" in too_early._repr_html_()

    (stated,) = pitfit.check(frame, refits=2, issued_at=RULE).groups
    assert (stated["verdict"], stated["rests_on_the_same_day"]) == ("no evidence", False)


@pytest.mark.parametrize(
    ("text", "days", "hours"), [("D-1 10:00", 1, 10), ("d-2 9:30", 2, 9.5), ("D 06:00", 0, 6), ("D-0 00:00", 0, 0)]
)
def test_rules(text, days, hours):
    assert DailyIssue.of(text) == DailyIssue(days, hours / 24)


@pytest.mark.parametrize("text", ["10:00", "D-1", "D+1 10:00", "D-1 24:00", "D-1 10:60", 10])
def test_other_text_is_refused(text, rng):
    with pytest.raises(pitfit.InputError, match="must be a day and a time"):
        pitfit.fit_archive(day_ahead(rng, 10), issued_at=text)


def test_it_is_named_where_it_has_no_use(rng):
    frame = day_ahead(rng, 10)
    for source, why in (
        (with_issue_times(frame), "the source says when"),
        (frame.assign(time=range(40)), "there are no"),
    ):
        with pytest.warns(pitfit.PitfitWarning, match=f"issued_at=? is not used, since {why}"):
            pitfit.fit_archive(source, issued_at=RULE)
