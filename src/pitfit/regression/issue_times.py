"""How much evidence dependent cases hold."""

from dataclasses import dataclass

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import distinct, median
from pitfit.regression.predictors import Predictors


def time_step(issued: Floats) -> float:
    """The usual gap between issue times."""
    gaps = np.diff(distinct(issued))
    return median(gaps) if len(gaps) else 1.0


@dataclass(frozen=True)
class IssueTimes:
    """Cases in time order, gathered by the time of their issue.

    Attributes:
        starts: The first case of each time.
        overlap: So many successive times are issued before the first one's outcome is known. Their errors must be
            taken as dependent.
        records: The cases are those of so many records, one after another. Each is centred on its own mean.
    """

    starts: Ints
    overlap: float
    records: int = 1

    @classmethod
    def of(cls, cases: Predictors | Cases, step: float) -> "IssueTimes":
        """Gather these cases, which must be in time order. `step` is the usual gap between issue times."""
        starts = np.flatnonzero(np.concatenate([[True], cases.issued[1:] != cases.issued[:-1]]))
        return cls(starts, 1 + median(cases.known - cases.issued) / step)

    def __len__(self) -> int:
        return len(self.starts)

    def periods(self, cases: int) -> Ints:
        """The position of each case's time among them all."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts, append=cases))

    def in_turn(self, order: Ints | slice, records: Ints) -> "IssueTimes":
        """The times of the same cases in an `order` that takes one of the `records` after another."""
        changes = (np.diff(self.periods(len(records))[order], prepend=-1) != 0) | (np.diff(records, prepend=-1) != 0)
        return IssueTimes(np.flatnonzero(changes), self.overlap, int(np.count_nonzero(np.diff(records))) + 1)

    @property
    def batch_length(self) -> int:
        """The length of a batch mean: √T of T times, or the overlap if that is longer, and at most T / 3."""
        count = len(self) // self.records
        return int(min(max(self.overlap, np.sqrt(count)), max(count // 3, 1)))

    def variance_of_total(self, centred: Floats) -> Floats:
        """The variance of the sum along the last axis, by overlapping batch means (Meketon and Schmeiser 1984).

        Unlike Geyer's rule, that is steady on a few dozen times.
        """
        count = len(self)
        length = self.batch_length
        totals = centred if count == centred.shape[-1] else np.add.reduceat(centred, self.starts, axis=-1)
        # Each batch is a difference of running totals, and those at either end are cut short.
        running = np.cumsum(totals, axis=-1)
        batches = (
            running[..., :length],
            running[..., length:] - running[..., :-length],
            running[..., -1:] - running[..., count - length : -1],
        )
        # Centring took away about one batch's worth.
        left = max(1 - length * self.records / count, 0.3)
        by_batches = sum(np.vecdot(part, part) for part in batches) / length / left
        # Batches fall short where memory is as long as they are, and there a first-order autoregression does not.
        squares = np.vecdot(totals, totals)
        correlation = np.minimum(np.vecdot(totals[..., 1:], totals[..., :-1]) / np.maximum(squares, 1e-300), 0.98)
        return np.maximum(by_batches, squares * (1 + correlation) / (1 - correlation))

    def z_scores(self, parts: Floats) -> Floats:
        """How many standard errors each sum along the last axis lies from 0. Dependence can only lower that."""
        centred = parts - parts.mean(axis=-1, keepdims=True)
        variances = np.maximum(self.variance_of_total(centred), np.vecdot(parts, parts))
        return np.abs(parts.sum(axis=-1)) / np.sqrt(variances + 1e-12)
