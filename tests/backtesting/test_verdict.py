import archives
import numpy as np
import pytest

import pitfit


def test_the_verdict_answers_to_the_users_own_score(rng):
    # Rare wild outcomes pay for heavy tails in bits, but a mean and sd can hold those only by widening everything.
    frame = archives.daily(1500, rng)
    frame["observed"] = frame["mean"] + rng.normal(size=1500) * np.where(rng.uniform(size=1500) < 0.03, 25, 1)
    plain, adjusted = (pitfit.check(frame, refits=3, adjust=adjust).groups[0] for adjust in ("none", "auto"))
    assert plain["realised"]["low"] > 0
    assert plain["score"]["recalibrated"] > 1.1 * plain["score"]["issued"]
    assert plain["verdict"] != "helps"
    assert adjusted["score"]["recalibrated"] < plain["score"]["recalibrated"]


@pytest.mark.slow
def test_a_steady_calibrated_forecast_raises_few_alarms(rng):
    results = [pitfit.backtest(archives.standard_normal(rng.normal(size=300)), refits=3) for _ in range(40)]
    assert sum(result.verdict == "helps" for result in results) <= 3
    assert sum(result.drift.detected for result in results) <= 2
