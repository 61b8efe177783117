import archives
import numpy as np

import pitfit


def test_drift_is_found_and_a_half_life_follows_it(rng, monkeypatch):
    monkeypatch.setattr("pitfit.backtesting.replay.REFITS_WITH_HALF_LIFE", 20)
    cases = archives.standard_normal(rng.normal(np.where(np.arange(1500) < 700, 0.8, -0.8)))
    plain, recent = pitfit.backtest(cases), pitfit.backtest(cases, pitfit.Options(half_life="auto"))
    assert plain.drift.detected
    assert plain.drift.realised.high < 0 < plain.drift.predicted.low
    assert recent.replay.realised.mean > plain.replay.realised.mean + 0.15
    assert (
        recent.final.calibration.details
        == pitfit.fit_cases(cases, pitfit.Options(half_life="auto")).calibration.details
    )
    assert pitfit.backtest(cases[400:], refits=1).verdict == "harms"
