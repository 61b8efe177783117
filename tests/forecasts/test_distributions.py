import numpy as np
import pytest
from scipy import stats

import pitfit
from pitfit.forecasts.scipy_adapter import as_forecast

LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


def random_forecast(name, rng):
    if name == "normal":
        return pitfit.Normal(rng.normal(size=3), rng.uniform(0.5, 2, 3))
    if name == "mixture":
        return pitfit.Mixture(rng.dirichlet(np.ones(4), 3), rng.normal(0, 2, (3, 4)), rng.uniform(0.3, 1, (3, 4)))
    if name == "quantiles":
        return pitfit.Quantiles(LEVELS, np.cumsum(rng.uniform(0.2, 1.5, (3, 7)), axis=1) - 3)
    return as_forecast(stats.genlogistic(rng.uniform(0.7, 3, 3), scale=0.6))


@pytest.mark.parametrize("method", [None, "probit-gp", "gpme", "histogram", "kde", "isotonic", "beta"])
@pytest.mark.parametrize("name", ["normal", "mixture", "quantiles", "scipy"])
def test_methods_describe_one_distribution(name, method, rng):
    forecast = random_forecast(name, rng)
    if method:
        forecast = pitfit.fit_pit(rng.beta(2.5, 1.4, 300), method=method).apply(forecast)
    x = np.linspace(-25, 25, 20_001)[:, None]
    pdf, cdf, step = forecast.pdf(x), forecast.cdf(x), x[1, 0] - x[0, 0]
    np.testing.assert_allclose(pdf.sum(axis=0) * step, 1, atol=2e-3)
    np.testing.assert_allclose((np.cumsum(pdf, axis=0) - pdf / 2) * step, cdf, atol=2e-3)
    assert (np.diff(cdf, axis=0) >= -1e-15).all()
    np.testing.assert_allclose(cdf + forecast.sf(x), 1, atol=1e-14)
    q = np.array([1e-9, 0.001, 0.2, 0.5, 0.9, 1 - 1e-6])[:, None]
    np.testing.assert_allclose(forecast.cdf(forecast.ppf(q)), np.tile(q, 3), rtol=1e-7)
    mean = (x * pdf).sum(axis=0) * step
    np.testing.assert_allclose(forecast.mean(), mean, atol=1e-2)
    np.testing.assert_allclose(forecast.std(), np.sqrt(((x - mean) ** 2 * pdf).sum(axis=0) * step), rtol=1e-2)
    assert stats.kstest(forecast.cdf(forecast.sample(300, rng)).ravel(), "uniform").pvalue > 1e-4
    np.testing.assert_allclose(forecast[1].cdf(0.3), forecast.cdf(0.3)[1])
    np.testing.assert_array_equal(forecast.cdf([[-np.inf], [np.inf]]), [[0] * 3, [1] * 3])


def test_mixture_matches_scipy():
    ours = pitfit.Mixture([0.2, 0.8], [-3, 1], [0.5, 2])
    theirs = stats.Mixture([stats.Normal(mu=-3, sigma=0.5), stats.Normal(mu=1, sigma=2)], weights=[0.2, 0.8])
    x = np.array([-90.0, -3, 0, 5, 90])
    np.testing.assert_allclose(ours.logpdf(x), theirs.logpdf(x))
    np.testing.assert_allclose(ours.logcdf(x), theirs.logcdf(x), atol=1e-14)
    np.testing.assert_allclose(ours.logsf(x), theirs.logccdf(x), atol=1e-14)
    np.testing.assert_allclose(ours.ppf(LEVELS), theirs.icdf(LEVELS))
    np.testing.assert_allclose([ours.mean(), ours.std()], [theirs.mean(), theirs.standard_deviation()])


