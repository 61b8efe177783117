import numpy as np
import pytest

import pitfit
from pitfit.forecasts.working_scale import WorkingScale, best_power


@pytest.mark.parametrize("power", [1.0, 0.5, 0.25])
def test_the_scale_is_that_power_of_the_height_and_runs_on_below_the_bound(power):
    scale = WorkingScale(2.0, power)
    values = np.array([-14.0, 2.0, 3.0, 83.0])
    assert scale.inverse(scale.forward(values)) == pytest.approx(values)
    assert np.diff(scale.forward(values[1:]))[-1] == pytest.approx(81**power - 1)


@pytest.mark.parametrize("power", [1.0, 0.5, 0.25])
def test_the_power_on_which_errors_are_alike_is_found(power):
    rng = np.random.default_rng(0)
    roots = np.geomspace(1, 30, 500)
    outcomes = (roots + rng.normal(0, 0.2, 500)) ** (1 / power)
    assert best_power(roots ** (1 / power), outcomes, np.zeros(500, dtype=int)) == power


def test_outcomes_that_pile_up_on_the_bound_get_no_fourth_root():
    rng = np.random.default_rng(0)
    centres = np.exp(rng.normal(0, 2, 500))
    outcomes = centres * np.exp(rng.normal(0, 0.3, 500)) * (rng.uniform(size=500) > 0.4)
    assert best_power(centres, outcomes, np.zeros(500, dtype=int)) == 0.5


def test_counts_that_span_orders_of_magnitude_are_corrected_at_every_size():
    rng = np.random.default_rng(1)
    level = np.exp(rng.uniform(2, 10, 3000))
    members = level[:, None] * np.exp(rng.normal(0, 0.1, (3000, 10)))
    observed = np.round(1.5 * level * np.exp(rng.normal(0, 0.2, 3000)))
    cases = pitfit.Cases.of("members", members, observed)
    fitted = pitfit.fit_cases(cases[:2000], pitfit.Options(lower=0, adjust="auto"))
    ratios = fitted.predict(cases[2000:]).ppf(0.5) / (1.5 * level[2000:])
    assert fitted.base.power == 0.25
    for size in (level[2000:] < 100, level[2000:] > 3000):
        assert np.median(ratios[size]) == pytest.approx(1, abs=0.05)
