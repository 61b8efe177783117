"""Forecasts that are the probabilities of a value at or below some thresholds."""

import numpy as np

from pitfit.kinds.kind import Refuse
from pitfit.kinds.probabilities import Probabilities
from pitfit.numerics.arrays import ROUNDING, Floats

# Rounding may make the probabilities fall by this much from one threshold to the next.
LARGEST_FALL = 0.011


class Cdfs(Probabilities):
    """Forecasts of the probability of a value at or below each threshold. Their `levels` are the thresholds."""

    levels: Floats

    score_name = "mean Brier score"
    flags = ("level", "value", "observed", "outcomes")
    axis = "thresholds"
    no_other_form = "probabilities at thresholds can be given back only at those thresholds"
    all_in_tails = "Nearly all outcomes were given almost no chance"

    def by_unit(self) -> tuple[Floats, Floats]:
        return np.empty(0), self.values.ravel()

    def screened(self, refuse: Refuse) -> Floats:
        refuse(np.abs(self.values - 0.5) > 0.5 + ROUNDING, "is not a probability, which lies in [0, 1]")
        falls = np.fmax.accumulate(self.values, axis=1) - self.values > LARGEST_FALL
        refuse(falls, "is less than the probability at a lower threshold")
        return self.values.clip(0, 1)

    def pit_intervals(self, observed: Floats) -> tuple[Floats, Floats]:
        """The probabilities at the thresholds on either side of each outcome."""
        below = self.levels < observed[:, None]
        low = np.fmax.reduce(np.where(below, self.values, 0), axis=1, initial=0)
        high = np.fmin.reduce(np.where(below, 1, self.values), axis=1, initial=1)
        return low, np.maximum(low, high)

    def as_if_known(self, observed: Floats) -> Floats:
        return (observed[:, None] <= self.levels).astype(float)

    def score(self, observed: Floats) -> Floats:
        return np.nanmean((self.values - self.as_if_known(observed)) ** 2, axis=1)
