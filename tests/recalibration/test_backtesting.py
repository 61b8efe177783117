import numpy as np
import pytest

import pitfit
from pitfit.recalibration.recalibrator import Training


def standard(observed, **times):
    return pitfit.Cases.of("normal", np.tile([0.0, 1.0], (len(observed), 1)), observed, **times)


def test_an_outcome_trains_nothing_until_it_is_known(rng):
    observed, times = rng.normal(1, 1, 120), np.arange(120)
    changed = np.where(times == 60, -4, observed)
    first, second = (
        pitfit.backtest(standard(outcomes, issued=times, known=times + 15), refits=120).replay
        for outcomes in (observed, changed)
    )
    affected = first.cases.issued[first.winnings != second.winnings]
    assert affected.tolist() == [60, *range(76, 120)]


def test_drift_is_found_and_a_half_life_follows_it(rng):
    cases = standard(rng.normal(np.where(np.arange(1500) < 700, 0.8, -0.8)))
    plain, recent = pitfit.backtest(cases), pitfit.backtest(cases, pitfit.Options(half_life="auto"))
    assert plain.drift.detected
    assert plain.drift.realised.high < 0 < plain.drift.predicted.low
    assert recent.replay.realised.mean > plain.replay.realised.mean + 0.15
    assert (
        recent.final.calibration.details
        == pitfit.fit_cases(cases, pitfit.Options(half_life="auto")).calibration.details
    )
    assert pitfit.backtest(cases[400:], refits=1).verdict == "harms"


def test_a_dry_start_does_not_stop_the_backtest(rng):
    values = np.maximum(rng.normal(size=(200, 6)), 0) * (np.arange(200) >= 70)[:, None]
    result = pitfit.backtest(pitfit.Cases.of("members", values[:, 1:], values[:, 0]), pitfit.Options(lower=0), refits=5)
    assert result.replay.cases.issued.min() > 70


def test_a_steady_calibrated_forecast_raises_few_alarms(rng):
    results = [pitfit.backtest(standard(rng.normal(size=300)), refits=3) for _ in range(40)]
    assert sum(result.verdict == "helps" for result in results) <= 3
    assert sum(result.drift.detected for result in results) <= 2


@pytest.mark.parametrize("ensemble", ["dressing", "bma"])
def test_the_pits_of_members_are_out_of_sample(ensemble, rng):
    members, observed = rng.normal(size=(80, 3)), rng.normal(size=80)
    options = pitfit.Options(ensemble=ensemble)
    first, second = (
        Training.on(pitfit.Cases.of("members", members, outcomes), options).probits.high
        for outcomes in (observed, np.append(9, observed[1:]))
    )
    np.testing.assert_array_equal(first[1:20], second[1:20])
    assert (first[20:] != second[20:]).all()
