"""Probabilities of categories, as a distribution on the scale of the issued forecast's Φ⁻¹(PIT)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pitfit.forecasts.base import Forecast
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, floats

# Forecasters round, so no category is taken to be less likely than this. It keeps a miss from costing endless bits.
LEAST_PROBABILITY = 0.005


class Reweighted(Forecast):
    """New probabilities of categories, as a distribution.

    Each category has a stretch of N(0, 1) that is as likely as it was `issued`, and now gets its new probability.

    Args:
        issued, adjusted: (forecasts, categories), with NaN for a category that is not on offer.
        weight: That of `adjusted` in the new `probabilities`, for each forecast.
    """

    def __init__(self, issued: Floats, adjusted: Floats, weight: Floats) -> None:
        self.issued = issued
        self.adjusted = adjusted
        self.weight = weight
        self.shape = weight.shape
        self.probabilities = issued + weight[:, None] * (adjusted - issued)

    def weakened(self, trust: Floats) -> "Reweighted":
        return Reweighted(self.issued, self.adjusted, self.weight * trust)

    def probit(self, x: ArrayLike) -> Floats:
        return _carried(floats(x, "x"), self.issued, self.probabilities)[0]

    def from_probit(self, z: ArrayLike) -> Floats:
        return _carried(floats(z, "z"), self.probabilities, self.issued)[0]

    def logpdf(self, x: ArrayLike) -> Floats:
        x = floats(x, "x")
        return gaussian.log_density(x) + np.log(_carried(x, self.issued, self.probabilities)[1])

    def __getitem__(self, index: Any) -> "Reweighted":
        rows = np.atleast_1d(np.arange(len(self.weight))[index])
        return Reweighted(self.issued[rows], self.adjusted[rows], self.weight[rows])


def softened(probabilities: Floats) -> Floats:
    """The probabilities with none at 0 or 1. A category that is not on offer gets 0."""
    raised = np.nan_to_num(probabilities + LEAST_PROBABILITY)
    return raised / np.maximum(raised.sum(axis=1, keepdims=True), LEAST_PROBABILITY)


def edges_of(probabilities: Floats) -> Floats:
    """The PITs at which one category's stretch gives way to the next, as (forecasts, categories + 1)."""
    return np.insert(np.cumsum(softened(probabilities), axis=1), 0, 0, axis=1).clip(0, 1)


def _carried(z: Floats, old: Floats, new: Floats) -> tuple[Floats, Floats]:
    """Each `z` moved from its `old` stretch to the same part of the `new`, and by how much that has grown."""
    before = edges_of(old)
    after = edges_of(new)
    rows = np.arange(len(old))
    u = ndtr(z) + np.zeros(len(old))
    within = np.clip(u, 1e-12, 1 - 1e-12)
    category = (within[..., None] >= before[:, 1:-1]).sum(axis=-1)
    growth = np.diff(after)[rows, category] / np.diff(before)[rows, category]
    carried = after[rows, category] + (u - before[rows, category]) * growth
    return np.where(np.isinf(z), z, ndtri(carried.clip(0, 1))), growth
