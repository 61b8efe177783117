"""The score that a backtest goes by: the one that suits the kind of forecast, or the pinball loss at chosen levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from pitfit.kinds.kind import Kind
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats
from pitfit.verification.issued_scores import pinball

# Forecasts that state no levels of their own are reported on at these.
USUAL_LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


@dataclass(frozen=True)
class Scoring:
    """The score of a backtest: the mean pinball loss at the `judged` levels, or without any, the kind's own."""

    judged: tuple[float, ...] = ()

    def name(self, forecasts: Kind) -> str | None:
        """What users call this score, or None if the forecasts have none."""
        if not self.judged:
            return forecasts.score_name
        levels = ", ".join(f"{level:g}" for level in self.judged)
        return f"mean pinball loss at the levels {levels}" if self.judged[1:] else f"pinball loss at the level {levels}"

    def levels(self, forecasts: Quantity) -> Floats:
        """The levels that are reported on one by one, in rising order."""
        stated = USUAL_LEVELS if forecasts.stated_levels is None else forecasts.stated_levels
        if not self.judged:
            return stated
        return np.union1d(stated, self.judged_among(stated))

    def judged_among(self, levels: Floats) -> Floats:
        """The judged levels. One that differs from any of these only by rounding is given as that."""
        nearest = levels[np.abs(levels[:, None] - self.judged).argmin(axis=0)]
        return np.where(np.abs(nearest - self.judged) < 1e-7, nearest, self.judged)

    def of_values(self, forecasts: Kind, observed: Floats) -> Floats:
        """Each forecast's loss, by its values alone."""
        if not self.judged:
            return forecasts.score(observed)
        assert isinstance(forecasts, Quantity)
        levels = self.judged_among(self.levels(forecasts))
        return pinball(forecasts.quantiles_at(levels), observed, levels)

    def of_rival(
        self, issued: Quantity, quantiles_at: Callable[[Floats], Floats], observed: Floats, means: Floats | None = None
    ) -> Floats:
        """The loss of another method's forecasts, were they written in the form of the `issued` ones.

        `quantiles_at` takes the log odds of some levels. Any `means` stand in for those that the quantiles imply.
        """
        if self.judged:
            levels = np.array(self.judged)
            return pinball(quantiles_at(logit(levels)), observed, levels)
        values = issued.from_logit_quantiles(quantiles_at)
        if means is not None:
            values = issued.written_with_means(values.copy, means.copy)
        return replace(issued, values=values).score(observed)
