"""One fitted regression: a family's parameters as functions of named terms, which never extrapolate."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.deviations import Factor, SeriesDeviations, add_deviations, fit_deviations
from pitfit.regression.effects import LEAD_STRATUM, Columns, Effects, Standard, standardised
from pitfit.regression.family import CONSTANT, LOCATION, Design, Family, Prediction
from pitfit.regression.issue_times import IssueTimes
from pitfit.regression.penalties import FREE_RIDGE, ByEvidence
from pitfit.regression.solver import Problem, solve

# Constants alone settle in so few steps of Fisher scoring.
STEPS_FOR_CONSTANTS = 2


@dataclass(frozen=True, eq=False)
class Sample:
    """The cases that a regression is fitted to, with what is known of their terms.

    Attributes:
        family: The cases, in time order.
        times: For the dependence between them.
        columns_of: What gives the columns of each term.
        uncentred: The terms that do nothing where they are zero. The others do nothing on average.
        positive: The terms that are dropped if they come out negative.
        kin: For the terms that are of a sort of their own, such as the user's predictors, the name of that sort.
        in_centre: For the terms that the centre holds some of already, that slope. A case that lacks one loses both.
    """

    family: Family
    times: IssueTimes
    columns_of: Columns
    uncentred: Collection[str] = ()
    positive: Collection[str] = ()
    kin: Mapping[str, str] = field(default_factory=dict)
    in_centre: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. Each parameter is its constant, plus its terms' effects, plus the case's deviations.

    New errors are larger than those that were fitted, by the factor `widening`. With p effective coefficients and
    n cases that is √(1 + 2p / n), as in Akaike's final prediction error.

    `parameters` are the family's, in its order. `by_lead` has a row of slopes for each of the leads' knots.
    """

    parameters: tuple[str, ...]
    constants: dict[str, float]
    effects: Effects
    widening: float = 1.0
    converged: bool = True
    by_lead: Effects = field(default_factory=dict)
    by_series: SeriesDeviations | None = None

    @classmethod
    def fit(cls, design: Design, sample: Sample, factors: Sequence[Factor] = ()) -> "Regression":
        """Standardise the terms and fit the shared coefficients. Then fit each factor's deviations in turn."""
        design = {parameter: terms for parameter, terms in design.items() if sample.family.takes_terms(parameter)}
        all_terms = {name: columns for terms in design.values() for name, columns in terms.items()}
        standards, columns = standardised(all_terms, sample.uncentred)
        constant = {CONSTANT: np.ones((len(sample.family), 1))}
        varying = {
            parameter: constant | {name: columns[name] for name in design.get(parameter, ()) if name in columns}
            for parameter in sample.family.parameters
        }
        shared, freedom = cls._shared(varying, standards, sample, None)
        fitted = shared._with_deviations(factors, standards, sample, freedom)
        if not factors:
            return fitted
        # What the deviations explain has passed for noise in the shared scale.
        offsets = np.zeros((len(varying), len(sample.family)))
        fitted._add_deviations(dict(zip(varying, offsets, strict=True)), sample.columns_of)
        if offsets[0].std() <= tuning.LARGE_DEVIATIONS:
            return fitted
        offsets[1:] = 0
        shared, freedom = cls._shared(varying, standards, sample, offsets)
        return shared._with_deviations(factors, standards, sample, freedom)

    def fit_series(self, sample: Sample) -> "Regression":
        """A copy with the deviations of the `sample`'s series in place of its own, if it has any."""
        if self.by_series is None:
            return self
        offsets = replace(self, by_series=None).predict(sample.columns_of, len(sample.family)).parameters
        return replace(self, by_series=self.by_series.fit_series(sample.columns_of, sample.family, offsets))

    def of_only_series(self) -> "Regression":
        """A copy for a group of one series, whose deviations become part of the coefficients."""
        if self.by_series is None or len(self.by_series.names) != 1:
            return self
        effects = self.by_series.added_to(self.effects)
        constants = dict(self.constants)
        for parameter, own in effects.items():
            if CONSTANT in own:
                constants[parameter] += float(own.pop(CONSTANT).slopes[0])
        return replace(self, constants=constants, effects=effects, by_series=None)

    def predict(self, columns_of: Columns, count: int) -> Prediction:
        """The parameters of `count` cases, whose terms these are. A case that lacks a term is the less sure for it."""
        values = np.repeat([[self.constants[parameter]] for parameter in self.parameters], count, axis=1)
        parameters = dict(zip(self.parameters, values, strict=True))
        unexplained = np.zeros(count)
        for parameter, effects in self.effects.items():
            for name, effect in effects.items():
                columns = columns_of(name)
                moves = np.full(count, np.nan) if columns is None else effect(columns)
                if (missing := np.isnan(moves)).any():
                    moves[missing] = 0
                    if parameter == LOCATION:
                        unexplained[missing] += effect.size**2
                parameters[parameter] += moves
        self._add_deviations(parameters, columns_of)
        return Prediction(values, np.sqrt(unexplained), self.widening)

    def uses(self, term: str) -> bool:
        """Whether this term has any effect, shared or in a deviation."""
        parts = [self.effects, self.by_lead, self.by_series.effects if self.by_series else {}]
        return any(term in effects for part in parts for effects in part.values())

    def _add_deviations(self, parameters: Mapping[str, Floats], columns_of: Columns) -> None:
        if self.by_lead and (leads := columns_of(LEAD_STRATUM)) is not None:
            add_deviations(parameters, self.by_lead, leads, columns_of)
        if self.by_series:
            add_deviations(parameters, self.by_series.effects, self.by_series.strata(columns_of), columns_of)

    @classmethod
    def _shared(
        cls, design: Design, standards: Mapping[str, Standard], sample: Sample, offsets: Floats | None
    ) -> tuple["Regression", float]:
        """The regression without deviations, and its effective number of coefficients. The `design` is standard."""
        family = sample.family
        problem = Problem(family, design, offsets=offsets)
        penalty = _penalty(problem, sample)
        start = np.zeros((1, len(problem.term_of_column)))
        start[0, [own.start for own in problem.slices.values()]] = family.first_guess()
        solution = solve(problem, penalty, start)

        constants = {}
        effects: Effects = {parameter: {} for parameter in design}
        for (parameter, name), (slopes,) in problem.by_term(solution.coefficients).items():
            if name == CONSTANT:
                constants[parameter] = float(slopes[0])
            elif np.abs(slopes).max() > tuning.NEGLIGIBLE_EFFECT:
                in_all = slopes + sample.in_centre.get(name, 0) * standards[name].unit
                effects[parameter][name] = standards[name].effect(slopes, design[parameter][name] @ in_all)
        return cls(tuple(design), constants, effects, converged=solution.converged), float(penalty.freedom.sum())

    def _with_deviations(
        self, factors: Sequence[Factor], standards: Mapping[str, Standard], sample: Sample, freedom: float
    ) -> "Regression":
        """A copy with each factor's deviations fitted. The shared coefficients have this `freedom`."""
        fitted = self
        for factor in factors:
            offsets = fitted.predict(sample.columns_of, len(sample.family)).parameters
            effects, prior, more = fit_deviations(
                factor, standards, sample.columns_of, sample.family, offsets, sample.times
            )
            if factor.names is None:
                fitted = replace(fitted, by_lead=effects)
            else:
                fitted = replace(fitted, by_series=SeriesDeviations(factor.names, effects, prior))
            freedom += more
        return replace(fitted, widening=float(np.sqrt(1 + min(2 * freedom / len(sample.family), 1))))


