"""The one solver: a batch of penalised regressions of any family, by Fisher scoring.

Each regression in the batch has cases of its own, and the same terms. It minimises

    −Σᵢ log p(yᵢ | θ) + ½ Σₖ λₖ |θₖ|²,

where θₖ are the coefficients of term k, and the ridges λₖ come from a `Penalty`. The shared regression is a batch of
one. The deviations of leads, of series and of a grid's groups are batches of many.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import stable_order
from pitfit.regression.family import Derivatives, Design, Family

# A fit has converged once a step promises to lower its cost by less than this in all, however few its cases.
TOLERANCE = 0.5
# Once the penalty has set its ridges, a fit takes up to this many more steps to get there.
MOST_MORE_STEPS = 30
MOST_HALVINGS = 8


@dataclass(frozen=True)
class Batch:
    """The regressions that are solved at once, and which cases each has.

    Attributes:
        order: It sorts the cases by regression, and keeps them in time order within each.
        edges: In that order, each regression's cases begin at its edge.
    """

    order: Ints | slice
    edges: Ints

    @classmethod
    def of_one(cls, cases: int) -> "Batch":
        """A single regression that has all of so many cases."""
        return cls(slice(None), np.array([0, cases]))

    @classmethod
    def of(cls, numbers: Ints, count: int) -> "Batch":
        """A batch from the number of each case's regression, which is under `count`."""
        order = stable_order(numbers)
        return cls(order, np.searchsorted(numbers[order], np.arange(count + 1)))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def sizes(self) -> Ints:
        """How many cases each regression has."""
        return np.diff(self.edges)

    @cached_property
    def of_case(self) -> Ints:
        """The number of each sorted case's regression."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def totals(self, values: Floats) -> Floats:
        """The sum of each regression's own values."""
        if len(self) == 1:
            return values.sum(keepdims=True)
        return np.bincount(self.of_case, values, len(self)).astype(float)

    def products(self, left: Floats, right: Floats) -> Floats:
        """For each regression, left @ rightᵀ over its own cases. Both are arrays (columns, cases)."""
        if self._are_equal:
            return self._apart(left) @ self._apart(right).swapaxes(1, 2)
        return np.array([left[:, start:end] @ right[:, start:end].T for start, end in pairwise(self.edges.tolist())])

    def fitted(self, columns: Floats, coefficients: Floats) -> Floats:
        """Each case's columns times the coefficients of its own regression."""
        if self._are_equal:
            return (coefficients[:, None] @ self._apart(columns)).ravel()
        return np.einsum("kn,kn->n", columns, np.repeat(coefficients.T, self.sizes, axis=1))

    @cached_property
    def _are_equal(self) -> bool:
        return bool(self.sizes[0]) and not np.ptp(self.sizes)

    def _apart(self, columns: Floats) -> Floats:
        """The columns as (regressions, columns, cases), where all regressions have as many cases."""
        return columns.reshape(len(columns), len(self), -1).swapaxes(0, 1)


@dataclass(frozen=True)
class Quadratic:
    """Each regression's cost near some coefficients: ½ θᵀ information θ − pullᵀ θ, and a constant.

    Attributes:
        blocks: The information between the columns in each slice, as (regressions, columns, columns). There is none
            between two slices.
        pull: An array (regressions, columns).
    """

    blocks: list[tuple[slice, Floats]]
    pull: Floats

    def times(self, coefficients: Floats) -> Floats:
        """The information times the coefficients."""
        return np.hstack([(block @ coefficients[:, own, None])[..., 0] for own, block in self.blocks])

    def mode(self, ridges: Floats) -> Floats:
        """The coefficients that minimise the cost under these ridges, of which each column has one."""
        solved = [np.linalg.solve(precision, self.pull[:, own, None]) for own, precision in self._precisions(ridges)]
        return np.hstack(solved)[..., 0].astype(float, copy=False)

    def posterior(self, ridges: Floats) -> tuple[Floats, Floats]:
        """The mode, and the variance of each of its coefficients."""
        mode, variances = np.empty((2, *self.pull.shape))
        for own, precision in self._precisions(ridges):
            covariance = _inverse(precision)
            mode[:, own] = (covariance @ self.pull[:, own, None])[..., 0]
            variances[:, own] = covariance.diagonal(axis1=1, axis2=2)
        return mode, variances

    def _precisions(self, ridges: Floats) -> list[tuple[slice, Floats]]:
        precisions = []
        for own, block in self.blocks:
            precision = block.copy()
            diagonal = precision.reshape(len(block), -1)[:, :: block.shape[1] + 1]
            # The nudge outweighs rounding where columns are alike and their weights huge.
            diagonal += ridges[..., own] + 1e-12 * diagonal
            precisions.append((own, precision))
        return precisions


def _inverse(precision: Floats) -> Floats:
    """The inverse of each matrix. For a single one, Cholesky's way is several times as quick."""
    if len(precision) > 1:
        return np.linalg.inv(precision).astype(float, copy=False)
    root = dtrtri(dpotrf(precision[0].T, lower=True, overwrite_a=True)[0], lower=True, overwrite_c=True)[0]
    return (root.T @ root)[None]


