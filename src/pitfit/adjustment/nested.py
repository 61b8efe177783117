"""Nested regressions of the error, each with the terms of the one before and some more."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pitfit import clock
from pitfit.adjustment.censored_logistic import LOGISTIC_SCALE, NO_TERMS, Design, passes_score_test
from pitfit.adjustment.deviations import Columns, Factor
from pitfit.adjustment.error_history import STEPS_OPEN_TO_UPDATES, ErrorHistory, Errors
from pitfit.adjustment.issue_times import IssueTimes, time_step
from pitfit.adjustment.leads import ALONG, MOST_KNOTS, are_several
from pitfit.adjustment.location_scale import Candidates, LocationScale
from pitfit.adjustment.point_scales import PointScales
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.recent_errors import RecentTerms
from pitfit.adjustment.regression import Regression, Sample
from pitfit.adjustment.terms import LEAD_CELL, SERIES_CELL, Terms
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.order import distinct, quantile
from pitfit.numerics.sampling import evenly_sampled
from pitfit.numerics.threads import in_threads
from pitfit.storage.records import Record, fields_of, with_arrays

# The regressions have a few dozen coefficients, which this many cases fix well.
MOST_CASES = 20_000
FEWEST_CASES = 10
FEWEST_UNCENSORED = 5
# Recent errors are also kept for each lead, or else for classes of lead: at least so many, and so many in all series.
LEAD_CLASSES = 6
MOST_TRACKS = 20_000
# A series needs about this many cases for deviations of its own. Its lasting terms serve it until then.
CASES_A_SERIES = 30
# The terms in which a series' location may differ, and those in which any cell's scale may.
BY_SERIES = ("centre", "year", "half year", "week", "day", "constant" + ALONG)
# A point has no common errors to draw on, so it may also differ in how its own persist.
BY_POINT = (*BY_SERIES, "last error", "recent error")
SCALE_BY_CELL = ("centre", "spread", "year", "day", "on bound")
# Outcomes are often censored if more than this fraction lie on a bound.
OFTEN_CENSORED = 0.1
# A remembered error counts as at most this many scales, so that one outlier does not steer the next forecasts.
LARGEST_ERROR = 4.0
# An outlier lies this many scales out.
FAR = 16.0
# Recent errors are stale once they are older than this fraction of those in training were.
USUAL_AGES = 0.9
# They are then trusted half as much with every so many steps.
STALE_HALF_LIFE = 2.0
REGRESSIONS = ("constant", "shared", "lasting", "dynamic")


class NestedFit(NamedTuple):
    """The `regressions`, the `sample` of cases that they were fitted to, and what they expect of those."""

    regressions: "NestedRegressions"
    sample: Predictors
    in_sample: Candidates


@dataclass(frozen=True, eq=False)
class NestedRegressions:
    """The regressions, and the past errors that the last two draw on.

    Attributes:
        terms: What builds the columns that need no past errors.
        constant: A constant bias and scale.
        shared: With those terms, which all series share. It is `constant` if they show no signal.
        lasting: With each series' own mean error and error size too. It is None for a single series.
        dynamic: With recent errors too. It is None if they are not used, or show no signal.
        history: What the regression that is `remembered` left of each past error.
        typical_size: The mean size of that in training, in its own scales.
        usual_age: A series' newest error is stale once it is older than this.
        timing_assumed: Outcomes then come into the history only by a fit or an update, which shows that they are known.
        scales: For a grid's points, what puts them on one footing. All the rest then works on that.
        remembered: The name of that regression. `shared` fits part of any drift in training, and its residuals there
            hide how long errors last, so it is "constant" as a rule. But a grid's points need their own deviations
            taken out, and a censored error is only as good as the regression that fills it in.
    """

    terms: Terms
    constant: Regression
    shared: Regression
    lasting: Regression | None
    dynamic: Regression | None
    history: ErrorHistory
    typical_size: float
    usual_age: float
    timing_assumed: bool = False
    scales: PointScales | None = None
    remembered: str = "shared"

    @classmethod
    def fit(cls, cases: Predictors, dynamic: bool, pooled: bool, shared: bool | None = None) -> NestedFit | None:
        """Fit each in turn, or give None if there are too few errors to go on.

        Args:
            cases: In time order.
            dynamic: Whether recent errors may be used.
            pooled: Whether leads and series are partly pooled, and do not merely share all coefficients.
            shared: Whether to fit the shared terms. By default they, and the recent errors, must pass a score test.
        """
        cases = cases.with_errors()
        if len(cases) < FEWEST_CASES or np.count_nonzero(cases.censoring == 0) < FEWEST_UNCENSORED:
            return None
        tested = shared is None
        dynamic = dynamic and cases.timed
        scales = PointScales.of(cases) if cases.series_apart else None
        if scales:
            cases = scales.standardised(cases)
            shared = True
        several_series = bool(np.ptp(cases.series)) and not scales
        sample = cases if scales else cases[evenly_sampled(np.arange(len(cases)), MOST_CASES)]
        step = time_step(cases.issued)
        times = IssueTimes.of(sample, step)

        terms = Terms.of(sample, by_lead=pooled)
        seen = distinct(sample.series)
        if scales:
            terms = replace(terms, series=cases.series_names)
        elif pooled and several_series and len(sample) > CASES_A_SERIES * len(seen):
            terms = replace(terms, series=tuple(cases.series_names[code] for code in seen))
        errors = _to_regress(sample, terms, times)
        design = terms.design(errors.columns_of) if shared is not False or several_series or dynamic else NO_TERMS

        def has_signal(more: Design, beyond: Regression) -> bool:
            return passes_score_test(more, beyond.residuals(errors), sample.censoring)

        constant = static = Regression.fit(NO_TERMS, errors)
        if shared or (tested and has_signal(design, constant)):
            static = Regression.fit(design, errors, _factors(terms, design, BY_POINT if scales else ()))
        history = ErrorHistory(step, _lead_edges(sample, terms, len(seen)))
        remembered = "shared" if scales or np.mean(sample.censoring != 0) > OFTEN_CENSORED else "constant"
        fitted = cls(terms, constant, static, None, None, history, 1.0, step, cases.timing_assumed, scales, remembered)
        if not (several_series or dynamic):
            return NestedFit(fitted, sample, fitted._candidates(sample, None, in_sample=True))

        sizes = np.minimum(np.abs(fitted._residuals(sample)[0]), LARGEST_ERROR)
        fitted = replace(fitted, typical_size=float(sizes.mean()) or 1.0)
        history = fitted._with_errors_of(history, cases)
        margin = clock.margin(cases.issued) if cases.timing_assumed else 0
        looking_back = replace(sample, timed=True, issued=sample.issued - margin)
        blocks = fitted._recent_terms(history, looking_back, np.arange(len(sample)), several_series)
        recent = RecentTerms.joined(list(blocks))

        def with_past_errors(design: Design) -> Regression:
            factors = _factors(terms, design, BY_POINT if scales else BY_SERIES)
            with_recent = replace(errors, columns_of=_joined(errors.columns_of, recent))
            return Regression.fit(design, with_recent, factors, list(recent.columns), recent.positive)

        design = design.joined(recent.lasting)
        if several_series:
            fitted = replace(fitted, lasting=with_past_errors(design))
        ages = recent.age[np.isfinite(recent.age)]
        if dynamic and len(ages) and (not tested or has_signal(recent.fading, static)):
            usual_age = float(quantile(ages, USUAL_AGES))
            fitted = replace(fitted, dynamic=with_past_errors(design.joined(recent.fading)), usual_age=usual_age)
        if fitted.uses_past_errors:
            history = history.compacted()
            fitted = replace(fitted, history=history.with_fit_remembered() if several_series else history)
        return NestedFit(fitted, sample, fitted._candidates(sample, recent, in_sample=True))

    def for_other_points(self, cases: Predictors) -> "NestedRegressions":
        """With these points' own scales, deviations and past errors, in place of those that were fitted to."""
        cases = cases.with_errors()
        scales = PointScales.of(cases)
        cases = scales.standardised(cases)
        count = len(cases.series_names)
        terms = replace(self.terms, series=cases.series_names)
        # The dependence was measured when the shared part was fitted.
        errors = _to_regress(cases, terms, IssueTimes(np.zeros(1, np.intp), 1))
        shared = self.shared.for_other_cells(count, errors)
        history = ErrorHistory(self.history.step, self.history.lead_edges)
        fitted = replace(self, terms=terms, shared=shared, history=history, scales=scales)
        if self.dynamic is None:
            return fitted
        history = fitted._with_errors_of(history, cases)
        recent = RecentTerms.joined(list(fitted._recent_terms(history, cases, np.arange(len(cases)), False)))
        dynamic = self.dynamic.for_other_cells(count, replace(errors, columns_of=_joined(errors.columns_of, recent)))
        return replace(fitted, dynamic=dynamic, history=history.compacted())

    def of_point(self, point: int) -> "NestedRegressions":
        """One point's, as those of a single series."""
        assert self.scales is not None
        return replace(
            self,
            terms=replace(self.terms, series=()),
            shared=self.shared.of_cell(point),
            dynamic=self.dynamic and self.dynamic.of_cell(point),
            history=self.history.of_series(self.terms.series[point]),
            scales=self.scales.of_point(point),
        )

    def standardised(self, cases: Predictors) -> Predictors:
        """As the terms take them."""
        return self.scales.standardised(cases) if self.scales else cases

    @property
    def uses_past_errors(self) -> bool:
        return self.lasting is not None or self.dynamic is not None

    @property
    def converged(self) -> bool:
        return all(regression.converged for name in REGRESSIONS if (regression := getattr(self, name)))

    def predict(self, cases: Predictors, rows: Ints) -> Candidates:
        """For `rows`. Each may draw on the outcomes among all `cases` that were known before it was issued."""
        found = self._predict(self.standardised(cases), rows)
        return self.scales.restored(found, cases[rows]) if self.scales else found

    def _predict(self, cases: Predictors, rows: Ints) -> Candidates:
        found = Candidates.empty(len(rows))
        if not self.uses_past_errors:
            for block in block_slices(len(rows)):
                found.fill(block, self._candidates(cases[rows[block]], None))
            return found

        early = cases.timed & self.are_too_early(cases.issued[rows])
        starts = self.history.without_recent_errors(), self.history
        for chosen, start in zip((np.flatnonzero(early), np.flatnonzero(~early)), starts, strict=True):
            if not len(chosen):
                continue
            history = self._with_errors_of(start, cases) if cases.timed and not self.timing_assumed else start
            for places, recent in self._recent_terms(history, cases, rows[chosen], self.lasting is not None):
                found.fill(chosen[places], self._candidates(cases[rows[chosen[places]]], recent))
        return found

    def are_too_early(self, issued: Floats) -> Bools:
        """Summed errors cannot be taken apart, so a forecast from before the last of them has only its own file's."""
        return ~clock.is_known(self.history.folded.known.max(initial=-np.inf), issued)

    def are_outliers(self, cases: Predictors) -> Bools:
        """Which new outcomes are more likely mistakes than weather."""
        cases = self.standardised(cases)
        return self._are_outliers(cases, self._residuals(cases)[0]) & ~cases.certain

    def updated(self, cases: Predictors) -> tuple["NestedRegressions", int]:
        """With these outcomes taken into the history, and how many of them were new."""
        if not self.uses_past_errors:
            return self, 0
        history = self._with_errors_of(self.history, self.standardised(cases))
        count = history.newest.outcome_count - self.history.newest.outcome_count
        # So a run that is repeated or scored within those steps finds the errors as they stood at its issue.
        wait = float(np.max(cases.known - cases.issued))
        return replace(self, history=history.compacted(STEPS_OPEN_TO_UPDATES, wait)), count

    def to_record(self) -> Record:
        regressions = {name: getattr(self, name) for name in REGRESSIONS}
        return {
            "terms": self.terms.to_record(),
            **{name: regression and regression.to_record() for name, regression in regressions.items()},
            "memory": self.history.to_record(),
            "typical_size": self.typical_size,
            "usual_age": self.usual_age,
            "timing_assumed": self.timing_assumed,
            "scales": self.scales and fields_of(self.scales),
            "remembered": self.remembered,
        }

    @classmethod
    def from_record(cls, record: Record) -> "NestedRegressions":
        return cls(
            terms=Terms.from_record(record["terms"]),
            **{name: record[name] and Regression.from_record(record[name]) for name in REGRESSIONS},
            history=ErrorHistory.from_record(record["memory"]),
            typical_size=record["typical_size"],
            usual_age=record["usual_age"],
            timing_assumed=record.get("timing_assumed", False),
            scales=PointScales(**with_arrays(record["scales"])) if record.get("scales") else None,
            remembered=record.get("remembered", "shared"),
        )

    def _candidates(self, cases: Predictors, recent: RecentTerms | None, in_sample: bool = False) -> Candidates:
        """What each regression expects of these cases, whose terms from past errors are `recent`."""
        unit = self.terms.unit(cases)
        columns_of = _joined(self.terms.columns(cases), recent)

        def expected_by(regression: Regression) -> LocationScale:
            location, scale = regression.predict(columns_of, len(cases))
            widening = 1 if in_sample else regression.widening
            return LocationScale(cases.centre + unit * location, unit * scale * widening)

        constant = expected_by(self.constant)
        static = constant if self.shared is self.constant else expected_by(self.shared)
        if recent and self.lasting:
            static = static.towards(expected_by(self.lasting), recent.seen.astype(float))
        if not (recent and self.dynamic and cases.timed):
            return Candidates(constant, static, static, np.zeros(len(cases)))
        steps_overdue = np.maximum(recent.age - self.usual_age, 0) / self.history.step
        return Candidates(constant, static, expected_by(self.dynamic), np.exp2(-steps_overdue / STALE_HALF_LIFE))

    def _recent_terms(
        self, history: ErrorHistory, cases: Predictors, rows: Ints, several_series: bool
    ) -> Iterator[tuple[Ints, RecentTerms]]:
        """The terms from past errors for `rows`, a block at a time, with the places of each block among them."""
        history, series = history.numbering(cases.series[rows], cases.series_names)

        def of_block(block: tuple[Ints, ErrorHistory]) -> tuple[Ints, RecentTerms]:
            places, known = block
            some = cases[rows[places]]
            return places, RecentTerms.of(known, some, series[places], self.terms, self.typical_size, several_series)

        issued = cases.issued[rows] if cases.timed else np.full(len(rows), np.inf)
        return in_threads(of_block, history.in_blocks(issued))

    def _with_errors_of(self, history: ErrorHistory, cases: Predictors) -> ErrorHistory:
        """`history`, with what the remembered regression leaves of these cases' errors."""
        cases = cases.with_errors()
        if not len(cases):
            return history
        history, series = history.numbering(cases.series, cases.series_names)
        if cases.vintages is None:
            return history.taking_in(Errors(series, cases.lead, cases.known, self._to_sum(cases)))

        released = cases.vintages.released
        reports = cases.vintages.values
        first = errors = Errors(series, cases.lead, cases.known, self._to_sum(cases.with_report(reports[:, 0])))
        standing = first.sums.copy()
        for number in range(1, released.shape[1]):
            if len(rows := np.flatnonzero(np.isfinite(released[:, number]))):
                revised = self._to_sum(cases[rows].with_report(reports[rows, number]))
                errors = errors.joined(history.revisions(first[rows], revised - standing[rows], released[rows, number]))
                standing[rows] = revised
        return history.taking_in(errors)

    def _to_sum(self, cases: Predictors) -> Floats:
        """What the history sums of each case, as (cases, 1, channels). Of an outlier it is nothing."""
        sums = np.ones((len(cases), 1, 4))
        for block in block_slices(len(cases)):
            some = cases[block]
            residual, scale = self._residuals(some)
            clipped = np.clip(residual, -LARGEST_ERROR, LARGEST_ERROR)
            sums[block, 0, 1:] = np.transpose([clipped * scale, np.abs(clipped), some.outcome])
            sums[block][self._are_outliers(some, residual)] = 0
        return sums

    def _are_outliers(self, cases: Predictors, residual: Floats) -> Bools:
        """By the rule of a fit: far out, and either well beyond the values in training or ten times as far again."""
        low, _, high, _ = self.terms.centre
        beyond = np.abs(cases.outcome - (low + high) / 2) > high - low
        return np.abs(residual) > np.where(beyond, FAR, 10 * FAR)

    def _residuals(self, cases: Predictors) -> tuple[Floats, Floats]:
        """What the remembered regression leaves, in its own scales, and those scales.

        A censored residual becomes its expectation. For a logistic, E[r − c | r > c] = log(1 + e⁻ᶜ) / P(r > c).
        """
        location, scale = getattr(self, self.remembered).predict(self.terms.columns(cases), len(cases))
        residual = ((cases.outcome - cases.centre) / self.terms.unit(cases) - location) / scale
        censored = np.flatnonzero(cases.censoring)
        direction = cases.censoring[censored]
        log_odds = np.maximum(-direction * residual[censored] / LOGISTIC_SCALE, -30)
        residual[censored] += direction * LOGISTIC_SCALE * np.logaddexp(0, log_odds) / expit(log_odds)
        return residual, scale


