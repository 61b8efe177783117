"""The scale on which forecasts are adjusted: a root of the height above the lower bound, or the values' own.

The errors of a variable that is bounded below often grow with its value. On a root they are more alike.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints

AS_THEY_ARE, SQUARE_ROOT, FOURTH_ROOT = 1.0, 0.5, 0.25
FEWEST_CASES = 30


@dataclass(frozen=True)
class WorkingScale:
    """The scale (x − `lower`) to a `power`, mirrored below the bound so that a distribution can run past it."""

    lower: float | None = None
    power: float = SQUARE_ROOT

    @property
    def changes_values(self) -> bool:
        return self.lower is not None and self.power != AS_THEY_ARE

    def forward(self, values: Any) -> Floats:
        if not self.changes_values:
            return values
        heights = values - self.lower
        roots = np.sqrt(np.abs(heights))
        return np.copysign(roots if self.power == SQUARE_ROOT else np.sqrt(roots), heights)

    def inverse(self, values: Floats) -> Floats:
        if self.lower is None or not self.changes_values:
            return values
        squares = values * np.abs(values)
        return self.lower + (squares if self.power == SQUARE_ROOT else squares * np.abs(squares))


def best_power(centres: Floats, outcomes: Floats, series: Ints) -> float:
    """The power at which each series' errors are most alike, by the likelihood of Box and Cox (1964).

    `centres` and `outcomes` are heights above the bound. The errors are taken as Laplace, so that no outlier decides.
    A logarithm is not tried: its upper tail is so long that a small slip becomes a huge forecast.
    """
    above = (centres > 0) & (outcomes > 0)
    if above.sum() < FEWEST_CASES:
        return SQUARE_ROOT
    powers = [AS_THEY_ARE] if np.mean(outcomes <= 0) > tuning.MOST_ON_BOUND else [AS_THEY_ARE, FOURTH_ROOT]
    centres = centres[above]
    outcomes = outcomes[above]
    series = series[above]

    def log_likelihood(power: float) -> float:
        sizes = np.abs(outcomes**power - centres**power) / power
        usual = np.bincount(series, sizes)[series] / np.bincount(series)[series]
        by_case = (power - 1) * np.log(outcomes) - np.log(np.where(usual > 0, usual, 1))
        return float(np.mean(by_case * (usual > 0)))

    best = max(powers, key=log_likelihood)
    return best if log_likelihood(best) > log_likelihood(SQUARE_ROOT) + tuning.POWER_MARGIN else SQUARE_ROOT
