"""Forecasts that are known only by their PIT: the probability that they gave to a value no greater than the outcome."""

import numpy as np

from pitfit.kinds.kind import Refuse
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import ROUNDING, Floats


class Pits(Probabilities):
    """Forecasts that are known only by their PITs."""

    score_name = None
    flags = ("pit",)
    width = 1
    is_own_outcome = True
    no_other_form = "PITs alone give no quantiles or probabilities; those need the forecasts"
    all_in_tails = "Nearly all PITs lie next to 0 or 1"

    def screened(self, refuse: Refuse) -> Floats:
        refuse(np.abs(self.values - 0.5) > 0.5 + ROUNDING, "is not a PIT, which lies in [0, 1]")
        return self.values.clip(0, 1)

    def pit_intervals(self, observed: Floats) -> tuple[Floats, Floats]:
        return self.values[:, 0], self.values[:, 0]

    def score(self, observed: Floats) -> Floats:
        """NaN for each forecast, since a PIT says nothing of how sharp its forecast was."""
        return np.full(len(self), np.nan)
