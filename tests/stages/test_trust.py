import archives
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pitfit
from pitfit.stages.weighing.weights import wrongness


def epidemic(rng, lagging, bias):
    """Ten places through one wave. A `lagging` forecast misses that much of the change to come."""
    weeks = np.arange(-12, 16)
    frame = pd.DataFrame({"week": weeks}).merge(pd.DataFrame({"location": range(10)}), how="cross")

    def level(week):
        return 100 * np.exp(-((week / 7) ** 2))

    truth = level(frame["week"] + 1)
    return pd.DataFrame(
        {
            "reference_date": pd.Timestamp("2020-01-04") + pd.to_timedelta(7 * frame["week"], unit="D"),
            "lead_weeks": 1,
            "location": frame["location"],
            "mean": truth - lagging * (truth - level(frame["week"] - 1)) + bias,
            "sd": 6.0,
            "observed": rng.normal(truth, 3),
        }
    )


def test_what_is_learnt_as_a_wave_rises_is_not_used_as_it_falls(rng):
    frame = epidemic(rng, lagging=0.6, bias=0)
    rise, fall = frame[:110], frame[140:200].drop(columns="observed")
    errors = (rise["observed"] - rise["mean"]).mean()
    assert errors > 6
    assert abs((pitfit.fit_archive(rise).apply(fall)["mean"] - fall["mean"]).mean()) < errors / 4


def test_a_bias_against_the_trend_is_corrected_at_once(rng):
    frame = epidemic(rng, lagging=0, bias=20)
    rise, fall = frame[:110], frame[140:200].drop(columns="observed")
    assert (pitfit.fit_archive(rise).apply(fall)["mean"] - fall["mean"]).mean() == pytest.approx(-20, abs=4)


def test_a_long_trend_is_no_passing_thing(rng):
    frame = archives.daily(600, rng).assign(mean=np.arange(100, 700.0))
    model = pitfit.fit_archive(frame[:500].assign(observed=rng.normal(frame["mean"][:500] + 1)), delay=0)
    assert (model.apply(frame[500:])["mean"] - frame["mean"][500:]).mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("bias", "boldness", "expected"), [(0, 1, 0), (1, 1, 1), (0, 2, 1)])
def test_probabilities_are_plainly_wrong_only_if_their_outcomes_surprise_them(bias, boldness, expected, rng):
    def wrong():
        log_odds = rng.normal(size=1000)
        cases = pitfit.Cases.of("event", expit(bias + boldness * log_odds), rng.random(1000) < expit(log_odds))
        return wrongness(cases.forecasts, cases)

    assert np.mean([wrong() for _ in range(20)]) == pytest.approx(expected, abs=0.1)
