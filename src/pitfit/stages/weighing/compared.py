"""Several forecasters' cases, in the form in which they are compared.

Forecasts that stray far from the others are given little say. The rest become a few numbers that have a loss, and are
gathered in rounds, as their outcomes came in.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit import clock, tuning
from pitfit.cases import Cases
from pitfit.kinds.panel import Panel
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.classes import class_maxima, class_numbers
from pitfit.numerics.order import distinct
from pitfit.stages.weighing.forecaster_weights import losses_of

# Of two forecasts of a series that has had no outcome, the larger is left out if it is so many times the other.
ABSURD = 1e3

# Forecasters are compared at the levels nearest to these.
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


class Usual(NamedTuple):
    """For each case, what its series had shown by then.

    Attributes:
        losses: The median's mean loss, or 0 if it had none yet.
        outcomes: The mean of the recent outcomes, or NaN.
    """

    losses: Floats
    outcomes: Floats


def without_strays(panel: Panel, usual: Usual) -> Panel:
    """The panel without the quantile forecasts that lie absurdly far from the others.

    Point forecasts have no width, so none is a stray until their series has shown how large its errors are.
    """
    middle = panel.median()
    distances = _distances(panel, middle)
    reach = np.ptp(middle, axis=1) + 2 * usual.losses
    strays = (distances > tuning.STRAY_DISTANCE * (reach + _typical(distances))[:, None]) & (reach > 0)[:, None]
    if len(pairs := np.flatnonzero(panel.present.sum(axis=1) == 2)):
        strays[pairs] = _odd_ones_of_two(panel.values[pairs], usual.losses[pairs], usual.outcomes[pairs])
    return panel.without(strays)


def says(panel: Panel, usual: Usual, habits: Floats) -> Floats:
    """From 0 to 1, how much of each forecast's departure from the median counts: min(1, near / distance)².

    `habits` are each forecaster's usual distances from the median, in usual losses. So a steady bias costs no say.
    """
    distances = np.abs(panel.values - panel.median()[:, None]).mean(axis=-1)
    near = tuning.FULL_SAY_DISTANCE * np.nan_to_num(_typical(distances)[:, None] + (1 + habits) * usual.losses[:, None])
    are_far = distances > near
    return np.divide(near, distances, out=panel.present.astype(float), where=are_far) ** 2


def _distances(panel: Panel, middle: Floats) -> Floats:
    return np.abs(panel.values - middle[:, None]).max(axis=-1)


def _typical(distances: Floats) -> Floats:
    return Panel(distances[..., None], ()).median()[:, 0]


def _odd_ones_of_two(quantiles: Floats, losses: Floats, outcomes: Floats) -> Bools:
    """Which of two forecasts that lie far apart is the stray: the one much the farther from recent outcomes."""
    centres = quantiles.mean(axis=-1)
    reach = np.fmin.reduce(np.ptp(quantiles, axis=-1), axis=1) + 2 * losses
    are_far_apart = (
        np.fmax.reduce(centres, axis=1) - np.fmin.reduce(centres, axis=1) > tuning.STRAY_DISTANCE * reach
    ) & (losses > 0)
    off = np.abs(centres - np.nan_to_num(outcomes)[:, None])
    least = np.fmin.reduce(off, axis=1, keepdims=True)
    by_size = (off > ABSURD * least) & (least > 0)
    return np.where(np.isnan(outcomes)[:, None], by_size, are_far_apart[:, None] & (off > 3 * least))


@dataclass(frozen=True, eq=False)
class Compared:
    """Several forecasters' cases, with each forecast of any kind as a few numbers that have a loss.

    Attributes:
        panel: A few quantiles of each forecast, or its probabilities. Each known forecaster has its position in it.
        levels: The quantiles' levels, or None for probabilities.
        outcomes: The outcomes as they were first reported, in the form of one forecast.
    """

    panel: Panel
    levels: Floats | None
    outcomes: Floats

    @classmethod
    def of(cls, cases: Cases, positions: Ints, count: int) -> "Compared":
        """Reduce the cases' forecasts. Their own forecasters have these positions among the `count` that are known."""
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
        values[:, positions] = own
        return cls(Panel(values, (), sums_to_one=cases.panel.sums_to_one), levels, outcomes)

    def __getitem__(self, rows: Ints) -> "Compared":
        return Compared(self.panel[rows], self.levels, self.outcomes[rows])

    def loss(self, values: Floats) -> Floats:
        """Each case's loss if it had been forecast by these `values`."""
        return losses_of(self.outcomes - values, self.levels)

    def loss_of_majority(self) -> Floats:
        """The loss of the median. Two forecasters have no majority, so then it is the better one's."""
        losses = self.loss(self.panel.median())
        pairs = np.flatnonzero(self.panel.present.sum(axis=1) == 2)
        own = losses_of(self.outcomes[pairs, None] - self.panel.values[pairs], self.levels)
        losses[pairs] = np.fmin.reduce(own, axis=1)
        return losses

    def without_strays(self, usual: Usual) -> Panel:
        """The panel without its strays. No probability is so far from the others as to be one."""
        return self.panel if self.levels is None else without_strays(self.panel, usual)

    def says(self, usual: Usual, habits: Floats) -> Floats:
        """From 0 to 1, how much of each forecast's departure from the median counts.

        A lone warning of a rare event may be the very forecast to heed, so a probability has its full say.
        """
        return self.panel.present.astype(float) if self.levels is None else says(self.panel, usual, habits)


@dataclass(frozen=True, eq=False)
class Rounds:
    """Cases gathered in rounds. A round is a group's outcomes that came in between two of its issue times.

    Each group's rounds are in time order, and follow those of the group before.

    Attributes:
        rows, numbers: The cases that have them, in the order of their rounds, and each one's round.
        groups: Each round's group.
        began, known: For each round, when the one before it could first be used, and when its own last outcome came.
    """

    rows: Ints
    numbers: Ints
    groups: Ints
    began: Floats
    known: Floats

    @classmethod
    def of(cls, groups: Ints, issued: Floats, known: Floats, is_new: Bools, since: Floats) -> "Rounds":
        """Gather the cases that are new. Each array is by case, and earlier outcomes can be used `since` then."""
        rows = np.flatnonzero(is_new)
        times = distinct(issued)
        stride = len(times) + 1
        issues = np.unique(groups * stride + np.searchsorted(times, issued))
        next_issues = np.searchsorted(issues, groups[rows] * stride + np.searchsorted(times, known[rows], side="right"))
        numbers = class_numbers([groups[rows], next_issues], len(rows))
        order = np.argsort(numbers, kind="stable")
        rows, numbers = rows[order], numbers[order]
        firsts = rows[np.unique(numbers, return_index=True)[1]]
        last_known = class_maxima(numbers, known[rows], len(firsts))
        follows_another = np.diff(groups[firsts], prepend=-1) == 0
        began = np.where(follows_another, clock.first_use(np.roll(last_known, 1)), since[firsts])
        return cls(rows, numbers, groups[firsts], began, last_known)
