import numpy as np
import pytest

import pitfit
from pitfit.densities.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_recalibration_moves_a_biased_forecast_towards_the_outcomes(method, rng):
    means = rng.normal(size=4000)
    forecast, observed = pitfit.Normal(means, 1), rng.normal(means - 0.8)
    better = pitfit.fit(forecast[:2000], observed[:2000], method).apply(forecast[2000:])
    assert (better.mean() - means[2000:]).mean() == pytest.approx(-0.8, abs=0.1)
    assert pitfit.entropy_game(better, forecast[2000:], observed[2000:]).mean() > 0.35
    assert np.isfinite(pitfit.ignorance(better[:2], means[2000:2002] + np.array([40, -40]))).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("awkward", ["ends", "ones", "constant", "shortest", "intervals"])
def test_awkward_pits_still_give_a_proper_density(method, awkward, rng):
    u, upper = {
        "ends": (np.append(rng.uniform(size=50), [0, 0, 1, 1e-300]), None),
        "ones": (np.append(np.ones(45), rng.uniform(size=15)), None),
        "constant": (np.full(30, 0.3), np.full(30, 0.3)),
        "shortest": (rng.uniform(size=10), None),
        "intervals": (np.zeros(40), np.full(40, 0.6)),
    }[awkward]
    calibration = pitfit.fit_pit(u, method, upper=upper)
    grid = np.linspace(0, 1, 101)
    assert calibration.cdf([0, 1]).tolist() == [0, 1]
    assert (np.diff(calibration.cdf(grid)) >= 0).all()
    assert np.isfinite(calibration.logpdf(grid)).all()
    assert np.isfinite([calibration.gain.mean, calibration.gain.fam, *calibration.gain.interval(0.9)]).all()


def test_ranks_passed_as_pits_are_warned_of(rng):
    with pytest.warns(pitfit.PitfitWarning, match="only 11 different"):
        pitfit.fit_pit(rng.integers(11, size=300) / 10)


@pytest.mark.parametrize(
    ("u", "options", "message"),
    [
        ([0.5, 1.2, 0.1], {}, r"PIT\[1\] is 1.2"),
        ([0.5, np.nan], {}, r"PIT\[1\] is NaN"),
        ([0.1, 0.2], {}, "at least 10, but got 2"),
        (np.linspace(0.1, 0.9, 20), {"thin": 5}, "thinning by 5"),
        (np.linspace(0.1, 0.9, 20), {"method": "magic"}, "choose from"),
        (np.linspace(0.1, 0.9, 20), {"edges": [0, 0.5, 1]}, "only with method 'gpme'"),
        (np.linspace(0.1, 0.9, 20), {"times": [1, 2]}, "unequal lengths"),
        (np.linspace(0.1, 0.9, 20), {"times": [1] * 20}, "too few times"),
        (np.linspace(0.1, 0.9, 20), {"half_life": 0}, "positive"),
    ],
)
def test_bad_input_is_named(u, options, message):
    with pytest.raises(pitfit.InputError, match=message):
        pitfit.fit_pit(u, **options)
