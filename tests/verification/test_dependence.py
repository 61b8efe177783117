import numpy as np
import pytest

import pitfit
from pitfit.studies.suite import autoregressive


def test_autocorrelation_of_an_ar1_series(rng):
    np.testing.assert_allclose(
        pitfit.autocorrelation(autoregressive(50_000, 0.8, rng), 6), 0.8 ** np.arange(7), atol=0.02
    )


def test_thinning():
    assert pitfit.thin(np.arange(12), 5, 1).tolist() == [1, 6, 11]
    with pytest.raises(pitfit.InputError, match="offset"):
        pitfit.thin(np.arange(12), 5, 5)


@pytest.mark.parametrize(("correlation", "stations"), [(0, 1), (0.8, 1), (0, 20)])
def test_block_bootstrap_covers_the_mean(correlation, stations, rng):
    times = np.repeat(np.arange(150), stations)
    covered = []
    for _ in range(200):
        values = autoregressive(150, correlation, rng)[times] + 0.3 * rng.normal(size=len(times))
        estimate = pitfit.block_bootstrap(values, times)
        covered.append(estimate.low < 0 < estimate.high)
    assert 0.83 < np.mean(covered) < 0.97
