"""Partial pooling: each lead, series or group departs from the shared coefficients as far as the evidence says.

The cases are divided into strata, such as the leads. A stratum s has the coefficients θ + δ_s, with δ_s ~ N(0, 1 / λₖ)
for each term k (Gelman and Hill 2007). The ridges λₖ come from all strata together, so a term in which no stratum
differs is shrunk away in each of them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.effects import (
    LEAD_STRATUM,
    OF_CONSTANT,
    SERIES_NAMES,
    SERIES_STRATUM,
    Columns,
    Effects,
    Standard,
)
from pitfit.regression.family import CONSTANT, LOCATION, Derivatives, Family
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.penalties import ByEvidence, HeavyTailed
from pitfit.regression.solver import Batch, Problem, Solution, solve
from pitfit.series.by_series import ONLY_SERIES, Names, OfSeries, names_of
from pitfit.storage.codec import not_stored

# For each parameter, its terms by name.
Standards = Mapping[str, Mapping[str, Standard]]


class Factor(NamedTuple):
    """A way to divide the cases into so many `strata`, and each parameter's `terms` in which those may differ.

    They may always differ in the constants of those parameters. The strata are leads, unless they have `names`.
    """

    strata: int
    terms: Mapping[str, Collection[str]]
    names: Names | None = None


class Prior(NamedTuple):
    """What some strata have shown of how far strata differ. Arrays have one entry a term.

    Attributes:
        standards: The terms.
        variances: Those of the deviations that last.
        inflation: How much dependence adds to the noise in a stratum's own evidence.
    """

    standards: Standards
    variances: Floats
    inflation: Floats


@dataclass(frozen=True, eq=False)
class SeriesDeviations(OfSeries):
    """Each series' deviations: the `effects` have a row of slopes for each. The `prior` serves to fit others."""

    effects: Effects
    prior: Prior | None = not_stored()

    def strata(self, columns_of: Columns) -> Ints:
        """For each case, the row of its series, or −1. A group's only series is that by any name."""
        codes = np.asarray(columns_of(SERIES_STRATUM))
        if self.names == ONLY_SERIES:
            return np.zeros_like(codes)
        return self.positions(tuple(np.asarray(columns_of(SERIES_NAMES))))[codes]

    def fit_series(self, columns_of: Columns, family: Family, offsets: Floats) -> "SeriesDeviations":
        """The deviations of series that took no part in this fit. Each depends on its own cases alone."""
        assert self.prior is not None
        standards, variances, inflation = self.prior
        names = tuple(np.asarray(columns_of(SERIES_NAMES)))
        batch = Batch.of(np.asarray(columns_of(SERIES_STRATUM)), len(names))
        problem = _problem(batch, standards, columns_of, family, offsets)
        solution = solve(
            problem, HeavyTailed(problem, variances, inflation, tuning.LEAST_DEVIATION_RIDGE, tuning.DEVIATION_STEPS)
        )
        return SeriesDeviations(names, _effects(problem, solution.coefficients, standards, keep_all=True), self.prior)

    def added_to(self, shared: Effects) -> Effects:
        """The `shared` effects, with the first series' deviations added in. Constants become effects too."""
        assert self.prior is not None
        found = {parameter: dict(effects) for parameter, effects in shared.items()}
        for parameter, deviations in self.effects.items():
            effects = found[parameter]
            for name, deviation in deviations.items():
                if (slopes := deviation.slopes[0]).any():
                    slopes = slopes + effects[name].slopes if name in effects else slopes
                    size = self.prior.standards[parameter][name].unit * float(np.sqrt(slopes @ slopes))
                    effects[name] = replace(deviation, slopes=slopes, size=size)
        return found

    def at(self, positions: Ints, names: Names) -> Self:
        return self._with_slopes(names, lambda parameter, term: self.effects[parameter][term].slopes[positions])

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        def slopes(parameter: str, term: str) -> Floats:
            return np.concatenate([part.effects[parameter][term].slopes for part in parts])

        return parts[0]._with_slopes(names_of(parts), slopes)

    def _with_slopes(self, names: Names, slopes: Callable[[str, str], Floats]) -> Self:
        effects = {
            parameter: {term: replace(effect, slopes=slopes(parameter, term)) for term, effect in own.items()}
            for parameter, own in self.effects.items()
        }
        return replace(self, names=names, effects=effects)


def fit_deviations(
    factor: Factor,
    standards: Mapping[str, Standard],
    columns_of: Columns,
    family: Family,
    offsets: Floats,
    times: IssueTimes,
) -> tuple[Effects, Prior, float]:
    """The strata' deviations from the parameters `offsets`, and what they show of other strata'.

    The last is the effective number of coefficients that they add to the location.
    """
    chosen = {
        parameter: {CONSTANT: OF_CONSTANT}
        | {name: standards[name] for name in names if name in standards and family.takes_terms(parameter)}
        for parameter, names in factor.terms.items()
    }
    strata = columns_of(LEAD_STRATUM) if factor.names is None else SeriesDeviations(factor.names, {}).strata(columns_of)
    problem = _problem(Batch.of(np.asarray(strata), factor.strata), chosen, columns_of, family, offsets)
    penalty = ByEvidence(
        problem, times, np.full(len(problem.terms), tuning.LEAST_DEVIATION_RIDGE), tuning.DEVIATION_STEPS
    )
    solution = solve(problem, penalty)
    recurrence = _recurrence(problem, solution)
    effects = _effects(problem, solution.coefficients * recurrence[problem.term_of_column], chosen, keep_all=False)
    of_location = [parameter == LOCATION for parameter, _ in problem.terms]
    freedom = float((recurrence * penalty.freedom)[of_location].sum())
    return effects, Prior(chosen, recurrence / penalty.precisions, penalty.inflation), freedom


def add_deviations(parameters: Mapping[str, Floats], deviations: Effects, strata: Ints, columns_of: Columns) -> None:
    """Add the deviations of each case's stratum to each parameter's values. A case lacking a term gets none."""
    for parameter, effects in deviations.items():
        values = parameters[parameter]
        for name, effect in effects.items():
            if len(effect.slopes) and (columns := columns_of(name)) is not None:
                values += effect.in_strata(columns, strata)


def _problem(batch: Batch, standards: Standards, columns_of: Columns, family: Family, offsets: Floats) -> Problem:
    """A regression for each stratum."""
    design = {
        parameter: {name: standard(np.asarray(columns_of(name))) for name, standard in terms.items()}
        for parameter, terms in standards.items()
    }
    return Problem(family, design, batch, offsets)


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
    """The `coefficients` as effects. Without `keep_all`, a term is dropped if it is negligible in all strata."""
    effects: Effects = {parameter: {} for parameter in standards}
    for (parameter, name), slopes in problem.by_term(coefficients).items():
        sizes = np.sqrt(np.vecdot(slopes, slopes))
        if keep_all:
            slopes = slopes * (sizes > tuning.NEGLIGIBLE_EFFECT)[:, None]
        elif np.sqrt(np.mean(sizes**2)) < tuning.NEGLIGIBLE_EFFECT:
            continue
        # Their size in one batch would say nothing of all the strata.
        effects[parameter][name] = standards[parameter][name].effect(
            slopes.round(4), np.zeros(1) if keep_all else sizes
        )
    return effects
