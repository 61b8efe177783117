import numpy as np
import pytest
from scipy import stats

import pitfit
from pitfit.verification.issued_scores import ensemble_crps, normal_crps


def test_ignorance_is_finite_forty_standard_deviations_out():
    expected = (800 + np.log(2 * np.pi) / 2) / np.log(2)
    for forecast in (pitfit.Normal(0, 1), pitfit.Mixture([0.5, 0.5], [0, 0], 1), stats.norm()):
        np.testing.assert_allclose(pitfit.ignorance(forecast, [40, -40]), expected)


def test_the_entropy_game_pays_the_kl_divergence(rng):
    observed = rng.normal(1, 1, 200_000)
    winnings = pitfit.entropy_game(pitfit.Normal(1, 1), pitfit.Normal(0, 1), observed)
    assert winnings.mean() == pytest.approx(0.5 / np.log(2), abs=0.01)
    assert pitfit.kelly_growth(winnings) == pytest.approx(np.exp(0.5), rel=0.01)
    np.testing.assert_allclose(pitfit.ignorance(pitfit.Normal(1, 1), observed, pitfit.Normal(0, 1)), -winnings)


def test_crps_matches_the_normal_closed_form():
    z = np.array([-6, -1.2, 0, 0.4, 3])
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    np.testing.assert_allclose(pitfit.crps(pitfit.Normal(1, 2), 1 + 2 * z), exact, rtol=1e-3)


def test_an_outcome_that_both_players_rule_out_is_an_error():
    with pytest.raises(pitfit.InputError, match=r"observed\[1\]"):
        pitfit.entropy_game(stats.expon(), stats.expon(0, 2), [1, -1])


def test_the_users_scores_match_their_definitions(rng):
    members, observed = rng.normal(size=(5, 7)), rng.normal(size=5)
    members[0, 2] = np.nan
    pairs = np.nanmean(np.abs(members[:, None] - members[..., None]), axis=(1, 2))
    expected = np.nanmean(np.abs(members - observed[:, None]), axis=1) - pairs / 2
    np.testing.assert_allclose(ensemble_crps(members, observed), expected)
    np.testing.assert_allclose(normal_crps(1, 2, observed), pitfit.crps(pitfit.Normal(1, 2), observed, 2001), atol=1e-4)
