"""Several forecasters' forecasts of the same cases, all in one form."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitfit.numerics.arrays import LARGEST, Bools, Floats
from pitfit.numerics.order import median

# A submission is absurd if it is this many times the size of the others', and of the usual forecast's.
ABSURD = 1e3
# With no other forecast of its case to go by, it must be this many times the usual one.
ABSURD_ALONE = 1e9


@dataclass(frozen=True, eq=False)
class Panel:
    """The cases' own values are the plain median of these, until they are combined.

    Attributes:
        values: (cases, forecasters, values). A forecast is whole, or else all NaN.
        names: Those of the forecasters.
        weights: Once they are combined, (cases, forecasters).
    """

    values: Floats
    names: tuple[str, ...]
    weights: Floats | None = None

    def __getitem__(self, rows: Any) -> "Panel":
        return Panel(self.values[rows], self.names, None if self.weights is None else self.weights[rows])

    @property
    def present(self) -> Bools:
        return ~np.isnan(self.values[..., 0])

    def median(self) -> Floats:
        """Value by value. It is NaN for a case that nobody forecast."""
        ordered = np.sort(self.values, axis=1)
        counts = self.present.sum(axis=1)
        rows = np.arange(len(ordered))
        return (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2

    def without(self, unwanted: Bools) -> "Panel":
        return replace(self, values=np.where(unwanted[..., None], np.nan, self.values)) if unwanted.any() else self


def are_absurd(sizes: Floats) -> Bools:
    """`sizes` are the forecasts' largest magnitudes, as (cases, forecasters), with NaN where there is none."""
    believable = np.where(sizes < LARGEST, sizes, np.nan)
    positive = believable[believable > 0]
    usual = median(positive) if len(positive) else 1.0
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of cases that nobody forecast
        others = np.nanmedian(believable, axis=1, keepdims=True)
        least = np.nanmin(believable, axis=1, keepdims=True)
    # The median of two is as absurd as the larger.
    others = np.where(np.count_nonzero(believable >= 0, axis=1)[:, None] > 2, others, least)
    return (sizes >= LARGEST) | (sizes > ABSURD * np.fmax(others, usual)) | (sizes > ABSURD_ALONE * max(usual, 1))
