import archives
import numpy as np
import pandas as pd
import pytest

import pitfit
from pitfit.kinds.kind import OwnQuantiles
from pitfit.stages.base import Base
from pitfit.stages.blend import Blend
from pitfit.stages.stage import DraftForecasts


def test_two_normals_blend_to_their_weighted_mean_and_spread():
    """The weight depends on whether a case draws on recent errors, and one that stays as issued gets none."""
    cases = archives.standard_normal(np.zeros(4))
    adjusted = pitfit.Normal(np.full(4, 10.0), 3.0)
    with_recent_errors = np.array([1, 0, 0, 1])
    draft = DraftForecasts(cases, np.arange(4), Base(), adjusted, with_recent_errors, stays_as_issued=np.arange(4) == 3)

    blended = Blend(OwnQuantiles(), static=0.2, dynamic=0.8).predict(draft).forecast
    weights = np.array([0.8, 0.2, 0.2, 0])
    exact = pitfit.Normal(10 * weights, 1 + 2 * weights)
    np.testing.assert_allclose(blended.ppf(0.9), exact.ppf(0.9))
    np.testing.assert_allclose(blended.logpdf(2.0), exact.logpdf(2.0), rtol=1e-6)


@pytest.mark.parametrize("kind", ["normal", "members", "quantiles"])
@pytest.mark.slow
def test_a_calibrated_forecast_is_left_nearly_alone(kind):
    frames = [archives.table(kind, 300, bias=0, seed=seed).assign(site=seed) for seed in range(12)]
    table = pitfit.check(pd.concat(frames), by="site", refits=4).table
    assert (table["score_recalibrated"] / table["score_issued"]).mean() < 1.01
    assert (table["verdict"] != "no evidence").sum() <= 1


def test_a_trend_that_has_lasted_is_corrected_for_in_full(rng):
    """Yesterday's value always lags a walk that drifts up by 1. In a short record that could be an epidemic's rise."""
    walk = np.cumsum(rng.normal(1, 1, 301))
    frame = pd.DataFrame({"date": pd.date_range("2020", periods=300), "forecast": walk[:-1], "observed": walk[1:]})
    later = pitfit.fit_archive(frame[:250], delay=0).apply(frame[250:])
    assert (later["forecast"] - frame["forecast"][250:]).mean() == pytest.approx(1, abs=0.2)
