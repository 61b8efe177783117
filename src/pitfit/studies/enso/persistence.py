"""How long the PITs of hindcasts stay alike, for starts that are any number of months apart."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pitfit.numerics.arrays import Floats, Ints
from pitfit.studies.enso.months import start_months
from pitfit.studies.uniformity import autocorrelation_with_gaps

# Lags go up to this many months, or to so many spacings of the starts if that is longer.
MAX_LAG = 36
FEWEST_LAGS = 10


@dataclass(frozen=True)
class Correlogram:
    """The autocorrelation at each of the `lags`, in months, and its 95% `limit` for independent PITs."""

    lags: Ints
    correlation: Floats
    limit: float

    @property
    def reach(self) -> int:
        """The last lag up to which the correlation is significant without a break."""
        first_below = int(np.argmax(np.append(self.correlation, 0) < self.limit))
        return int(self.lags[first_below - 1])


def correlogram(pit: xr.DataArray) -> Correlogram:
    """The autocorrelation of one lead's PITs. A lag that no pair of starts has is left out."""
    pit = pit.dropna("case")
    months = start_months(pit)
    monthly = np.full(months[-1] - months[0] + 1, np.nan)
    monthly[months - months[0]] = pit.to_numpy()
    longest = max(MAX_LAG, FEWEST_LAGS * int(np.diff(months).min()))
    correlation, limit = autocorrelation_with_gaps(monthly, longest)
    lags = np.intersect1d(np.arange(len(correlation)), months[:, None] - months)
    return Correlogram(lags, correlation[lags], limit)