def _penalty(problem: Problem, sample: Sample) -> ByEvidence:
    """The evidence rule for the shared coefficients, with what the `sample` says of each term."""
    terms = problem.terms
    are_constants = np.array([name == CONSTANT for _, name in terms])
    return ByEvidence(
        problem,
        sample.times,
        least=np.where(are_constants, FREE_RIDGE, tuning.LEAST_RIDGE),
        steps=STEPS_FOR_CONSTANTS if are_constants.all() else tuning.SCORING_STEPS,
        first_step=tuning.SETTLING_STEPS,
        unshrunk=are_constants & [parameter in sample.family.unshrunk for parameter, _ in terms],
        positive=np.array([name in sample.positive for _, name in terms]),
        kin=_kin(terms, sample),
        sundry=np.array([name not in sample.kin for _, name in terms]),
        usual=are_constants * sample.family.usual_constant**2,
    )


def _kin(terms: list[tuple[str, str]], sample: Sample) -> Ints:
    """For each term a number that those of like size share, or −1 if it stands alone."""
    numbers: dict[tuple[str, str], int] = {}
    kin = []
    for parameter, name in terms:
        sort = sample.kin.get(name)
        if sort is None and name != CONSTANT and sample.family.terms_are_alike:
            sort = "uncentred" if name in sample.uncentred else "centred"
        kin.append(-1 if sort is None else numbers.setdefault((parameter, sort), len(numbers)))
    return np.array(kin)
