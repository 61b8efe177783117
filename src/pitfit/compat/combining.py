"""The combination of a model of version 3, so that it gives the numbers that it gave."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pitfit.kinds.panel import MOVES
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.stages.combine import Combine, Occasions
from pitfit.stages.weighing.compared import Compared, Rounds, Usual
from pitfit.stages.weighing.forecaster_weights import Comparison, Weights

BOLDNESS = 2.0
LUCK = 0.15


@dataclass(frozen=True, eq=False)
class WeightedMean(Combine):
    """The median has no weight, and learnt weights are trusted for what they gain in the record that they fit."""

    def _weighed(
        self, cases: Compared, occasions: Occasions, usual: Usual, rounds: Rounds | None, series: Ints
    ) -> tuple[Self, Floats, Floats]:
        priors, learnt, signal = self._by_record(occasions, cases.panel.present, _of_records)
        noise = LUCK**2 * np.maximum(occasions.steps_ahead - 1, 0)
        doubt = noise / np.maximum(signal + noise, 1e-12)
        departures = np.zeros((len(doubt), len(self.forecasters) + len(MOVES)))
        return self, learnt + doubt[:, None] * (priors - learnt), departures


def _of_records(past: Comparison, rounds_in_all: Floats, present: Bools) -> tuple[Floats, Floats, Floats]:
    priors, learnt = Weights.of(past, present, None, BOLDNESS)
    gain = np.maximum(_mean_loss(past, priors) - _mean_loss(past, learnt), 0)
    return priors, learnt, rounds_in_all * gain**2


def _mean_loss(past: Comparison, weights: Floats) -> Floats:
    """Less the median's."""
    mixing = np.vecdot(np.vecdot(past.gains[:, :-1, :-1], weights[:, None]), weights) / 2
    return (np.vecdot(weights, past.excess[:, :-1]) - mixing) / np.maximum(past.cases, 1)
