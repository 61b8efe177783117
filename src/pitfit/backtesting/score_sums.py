"""A backtest's measures, summed by issue time. That is all that its figures need, and batches' sums simply add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pitfit.backtesting.measures import CLIMATOLOGIES, ISSUED_BY_LEVEL, WRITTEN_BY_LEVEL, Measures
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import class_totals
from pitfit.verification.dependence import Estimate, bootstrap_of_totals, totals_by_period
from pitfit.verification.skill import skills_of_totals

# The measure that is 1 for every case.
CASES = "cases"
# Of the measures that have several columns, these are summed.
WITH_COLUMNS = (CLIMATOLOGIES, ISSUED_BY_LEVEL, WRITTEN_BY_LEVEL)


@dataclass(frozen=True, eq=False)
class ScoreSums:
    """For each measure, its `totals` at each of these issue `times`."""

    times: Floats
    totals: dict[str, Floats]

    @classmethod
    def of(cls, issued: Floats, measures: Measures) -> "ScoreSums":
        """Sum the `measures`, which have a row for each case, by the time when each case was `issued`."""
        times, periods = np.unique(issued, return_inverse=True)
        wanted = {name: own for name, own in measures.items() if own.ndim == 1 or name in WITH_COLUMNS}
        measures = {CASES: np.ones(len(issued))} | wanted
        return cls(times, {name: class_totals(periods, own) for name, own in measures.items()})

    @classmethod
    def total(cls, parts: Sequence["ScoreSums"]) -> "ScoreSums":
        """The sums of several batches together."""
        totals = {name: np.concatenate([part.totals[name] for part in parts]) for name in parts[0].totals}
        return cls.of(np.concatenate([part.times for part in parts]), totals)

    def __contains__(self, name: str) -> bool:
        return name in self.totals

    def sum(self, name: str) -> float:
        return float(self.totals[name].sum())

    def mean(self, name: str, among: str = CASES) -> float:
        """The mean of a measure, over the cases that the measure `among` counts."""
        return self.sum(name) / self.sum(among)

    def estimate(self, name: str, level: float, less: str | None = None) -> Estimate:
        """The mean of a measure, or of that `less` another, with its interval."""
        sums, counts = self._by_period(self.totals[name] - (self.totals[less] if less else 0), self.totals[CASES])
        return bootstrap_of_totals(sums, counts, level)

    def skill(self, loss: str, reference: str, level: float, among: str = CASES) -> Estimate | None:
        """The fraction of the `reference` that the `loss` saves, with its interval."""
        return self.skills(self.totals[loss][:, None], self.totals[reference][:, None], level, among)[0]

    def skills(self, losses: Floats, references: Floats, level: float, among: str = CASES) -> list[Estimate | None]:
        """For each column of two arrays of totals, the fraction of the `references` that the `losses` save."""
        losses, references, counts = self._by_period(losses, references, self.totals[among])
        return skills_of_totals(losses.T, references.T, counts, level)

    @staticmethod
    def _by_period(*totals: Floats) -> list[Floats]:
        """The `totals` by period, without the times at which the last of them counts no case."""
        rows = np.flatnonzero(totals[-1])
        return totals_by_period(np.arange(len(rows)), *(own[rows] for own in totals))
