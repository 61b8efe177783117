import numpy as np
import pytest
from scipy import stats

import pitfit
from pitfit.forecasts.counts import Counts, spread_ties


@pytest.mark.parametrize("distribution", [stats.poisson(3.2), stats.nbinom(4, 0.3, loc=2), stats.Binomial(n=9, p=0.4)])
def test_discrete_scipy_distributions(distribution, rng):
    values = np.array([3.0, 4.0, 7.0])
    low, high = pitfit.pit_interval(distribution, values)
    np.testing.assert_allclose([low, high], [distribution.cdf(values - 1), distribution.cdf(values)])
    np.testing.assert_allclose(pitfit.ignorance(distribution, values), -np.log2(distribution.pmf(values)))
    better = pitfit.fit(distribution, rng.integers(3, 9, 300)).apply(distribution)
    assert better.pdf(np.arange(200)).sum() == pytest.approx(1)
    assert better.sf(4) == better.sf(4.5)
    assert better.mean() == pytest.approx(5.5, abs=0.3)


@pytest.mark.parametrize("sd", [0.7, 1e9])
def test_a_count_has_the_probability_of_all_that_rounds_to_it(sd):
    counts = Counts(pitfit.Normal([2.2], sd), np.array([True]))
    expected = stats.norm.expect(lambda x: 1, loc=2.2, scale=sd, lb=2.5, ub=3.5)
    np.testing.assert_allclose(counts.pdf([[3], [3.2]]).ravel(), [expected, 0], rtol=1e-7)
    np.testing.assert_array_equal(counts.ppf(counts.cdf(3) - 1e-3 / sd), [3])


def test_ties_are_spread_over_their_unit():
    np.testing.assert_allclose(spread_ties(np.array([[1, 0, np.nan, 1]])), [[0.75, 0, np.nan, 1.25]])
