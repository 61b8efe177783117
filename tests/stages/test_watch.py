import json

import numpy as np
import pandas as pd
import pytest
from nights import BIASES, forecasts_of, issued_on, stations

import pitfit
from pitfit.stages.watch import Cusum


def upgraded(frame, day, names=tuple(BIASES)):
    """From that day on, these stations' forecasts have no bias."""
    later = frame.index.isin(issued_on(frame, day, 10_000).index) & frame["station"].isin(names)
    return frame.assign(mean=frame["mean"] + later * frame["station"].map(BIASES))


def test_the_cumulative_sum_is_that_of_a_plain_loop(rng):
    series, known, evidence = rng.integers(3, size=150), rng.integers(30, size=150).astype(float), rng.normal(size=150)
    cusum = Cusum.of(np.array([0.0, 1.0, 2.0, 3.0]), series, known, evidence, most=4)
    for number in range(4):
        total = float(number)
        for time in range(31):
            assert cusum.at(np.array([number]), np.array([time])) == pytest.approx(total)
            total = min(max(total + evidence[(series == number) & (known == time)].sum(), 0), 4)


def test_after_an_upgrade_the_forecasts_fall_back_within_days_and_a_refit_is_asked_for(cli):
    frame = upgraded(stations(240), 200, ["Alta", "Zurich"])
    model = pitfit.fit_archive(issued_on(frame, 0, 199), output="model.json")
    later = issued_on(frame, 207, 240)
    better = model.apply(frame).loc[later.index]
    changes = (better["mean"] - later["mean"]).groupby(later["station"]).mean()
    assert changes[["Alta", "Zurich"]].abs().max() < 0.1
    assert changes[["Bergen", "Málaga"]].tolist() == pytest.approx([1, -1], abs=1.01)

    assert "Nothing needs attention" in cli("status", "model.json")
    issued_on(frame, 199, 210).to_csv("after.csv", index=False)
    assert "needs a refit" in cli("update", "model.json", "after.csv", "-o", "model.json")
    status = json.loads(cli("status", "model.json", "--json", fails=True))
    assert status["needs_attention"]
    assert status["last_outcome"] == "2020-07-29"
    assert {one["name"] for one in sorted(status["series"], key=lambda one: one["skill"])[:2]} == {"Alta", "Zurich"}


def test_one_station_among_many_falls_back_alone():
    biases = BIASES | {f"s{number}": 2.0 for number in range(12)}
    frame = stations(130, biases=biases)
    frame["mean"] += 3 * (frame.index.isin(issued_on(frame, 100, 130).index) & (frame["station"] == "Alta"))
    with pytest.warns(pitfit.PitfitWarning, match="doing harm, for Alta, so"):
        model = pitfit.fit_archive(issued_on(frame, 0, 99)).update(issued_on(frame, 99, 110))
    today = forecasts_of(frame, 111).set_index("station", drop=False)
    changes = model.apply(today.reset_index(drop=True))["mean"].to_numpy() - today["mean"]
    assert changes["Alta"] == pytest.approx(0, abs=1e-6)
    assert changes.drop(list(BIASES)).mean() == pytest.approx(2, abs=0.2)


@pytest.mark.filterwarnings("ignore:.*doing harm")
def test_nightly_updates_fall_back_just_as_one_apply_does_and_recover():
    frame = stations(140, leads=(1, 3))
    frame.loc[issued_on(frame, 104, 112).index, "mean"] += frame["station"].map(BIASES)
    model = pitfit.fit_archive(frame[frame["valid_date"] < issued_on(frame, 100)["issue_date"].min()])
    expected = model.apply(frame)
    least = np.inf
    for day in range(101, 130, 4):
        today = forecasts_of(frame, day)
        model = model.update(frame[frame["valid_date"] < today["issue_date"].min()].tail(100))
        better = model.apply(today)
        pd.testing.assert_frame_equal(better, expected.loc[today.index].drop(columns="observed"), atol=1e-4)
        least = min(least, move := (better["mean"] - today["mean"]).iloc[0])
    assert least < 0.1
    assert move == pytest.approx(3, abs=0.7)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_steady_record_raises_no_alarm_and_its_status_is_true(correlation):
    frame = stations(1000, correlation=correlation)
    model = pitfit.fit_archive(issued_on(frame, 0, 270))
    for start in range(270, 1000, 73):
        model = model.update(issued_on(frame, start, start + 73))
    status = model.status()
    assert not status.needs_attention
    assert status.coverage == pytest.approx(0.9, abs=0.06)
    assert 0.5 < status.skill < 0.85
    assert status.fitted_to["issued"] == ["2020-01-01", "2020-09-26"]
    assert "see whether update still runs" in model.status(max_age="3d").attention[0]
