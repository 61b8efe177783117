import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import pitfit
from pitfit.densities.gpme import BinnedLogDensity, Process

SHAPES = {"biased": stats.beta(1, 2.2), "skewed": stats.beta(4, 1.8), "humped": stats.beta(2, 2)}


def process_of(calibration, u):
    details = calibration.details
    return Process(BinnedLogDensity.of(u, np.array(details["edges"])), details["amplitude"], details["length"])


def sklearn_process(u, edges, amplitude, length, level):
    counts = np.histogram(u, edges)[0]
    kernel = ConstantKernel(amplitude, "fixed") * RBF(length, "fixed")
    regressor = GaussianProcessRegressor(kernel, alpha=1 / counts, optimizer=None)
    return regressor.fit(((edges[1:] + edges[:-1]) / 2)[:, None], np.log(counts / np.diff(edges)) - level)


@pytest.mark.parametrize("shape", SHAPES)
def test_posterior_and_optimum_match_scikit_learn(shape, rng):
    u = SHAPES[shape].rvs(400, random_state=rng)
    calibration = pitfit.fit_pit(u, method="gpme")
    ours, edges = process_of(calibration, u), np.array(calibration.details["edges"])
    best = np.array([ours.amplitude, ours.length, ours.level])
    theirs = sklearn_process(u, edges, *best)
    nodes = np.linspace(0, 1, 201)
    mean, covariance = theirs.predict(nodes[:, None], return_cov=True)
    np.testing.assert_allclose(ours.mean(nodes), mean + ours.level, atol=1e-8)
    np.testing.assert_allclose(ours.covariance(nodes), covariance, atol=1e-8)
    expected = np.exp(mean + np.diag(covariance) / 2)
    np.testing.assert_allclose(calibration.pdf(nodes), expected / np.trapezoid(expected, nodes), rtol=1e-3)
    for change in np.vstack([np.eye(3), -np.eye(3)]):
        nearby = sklearn_process(u, edges, *best * (1 + 0.03 * change))
        assert nearby.log_marginal_likelihood_value_ < theirs.log_marginal_likelihood_value_


@pytest.mark.parametrize("shape", SHAPES)
def test_gain_variance_and_ei_match_posterior_draws(shape, rng):
    u = SHAPES[shape].rvs(200, random_state=rng)
    calibration = pitfit.fit_pit(u, method="gpme")
    process, nodes = process_of(calibration, u), (np.arange(200) + 0.5) / 200
    draws = np.exp(rng.multivariate_normal(process.mean(nodes), process.covariance(nodes), 40_000, method="eigh"))
    draws /= draws.mean()  # the paper normalises all draws by one constant
    fitted = calibration.pdf(nodes)
    gains = (draws * np.log2(fitted)).mean(axis=1)
    assert calibration.gain.mean == pytest.approx(gains.mean(), rel=0.01)
    assert calibration.gain.sd == pytest.approx(gains.std(), rel=0.02)
    assert calibration.gain.fam == pytest.approx(gains.mean() / gains.std(), rel=0.03)
    assert calibration.gain.ei == pytest.approx((draws * np.log2(draws / fitted)).mean(), rel=0.03)
    np.testing.assert_allclose(calibration.band(nodes, 0.8), np.quantile(draws, [0.1, 0.9], axis=0), rtol=0.03)


def test_fam_grows_as_root_n_and_ei_falls_as_one_over_n(rng):
    sizes, edges = [1000, 4000, 16_000, 64_000], np.linspace(0, 1, 11)
    gains = [
        [
            pitfit.fit_pit(stats.truncexpon(2, scale=0.5).rvs(n, random_state=rng), "gpme", edges=edges).gain
            for n in sizes
        ]
        for _ in range(4)
    ]
    fam, ei = np.log([[(gain.fam, gain.ei) for gain in row] for row in gains]).mean(axis=0).T
    assert np.polyfit(np.log(sizes), fam, 1)[0] == pytest.approx(0.5, abs=0.06)
    assert np.polyfit(np.log(sizes), ei, 1)[0] == pytest.approx(-1, abs=0.12)


@pytest.mark.parametrize("rule", ["equal-count", "equal-width"])
def test_no_bin_is_empty(rule, rng):
    u = np.append(rng.beta(0.3, 6, 70), [0, 0, 0, 1])
    counts = np.histogram(u, pitfit.fit_pit(u, "gpme", bins=rule).details["edges"])[0]
    assert counts.min() >= 5
    assert counts.sum() == len(u)


def test_an_empty_bin_of_the_users_is_an_error(rng):
    with pytest.raises(pitfit.InputError, match=r"bin 1 \(0.5 to 1\) is empty"):
        pitfit.fit_pit(rng.uniform(0, 0.4, 50), "gpme", edges=[0, 0.5, 1])


def test_thinning_uses_every_fifth_case(rng):
    u = rng.beta(1, 2, 320)
    thinned = pitfit.fit_pit(u, "gpme", thin=5, offset=2)
    assert thinned.n == 64
    assert thinned.gain.mean == pitfit.fit_pit(u[2::5], "gpme").gain.mean
