"""What PITs and CDFs share: they say how likely outcomes were, and give no distribution of values."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.normal import Normal
from pitfit.kinds.kind import LEAST_COVERAGE, OTHER_UNITS, RANGE_LEVEL, Doubt, Held, Kind, Summary
from pitfit.numerics.arrays import Floats, probabilities
from pitfit.verification.pits import Probits, fraction_within

# The probit at which a PIT of exactly 0 or 1 is put. It may not depend on other cases, which could lie in the future.
ROUNDED_PROBIT = 3.5


class Probabilities(Kind):
    """Forecasts that only say how likely outcomes were.

    Each is read as a forecast of N(0, 1) for Φ⁻¹(PIT), whose location and scale can be adjusted like any other's.
    """

    error_unit: ClassVar[str | None] = " standard deviations"
    forecasts_amounts = False
    idle_options = ("ensemble", "member_groups", "counts")
    # What it means if nearly every PIT lies in a tail.
    all_in_tails: ClassVar[str]

    @abstractmethod
    def pit_intervals(self, observed: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest that each PIT can be."""

    def central_range(self, observed: Floats) -> Held | None:
        """Whether each PIT lay in the central range. One that is only known to an interval is held in part."""
        return Held(np.full(len(self), RANGE_LEVEL), fraction_within(*self.pit_intervals(observed), RANGE_LEVEL))

    def doubt(self, observed: Floats) -> Doubt | None:
        low, high = self.pit_intervals(observed)
        if np.mean((high > 0.05) & (low < 0.95)) >= LEAST_COVERAGE:
            return None
        return Doubt(self.all_in_tails, OTHER_UNITS, np.maximum(low - 0.5, 0.5 - high))

    def amounts(self, observed: Floats) -> Floats:
        return np.full(len(observed), np.nan)

    def check_scale(self, flags: str) -> None:
        raise InputError(f"only PITs or probabilities are given, and not the forecasts themselves; leave out {flags}")

    def probits(self, observed: Floats) -> Probits:
        """The interval in which each Φ⁻¹(PIT) lies."""
        return Probits.from_pits(*self.pit_intervals(observed))

    def latent_outcomes(self, observed: Floats, fractions: Callable[[], Floats]) -> Floats:
        """Φ⁻¹(PIT). `fractions` gives the position of each within its interval."""
        complete = ~np.isnan(observed) & (np.count_nonzero(~np.isnan(self.values), axis=1) >= self.fewest_values)
        probits = (self if complete.all() else self[complete]).probits(observed[complete])
        z = probits.within(fractions()[complete]) if (probits.high > probits.low).any() else probits.high
        outcomes = np.full(len(self), np.nan)
        outcomes[complete] = np.nan_to_num(z, neginf=-ROUNDED_PROBIT, posinf=ROUNDED_PROBIT)
        return outcomes

    def moments(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self)), np.ones(len(self))

    def latent(self) -> Forecast:
        return Normal(*self.moments())

    def summary(self) -> Summary:
        return Summary(*self.moments(), np.zeros(len(self)), np.zeros(len(self)))

    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        z = ndtri(probabilities(np.nan_to_num(self.values), "PIT"))
        return np.where(np.isnan(self.values), np.nan, forecast.cdf(z.T).T)
