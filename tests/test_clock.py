import numpy as np
import pandas as pd

from pitfit import clock


def days(*dates):
    return ((pd.to_datetime(dates) - pd.Timestamp("1970-01-01")) / pd.Timedelta("1D")).to_numpy()


def test_an_outcome_is_never_known_before_its_forecast_is_issued():
    known = clock.known_times(np.array([5.0, 5.0, 5.0]), np.array([3.0, 8.0, np.nan]))
    assert known.tolist() == [5, 8, 5]


def test_a_wait_in_months_follows_the_calendar():
    valid = days("2021-01-15", "2021-02-15")
    known = clock.known_times(valid, valid, [clock.Wait(1, "month")], year=365.2425)
    np.testing.assert_array_equal(known, days("2021-02-15", "2021-03-15"))


def test_a_monthly_mean_is_known_when_its_month_ends():
    known = clock.known_times(days("2021-01-01"), days("2021-02-15"), year=365.2425, averaged_over="month")
    assert clock.is_known(known, days("2021-02-28", "2021-03-01")).tolist() == [False, True]


def test_all_ways_of_asking_agree(rng):
    known = np.sort(rng.integers(0, 20, 50)).astype(float)
    issued = np.arange(-1.0, 22)
    usable = clock.is_known(known[:, None], issued)
    np.testing.assert_array_equal(clock.count_known(known, issued), usable.sum(axis=0))
    np.testing.assert_array_equal(clock.first_use(known)[:, None] <= issued, usable)