def test_mixture_quantiles_cross_gaps_and_reach_far_tails(rng):
    weights = rng.dirichlet(np.full(6, 0.3), 500)
    forecast = pitfit.Mixture(weights, rng.normal(0, 50, (500, 6)), 10 ** rng.uniform(-2, 1, (500, 6)))
    z = np.vstack([rng.normal(size=(5, 500)), np.full((1, 500), -45), np.full((1, 500), 45)])
    np.testing.assert_allclose(forecast.probit(forecast.from_probit(z)), z, atol=1e-7)
    np.testing.assert_array_equal(forecast[0].ppf([0, 1]), [-np.inf, np.inf])


def test_both_kinds_of_scipy_distribution_work():
    for distribution in (stats.norm([1, 2], 3), stats.Normal(mu=np.array([1.0, 2]), sigma=3)):
        np.testing.assert_allclose(as_forecast(distribution).probit([4, 122]), [1, 40])


def test_normal_quantiles_give_the_normal_then_exponential_tails():
    forecast = pitfit.Quantiles(LEVELS, stats.norm(3, 2).ppf(LEVELS))
    x = np.linspace(-2.9, 8.9, 30)
    np.testing.assert_allclose(forecast.logpdf(x), stats.norm(3, 2).logpdf(x))
    far = forecast.logpdf([100, 200, 300])
    assert np.diff(far)[0] == pytest.approx(np.diff(far)[1], rel=0.01)


def test_tied_quantiles_are_a_point_mass():
    forecast = pitfit.Quantiles(LEVELS, [0, 1, 2, 2, 2, 5, 9])
    np.testing.assert_allclose(pitfit.pit_interval(forecast, [2, 1]), [[0.25, 0.05], [0.75, 0.05]])
    assert forecast.pdf(2) == pytest.approx(0.5)
    np.testing.assert_allclose(forecast.ppf(LEVELS), [0, 1, 2, 2, 2, 5, 9], atol=1e-12)


def test_crossing_quantiles_are_sorted_and_counted():
    with pytest.warns(pitfit.PitfitWarning, match="1 of 2"):
        forecast = pitfit.Quantiles([0.1, 0.5, 0.9], [[1, 2, 3], [1, 5, 4]])
    np.testing.assert_allclose(forecast.ppf(0.9), [3, 5])


def test_censoring_puts_the_mass_on_the_bound():
    forecast = pitfit.Censored(pitfit.Normal(0.5, 1), lower=0)
    np.testing.assert_allclose([forecast.pdf(0), forecast.cdf(0)], stats.norm.cdf(-0.5))
    assert forecast.cdf(-0.1) == forecast.pdf(-0.1) == forecast.ppf(0.1) == 0
    assert forecast.mean() == pytest.approx(0.5 * stats.norm.cdf(0.5) + stats.norm.pdf(0.5), abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pitfit.Normal([0, np.nan], 1), r"mean\[1\] is NaN"),
        (lambda: pitfit.Normal(0, [1, 1, 0]), r"zero spread.*sd\[2\]"),
        (lambda: pitfit.Normal([0, 1], [1, 1, 1]), "unequal lengths"),
        (lambda: pitfit.Mixture([0.5, 0.6], [0, 1], 1), "sum of weights"),
        (lambda: pitfit.Quantiles([0.1, 0.9], [[1, 2], [3, 3]]), r"spread\[1\]"),
        (lambda: pitfit.Quantiles([0, 0.9], [1, 2]), "strictly between"),
        (lambda: pitfit.pit([0.5], [1]), "scipy.stats distribution"),
        (lambda: pitfit.pit(stats.norm(0, [1, 0]), [1, 1]), "zero spread"),
        (lambda: pitfit.pit(pitfit.Normal([0, 1, 2], 1), [1]), "unequal lengths"),
        (lambda: pitfit.pit(pitfit.Normal([0, 1], 1), [[1], [2]]), "unequal lengths"),
        (lambda: pitfit.pit(pitfit.Normal(0, 1), np.ma.masked_equal([1, -999], -999)), r"observed\[1\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(pitfit.InputError, match=message):
        call()
