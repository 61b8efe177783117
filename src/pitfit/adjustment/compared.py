"""Cases in the form in which their forecasters are compared."""

from dataclasses import dataclass

import numpy as np

from pitfit.adjustment.comparison import losses_of
from pitfit.adjustment.strays import Usual, says, without_strays
from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Floats, Ints
from pitfit.panel import Panel

# Forecasters are compared at the levels nearest to these.
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


@dataclass(frozen=True, eq=False)
class Compared:
    """Every kind of forecast becomes a few numbers that have a loss.

    Attributes:
        panel: A few quantiles of each forecast, or its probabilities. Each known forecaster has its place in it.
        levels: Those of the quantiles, or None.
        outcomes: As they were first reported, in the form of one forecast.
    """

    panel: Panel
    levels: Floats | None
    outcomes: Floats

    @classmethod
    def of(cls, cases: Cases, places: Ints, count: int) -> "Compared":
        """The cases' own forecasters have these `places` among so many."""
        forecasts = cases.forecasts
        assert cases.panel is not None
        own = cases.panel.values
        levels = None
        if isinstance(forecasts, Quantity):
            levels, reading = forecasts.linear_quantiles(LEVELS)
            own = (own if forecasts.samples is None else np.sort(own)) @ reading
            outcomes = cases.first_reported[:, None]
        else:
            own = np.where(cases.panel.present[..., None], np.nan_to_num(own), np.nan)
            outcomes = np.asarray(forecasts.what_happened(cases.first_reported), dtype=float)
        values = np.full((len(cases), count, own.shape[-1]), np.nan)
        values[:, places] = own
        return cls(Panel(values, (), sums_to_one=cases.panel.sums_to_one), levels, outcomes)

    def __getitem__(self, rows: Ints) -> "Compared":
        return Compared(self.panel[rows], self.levels, self.outcomes[rows])

    def loss(self, values: Floats) -> Floats:
        return losses_of(self.outcomes - values, self.levels)

    def loss_of_majority(self) -> Floats:
        """That of the median. Two have no majority, so it is the better one's."""
        losses = self.loss(self.panel.median())
        pairs = np.flatnonzero(self.panel.present.sum(axis=1) == 2)
        own = losses_of(self.outcomes[pairs, None] - self.panel.values[pairs], self.levels)
        losses[pairs] = np.fmin.reduce(own, axis=1)
        return losses

    def without_strays(self, usual: Usual) -> Panel:
        """No probability is so far from the others as to be a stray."""
        return self.panel if self.levels is None else without_strays(self.panel, usual)

    def says(self, usual: Usual, habits: Floats) -> Floats:
        """As `strays.says`. A lone warning of a rare event may be the very forecast to heed, so it has its full say."""
        return self.panel.present.astype(float) if self.levels is None else says(self.panel, usual, habits)
