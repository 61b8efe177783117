import numpy as np
import pytest
from scipy import stats
from sklearn.isotonic import IsotonicRegression

import pitfit


def test_beta_matches_scipy(rng):
    u = rng.beta(0.6, 2.5, 500)
    a, b, *_ = stats.beta.fit(u, floc=0, fscale=1)
    np.testing.assert_allclose(pitfit.fit_pit(u, "beta").pdf(u), stats.beta(a, b).pdf(u), rtol=2e-3)


def test_isotonic_matches_scikit_learn_at_its_knots(rng):
    u = rng.beta(2, 5, 500)
    calibration = pitfit.fit_pit(u, "isotonic")
    knots = calibration.density.edges[1:-1]
    regression = IsotonicRegression().fit(u, stats.rankdata(u) / 501)
    assert len(knots) > 3
    np.testing.assert_allclose(calibration.cdf(knots), regression.predict(knots))


def test_kde_matches_reflected_kernels(rng):
    u, at = rng.beta(2, 5, 500), np.linspace(0.05, 0.6, 12)
    calibration = pitfit.fit_pit(u, "kde")
    kernels = stats.norm(np.concatenate([u, -u, 2 - u])[:, None], calibration.details["bandwidth"])
    np.testing.assert_allclose(calibration.pdf(at), (kernels.pdf(at).sum(axis=0) + 1) / 501, rtol=0.01)


@pytest.mark.parametrize("method", ["histogram", "kde", "isotonic", "beta"])
def test_the_predicted_gain_is_won_on_new_cases(method, rng):
    calibration = pitfit.fit_pit(rng.beta(2, 5, 1000), method)
    won = np.log2(calibration.pdf(rng.beta(2, 5, 50_000))).mean()
    assert won > 0.6
    assert abs(calibration.gain.mean - won) < 3 * calibration.gain.sd < 0.15
