import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from stand_ins import CONFIG

import pitfit
from pitfit.ensembles.climatology import fit_climatology, held_out_climatology
from pitfit.studies import appendix
from pitfit.studies.circuit.ensembles import BasisModel, noise_of, run_ensembles
from pitfit.studies.circuit.series import moore_spiegel, read_recording, simulate
from pitfit.studies.circuit.study import thinning_called_for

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


def test_the_automatic_perturbation_finds_the_simulations_own_and_sees_only_the_models_samples(series):
    assert noise_of(series["signal"].to_numpy()) == pytest.approx(SETTINGS["simulation"]["noise"], rel=0.05)
    model = SETTINGS["model"] | {"samples": 4000, "centres": 10}
    ensembles = SETTINGS["ensembles"] | {"dressing_states": 5, "states": 5, "perturbation": "auto"}
    spoilt = series.copy(deep=True)
    spoilt["signal"][4000::2] += 0.1
    sizes = [run_ensembles(given, 1, model, **ensembles).attrs["perturbation"] for given in (series, spoilt)]
    assert sizes[0] == sizes[1] == pytest.approx(SETTINGS["ensembles"]["perturbation"], rel=0.05)


@pytest.mark.parametrize("memory", [1, 4])
def test_thinning_follows_a_known_memory(memory, rng):
    sums = (np.convolve(rng.normal(size=5000), np.ones(memory), "valid") / np.sqrt(memory) for _ in range(100))
    factors = np.array([thinning_called_for(stats.norm.cdf(summed)) for summed in sums])
    assert factors.min() == memory
    assert (factors == memory).mean() >= 0.9  # each of the two tests errs one time in forty


def test_a_held_out_width_keeps_a_peak_and_still_smooths_a_normal(rng):
    peaked = pitfit.Mixture([0.3, 0.7], [0, 0], [0.05, 1])
    sample, fresh = (peaked.ppf(rng.uniform(size=size)) for size in (2000, 20_000))
    best, ours, usual = (
        fit.logpdf(fresh).mean() for fit in (peaked, held_out_climatology(sample), fit_climatology(sample))
    )
    assert best - ours < (best - usual) / 2
    # Repeats of a value sit side by side, as in a slow series. Held out singly, they would choose a spike on each.
    assert held_out_climatology(np.repeat(rng.normal(size=200), 10)).sds[0] > 0.15


def test_a_damaged_recording_names_its_line(tmp_path):
    (tmp_path / "signal.txt").write_text("1.5\t2\n1.6\t3\n1.7\n1.8\t5\n")
    with pytest.raises(pitfit.InputError, match="line 3 has no number in column 2"):
        read_recording(tmp_path / "signal.txt", {"column": 2, "units": "V", "label": "mine"})
