"""What is refused, or said beside a result, so that it does not mislead."""

import archives
import numpy as np
import pandas as pd
import pytest

import pitfit


@pytest.mark.parametrize("scale", [1, 100])
def test_probabilities_of_an_event_are_refused(scale, rng):
    chance = rng.uniform(size=200)
    frame = archives.dated(forecast=scale * chance, observed=(rng.uniform(size=200) < chance).astype(int))
    for work in (pitfit.check, pitfit.fit_archive):
        with pytest.raises(pitfit.InputError, match=r"probabilities of an event.*counts="):
            work(frame)
    with pytest.raises(pitfit.InputError, match="probabilities of an event"):
        pitfit.backtest(pitfit.Cases.of("point", frame["forecast"], frame["observed"]))
    with pytest.warns(pitfit.PitfitWarning, match="look bounded|outcome"):
        assert pitfit.fit_archive(frame, counts=True).kind == "point"


def test_leaving_the_adjustment_out_is_said_unless_it_was_asked_for(caplog):
    def said(work, *args, **keywords):
        caplog.clear()
        result = work(*args, **keywords)
        return "Only the plain map" in caplog.text, result

    grid = archives.grid(times=30)
    assert said(pitfit.fit_grid, grid)[0]
    assert said(pitfit.backtest_grid, grid, options=pitfit.Options(lower=-50), refits=1)[0]
    assert not said(pitfit.fit_grid, grid, options=pitfit.Options(adjust="none"))[0]
    for work in (pitfit.check, pitfit.fit_archive):
        logged, result = said(work, archives.table(count=30), method="probit-gp")
        assert logged
        assert 'adjust="auto"' in str(result)
        assert not said(work, archives.table(count=30), method="probit-gp", adjust="auto")[0]


def test_fit_grid_with_the_adjustment_is_fit_archive():
    grid = archives.grid(times=60)
    by_grid = pitfit.fit_grid(grid, options=pitfit.Options(adjust="auto")).gain["predicted"]
    np.testing.assert_allclose(by_grid, pitfit.fit_archive(grid).to_parameters()["predicted"])


def test_an_outcome_that_repeats_across_leads_is_no_bound(rng):
    days = pd.DataFrame({"valid_time": pd.date_range("2020-01-01", periods=30), "observed": rng.normal(20, 3, 30)})
    frame = days.merge(pd.DataFrame({"lead_days": range(1, 8)}), how="cross")
    model = pitfit.fit_archive(frame.assign(mean=rng.normal(frame["observed"]), sd=1.0), adjust="none")
    assert model.reading["likely_lower"] is None


def test_a_regression_that_runs_out_of_steps_says_so(monkeypatch, rng):
    frame = archives.daily(400, rng)
    frame["observed"] = rng.normal(frame["mean"] + 2 * archives.season(frame)[0], np.exp((frame["mean"] - 10) / 4))
    assert pitfit.check(frame, refits=1).groups[0]["converged"]
    for name in ("tuning.SCORING_STEPS", "regression.solver.MOST_MORE_STEPS"):
        monkeypatch.setattr(f"pitfit.{name}", 1)
    assert "has not converged" in str(pitfit.check(frame, refits=1))
    with pytest.warns(pitfit.PitfitWarning, match="has not converged"):
        pitfit.fit_archive(frame)
