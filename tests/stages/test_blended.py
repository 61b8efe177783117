import numpy as np
import pytest
from scipy import integrate, stats

import pitfit
from pitfit.densities.recalibrated import Recalibrated
from pitfit.forecasts.working_scale import WorkingScale
from pitfit.stages.weighing.mixing import Blended


@pytest.mark.parametrize("lower", [None, 0.0])
@pytest.mark.parametrize(
    "issued", [pitfit.Normal([2, 5], 1.5), pitfit.Quantiles([0.1, 0.5, 0.9], [[1, 1, 3], [2, 4, 9]])]
)
def test_a_blended_forecast_is_a_distribution(issued, lower, rng):
    density = pitfit.fit_pit(stats.norm.cdf(stats.skewnorm(4).rvs(300, random_state=rng))).density
    adjusted = Recalibrated(pitfit.Normal([1.0, 2.5], [0.7, 0.4]), density)
    forecast = Blended(issued, adjusted, np.array([0.3, 0.8]), WorkingScale(lower))
    levels = np.array([[1e-6], [0.2], [0.5], [0.97]])
    quantiles = forecast.ppf(levels)
    np.testing.assert_allclose(forecast.cdf(quantiles), np.broadcast_to(levels, (4, 2)), rtol=1e-6)
    x = np.linspace(quantiles[1], quantiles[3], 4001)
    np.testing.assert_allclose(integrate.trapezoid(forecast.pdf(x), x, axis=0), 0.77, atol=2e-3)
    draws = forecast.sample(200_000, rng)
    np.testing.assert_allclose(forecast.moments(), [draws.mean(axis=0), draws.std(axis=0)], rtol=0.01)
