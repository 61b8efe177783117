"""Partial pooling, against the shrinkage that the true variances would give."""

import numpy as np
import pytest

from pitfit.regression.deviations import Factor
from pitfit.regression.effects import SERIES_NAMES, SERIES_STRATUM
from pitfit.regression.fitted import Regression, Sample
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.location_scale import LocationScale
from pitfit.studies.suite import autoregressive

STRATA = 200
TIMES = 50
NAMES = tuple(map(str, range(STRATA)))


def sample_of(errors, x):
    """Both are (times, strata)."""
    times, strata = errors.shape
    columns = {"x": x.reshape(-1, 1), "constant": np.ones((errors.size, 1))}
    columns |= {SERIES_STRATUM: np.tile(np.arange(strata), times), SERIES_NAMES: np.array(NAMES[:strata], dtype=object)}
    family = LocationScale(np.zeros(errors.size), np.ones(errors.size), errors.ravel(), np.zeros(errors.size))
    return Sample(family, IssueTimes(np.arange(times) * strata, 1), columns.get)


def fitted(sample):
    factor = Factor(STRATA, {"location": ["x"], "scale": []}, NAMES)
    return Regression.fit({"location": {"x": sample.columns_of("x")}}, sample, [factor])


def expected(regression, sample):
    """The locations, and the scales."""
    return sample.family.expected(regression.predict(sample.columns_of, len(sample.family))._replace(widening=1)).T


@pytest.mark.parametrize("between", [0, 0.1, 0.4])
def test_slopes_are_about_as_good_as_the_best_linear_predictor(between, rng):
    x = rng.normal(size=(TIMES, STRATA))
    truth = x * rng.normal(0.5, between, STRATA)
    sample = sample_of(truth + rng.normal(size=x.shape), x)
    found = expected(fitted(sample), sample)[0]
    # Separate fits would miss by 1 / TIMES for each coefficient, and one shared fit by between².
    best = between**2 / (1 + TIMES * between**2)
    assert np.mean((found - truth.ravel()) ** 2) < 1.3 * best + 0.002


def test_strata_get_scales_of_their_own(rng):
    scales = np.exp(rng.normal(0, 0.3, STRATA))
    sample = sample_of(rng.normal(0, scales, (TIMES, STRATA)), rng.normal(size=(TIMES, STRATA)))
    found = expected(fitted(sample), sample)[1][:STRATA]
    assert np.std(np.log(found / scales)) < 0.13


def test_a_drift_that_does_not_come_back_is_no_deviation(rng):
    errors = np.transpose([autoregressive(200, 0.9, rng) for _ in range(STRATA)])
    sample = sample_of(errors, rng.normal(size=errors.shape))
    assert expected(fitted(sample), sample)[0].std() < errors.mean(axis=0).std() / 3


def test_a_later_stratum_that_is_unlike_all_others_is_believed_and_moves_no_other(rng):
    x = rng.normal(size=(TIMES, STRATA))
    shared = fitted(sample_of(rng.normal(size=x.shape), x))
    errors = rng.normal([0, 0, 2], 1, (TIMES, 3))

    def biases(count):
        sample = sample_of(errors[:, :count], x[:, :count])
        return expected(shared.fit_series(sample), sample)[0].reshape(TIMES, -1)

    assert biases(3).mean(axis=0) == pytest.approx([0, 0, errors[:, 2].mean()], abs=0.2)
    np.testing.assert_allclose(biases(3)[:, :2], biases(2))
