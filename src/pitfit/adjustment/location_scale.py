"""Nested regressions: constants, then what all series share, each one's lasting traits, and its latest errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit

from pitfit.adjustment.linear import Linear
from pitfit.adjustment.memory import Errors, Memory
from pitfit.adjustment.noise import Periods, time_step
from pitfit.adjustment.placements import Placement, Placements
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.recent import RecentTerms
from pitfit.adjustment.regression import LOGISTIC_SCALE, show_signal
from pitfit.adjustment.terms import Terms
from pitfit.numerics.arrays import Floats, Ints, stretches
from pitfit.numerics.order import held, quantile
from pitfit.numerics.sampling import some_of
from pitfit.numerics.threads import in_threads
from pitfit.storage.records import Record, fields_of

# The regressions have a few dozen coefficients, which this many cases fix well.
MOST_CASES = 20_000
FEWEST_CASES, FEWEST_UNCENSORED = 10, 5
LEAD_CLASSES = 6
REGRESSIONS = ("constant", "shared", "lasting", "dynamic")
# A remembered error counts as at most this many scales, so that one wild outcome does not steer the next forecasts.
LARGEST_ERROR = 4.0
# Errors older than this share of those in training are stale, and are trusted half as much every two steps.
USUAL_AGES, STALE_HALF_LIFE = 0.9, 2.0


@dataclass(frozen=True, eq=False)
class LocationScale:
    """`lasting` is None for a single series, and `dynamic` if recent errors are not used or tell nothing."""

    terms: Terms
    constant: Linear
    shared: Linear
    lasting: Linear | None
    dynamic: Linear | None
    memory: Memory
    typical_size: float
    usual_age: float

    @classmethod
    def fit(
        cls, cases: Predictors, dynamic: bool, shared: bool | None = None
    ) -> "tuple[LocationScale, Predictors, Placements] | None":
        """The fit, with some of its training cases and their placements. None if there are too few errors to go on.

        Unless `shared` says whether to fit those terms, they and the `dynamic` ones are fitted if they show a signal.
        """
        cases, tested = cases.with_errors(), shared is None
        if len(cases) < FEWEST_CASES or np.count_nonzero(cases.side == 0) < FEWEST_UNCENSORED:
            return None
        step, some = time_step(cases.issued), cases[some_of(np.arange(len(cases)), MOST_CASES)]
        terms, periods = Terms.of(some), Periods.of(some, step)
        pooled, dynamic, columns = bool(np.ptp(cases.series)), dynamic and cases.timed, terms.columns(some)
        location, scale = terms.designs(columns) if shared is not False or pooled or dynamic else ({}, {})
        errors = (some.outcome - some.centre) / terms.unit(some)
        constant = static = Linear.fit({}, {}, errors, some.side, periods)
        if shared or (tested and show_signal(location, scale, constant.residuals(errors, columns), some.side)):
            static = Linear.fit(location, scale, errors, some.side, periods)
        edges = _lead_edges(some.lead) if "lead" in terms.names else []
        fitted = cls(terms, constant, static, None, None, Memory(step, edges), 1.0, step)
        if not (pooled or dynamic):
            return fitted, some, fitted._placed(some, None, new=False)

        fitted = replace(fitted, typical_size=float(np.abs(fitted._residuals(some)[0]).mean()) or 1.0)
        memory, _ = fitted._remembering(fitted.memory, cases)
        recent = RecentTerms.joined(
            list(fitted._recent(memory, replace(some, timed=True), np.arange(len(some)), pooled))
        )
        named = list(recent.columns), recent.positive
        location, scale = location | recent.lasting[0], scale | recent.lasting[1]
        if pooled:
            fitted = replace(fitted, lasting=Linear.fit(location, scale, errors, some.side, periods, *named))
        if dynamic and tested:
            dynamic = show_signal(*recent.fading, static.residuals(errors, columns), some.side)
        if dynamic and np.isfinite(recent.age).any():
            full = Linear.fit(location | recent.fading[0], scale | recent.fading[1], errors, some.side, periods, *named)
            usual_age = float(quantile(recent.age[np.isfinite(recent.age)], USUAL_AGES))
            fitted = replace(fitted, dynamic=full, usual_age=usual_age)
        if not fitted.remembers:
            return fitted, some, fitted._placed(some, None, new=False)
        return replace(fitted, memory=memory.compacted()), some, fitted._placed(some, recent, new=False)

    @property
    def remembers(self) -> bool:
        return self.lasting is not None or self.dynamic is not None

    def place(self, cases: Predictors, rows: Ints) -> Placements:
        """For `rows`. Each may draw on the outcomes among all `cases` that were known before it was issued."""
        if not self.remembers:
            return Placements.joined(
                [self._placed(cases[part], None) for part in map(rows.__getitem__, stretches(len(rows)))]
            )
        # What has been folded cannot be taken apart, so forecasts from before then have only their own file's past.
        early = cases.timed & (cases.issued[rows] <= self.memory.folded.known.max(initial=-np.inf))
        found = Placements.empty(len(rows))
        for chosen, start in ((np.flatnonzero(early), self.memory.emptied()), (np.flatnonzero(~early), self.memory)):
            if len(chosen):
                memory = self._remembering(start, cases)[0] if cases.timed else start
                for own, recent in self._recent(memory, cases, rows[chosen], pooled=self.lasting is not None):
                    found.fill(chosen[own], self._placed(cases[rows[chosen[own]]], recent))
        return found

    def updated(self, cases: Predictors) -> tuple["LocationScale", int]:
        """With these outcomes taken in, and how many of them were new."""
        if not self.remembers:
            return self, 0
        memory, count = self._remembering(self.memory, cases)
        return replace(self, memory=memory.compacted()), count

    def to_record(self) -> Record:
        linear = {name: getattr(self, name) for name in REGRESSIONS}
        parts = {name: part.to_record() if part else None for name, part in linear.items()}
        return fields_of(self) | parts | {"terms": fields_of(self.terms), "memory": self.memory.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> "LocationScale":
        parts: Record = {name: record[name] and Linear.from_record(record[name]) for name in REGRESSIONS}
        parts |= {"terms": Terms(**record["terms"]), "memory": Memory.from_record(record["memory"])}
        return cls(**record | parts)

    def _placed(self, cases: Predictors, recent: RecentTerms | None, new: bool = True) -> Placements:
        unit, own_columns = self.terms.unit(cases), self.terms.columns(cases)
        remembered = recent.columns if recent else {}

        def by(linear: Linear) -> Placement:
            location, scale = linear.predict(
                lambda name: remembered[name] if name in remembered else own_columns(name), len(cases)
            )
            return Placement(cases.centre + unit * location, unit * scale * (linear.widening if new else 1))

        constant = by(self.constant)
        static = constant if self.shared is self.constant else by(self.shared)
        if recent and self.lasting:
            static = static.towards(by(self.lasting), recent.seen.astype(float))
        if not (recent and self.dynamic and cases.timed):
            return Placements(constant, static, static, np.zeros(len(cases)))
        overdue = np.maximum(recent.age - self.usual_age, 0) / self.memory.step
        return Placements(constant, static, by(self.dynamic), np.exp2(-overdue / STALE_HALF_LIFE))

    def _recent(
        self, memory: Memory, cases: Predictors, rows: Ints, pooled: bool
    ) -> Iterator[tuple[Ints, RecentTerms]]:
        """For `rows`, a stretch at a time, with the places of each stretch among them."""
        memory, series = memory.numbering(cases.series[rows], cases.series_names)

        def of_stretch(stretch: tuple[Ints, Memory]) -> tuple[Ints, RecentTerms]:
            places, known = stretch
            some = cases[rows[places]]
            unit, lead = self.terms.unit(some), self.terms.relative_lead(some)
            return places, RecentTerms.of(known, some, series[places], unit, lead, self.typical_size, pooled)

        return in_threads(
            of_stretch, memory.in_stretches(cases.issued[rows] if cases.timed else np.full(len(rows), np.inf))
        )

    def _remembering(self, memory: Memory, cases: Predictors) -> tuple[Memory, int]:
        """And how many outcomes that adds."""
        cases = cases.with_errors()
        if not len(cases):
            return memory, 0
        memory, series = memory.numbering(cases.series, cases.series_names)
        sums = np.ones((len(cases), 1, 4))
        for part in stretches(len(cases)):
            residual, scale = self._residuals(cases[part])
            sums[part, 0, 1:] = np.transpose([residual * scale, np.abs(residual), cases.outcome[part]])
        fuller = memory.taking_in(Errors(series, cases.lead, cases.known, sums))
        return fuller, len(fuller.newest) - len(memory.newest)

    def _residuals(self, cases: Predictors) -> tuple[Floats, Floats]:
        """What the shared regression leaves, in its own scales, and those. A censored one gets its expectation."""
        location, scale = self.shared.predict(self.terms.columns(cases), len(cases))
        residual = ((cases.outcome - cases.centre) / self.terms.unit(cases) - location) / scale
        censored = np.flatnonzero(cases.side)
        inward = np.maximum(-cases.side[censored] * residual[censored] / LOGISTIC_SCALE, -30)
        residual[censored] += cases.side[censored] * LOGISTIC_SCALE * np.logaddexp(0, inward) / expit(inward)
        return held(residual, -LARGEST_ERROR, LARGEST_ERROR), scale


def _lead_edges(leads: Floats) -> list[float]:
    classes = np.array_split(np.unique(leads), LEAD_CLASSES)
    return [float(lower[-1] + upper[0]) / 2 for lower, upper in pairwise(classes) if len(upper)]
