"""Forecasts that lie far from the others of their case. They have little say, however good their maker's record."""

from typing import NamedTuple

import numpy as np

from pitfit.numerics.arrays import Bools, Floats
from pitfit.panel import Panel

# A forecast is left out if it lies this many times as far from the median as the forecasts are wide, apart and wrong.
FAR = 10.0
# It has its full say within this many times the sum of the others' distance, its own usual one, and the usual loss.
NEAR = 2.0
# Of two forecasts of a series that has had no outcome, the larger is left out if it is so many times the other.
ABSURD = 1e3


class Usual(NamedTuple):
    """For each case, what its series had shown by then.

    Attributes:
        losses: The median's mean loss, or 0 if it had none yet.
        outcomes: The mean of the recent outcomes, or NaN.
    """

    losses: Floats
    outcomes: Floats


def without_strays(panel: Panel, usual: Usual) -> Panel:
    """For quantiles. Points have no width, so none is a stray until their series has shown how large its errors are."""
    middle = panel.median()
    distances = _distances(panel, middle)
    reach = np.ptp(middle, axis=1) + 2 * usual.losses
    strays = (distances > FAR * (reach + _typical(distances))[:, None]) & (reach > 0)[:, None]
    if len(pairs := np.flatnonzero(panel.present.sum(axis=1) == 2)):
        strays[pairs] = _odd_ones_of_two(panel.values[pairs], usual.losses[pairs], usual.outcomes[pairs])
    return panel.without(strays)


def says(panel: Panel, usual: Usual, habits: Floats) -> Floats:
    """From 0 to 1, how much of each forecast's departure from the median counts. The farther, the less it moves.

    `habits` are each forecaster's usual distances from the median, in usual losses. So a steady bias costs no say.
    """
    distances = np.abs(panel.values - panel.median()[:, None]).mean(axis=-1)
    near = NEAR * np.nan_to_num(_typical(distances)[:, None] + (1 + habits) * usual.losses[:, None])
    are_far = distances > near
    return np.divide(near, distances, out=panel.present.astype(float), where=are_far) ** 2


def _distances(panel: Panel, middle: Floats) -> Floats:
    return np.abs(panel.values - middle[:, None]).max(axis=-1)


def _typical(distances: Floats) -> Floats:
    return Panel(distances[..., None], ()).median()[:, 0]


def _odd_ones_of_two(quantiles: Floats, losses: Floats, outcomes: Floats) -> Bools:
    """No majority says which of two is wrong, so it is the one that is much the farther from the recent outcomes."""
    centres = quantiles.mean(axis=-1)
    reach = np.fmin.reduce(np.ptp(quantiles, axis=-1), axis=1) + 2 * losses
    are_far_apart = (np.fmax.reduce(centres, axis=1) - np.fmin.reduce(centres, axis=1) > FAR * reach) & (losses > 0)
    off = np.abs(centres - np.nan_to_num(outcomes)[:, None])
    least = np.fmin.reduce(off, axis=1, keepdims=True)
    by_size = (off > ABSURD * least) & (least > 0)
    return np.where(np.isnan(outcomes)[:, None], by_size, are_far_apart[:, None] & (off > 3 * least))
