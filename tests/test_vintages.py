"""Outcomes that are reported late, and revised."""

from dataclasses import replace

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.clock import Vintages
from pitfit.stages.watch import Watch
from pitfit.studies.suite import autoregressive

WEEKS = pd.date_range("2020-01-04", periods=150, freq="7D")
DAY = pd.Timedelta(days=1)


@pytest.fixture
def hub(rng):
    """Forecasts whose errors persist, and their outcomes."""
    keys = {"target_end_date": WEEKS, "location": "01"}
    forecasts = pd.DataFrame(keys | {"reference_date": WEEKS - DAY, "mean": rng.normal(50, 3, 150), "sd": 1.0})
    return forecasts, pd.DataFrame(keys | {"observation": forecasts["mean"] + autoregressive(150, 0.7, rng)})


def reported(outcomes, days, error=0):
    return outcomes.assign(as_of=WEEKS + days * DAY, observation=outcomes["observation"] + error)


def test_recent_errors_use_each_value_as_it_then_stood(rng):
    times = np.arange(330.0)
    cases = archives.standard_normal(autoregressive(330, 0.9, rng), issued=times, known=times)
    fitted = pitfit.fit_cases(cases[:300], pitfit.Options(adjust="auto"))
    # The watch scores first reports, which the plain outcomes that stand for them here would not be.
    stages = [stage for stage in fitted.stages if not isinstance(stage, Watch)]
    fitted = replace(fitted, adjustment=replace(fitted.adjustment, stages=stages))
    later = cases[300:]
    reports = later.observed[:, None] + rng.normal(size=(30, 3)) * [1, 0.5, 0]
    revised = replace(later, vintages=Vintages(later.known[:, None] + [0, 2, 5], reports))
    found = fitted.predict(revised).mean()
    assert np.abs(found - fitted.predict(later).mean()).max() > 0.5
    for row in range(30):
        ages = row - np.arange(30)
        stood = np.select([ages > 5, ages > 2], [reports[:, 2], reports[:, 1]], reports[:, 0])
        assert found[row] == pytest.approx(fitted.predict(replace(later, observed=stood)).mean()[row])


def test_late_reports_are_the_same_as_that_delay(hub):
    forecasts, outcomes = hub
    late = pitfit.check(forecasts, reported(outcomes, 25), refits=3)
    delayed = pitfit.check(forecasts, outcomes, refits=3, delay="25d")
    pd.testing.assert_frame_equal(late.table, delayed.table)
    assert late.table["scored"].item() == pitfit.check(forecasts, outcomes, refits=3).table["scored"].item() - 3


def test_no_forecast_moves_with_a_later_revision_and_all_are_scored_by_the_last(hub, rng):
    forecasts, outcomes = hub
    rough = reported(outcomes, 4, rng.normal(0, 0.3, 150))
    final = reported(outcomes, 25)
    rewritten = outcomes.assign(as_of=WEEKS[-1] + 60 * DAY, observation=outcomes["observation"] + 5)
    before, after = (
        pitfit.check(forecasts, pd.concat(reports), refits=5).predictions()
        for reports in ([rough, final], [rough, final, rewritten])
    )
    pd.testing.assert_frame_equal(before[["mean", "sd"]], after[["mean", "sd"]])
    np.testing.assert_allclose(after["observed"], rewritten["observation"][after.index])


def test_a_model_takes_in_revisions_once_and_keeps_them(hub, rng, tmp_path, caplog):
    forecasts, outcomes = hub
    reports = pd.concat([reported(outcomes, 4, rng.normal(0, 0.3, 150)), reported(outcomes, 25)])
    today = forecasts.tail(1)

    def by(week):
        return reports[reports["as_of"] < WEEKS[week]]

    model = pitfit.fit_archive(forecasts, by(140), output=tmp_path / "model.json")
    at_once = model.update(forecasts, by(148))
    with caplog.at_level("INFO", "pitfit"):
        in_steps = pitfit.load(tmp_path / "model.json").update(forecasts, by(145)).update(forecasts, by(148))
    assert "3 new outcomes" in caplog.text
    pd.testing.assert_frame_equal(in_steps.apply(today), at_once.apply(today))
    pd.testing.assert_frame_equal(in_steps.apply(today), model.apply(forecasts, outcomes=by(148)).tail(1))


def test_a_hub_is_scored_by_its_oracle_and_learns_by_its_time_series(hub, tmp_path):
    forecasts, outcomes = hub
    rows = forecasts.merge(pd.DataFrame({"output_type_id": [0.16, 0.5, 0.84], "z": [-1, 0, 1]}), how="cross")
    rows = rows.assign(output_type="quantile", value=rows["mean"] + rows["z"]).drop(columns=["mean", "sd", "z"])
    for folder in ("model-output/team", "target-data"):
        (tmp_path / folder).mkdir(parents=True)
    rows.to_csv(tmp_path / "model-output/team/all-team.csv", index=False)
    # This as_of only says where each value was taken from.
    oracle = reported(outcomes, 90).rename(columns={"observation": "oracle_value"})
    oracle.to_csv(tmp_path / "target-data/oracle-output.csv", index=False)

    def table(source, *more, **flags):
        return pitfit.check(source, *more, refits=2, **flags).table

    pd.testing.assert_frame_equal(table(tmp_path), table(rows, outcomes))
    reported(outcomes, 25).to_csv(tmp_path / "target-data/time-series.csv", index=False)
    pd.testing.assert_frame_equal(table(tmp_path), table(rows, outcomes, delay="25d"))


def test_one_snapshot_is_no_record_of_vintages(hub):
    forecasts, outcomes = hub
    snapshot = outcomes.assign(as_of=WEEKS[-1] + 4 * DAY)
    assert pitfit.check(forecasts, snapshot, refits=2).groups == pitfit.check(forecasts, outcomes, refits=2).groups
