"""Partial pooling: each lead, series or point departs from the shared coefficients as far as the evidence says.

A cell c has the coefficients θ + δ_c, with δ_c ~ N(0, 1 / λₖ) for each term k (Gelman and Hill 2007). The ridges λₖ
come from all cells together, so a term in which no cell differs is shrunk away in each of them.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit.numerics.arrays import Floats
from pitfit.regression.effects import (
    NEGLIGIBLE,
    OF_CONSTANT,
    Columns,
    Effect,
    Effects,
    Standard,
    effects_from,
    effects_record,
)
from pitfit.regression.family import CONSTANT, LOCATION, Derivatives, Family
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.penalties import ByEvidence, HeavyTailed
from pitfit.regression.solver import Batch, Problem, Solution, solve
from pitfit.storage.records import DECIMALS, Record

# The steps of Fisher scoring during which the ridges are set.
STEPS = 3
# No deviation is trusted further than a prior standard deviation of 0.45 typical errors.
LEAST_RIDGE = 5.0
# For each parameter, its terms by name.
Standards = Mapping[str, Mapping[str, Standard]]


class Factor(NamedTuple):
    """A way to divide the cases into so many `cells`, and each parameter's `terms` in which those may differ.

    They may always differ in the constants of those parameters.
    """

    name: str
    cells: int
    terms: Mapping[str, Collection[str]]


class Prior(NamedTuple):
    """What some cells have shown of how far cells differ. Arrays have one entry a term.

    Attributes:
        standards: The terms.
        variances: Those of the deviations that last.
        inflation: How much dependence adds to the noise in a cell's own evidence.
    """

    standards: Standards
    variances: Floats
    inflation: Floats


@dataclass(frozen=True, eq=False)
class Deviations:
    """The `effects` have a row of slopes for each cell of the `factor`. The `prior` is not stored."""

    factor: str
    effects: Effects
    prior: Prior | None = None

    @classmethod
    def fit(
        cls,
        factor: Factor,
        standards: Mapping[str, Standard],
        columns_of: Columns,
        family: Family,
        offsets: Floats,
        times: IssueTimes,
    ) -> tuple["Deviations", float]:
        """The deviations from the parameters `offsets`, and the location's effective number of coefficients."""
        chosen = {
            parameter: {CONSTANT: OF_CONSTANT}
            | {name: standards[name] for name in names if name in standards and family.takes_terms(parameter)}
            for parameter, names in factor.terms.items()
        }
        problem = _problem(factor.name, factor.cells, chosen, columns_of, family, offsets)
        penalty = ByEvidence(problem, times, np.full(len(problem.terms), LEAST_RIDGE), STEPS)
        solution = solve(problem, penalty)
        recurrence = _recurrence(problem, solution)
        effects = _effects(problem, solution.coefficients * recurrence[problem.term_of_column], chosen, keep_all=False)
        prior = Prior(chosen, recurrence / penalty.precisions, penalty.inflation)
        of_location = [parameter == LOCATION for parameter, _ in problem.terms]
        return cls(factor.name, effects, prior), float((recurrence * penalty.freedom)[of_location].sum())

    def for_other_cells(self, count: int, columns_of: Columns, family: Family, offsets: Floats) -> "Deviations":
        """The deviations of `count` cells that took no part in this fit. Each depends on its own cases alone."""
        assert self.prior is not None
        standards, variances, inflation = self.prior
        problem = _problem(self.factor, count, standards, columns_of, family, offsets)
        solution = solve(problem, HeavyTailed(problem, variances, inflation, LEAST_RIDGE, STEPS))
        return Deviations(self.factor, _effects(problem, solution.coefficients, standards, keep_all=True), self.prior)

    def added_for_cell(self, cell: int, shared: Effects) -> Effects:
        """The `shared` effects, each with one cell's deviation added in. Deviating constants become effects too."""
        assert self.prior is not None
        found = {parameter: dict(effects) for parameter, effects in shared.items()}
        for parameter, deviations in self.effects.items():
            effects = found[parameter]
            for name, deviation in deviations.items():
                if (slopes := deviation.slopes[cell]).any():
                    slopes = (slopes + effects[name].slopes).round(DECIMALS + 1) if name in effects else slopes
                    unit = self.prior.standards[parameter][name].unit
                    size = round(unit * float(np.sqrt(slopes @ slopes)), DECIMALS)
                    effects[name] = Effect(deviation.low, deviation.high, deviation.origin, slopes, size)
        return found

    def add_to(self, parameters: Mapping[str, Floats], columns_of: Columns) -> None:
        """Add the deviations to each parameter's values, in place. Cases that lack a term get nothing for it."""
        if (cells := columns_of(self.factor)) is None:
            return
        for parameter, effects in self.effects.items():
            values = parameters[parameter]
            for name, effect in effects.items():
                if (columns := columns_of(name)) is not None:
                    values += effect.in_cells(columns, cells)

    def to_record(self) -> Record:
        return {"factor": self.factor, "effects": effects_record(self.effects)}

    @classmethod
    def from_record(cls, record: Record) -> "Deviations":
        return cls(record["factor"], effects_from(record["effects"]))


def _problem(
    factor: str, count: int, standards: Standards, columns_of: Columns, family: Family, offsets: Floats
) -> Problem:
    """A regression for each cell."""
    design = {
        parameter: {name: standard(np.asarray(columns_of(name))) for name, standard in terms.items()}
        for parameter, terms in standards.items()
    }
    return Problem(family, design, Batch.of(np.asarray(columns_of(factor)), count), offsets)


def _recurrence(problem: Problem, solution: Solution) -> Floats:
    """For each term, from 0 to 1: the best factor on each half's deviations in the other half of the record.

    A slow drift, which the allowance for dependence misses, has none. A parameter's terms share one factor.
    """
    batch = problem.batch
    coefficients = solution.coefficients
    slopes, curvatures = problem.family.derivatives(problem.parameters(coefficients))
    early = np.arange(slopes.shape[1]) < ((batch.edges[:-1] + batch.edges[1:]) / 2)[batch.of_case]
    first, second = (
        problem.quadratic(coefficients, Derivatives(slopes * half, {at: one * half for at, one in curvatures.items()}))
        for half in (early, ~early)
    )
    agreement, size = np.zeros((2, coefficients.shape[1]))
    for own, other in ((first, second), (second, first)):
        deviations = own.mode(solution.ridges)
        agreement += (deviations * other.pull).sum(axis=0)
        size += (deviations * other.times(deviations)).sum(axis=0)
    factors = np.empty(len(problem.terms))
    for own_columns in problem.slices.values():
        factor = agreement[own_columns].sum() / max(size[own_columns].sum(), 1e-12)
        factors[problem.term_of_column[own_columns]] = np.clip(factor, 0, 1)
    return factors


def _effects(problem: Problem, coefficients: Floats, standards: Standards, keep_all: bool) -> Effects:
    """Without `keep_all`, a term is dropped if it is negligible in all the cells together."""
    effects: Effects = {parameter: {} for parameter in standards}
    for (parameter, name), slopes in problem.by_term(coefficients).items():
        sizes = np.sqrt(np.vecdot(slopes, slopes))
        if keep_all:
            slopes = slopes * (sizes > NEGLIGIBLE)[:, None]
        elif np.sqrt(np.mean(sizes**2)) < NEGLIGIBLE:
            continue
        effects[parameter][name] = standards[parameter][name].effect(slopes.round(4), sizes)
    return effects
