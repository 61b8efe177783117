from dataclasses import replace

import archives
import numpy as np
from scipy import stats

import pitfit
from pitfit.pipeline import fit_base
from pitfit.regression.predictors import Predictors
from pitfit.stages.shape import Shape
from pitfit.stages.stage import DraftForecasts

LEVELS = np.array([0.05, 0.5, 0.95])


def test_it_gives_a_normal_the_skew_of_the_residuals(rng):
    skewed = stats.gamma(4, loc=-2, scale=0.5)
    residuals = rng.permutation(skewed.ppf((np.arange(4000) + 0.5) / 4000))
    cases = archives.standard_normal(residuals)
    training = fit_base(cases, pitfit.Options())
    stage, _ = Shape.fit(replace(training, in_sample=(Predictors.of(cases, cases.forecasts), cases.values)))

    draft = DraftForecasts.of(cases[:1], training.base).with_forecast(pitfit.Normal([10.0], [2.0]))
    quantiles = stage.predict(draft).forecast.ppf(LEVELS[:, None])[:, 0]
    np.testing.assert_allclose(quantiles, 10 + 2 * skewed.ppf(LEVELS), atol=0.1)


def test_without_residuals_forecasts_stay_as_issued(rng):
    cases = archives.standard_normal(rng.normal(size=50))
    training = fit_base(cases, pitfit.Options())
    stage, _ = Shape.fit(training)
    draft = DraftForecasts.of(cases, training.base).with_forecast(pitfit.Normal(np.ones(50), 2.0))
    assert stage.predict(draft).forecast is None
