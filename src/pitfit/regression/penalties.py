"""How far each term is shrunk.

A term's ridge is one over the variance of its coefficients, as the data estimate that (MacKay 1992). It is then
multiplied by the variance that dependence adds to the term's gradient. So a season needs many seasons' worth of
evidence, while a station's own error needs only many stations'.
"""

from dataclasses import dataclass

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.regression.family import Derivatives
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.solver import Penalty, Problem, Quadratic

FREE_RIDGE = 1e-3
DROPPING_RIDGE = 1e8


@dataclass(frozen=True)
class Fixed(Penalty):
    """A penalty whose ridges are given, one for each column."""

    by_column: Floats
    steps: int = 6

    @classmethod
    def none(cls, problem: Problem) -> "Fixed":
        """A penalty so slight that the fit is by maximum likelihood."""
        return cls(np.full(len(problem.term_of_column), FREE_RIDGE))

    def ridges(self, step: int, quadratic: Quadratic, derivatives: Derivatives) -> Floats:
        return self.by_column


@dataclass(eq=False)
class ByEvidence(Penalty):
    """The evidence rule, from all the regressions of a batch together. Arrays have one entry a term.

    λ = γ / |θ|², where γ = Σ (1 − λ Σⱼⱼ) counts the term's well-determined coefficients, and Σ is their covariance.

    Attributes:
        problem, times: What is being solved, and the dependence between its cases.
        least: The least ridges, before dependence is allowed for.
        steps, first_step: The rule is used from the first step to the last, when the fit has begun to settle.
        unshrunk: Which terms keep their least ridge.
        positive: Which are dropped if they come out negative.
        kin: Terms with the same number, from 0, are taken to be of like size. Then many weak ones can be kept
            together, where each alone would be dropped.
        sundry: Which terms are only loosely like their kin.
        usual: The variance that each term is expected to have, or 0 if none is.
        precisions: The ridges that it has found, before dependence is allowed for.
        inflation: The factor on each ridge that allows for dependence.
        determined: Each term's γ.
    """

    problem: Problem
    times: IssueTimes
    least: Floats
    steps: int
    first_step: int = 1
    unshrunk: Bools | bool = False
    positive: Bools | bool = False
    kin: Ints | None = None
    sundry: Bools | bool = False
    usual: Floats | float = 0.0

    def __post_init__(self) -> None:
        self.precisions = self.least
        self.inflation = np.ones(len(self.least))
        self.determined: np.ndarray = np.bincount(self.problem.term_of_column).astype(float)
        self._related = np.flatnonzero(self.kin >= 0) if self.kin is not None else np.empty(0, dtype=np.intp)
        self._expected = np.flatnonzero(self.usual)
        # The evidence of a batch is surer than that of one regression.
        self._scepticism = 1 + self.problem.family.scepticism / np.sqrt(len(self.problem.batch))

    def ridges(self, step: int, quadratic: Quadratic, derivatives: Derivatives) -> Floats:
        # What a shrunk term leaves unexplained adds to the dependence, so that is measured again from time to time.
        if step in range(self.first_step, self.steps + 1, 2):
            self.inflation = np.where(self.unshrunk, 1, _inflation(self.problem, derivatives, self.times))
        for _ in range(tuning.EVIDENCE_ROUNDS if step >= self.first_step else 0):
            self._reestimate(quadratic)
        return self._by_column()

    @property
    def freedom(self) -> Floats:
        """Each term's effective number of coefficients, counted as often as dependence repeats their evidence."""
        return self.determined * self.inflation

    def _by_column(self) -> Floats:
        return np.minimum(self.precisions * self.inflation, DROPPING_RIDGE)[self.problem.term_of_column]

    def _reestimate(self, quadratic: Quadratic) -> None:
        terms = self.problem.term_of_column
        ridges = self._by_column()
        mode, variances = quadratic.posterior(ridges)
        determined = self.determined = np.maximum(np.bincount(terms, (1 - ridges * variances).sum(axis=0)), 1e-9)
        squares = np.bincount(terms, (mode * mode).sum(axis=0)).astype(float) + 1e-12
        wanted = self._scepticism * determined / squares
        if self.kin is not None and len(own := self._related):
            degrees = np.where(
                self.sundry, tuning.DEGREES_AMONG_SUNDRY_TERMS, np.full(len(wanted), tuning.DEGREES_AMONG_ALIKE)
            )
            wanted[own] = self._scepticism * _among_kin(self.kin[own], determined[own], squares[own], degrees[own])
        if len(own := self._expected):
            wanted[own] = _under_t(determined, squares, self.usual, tuning.DEGREES_AMONG_ALIKE)[own]
        wanted[self.positive & (np.bincount(terms, mode.sum(axis=0)) < 0)] = DROPPING_RIDGE
        self.precisions = np.where(self.unshrunk, self.least, np.maximum(wanted, self.least))


@dataclass(eq=False)
class HeavyTailed(Penalty):
    """A t prior, for regressions that join a batch later. Each may be unlike the others, and depends on none.

    Attributes:
        problem: What is being solved.
        usual: The variance of each term's coefficients in that batch, which is the scale of a t prior.
        inflation: What dependence adds to the noise in each term's evidence.
        least: The ridge that each term starts from.
    """

    problem: Problem
    usual: Floats
    inflation: Floats
    least: float
    steps: int

    def ridges(self, step: int, quadratic: Quadratic, derivatives: Derivatives) -> Floats:
        terms = self.problem.term_of_column
        of_term = (terms[:, None] == np.arange(len(self.usual))).astype(float)
        ridges = self.least * self.inflation[terms]
        for _ in range(tuning.EVIDENCE_ROUNDS):
            mode, variances = quadratic.posterior(ridges)
            precisions = _under_t(
                (1 - ridges * variances) @ of_term, mode**2 @ of_term, self.usual, tuning.DEGREES_AMONG_ALIKE
            )
            ridges = (np.minimum(precisions, DROPPING_RIDGE) * self.inflation)[:, terms]
        return ridges


def _under_t(determined: Floats, squares: Floats, usual: Floats | float, degrees: Floats | float) -> Floats:
    """The evidence rule's precision, where the `usual` variance counts as so many `degrees` of further evidence."""
    return (degrees + determined) / (degrees * usual + squares + 1e-12)


def _among_kin(kin: Ints, determined: Floats, squares: Floats, degrees: Floats) -> Floats:
    """Each term's precision under a t prior, whose scale comes from its kin by EM. One large term hardly raises it."""
    totals = np.maximum(np.bincount(kin, determined), 1e-9)
    usual = (np.bincount(kin, squares) / totals)[kin]
    for _ in range(tuning.EVIDENCE_ROUNDS):
        weights = usual * _under_t(determined, squares, usual, degrees)
        usual = (np.bincount(kin, weights * squares) / totals)[kin]
    return _under_t(determined, squares, usual, degrees)


def _inflation(problem: Problem, derivatives: Derivatives, times: IssueTimes) -> Floats:
    """For each term, the variance of its gradient over what that would be for independent cases. It is at least 1."""
    batch = problem.batch
    scores = problem.scores(derivatives)
    independent = np.einsum("kn,kn->k", scores, scores)
    means = batch.products(scores, np.ones((1, scores.shape[1])))[..., 0] / np.maximum(batch.sizes, 1)[:, None]
    scores -= means.T if len(batch) == 1 else np.repeat(means.T, batch.sizes, axis=1)
    dependent = times.in_turn(batch.order, batch.of_case).variance_of_total(scores)
    terms = problem.term_of_column
    return np.maximum(np.bincount(terms, dependent) / (np.bincount(terms, independent) + 1e-12), 1)
