import numpy as np
from scipy import optimize, stats

from pitfit.adjustment.censored_logistic import LOGISTIC_SCALE, Design, fit_censored_logistic
from pitfit.adjustment.issue_times import IssueTimes


def test_the_regression_finds_the_censored_maximum_likelihood(rng):
    x = rng.normal(size=(800, 1))
    y = np.clip(rng.logistic(0.3 + x[:, 0], 0.6 * np.exp(0.3 * x[:, 0])), -1, 2)
    side = (y == 2).astype(float) - (y == -1)

    def cost(theta):
        fitted = stats.logistic(theta[0] + theta[1] * x[:, 0], LOGISTIC_SCALE * np.exp(theta[2] + theta[3] * x[:, 0]))
        return -np.select([side < 0, side > 0], [fitted.logcdf(y), fitted.logsf(y)], fitted.logpdf(y)).sum()

    found = fit_censored_logistic(Design({"x": x}, {"x": x}), y, side, IssueTimes(np.arange(800), 1), shrink=False)
    ours = np.concatenate([*found.location.values(), *found.scale.values()])
    np.testing.assert_allclose(ours, optimize.minimize(cost, np.zeros(4)).x, atol=1e-3)
