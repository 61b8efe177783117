import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from stand_ins import CONFIG

import pitfit
from pitfit.studies import appendix
from pitfit.studies.circuit.ensembles import BasisModel, run_ensembles
from pitfit.studies.circuit.series import moore_spiegel, simulate

SETTINGS = CONFIG["circuit"]


@pytest.fixture(scope="module")
def series():
    return simulate(1, **SETTINGS["simulation"] | {"samples": 14_000})


def test_the_states_solve_the_third_order_equation():
    def rates(_, state):
        z, speed, acceleration = state
        return speed, acceleration, -acceleration - (3.6 - 10 + 10 * z**2) * speed - 3.6 * z

    times = np.linspace(0, 10, 50)
    expected = solve_ivp(rates, (0, 10), [0.3, 0.1, 0.2], "DOP853", times, rtol=1e-11, atol=1e-11).y[0]
    np.testing.assert_allclose(moore_spiegel(times, np.array([0.1, 0.2, 0.3]), 10, 3.6)[:, 2], expected, atol=1e-4)


def test_the_basis_model_beats_persistence_on_unseen_data(series):
    signal = series["signal"].to_numpy()
    model = BasisModel.fit(signal[:10_000], delays=4, lag=3, centres=60, seed=1)
    starts = np.arange(10_100, 13_900, 10)
    error = model.run(signal[starts[:, None] + np.arange(-9, 1)], 8) - signal[starts + 8]
    assert error.std() < 0.2 * (signal[starts] - signal[starts + 8]).std()


def test_a_short_series_says_what_to_lower(series):
    with pytest.raises(pitfit.InputError, match=r"14000 samples.*lower circuit\.ensembles\.states"):
        run_ensembles(series, 1, SETTINGS["model"], **SETTINGS["ensembles"])


@pytest.mark.parametrize("side", [-1, 1])
def test_the_appendix_residuals_match_the_poisson_distribution(side):
    n = np.array([3, 14])
    for in_log, mean in ((False, n + side * np.sqrt(n)), (True, np.exp(np.log(n) + side / np.sqrt(n)))):
        drop = stats.poisson.logpmf(n, mean) - stats.poisson.logpmf(n, n)
        np.testing.assert_allclose(appendix.residual(n, side, in_log), np.abs(drop + 0.5))
