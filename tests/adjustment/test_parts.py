import numpy as np
import pytest
from scipy import integrate, optimize, stats

import pitfit
from pitfit.adjustment.adjusted import Adjusted
from pitfit.adjustment.memory import HALF_LIVES, Errors, Memory
from pitfit.adjustment.noise import Periods
from pitfit.adjustment.placements import Placement
from pitfit.adjustment.regression import CONSTANT, LOGISTIC_SCALE, regress
from pitfit.verification.issued_scores import ensemble_crps, normal_crps


def test_the_regression_finds_the_censored_maximum_likelihood(rng):
    x, one = rng.normal(size=(800, 1)), np.ones((800, 1))
    y = np.clip(rng.logistic(0.3 + x[:, 0], 0.6 * np.exp(0.3 * x[:, 0])), -1, 2)
    side = (y == 2).astype(float) - (y == -1)

    def cost(theta):
        fitted = stats.logistic(theta[0] + theta[1] * x[:, 0], LOGISTIC_SCALE * np.exp(theta[2] + theta[3] * x[:, 0]))
        return -np.select([side < 0, side > 0], [fitted.logcdf(y), fitted.logsf(y)], fitted.logpdf(y)).sum()

    terms = {CONSTANT: one, "x": x}
    found = regress(terms, terms, y, side, Periods(np.arange(800), 1), shrink=False)
    ours = np.concatenate([*found.location.values(), *found.scale.values()])
    np.testing.assert_allclose(ours, optimize.minimize(cost, np.zeros(4)).x, atol=1e-3)


@pytest.mark.parametrize("folded", [False, True])
def test_recalled_sums_are_the_plain_discounted_ones(folded, rng):
    series, known, values = rng.integers(3, size=200), rng.uniform(0, 50, 200).round(), rng.normal(size=(200, 1, 4))
    memory = Memory(2.0, [], ("a", "b", "c")).taking_in(Errors(series, np.zeros(200), known, values))
    memory, issued = (memory.compacted(), 57.0) if folded else (memory, 30.0)
    found = memory.recall("series", np.arange(3), np.zeros(3), np.full(3, issued))
    for number in range(3):
        own = (series == number) & (known < issued)
        start = max(issued - 2, known[own].max())
        weights = 2 ** ((known[own, None] - start) / (2 * HALF_LIVES))
        np.testing.assert_allclose(found.sums[number], weights.T @ values[own, 0], atol=1e-12)


@pytest.mark.parametrize("lower", [None, 0.0])
@pytest.mark.parametrize(
    "issued", [pitfit.Normal([2, 5], 1.5), pitfit.Quantiles([0.1, 0.5, 0.9], [[1, 1, 3], [2, 4, 9]])]
)
def test_an_adjusted_forecast_is_a_distribution(issued, lower, rng):
    density = pitfit.fit_pit(stats.norm.cdf(stats.skewnorm(4).rvs(300, random_state=rng))).density
    forecast = Adjusted(
        issued, Placement(np.array([1.0, 2.5]), np.array([0.7, 0.4])), density, np.array([0.3, 0.8]), lower
    )
    levels = np.array([[1e-6], [0.2], [0.5], [0.97]])
    quantiles = forecast.ppf(levels)
    np.testing.assert_allclose(forecast.cdf(quantiles), np.broadcast_to(levels, (4, 2)), rtol=1e-6)
    x = np.linspace(quantiles[1], quantiles[3], 4001)
    np.testing.assert_allclose(integrate.trapezoid(forecast.pdf(x), x, axis=0), 0.77, atol=2e-3)
    draws = forecast.sample(200_000, rng)
    np.testing.assert_allclose(forecast.moments(), [draws.mean(axis=0), draws.std(axis=0)], rtol=0.01)


def test_the_users_scores_match_their_definitions(rng):
    members, observed = rng.normal(size=(5, 7)), rng.normal(size=5)
    members[0, 2] = np.nan
    pairs = np.nanmean(np.abs(members[:, None] - members[..., None]), axis=(1, 2))
    expected = np.nanmean(np.abs(members - observed[:, None]), axis=1) - pairs / 2
    np.testing.assert_allclose(ensemble_crps(members, observed), expected)
    np.testing.assert_allclose(normal_crps(1, 2, observed), pitfit.crps(pitfit.Normal(1, 2), observed, 2001), atol=1e-4)
