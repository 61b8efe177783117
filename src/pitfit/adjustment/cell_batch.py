"""Many small ridge regressions at once: one for each cell, such as a lead, a series or a grid's point."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pitfit.adjustment.censored_logistic import DROPPING_RIDGE
from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import stable_order

# Rounds of the evidence rule.
RIDGE_STEPS = 6
# No deviation is trusted further than a prior standard deviation of 0.45 typical errors.
LEAST_RIDGE = 5.0
# A cell that joins later has Student's t for its prior, with these degrees of freedom, fitted in this many rounds.
DEGREES = 4.0
TAIL_STEPS = 3


@dataclass(frozen=True)
class Shrinkage:
    """What some cells have shown of how far cells differ. Arrays have one entry a term.

    Attributes:
        ridges: One over the variance between cells.
        inflation: How much dependence adds to the noise in a cell's own evidence.
        recurrence: From 0 to 1, how much of the deviations of one half of the record came back in the other.
    """

    ridges: Floats
    inflation: Floats
    recurrence: float


@dataclass(frozen=True)
class Cells:
    """`order` sorts the cases by cell, and keeps them in time order within each. Each then begins at its edge."""

    order: Ints
    of_case: Ints
    edges: Ints

    @classmethod
    def of(cls, cells: Ints, count: int) -> "Cells":
        order = stable_order(cells)
        return cls(order, cells[order], np.searchsorted(cells[order], np.arange(count + 1)))

    def products(self, left: Floats, right: Floats) -> Floats:
        """For each cell, leftᵀ right over its own cases."""
        sizes = np.diff(self.edges)
        if sizes[0] and not np.ptp(sizes):
            shape = len(sizes), sizes[0], -1
            return left.reshape(shape).swapaxes(1, 2) @ right.reshape(shape)
        return np.array([left[start:end].T @ right[start:end] for start, end in pairwise(self.edges.tolist())])


class CellBatch:
    """Each cell's slopes on the same terms. All arrays of cases are in the order of the `cells`."""

    def __init__(self, terms: Mapping[str, Floats], cells: Cells) -> None:
        self.cells = cells
        self.term_of_column = np.repeat(np.arange(len(terms)), [columns.shape[1] for columns in terms.values()])
        self.columns = np.hstack(list(terms.values()))[cells.order]
        self.slopes = np.zeros((len(cells.edges) - 1, len(self.term_of_column)))
        self.moves = np.zeros(len(self.columns))
        # The effective number of slopes, each counted as often as dependence repeats its evidence.
        self.freedom = 0.0

    def learn(self, scores: Floats, weights: Floats, times: IssueTimes, before: Shrinkage | None) -> Shrinkage:
        """One step of Fisher scoring, with ridges set by the evidence of all cells (MacKay 1992).

        `scores` and `weights` are each case's slope and curvature of the log-likelihood, by its move.
        """
        terms = self.term_of_column
        information, pull = self._quadratic(scores, weights)
        inflation = self._inflation(scores, times)
        ridges = before.ridges if before else np.full(len(inflation), LEAST_RIDGE)
        for _ in range(RIDGE_STEPS):
            by_column = (ridges * inflation)[terms]
            slopes, variances = _posterior(information, pull, by_column)
            determined = np.maximum(np.bincount(terms, (1 - by_column * variances).sum(axis=0)), 1e-9)
            wanted = determined / (np.bincount(terms, (slopes**2).sum(axis=0)) + 1e-12)
            ridges = np.clip(wanted, LEAST_RIDGE, DROPPING_RIDGE)

        recurrence = self._recurrence(scores, weights, by_column, information, pull)
        self.freedom = recurrence * float(determined @ inflation)
        self._move_to(recurrence * slopes)
        return Shrinkage(ridges, inflation, recurrence)

    def follow(self, scores: Floats, weights: Floats, known: Shrinkage) -> None:
        """The same step under a `known` shrinkage, so that no cell depends on the others here.

        The prior has heavy tails, since one of these cells may be unlike all that it was learnt from.
        """
        terms = self.term_of_column
        information, pull = self._quadratic(scores, weights)
        of_term = (terms[:, None] == np.arange(len(known.ridges))).astype(float)
        usual = known.recurrence / known.ridges
        ridges = np.full((len(pull), len(usual)), LEAST_RIDGE)
        for _ in range(TAIL_STEPS):
            by_column = (ridges * known.inflation)[:, terms]
            slopes, variances = _posterior(information, pull, by_column)
            determined = (1 - by_column * variances) @ of_term
            ridges = np.minimum(
                (DEGREES + determined) / (DEGREES * usual + slopes**2 @ of_term + 1e-12), DROPPING_RIDGE
            )
        self._move_to(_mode(information, pull, (ridges * known.inflation)[:, terms]))

    def _move_to(self, slopes: Floats) -> None:
        self.slopes = slopes
        self.moves = np.vecdot(self.columns, slopes[self.cells.of_case])

    def _quadratic(self, scores: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Each cell's information, and the pull on its slopes from zero."""
        both = self.cells.products(self.columns, np.c_[self.columns * weights[:, None], scores + weights * self.moves])
        return both[..., :-1], both[..., -1]

    def _inflation(self, scores: Floats, times: IssueTimes) -> Floats:
        """By batch means within each cell."""
        cells = self.cells
        periods = np.repeat(np.arange(len(times)), np.diff(times.starts, append=len(scores)))[cells.order]
        starts = np.flatnonzero(np.diff(cells.of_case * len(times) + periods // times.batch_length, prepend=-1))
        by_case = self.columns * scores[:, None]
        totals = cells.products(self.columns, scores[:, None])[..., 0]
        owner = cells.of_case[starts]
        fractions = np.diff(starts, append=len(scores)) / np.diff(cells.edges)[owner]
        batches = np.add.reduceat(by_case, starts) - fractions[:, None] * totals[owner]
        # Centring took away about one batch's worth.
        dependent = np.vecdot(batches.T, batches.T) / max(1 - times.batch_length / len(times), 0.3)
        independent = np.einsum("nk,nk->k", by_case, by_case)
        terms = self.term_of_column
        return np.maximum(np.bincount(terms, dependent) / (np.bincount(terms, independent) + 1e-12), 1)

    def _recurrence(self, scores: Floats, weights: Floats, ridges: Floats, information: Floats, pull: Floats) -> float:
        """The best factor on each half's deviations in the other half. A slow drift, which batches miss, has none."""
        edges = self.cells.edges
        early = np.arange(len(scores)) < ((edges[:-1] + edges[1:]) / 2)[self.cells.of_case]
        first = self._quadratic(scores * early, weights * early)
        second = information - first[0], pull - first[1]
        agreement = 0.0
        size = 1e-12
        for own, (other_information, other_pull) in ((first, second), (second, first)):
            slopes = _mode(*own, ridges)
            agreement += np.vecdot(slopes, other_pull).sum()
            size += np.vecdot(slopes, (other_information @ slopes[..., None])[..., 0]).sum()
        return float(np.clip(agreement / size, 0, 1))


def _precision(information: Floats, ridges: Floats) -> Floats:
    """The nudge outweighs rounding where columns are alike and their weights huge."""
    precision = information.copy()
    diagonal = np.arange(information.shape[-1])
    precision[:, diagonal, diagonal] += ridges + 1e-12 * information[:, diagonal, diagonal]
    return precision


def _mode(information: Floats, pull: Floats, ridges: Floats) -> Floats:
    return np.linalg.solve(_precision(information, ridges), pull[..., None])[..., 0].astype(float, copy=False)


def _posterior(information: Floats, pull: Floats, ridges: Floats) -> tuple[Floats, Floats]:
    """Each cell's slopes, and their variances."""
    covariance = np.asarray(np.linalg.inv(_precision(information, ridges)), dtype=float)
    return (covariance @ pull[..., None])[..., 0], covariance.diagonal(axis1=1, axis2=2)
