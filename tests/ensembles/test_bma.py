import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pitfit


def two_models(rng, count):
    """Outcomes follow model a's three members 70% of the time, and model b's two otherwise."""
    members = 5 * rng.normal(size=(count, 1)) + rng.normal(size=(count, 5))
    chosen = rng.choice(5, count, p=[0.7 / 3] * 3 + [0.15] * 2)
    observed = members[np.arange(count), chosen] + np.where(chosen < 3, 0.3, 0.9) * rng.normal(size=count)
    return members + np.array([2, 2, 2, -1, -1]), observed, list("aaabb")


@pytest.mark.parametrize("name", ["groups_none.equalvar", "groups_none.unequalvar", "groups_equal.equalvar"])
def test_matches_r_ensemblebma(name, real_data):
    reference = json.loads((real_data / "bma/ensembleBMA_fits.json").read_text())
    table, expected = pd.read_csv(real_data / "bma/srft_slice.csv"), reference["fits"][name]
    members = table[reference["members"]].to_numpy()
    bma = pitfit.fit_bma(members, table["observation"], expected["groups"], expected["equal_variance"])
    assert bma.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    np.testing.assert_allclose(bma.intercepts, expected["intercept"], rtol=1e-6)
    np.testing.assert_allclose(bma.slopes, expected["slope"], rtol=1e-6)
    np.testing.assert_allclose(bma.weights, expected["weights"], atol=1e-3)
    np.testing.assert_allclose(bma.sds, expected["sd"], rtol=1e-3)
    cdf = bma.predict(members[expected["rows_zero_based"]]).cdf(np.array(expected["cdf_at"])[:, None])
    np.testing.assert_allclose(cdf.T, expected["cdf"], atol=1e-4)


@pytest.mark.parametrize("count", [400, 3000])  # plain steps, and leaps
@pytest.mark.parametrize("missing", [0, 0.3])
def test_em_finds_what_a_general_optimiser_finds(count, missing, rng):
    members, observed, groups = two_models(rng, count)
    members[:, 1:][rng.uniform(size=(count, 4)) < missing] = np.nan
    bma = pitfit.fit_bma(members, observed, groups)
    assert bma.loglik == pytest.approx(bma.predict(members).logpdf(observed).sum())

    def loss(point):
        weights, sds = np.exp(np.repeat([[0, point[0]], point[1:]], [3, 2], axis=1))
        rival = pitfit.BMA(weights, sds, bma.intercepts, bma.slopes, 0, 0, True)
        return -rival.predict(members).logpdf(observed).sum()

    assert bma.loglik == pytest.approx(-optimize.minimize(loss, np.zeros(3), method="Nelder-Mead").fun, abs=2e-3)
    assert bma.weights.sum() == pytest.approx(1)
    assert bma.sds[0] == bma.sds[2] != bma.sds[3]


def test_a_large_problem_reaches_the_likelihood_of_plain_em(rng, monkeypatch):
    members, observed, groups = two_models(rng, 25_000)
    fast = pitfit.fit_bma(members, observed, groups)
    monkeypatch.setattr("pitfit.ensembles.em.LARGE", np.inf)
    plain = pitfit.fit_bma(members, observed, groups)
    assert fast.loglik >= plain.loglik
    assert fast.iterations < plain.iterations / 2


def test_the_width_floor_and_the_warning(rng):
    members, observed, groups = two_models(rng, 100)
    assert pitfit.fit_bma(members, observed, groups, min_sd=2.5).sds.min() == pytest.approx(2.5)
    with pytest.warns(pitfit.PitfitWarning, match="did not converge"):
        assert not pitfit.fit_bma(members, observed, groups, max_iterations=3).converged


def test_bad_input_is_named(rng):
    members, observed, groups = two_models(rng, 20)
    with pytest.raises(pitfit.InputError, match="unequal lengths"):
        pitfit.fit_bma(members, observed[1:])
    with pytest.raises(pitfit.InputError, match="4 labels for 5"):
        pitfit.fit_bma(members, observed, groups[1:])
    members[7] = np.nan
    with pytest.raises(pitfit.InputError, match=r"members\[7\]"):
        pitfit.fit_bma(members, observed)


def test_a_wild_outcome_keeps_the_likelihood_exact(rng):
    members, observed, groups = two_models(rng, 4000)
    observed[0] += 500
    bma = pitfit.fit_bma(members, observed, groups, equal_variance=True)
    assert bma.loglik == pytest.approx(bma.predict(members).logpdf(observed).sum())
