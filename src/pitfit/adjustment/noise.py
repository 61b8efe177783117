"""How much evidence dependent cases hold."""

from dataclasses import dataclass

import numpy as np

from pitfit.adjustment.predictors import Predictors
from pitfit.numerics.arrays import Floats, Ints


def time_step(issued: Floats) -> float:
    """The usual gap between issue times."""
    gaps = np.diff(np.unique(issued))
    return float(np.median(gaps)) if len(gaps) else 1.0


@dataclass(frozen=True)
class Periods:
    """Cases in time order, gathered by issue time. The errors of `overlap` successive periods must be dependent."""

    starts: Ints
    overlap: float

    @classmethod
    def of(cls, cases: Predictors, step: float) -> "Periods":
        starts = np.flatnonzero(np.diff(cases.issued, prepend=-np.inf))
        return cls(starts, 1 + float(np.median(cases.known - cases.issued)) / step)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def batch_length(self) -> int:
        """√T periods, or the overlap if that is longer."""
        return int(min(max(self.overlap, np.sqrt(len(self))), max(len(self) // 3, 1)))

    def variance_of_total(self, centred: Floats) -> Floats:
        """For each column, by overlapping batches. Unlike Geyer's rule, that is steady on a few dozen periods."""
        totals, length = np.add.reduceat(centred, self.starts, axis=0), self.batch_length
        running = np.cumsum(np.pad(totals, [(length, length - 1)] + [(0, 0)] * (totals.ndim - 1)), axis=0)
        batches = running[length:] - running[:-length]
        # Centring took away about one batch's worth.
        by_batches = (batches * batches).sum(axis=0) / length / max(1 - length / len(self), 0.3)
        # Batches fall short where memory is as long as they are, and there a first-order autoregression does not.
        squares = (totals * totals).sum(axis=0)
        correlation = np.minimum((totals[1:] * totals[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1), 0.98)
        return np.maximum(by_batches, squares * (1 + correlation) / (1 - correlation))
