"""What the kinds that forecast a quantity share: normals, members, quantiles and points."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from pitfit.kinds.kind import Kind, Summary, without_rounding_error
from pitfit.numerics.arrays import Floats, Ints

# A distribution is summarised through its quantiles at these levels.
SUMMARY_LEVELS = (np.arange(9) + 0.5) / 9
# Finer differences of skew come from the rounding of the values.
SKEW_DECIMALS = 3


class Quantity(Kind):
    """Forecasts from which a distribution of the outcome's own values can be made."""

    @abstractmethod
    def from_logit_quantiles(self, quantiles_at: Callable[[Floats], Floats]) -> Floats:
        """Another forecast in the form of these values. `quantiles_at` takes the log odds of the levels."""

    @abstractmethod
    def quantiles_at(self, levels: Floats) -> Floats:
        """The quantiles as (forecasts, levels), by the values alone. A point forecast's are all the same."""

    @property
    def stated_levels(self) -> Floats | None:
        """The levels of the quantiles that the values state, if they are quantiles."""
        return None

    @abstractmethod
    def probability_below(self, rows: Ints, thresholds: Floats) -> Floats:
        """P(outcome ≤ threshold) for these rows, by the values alone."""

    @abstractmethod
    def carry(self, new: Floats, rows: Ints, derived: Floats, ratio: Floats, tie_positions: Floats | None) -> Floats:
        """Where `derived` go when their `rows` of the values become `new`, and the spread grows by `ratio`.

        Values that were tied may have come apart. `tie_positions` say where among them each one goes, from 0 to 1.
        Without them it takes the median's place.
        """

    @abstractmethod
    def linear_quantiles(self, near: Floats) -> tuple[Floats, Floats]:
        """Levels `near` these, and the matrix that takes a full row of ordered values to its quantiles there."""

    def _summary_of(self, values: Floats, levels: Floats | None) -> Summary:
        """The summary of members, or of quantiles at these `levels`.

        Members give their mean and standard deviation. Quantiles give the intercept and slope of their weighted
        least-squares line against Φ⁻¹(level), which for a normal are its mean and standard deviation.
        """
        present = ~np.isnan(values)
        working = self.on_working_scale(values)
        if present.all():
            present = present[:1]  # one row of weights then serves every case
        else:
            working = np.nan_to_num(working)
        weights = present if levels is None else present * level_weights(levels)
        weights = weights / weights.sum(axis=1, keepdims=True)

        on_bound = np.zeros(len(self))
        if self.is_bounded:
            on_bound = np.vecdot(weights, 0.0 - self.sides_reached(values)).round(9)

        mean = np.vecdot(weights, working)
        deviations = working - mean[:, None]
        if levels is None:
            count = present.sum(axis=1)
            centre = mean
            spread = np.sqrt(np.vecdot(weights, deviations**2) * count / np.maximum(count - 1, 1))
        else:
            mean_probit = weights @ ndtri(levels)
            probits = ndtri(levels) - mean_probit[:, None]
            spread = np.vecdot(weights * probits, deviations) / np.vecdot(weights * probits, probits)
            centre = mean - spread * mean_probit
        usable = without_rounding_error(spread, mean)
        # A soft sign, which is steadier than a third moment.
        sides = np.tanh(deviations * (2 / np.where(usable > 0, usable, np.inf))[:, None])
        return Summary(centre, usable, on_bound, np.vecdot(weights, sides).round(SKEW_DECIMALS))


def level_weights(levels: Floats) -> Floats:
    """Each level's weight: the probability that is nearer to it than to its neighbours."""
    return np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
