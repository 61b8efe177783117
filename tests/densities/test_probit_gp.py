import numpy as np
import pytest
from scipy import stats

import pitfit
from pitfit.studies.suite import SUITE, autoregressive, truth

STANDARD = pitfit.Normal(0, 1)


@pytest.mark.parametrize(("count", "correlation", "target"), [(64, 0, 0.05), (566, 0, 0.009), (320, 0.8, 0.06)])
def test_a_quick_cut_of_the_suite(count, correlation, target, rng):
    regrets, covered = [], []
    for case in SUITE:
        for _ in range(20):
            calibration = pitfit.fit(STANDARD, truth(case).draw(count, correlation, rng))
            gain, (low, high) = truth(case).gain(calibration.density), calibration.gain.interval(0.9)
            regrets.append(truth(case).best_gain - gain)
            covered.append(low <= gain <= high)
    assert np.mean(regrets) < target
    assert 0.82 < np.mean(covered) < 0.98  # 85 to 95%, and the sampling error of 140 fits


def test_the_suites_best_gain_is_the_closed_form():
    assert truth("biased").best_gain == pytest.approx(0.32 / np.log(2), rel=1e-4)
    assert truth("underdispersed").best_gain == pytest.approx((1.12 - np.log(1.8)) / np.log(2), rel=1e-4)


def test_a_calibrated_forecast_is_left_nearly_alone(rng):
    fits = [pitfit.fit_pit(rng.uniform(size=64)) for _ in range(60)]
    assert -np.mean([truth("calibrated").gain(fit.density) for fit in fits]) < 0.015
    assert np.mean([fit.gain.interval(0.9)[0] < 0 for fit in fits]) > 0.9


@pytest.mark.parametrize(("mean", "sd"), [(12, 1), (-40, 3), (0, 25), (0.5, 0.02)])
def test_gross_errors_are_repaired(mean, sd, rng):
    better = pitfit.fit(STANDARD, rng.normal(mean, sd, 2000)).apply(STANDARD)
    assert better.mean() == pytest.approx(mean, abs=0.1 * sd)
    np.testing.assert_allclose(better.ppf([0.05, 0.95]), stats.norm(mean, sd).ppf([0.05, 0.95]), atol=0.15 * sd)


def test_one_wild_outcome_does_not_spoil_the_body(rng):
    better = pitfit.fit(STANDARD, np.append(rng.normal(size=1000), 40)).apply(STANDARD)
    np.testing.assert_allclose(better.ppf([0.05, 0.5, 0.95]), [-1.645, 0, 1.645], atol=0.15)


def test_a_surprise_costs_a_bounded_amount(rng):
    better = pitfit.fit(STANDARD, rng.normal(0, 0.2, 500)).apply(STANDARD)
    winnings = pitfit.entropy_game(better, STANDARD, np.linspace(-40, 40, 801))
    assert np.isfinite(winnings).all()
    assert winnings.min() > -17


@pytest.mark.parametrize("dependence", ["none", "level", "spread", "copies"])
def test_effective_sample_size(dependence, rng):
    noise = rng.normal(size=6000)
    z, expected = {
        "none": (noise, (5000, 6000)),
        "level": (autoregressive(6000, 0.8, rng), (480, 850)),  # (1 − ρ) / (1 + ρ) of them
        "spread": (noise * np.exp(0.6 * autoregressive(6000, 0.95, rng)), (300, 1500)),
        "copies": (np.repeat(noise[:600], 10), (450, 750)),
    }[dependence]
    assert expected[0] <= pitfit.fit(STANDARD, z).effective_n <= expected[1]


def test_cases_that_share_a_time_widen_the_interval(rng):
    covered = []
    for _ in range(60):
        times = rng.permutation(np.repeat(np.arange(50), 60))
        z = -0.8 + 0.6 * rng.normal(size=50)[times] + 0.8 * rng.normal(size=len(times))
        calibration = pitfit.fit(STANDARD, z, times=times)
        low, high = calibration.gain.interval(0.9)
        covered.append(low <= truth("biased").gain(calibration.density) <= high)
        assert calibration.effective_n < 400
    assert np.mean(covered) > 0.78


@pytest.mark.parametrize("shift", [0, 0.7])
def test_interval_pits_recover_the_hidden_distribution(shift, rng):
    means = rng.normal(-0.3, 1, 4000)
    forecast = pitfit.Censored(pitfit.Normal(means, 1), lower=0)
    observed = np.maximum(rng.normal(means + shift), 0)
    calibration = pitfit.fit(forecast, observed)
    u = np.linspace(0.1, 0.9, 9)
    np.testing.assert_allclose(calibration.cdf(u), stats.norm.cdf(stats.norm.ppf(u) - shift), atol=0.025)
    low, high = pitfit.pit_interval(forecast, observed)
    np.testing.assert_allclose(pitfit.fit_pit(low, upper=high).cdf(u), calibration.cdf(u), atol=1e-6)
    won = pitfit.entropy_game(calibration.apply(forecast), forecast, observed).mean()
    assert calibration.gain.mean == pytest.approx(won, abs=0.02)


def test_the_band_holds_the_true_density(rng):
    u, true = np.linspace(0.02, 0.98, 25), stats.beta(2, 3.5)
    bands = [pitfit.fit_pit(true.rvs(300, random_state=rng)).band(u, 0.9) for _ in range(50)]
    assert 0.8 < np.mean([(low <= true.pdf(u)) & (true.pdf(u) <= high) for low, high in bands]) < 0.98


def test_a_half_life_follows_recent_cases(rng):
    z = np.concatenate([rng.normal(-1, 1, 1000), rng.normal(1, 1, 1000)])
    assert pitfit.fit(STANDARD, z, half_life=150).apply(STANDARD).mean() == pytest.approx(1, abs=0.2)


def test_the_same_data_give_the_same_fit(rng):
    u = rng.beta(0.7, 1.3, 200)
    first, second = pitfit.fit_pit(u), pitfit.fit_pit(u)
    assert first.gain.interval(0.9) == second.gain.interval(0.9)
    np.testing.assert_array_equal(first.pdf(u), second.pdf(u))


def test_a_calibrated_heavy_tailed_forecast_keeps_its_variance(rng):
    forecast = stats.t(6)
    spreads = [pitfit.fit(forecast, forecast.rvs(500, random_state=rng)).apply(forecast).std() for _ in range(9)]
    assert np.median(spreads) == pytest.approx(forecast.std(), rel=0.05)
