"""Simulated archives whose times could be read in more than one way."""

import archives
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pitfit
from pitfit.layouts.layout import Needs
from pitfit.layouts.sources import open_layout
from pitfit.settings import Hints
from pitfit.verification.dependence import time_values

FRAME = archives.table(count=60)

DATES = pd.to_datetime(FRAME["date"])


def cases_of(source, **flags):
    return open_layout(source, Hints.of(flags), Needs.OUTCOMES).archive.cases


def waits(source, **flags):
    cases = cases_of(source, **flags)
    return np.unique((cases.known - cases.issued).round(6)).tolist()


def test_naming_the_issue_time_forgets_nothing():
    frame = FRAME.assign(issue_date=DATES, date=DATES + pd.Timedelta(days=30))
    assert waits(frame) == waits(frame, time="issue_date") == [30]
    assert waits(frame.rename(columns={"issue_date": "run"}), time="run") == [30]
    with pytest.raises(pitfit.InputError, match='ignore="issue_date"'):
        waits(frame, time="date")


def test_with_no_time_a_lead_counts_the_rows_of_its_own_series():
    frame = FRAME.drop(columns="date").assign(lead=5)
    assert waits(frame) == [5]
    assert waits(frame.assign(site=["a", "b", "c"] * 20)) == [15]


@pytest.mark.parametrize(
    ("value", "units"), [(2, "days"), (48, "h"), (172_800, "seconds"), (np.timedelta64(2, "D"), "")]
)
def test_a_lead_keeps_its_units(value, units):
    archive = FRAME.assign(date=DATES).set_index("date").to_xarray().drop_vars("site")
    assert waits(archive.assign_coords(forecast_period=((), value, {"units": units} if units else {}))) == [2]


def test_a_lead_of_unknown_meaning_stops_whatever_depends_on_it():
    frame = FRAME.assign(date=pd.date_range("2020-01-01", periods=60, freq="6h"), horizon=2)
    for run in (pitfit.check, lambda source: pitfit.fit_archive(source, adjust="auto")):
        with pytest.raises(pitfit.InputError, match=r"horizon has no unit.*lead_unit="):
            run(frame)
    with pytest.warns(pitfit.PitfitWarning, match="only the plain map"):
        assert pitfit.fit_archive(frame).groups[()].adjustment is None
    assert [waits(frame, lead_unit=unit) for unit in ("steps", "weeks")] == [[0.5], [14]]
    with pytest.raises(pitfit.InputError, match="h has no unit"):
        pitfit.check(frame.rename(columns={"horizon": "h"}), lead="h")
    numbered = frame.assign(date=np.arange(60) * 6).rename(columns={"horizon": "lead_days"})
    with pytest.raises(pitfit.InputError, match="the times are not dates"):
        pitfit.check(numbered)
    assert waits(numbered, lead_unit="same") == [2]


def test_monthly_leads_and_delays_find_their_months():
    months = pd.date_range("2010-01-01", periods=65, freq="MS")
    frame = FRAME.drop(columns="observed").assign(date=months[:60], lead_months=np.arange(60) % 4)
    cases = cases_of(frame, outcomes=pd.DataFrame({"date": months, "obs": np.arange(65)}), delay="1mo")
    np.testing.assert_array_equal(cases.observed, np.arange(60) + frame["lead_months"])
    np.testing.assert_array_equal(cases.known, time_values(months, 65)[cases.observed.astype(int) + 1])


@pytest.mark.parametrize("as_text", [False, True])
def test_zoned_times_pair_with_others_only_when_their_zone_is_named(as_text):
    zoned = pd.Series(pd.date_range("2023-03-25", periods=60, freq="h", tz="Europe/Berlin"))
    naive = zoned.dt.tz_localize(None)
    zoned, naive = (part.astype(str) if as_text else part for part in (zoned, naive))
    frame = FRAME.drop(columns=["date", "observed"]).assign(valid_time=zoned)
    outcomes = pd.DataFrame({"time": naive, "obs": FRAME["observed"]})
    for source, flags in ((frame, {"outcomes": outcomes}), (FRAME.assign(init=naive, date=zoned), {})):
        with pytest.raises(pitfit.InputError, match="timezone="):
            cases_of(source, **flags)
    np.testing.assert_array_equal(
        cases_of(frame, outcomes=outcomes, timezone="Europe/Berlin").observed, outcomes["obs"]
    )


def test_dates_of_a_360_day_year():
    frame = FRAME.assign(date=xr.date_range("2001-02-01", periods=60, calendar="360_day").strftime("%Y-%m-%d"))
    cases = cases_of(frame)
    assert (cases.year, set(np.diff(cases.issued))) == (360, {1})
    assert pitfit.fit_archive(frame).schema.timing.hints.calendar == "360_day"


@pytest.mark.parametrize("withdrawn", ["blank", "absent"])
def test_an_outcome_that_a_later_release_withdrew_is_not_used(withdrawn):
    first = FRAME[["date", "observed"]].assign(as_of="2021-01-01")
    later = first.assign(as_of="2021-02-01", observed=first["observed"].mask(first.index == 5))
    outcomes = pd.concat([first, later if withdrawn == "blank" else later.dropna()])
    np.testing.assert_array_equal(
        cases_of(FRAME.drop(columns="observed"), outcomes=outcomes).observed, later["observed"]
    )
    revisions = pd.concat([first, later.iloc[[2, 50]]])
    assert cases_of(FRAME.drop(columns="observed"), outcomes=revisions).complete.all()


@pytest.mark.parametrize("form", ["typed", "offsets"])
def test_months_are_added_on_the_local_clock(form, rng):
    starts = pd.date_range("2010-01-01", periods=62, freq="MS", tz="Europe/Berlin")
    outcomes = pd.DataFrame({"date": starts, "observed": rng.normal(size=62)})
    frame = pd.DataFrame({"issue_date": starts[:60], "lead_months": 2, "mean": 0.0, "sd": 1.0})
    flags = {}
    if form == "offsets":
        frame, flags = frame.astype({"issue_date": str}), {"timezone": "Europe/Berlin"}
        with pytest.raises(pitfit.InputError, match="timezone="):
            pitfit.check(frame, outcomes)
    scored = pitfit.check(frame, outcomes, refits=1, **flags).predictions()
    np.testing.assert_array_equal(scored["observed"], outcomes["observed"][scored.index + 2])
