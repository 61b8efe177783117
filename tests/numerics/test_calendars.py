import numpy as np
import pytest
import xarray as xr

from pitfit.numerics.calendars import YEARS, add_months
from pitfit.verification.dependence import time_values


@pytest.mark.parametrize("calendar", YEARS)
@pytest.mark.parametrize("anchor", ["MS", "ME"])
def test_months_are_the_calendars(calendar, anchor):
    days = time_values(xr.date_range("1965-01-01", periods=200, freq=anchor, calendar=calendar).to_numpy(), 200)
    np.testing.assert_array_equal(add_months(days[:-14], 14, YEARS[calendar]), days[14:])
    np.testing.assert_array_equal(add_months(days[3:], -3, YEARS[calendar]), days[:-3])