class Problem:
    """A batch of regressions to be solved: their cases, their terms' columns and their offsets.

    Args:
        family: The cases, in time order.
        design: Its columns must be of about unit size. A parameter that it leaves out is held at its offset.
        batch: By default, all the cases make one regression.
        offsets: An array (parameters, cases) that is added to what the terms give.

    Attributes:
        terms: For each term, its parameter and its name.
        term_of_column: The number of each column's term.
        columns: By the position of a parameter, its columns in the batch's order, as (columns, cases).
        slices: Where those lie among all the columns.
    """

    def __init__(
        self, family: Family, design: Design, batch: Batch | None = None, offsets: Floats | None = None
    ) -> None:
        self.batch = batch or Batch.of_one(len(family))
        order = self.batch.order
        self.family = family if batch is None else family[order]
        self.offsets = np.zeros((len(family.parameters), len(family))) if offsets is None else offsets[:, order]
        self.terms: list[tuple[str, str]] = []
        self.columns: dict[int, Floats] = {}
        self.slices: dict[int, slice] = {}
        widths: list[int] = []
        for position, parameter in enumerate(family.parameters):
            if terms := design.get(parameter):
                start = sum(widths)
                self.terms += [(parameter, name) for name in terms]
                widths += [columns.shape[1] for columns in terms.values()]
                stacked = np.concatenate([columns.T for columns in terms.values()])
                self.columns[position] = stacked if isinstance(order, slice) else stacked.take(order, axis=1)
                self.slices[position] = slice(start, sum(widths))
        self.term_of_column = np.repeat(np.arange(len(widths)), widths)

    def parameters(self, coefficients: Floats) -> Floats:
        """An array (parameters, cases), from the coefficients as (regressions, columns)."""
        parameters = self.offsets.copy()
        for position, columns in self.columns.items():
            parameters[position] += self.batch.fitted(columns, coefficients[:, self.slices[position]])
        return parameters

    def scores(self, derivatives: Derivatives) -> Floats:
        """Each case's part of the gradient, as (columns, cases)."""
        return np.concatenate([columns * derivatives.slopes[position] for position, columns in self.columns.items()])

    def quadratic(self, coefficients: Floats, derivatives: Derivatives) -> Quadratic:
        """The cost near these coefficients, at which the cases have these derivatives."""
        products = self.batch.products
        information = {}
        for (first, second), curvature in derivatives.curvatures.items():
            if first == second and first in self.columns:
                weighted = self.columns[first] * np.sqrt(curvature)
                information[first, first] = products(weighted, weighted)
            elif first in self.columns and second in self.columns:
                information[first, second] = products(self.columns[first], self.columns[second] * curvature)
                information[second, first] = information[first, second].swapaxes(1, 2)
        if len(information) == len(self.columns):
            blocks = [(own, information[position, position]) for position, own in self.slices.items()]
        else:
            rows = [[information[first, second] for second in self.columns] for first in self.columns]
            blocks = [(slice(None), np.block(rows))]
        slopes = [products(columns, derivatives.slopes[position, None]) for position, columns in self.columns.items()]
        gradient = np.hstack(slopes)[..., 0]
        return Quadratic(blocks, Quadratic(blocks, gradient).times(coefficients) - gradient)

    def by_term(self, coefficients: Floats) -> dict[tuple[str, str], Floats]:
        """The coefficients of each of the `terms`, as (regressions, its columns)."""
        ends = np.cumsum(np.bincount(self.term_of_column)).tolist()
        spans = zip(self.terms, pairwise([0, *ends]), strict=True)
        return {term: coefficients[:, start:end] for term, (start, end) in spans}


class Penalty(ABC):
    """What sets the ridges. It may change them during its first so many `steps`."""

    steps: int

    @abstractmethod
    def ridges(self, step: int, quadratic: Quadratic, derivatives: Derivatives) -> Floats:
        """The ridges for this `step`, counted from 1: one for each column, or else (regressions, columns)."""


@dataclass(frozen=True)
class Solution:
    """The `coefficients` as (regressions, columns), their last `ridges`, and whether all have `converged`."""

    coefficients: Floats
    ridges: Floats
    converged: bool


def solve(problem: Problem, penalty: Penalty, start: Floats | None = None) -> Solution:
    """Minimise each regression's penalised cost, from the coefficients `start` or else from zeros.

    Each stops when it has itself converged, so it depends on the others only through the penalty.
    """
    batch = problem.batch
    coefficients = np.zeros((len(batch), len(problem.term_of_column))) if start is None else start
    parameters = problem.parameters(coefficients)
    costs = batch.totals(problem.family.costs(parameters))
    tolerance = np.maximum(TOLERANCE, tuning.TOLERANCE_A_CASE * batch.sizes)
    unsettled = np.ones(len(batch), dtype=bool)
    for step in range(1, penalty.steps + MOST_MORE_STEPS + 1):
        derivatives = problem.family.derivatives(parameters)
        quadratic = problem.quadratic(coefficients, derivatives)
        if step <= penalty.steps:
            ridges = penalty.ridges(step, quadratic, derivatives)
        moves = (quadratic.mode(ridges) - coefficients) * unsettled[:, None]
        promised = np.vecdot(moves, quadratic.times(moves) + ridges * moves) / 2

        # Each regression's step is halved until it does no harm, and in the end is not taken.
        before = costs + np.vecdot(ridges * coefficients, coefficients) / 2
        for halvings in range(MOST_HALVINGS + 1):
            trial = coefficients + moves
            parameters = problem.parameters(trial)
            costs = batch.totals(problem.family.costs(parameters))
            are_worse = ~(costs + np.vecdot(ridges * trial, trial) / 2 <= before + 1e-9)
            if not are_worse.any():
                break
            moves[are_worse] *= 0.5 if halvings < MOST_HALVINGS - 1 else 0
        coefficients = trial

        if step >= penalty.steps:
            unsettled &= promised >= tolerance
            if not unsettled.any():
                break
    return Solution(coefficients, ridges, not unsettled.any())