def _joined(own_columns: Columns, recent: RecentTerms | None) -> Columns:
    recent_columns = recent.columns if recent else {}
    return lambda name: recent_columns[name] if name in recent_columns else own_columns(name)


def _to_regress(cases: Predictors, terms: Terms, times: IssueTimes) -> Sample:
    return Sample((cases.outcome - cases.centre) / terms.unit(cases), cases.censoring, times, terms.columns(cases))


def _factors(terms: Terms, design: Design, by_series: tuple[str, ...]) -> list[Factor]:
    """Leads, beyond what changes smoothly along them, and then series, if there are terms in which those may differ."""
    factors = []
    if terms.leads:
        # Recent errors have waves already, and a few leads need no more than those.
        names = [name for name in design.location if terms.leads.outnumber_waves or name in terms.names]
        names = [name for name in names if not name.endswith(ALONG)]
        factors.append(Factor(LEAD_CELL, len(terms.leads.knots), names, SCALE_BY_CELL))
    if terms.series and by_series:
        factors.append(Factor(SERIES_CELL, len(terms.series), by_series, SCALE_BY_CELL))
    return factors


def _lead_edges(cases: Predictors, terms: Terms, series_count: int) -> list[float]:
    """Where to cut the leads into classes that each hold about as many."""
    if not cases.timed or not are_several(cases.lead):
        return []
    count = np.clip(MOST_TRACKS // series_count, LEAD_CLASSES, MOST_KNOTS) if terms.leads else LEAD_CLASSES
    classes = np.array_split(np.unique(cases.lead), count)
    return [float(lower[-1] + upper[0]) / 2 for lower, upper in pairwise(classes) if len(upper)]
