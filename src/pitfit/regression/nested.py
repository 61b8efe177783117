"""Nested regressions of the error, each with the terms of the one before and some more.

    first      a constant, and the user's predictors
    shared     + the forecast's own terms, the calendar's and the lead's
    lasting    + each series' mean error and error size
    dynamic    + recent errors

A case is forecast by the last of these whose terms it has.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pitfit import clock, tuning
from pitfit.cases import Cases
from pitfit.kinds.kind import LOCATION_AND_SCALE
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.classes import class_maxima
from pitfit.numerics.order import distinct, quantile
from pitfit.numerics.sampling import evenly_sampled, sampled_by_class
from pitfit.numerics.threads import in_threads
from pitfit.regression.deviations import Factor
from pitfit.regression.effects import Columns
from pitfit.regression.family import LOCATION, SCALE, Design, Family, Prediction, joined_designs
from pitfit.regression.fitted import Regression, Sample
from pitfit.regression.group_scales import GroupScales
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.leads import ALONG, MOST_KNOTS, are_several, lead_classes
from pitfit.regression.predictors import Predictors
from pitfit.regression.recent_errors import CHANNELS, RecentTerms
from pitfit.regression.terms import FINE_SEASONS, MEMBER, OF_GIVEN, TREES, Terms, only_where_known
from pitfit.regression.trees import Trees
from pitfit.regression.unit import Unit
from pitfit.series.by_series import Names
from pitfit.series.memory import STEPS_OPEN_TO_UPDATES, Common, Entries, Memory
from pitfit.storage.codec import Form, not_stored

# The regressions have a few dozen coefficients, which this many cases fix well.
MOST_CASES = 20_000
FEWEST_CASES = 10
FEWEST_UNCENSORED = 5
FEWEST_FOR_TREES = 100
# Recent errors are also kept for each lead, or else for classes of lead: at least so many, and so many in all series.
LEAD_CLASSES = 6
MOST_TRACKS = 20_000
# The deviations of a series that was not in the sample are fitted to so many cases.
CASES_OF_OTHER_SERIES = 500
# The terms in which a series' location may differ, and those in which any stratum's scale may.
BY_SERIES = ("centre", "year", "half year", "week", "day", "constant" + ALONG)
# Leads differ in these only smoothly, since a few years' cases at one lead say too little of a season.
NOT_BY_LEAD = ("year", *FINE_SEASONS)
# A group that shares a fit has no common errors to draw on, so it may also differ in how its own persist.
BY_GROUP = (*BY_SERIES, "last error", "recent error")
SCALE_BY_STRATUM = ("centre", "spread", "year", "day", "on bound")
# An outlier lies this many scales out.
FAR = 16.0
REGRESSIONS = ("first", "shared", "lasting", "dynamic")


@dataclass(frozen=True)
class Expected:
    """What the regressions expect of some cases, one row a case, in the numbers of their family.

    Attributes:
        static: What they expect without recent errors.
        best: What they expect with recent errors, for the cases that have those.
        has_recent_errors: Which cases do.
    """

    static: Floats
    best: Floats
    has_recent_errors: np.ndarray

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.static, self.best, self.has_recent_errors))

    def __getitem__(self, rows: Ints | slice) -> "Expected":
        return Expected(*(part[rows] for part in self))

    @classmethod
    def joined(cls, blocks: Iterable[tuple[Ints, "Expected"]]) -> "Expected":
        """One from several blocks, each of which comes with its cases' positions in the whole."""
        positions, parts = zip(*blocks, strict=True)
        order = np.argsort(np.concatenate(positions), kind="stable")
        return cls(*(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)))


class NestedFit(NamedTuple):
    """The `regressions`, the `sample` of cases that they were fitted to, and what they expect of those."""

    regressions: "NestedRegressions"
    sample: Predictors
    in_sample: Expected


@dataclass(frozen=True, eq=False)
class NestedRegressions(Form):
    """The regressions, and the past errors that the last two draw on.

    Attributes:
        terms: What builds the columns that need no past errors.
        first: A constant bias and scale, and the bias that goes with the user's predictors.
        shared: With all those terms, which all series share.
        lasting: With each series' own mean error and error size too. It is None for a single series.
        dynamic: With recent errors too. It is None if they are not used.
        history: What `first` left of each past error. The other terms would absorb part of any drift in training,
            and so hide how long errors last.
        typical_size: The mean size of that in training, in its own scales.
        usual_age: The `dynamic` regression knows nothing of errors that are older than this, and is not used for them.
        timing_assumed: Outcomes then come into the history only by a fit or an update, which shows that they are known.
        scales: For a grid's groups, what puts them on one footing. All the rest then works on that.
        as_fitted: Each series' lasting errors as they stood at the fit, if there are several series.
        sample_means: If the shared part is a sample's, the mean there of all that the history sums.
        common_in_training: For a sample of series, the errors that they had in common all through the record.
    """

    terms: Terms
    first: Regression
    shared: Regression
    lasting: Regression | None
    dynamic: Regression | None
    history: Memory
    typical_size: float
    usual_age: float
    timing_assumed: bool = False
    scales: GroupScales | None = None
    as_fitted: Memory | None = None
    sample_means: Floats | None = None
    common_in_training: Common | None = not_stored()

    @classmethod
    def fit(cls, cases: Predictors, dynamic: bool, pooled: bool) -> NestedFit | None:
        """Fit each regression in turn, or give None if there are too few errors to go on.

        Args:
            cases: In time order.
            dynamic: Whether recent errors may be used.
            pooled: Whether leads and series are partly pooled, and do not merely share all coefficients.
        """
        cases = cases.with_errors()
        if len(cases) < FEWEST_CASES or np.count_nonzero(cases.censoring == 0) < FEWEST_UNCENSORED:
            return None
        apart = cases.series_apart
        scales = GroupScales.of(cases) if apart and cases.family == LOCATION_AND_SCALE else None
        if scales:
            cases = scales.standardised(cases)
        several_series = bool(np.ptp(cases.series)) and not apart
        sample = cases if apart else cases[evenly_sampled(np.arange(len(cases)), MOST_CASES)]
        step = time_step(cases.issued)
        terms = Terms.of(sample, Unit.fit(sample, cases, by_lead=pooled))
        seen = tuple(cases.series_names[code] for code in distinct(sample.series))
        series_count = max(len(seen), cases.series_in_all)
        deviating = cases.series_names if apart else ()
        if pooled and several_series and len(sample) > tuning.CASES_A_SERIES * series_count:
            deviating = seen

        family = terms.family(sample)
        in_centre = {
            MEMBER + name: 1 / (sample.ensemble_size - 1) for name in sample.departures if sample.ensemble_size
        }
        errors = Sample(family, IssueTimes.of(sample, step), terms.columns(sample), kin=terms.kin, in_centre=in_centre)
        if sample.given:
            terms, errors = _with_trees(terms, sample, errors)
        design = terms.design(errors.columns_of, family)

        def regression(design: Design, errors: Sample, by_series: tuple[str, ...]) -> Regression:
            factors = _factors(terms, design, family, deviating, BY_GROUP if apart else by_series)
            return Regression.fit(design, errors, factors)

        given = {name: columns for name, columns in design[LOCATION].items() if name.startswith(OF_GIVEN)}
        of_groups = _factors(terms, {}, family, deviating, BY_GROUP)[-1:] if apart else ()
        first = Regression.fit({LOCATION: given}, errors, of_groups)
        channels = len(CHANNELS) + len(family.further_locations)
        history = Memory.empty(step, channels, _lead_edges(sample, terms, series_count), apart)
        shared = regression(design, errors, ())
        fitted = cls(terms, first, shared, None, None, history, 1.0, step, cases.timing_assumed, scales)
        if not (several_series or (dynamic and cases.timed)):
            return fitted._finished(sample, errors.columns_of, None)

        sizes = family.errors_to_remember(first.predict(errors.columns_of, len(sample)))[:, 1]
        fitted = replace(fitted, typical_size=float(sizes.mean()) or 1.0)
        history = fitted._with_errors_of(history, cases)
        if cases.series_in_all and deviating and not apart:
            fitted = replace(fitted, common_in_training=history.summed())
        recent = fitted._recent_in_training(history, sample, several_series, cases.issued)
        columns_of = _joined(errors.columns_of, recent.columns)
        errors = replace(errors, columns_of=columns_of, uncentred=list(recent.columns), positive=recent.positive)
        design = joined_designs(design, recent.lasting)
        if several_series:
            fitted = replace(fitted, lasting=regression(design, errors, BY_SERIES))
        ages = recent.age[np.isfinite(recent.age)]
        if dynamic and cases.timed and len(ages):
            with_recent = regression(joined_designs(design, recent.fading), errors, BY_SERIES)
            fitted = replace(fitted, dynamic=with_recent, usual_age=float(quantile(ages, tuning.USUAL_AGES)) + step / 2)
        fitted = fitted._remembering(history)
        if cases.series_in_all and fitted.as_fitted:
            fitted = replace(fitted, sample_means=fitted.as_fitted.lasting_means())
        return fitted._finished(sample, columns_of, recent)

    def fit_series(self, cases: Predictors) -> Self:
        """A copy with the scales, deviations and past errors of these cases' series, in place of the sample's.

        The rest stays as the sample has set it, so each series depends on that and on its own cases alone.
        """
        cases = cases.with_errors()
        fitted = replace(self, scales=self.scales and GroupScales.of(cases), history=self.history.emptied())
        cases = fitted.standardised(cases)
        terms = replace(self.terms, unit=self.terms.unit.fit_series(cases))
        fitted = replace(fitted, terms=terms)
        history = fitted.history
        if not any(regression and regression.by_series for regression in (self.shared, self.lasting)):
            return fitted._remembering(fitted._with_errors_of(history, cases) if self.uses_past_errors else history)

        sample = cases if history.apart else cases[sampled_by_class(cases.series, CASES_OF_OTHER_SERIES)]
        # The dependence was measured on the sample.
        errors = Sample(terms.family(sample), IssueTimes(np.zeros(1, np.intp), 1), terms.columns(sample))
        fitted = replace(fitted, first=self.first.fit_series(errors), shared=self.shared.fit_series(errors))
        if not self.uses_past_errors:
            return fitted
        history = fitted._with_errors_of(history, cases)
        common = self.common_in_training
        times = sample.issued if common is None else common.newest.known
        recent = fitted._recent_in_training(replace(history, common=common), sample, self.lasting is not None, times)
        errors = replace(errors, columns_of=_joined(errors.columns_of, recent.columns))
        lasting, dynamic = (one and one.fit_series(errors) for one in (self.lasting, self.dynamic))
        return replace(fitted, lasting=lasting, dynamic=dynamic)._remembering(history)

    def standardised(self, cases: Predictors) -> Predictors:
        """The cases as the terms take them: a grid's groups on one footing, and others as they are."""
        return self.scales.standardised(cases) if self.scales else cases

    @property
    def uses_past_errors(self) -> bool:
        return self.lasting is not None or self.dynamic is not None

    @property
    def converged(self) -> bool:
        return all(regression.converged for name in REGRESSIONS if (regression := getattr(self, name)))

    def predict(self, cases: Predictors, rows: Ints) -> Expected:
        """What is expected of these `rows`. Each may draw on the `cases`' outcomes known before its issue."""
        found = Expected.joined(self._predict(self.standardised(cases), rows))
        if self.scales is None:
            return found
        static, best = (self.scales.restored(part, cases, rows) for part in (found.static, found.best))
        return Expected(static, best, found.has_recent_errors)

    def _predict(self, cases: Predictors, rows: Ints) -> Iterator[tuple[Ints, Expected]]:
        """What is expected of one block of the `rows` at a time, with the block's positions among them."""

        def of_block(positions: Ints, recent: RecentTerms | None) -> tuple[Ints, Expected]:
            some = cases[rows[positions]]
            return positions, self._expected(
                some, _joined(self.terms.columns(some), recent.columns if recent else {}), recent
            )

        if not self.uses_past_errors or not len(rows):
            positions = np.arange(len(rows))
            yield from (of_block(positions[block], None) for block in block_slices(len(rows)) or [slice(0)])
            return
        early = cases.timed & self.are_too_early(cases)[rows]
        starts = self.as_fitted or self.history.emptied(), self.history
        for chosen, start in zip((np.flatnonzero(early), np.flatnonzero(~early)), starts, strict=True):
            if not len(chosen):
                continue
            history = self._informed(start, cases)
            for positions, recent in self._recent_terms(history, cases, rows[chosen], self.lasting is not None):
                yield of_block(chosen[positions], recent)

    def are_too_early(self, cases: Cases | Predictors) -> Bools:
        """Which forecasts were issued before the last of the errors that have been summed.

        Sums cannot be taken apart, so such a forecast draws only on the errors in its own file.
        """
        return ~clock.is_known(self.history.last_folded(cases), cases.issued)

    def informed(self, cases: Predictors) -> Self:
        """A copy whose history has the errors that `predict` would draw on in these cases, none folded."""
        if not self.uses_past_errors:
            return self
        cases = self.standardised(cases)
        as_fitted = self.as_fitted and self._informed(self.as_fitted, cases)
        return replace(self, history=self._informed(self.history, cases), as_fitted=as_fitted)

    def are_outliers(self, cases: Predictors) -> Bools:
        """Which new outcomes are more likely mistakes than weather."""
        cases = self.standardised(cases)
        return self._are_outliers(cases, *self._before_memory(cases)) & ~cases.certain

    def updated(self, cases: Predictors) -> tuple[Self, int]:
        """A copy with these outcomes taken into the history, and how many of them were new."""
        if not self.uses_past_errors:
            return self, 0
        history = self._with_errors_of(self.history, self.standardised(cases))
        count = history.newest.outcome_count - self.history.newest.outcome_count
        # So a run that is repeated or scored within those steps finds the errors as they stood at its issue.
        return replace(self, history=history.compacted(STEPS_OPEN_TO_UPDATES, longest_waits(history, cases))), count

    def _finished(self, sample: Predictors, columns_of: Columns, recent: RecentTerms | None) -> NestedFit:
        """The fit to this `sample`. Trees that no regression has a use for are not kept."""
        uses_trees = any(regression.uses(TREES) for name in REGRESSIONS if (regression := getattr(self, name)))
        fitted = self if uses_trees else replace(self, terms=replace(self.terms, trees=None))
        return NestedFit(fitted, sample, self._expected(sample, columns_of, recent, in_sample=True))

    def _remembering(self, history: Memory) -> Self:
        """A copy with this `history` of its training errors, in the short form that a model keeps."""
        if not self.uses_past_errors:
            return self
        history = history.compacted()
        return replace(self, history=history, as_fitted=history.lasting() if self.lasting else None)

    def _informed(self, history: Memory, cases: Predictors) -> Memory:
        return self._with_errors_of(history, cases) if cases.timed and not self.timing_assumed else history

    def _recent_in_training(
        self, history: Memory, sample: Predictors, several_series: bool, times: Floats
    ) -> RecentTerms:
        """The terms from past errors for a `sample` of the training cases, whose record has these `times`."""
        margin = clock.margin(times) if sample.timing_assumed else 0
        looking_back = replace(sample, timed=True, issued=sample.issued - margin)
        return RecentTerms.joined(
            list(self._recent_terms(history, looking_back, np.arange(len(sample)), several_series))
        )

    def _expected(
        self, cases: Predictors, columns_of: Columns, recent: RecentTerms | None, in_sample: bool = False
    ) -> Expected:
        """What the regressions expect of these cases. `columns_of` gives all their terms, the `recent` ones too."""
        family = self.terms.family(cases)

        def expected_by(regression: Regression) -> Floats:
            prediction = regression.predict(columns_of, len(cases))
            return family.expected(prediction._replace(widening=1) if in_sample else prediction)

        if recent and self.lasting:
            static = expected_by(self.lasting)
            if not recent.seen.all():
                static = np.where(recent.seen[:, None], static, expected_by(self.shared))
        else:
            static = expected_by(self.shared)
        if not (recent and self.dynamic and cases.timed):
            return Expected(static, static, np.zeros(len(cases), dtype=bool))
        has_recent_errors = recent.age <= self.usual_age
        best = np.where(has_recent_errors[:, None], expected_by(self.dynamic), static)
        return Expected(static, best, has_recent_errors)

    def _recent_terms(
        self, history: Memory, cases: Predictors, rows: Ints, several_series: bool
    ) -> Iterator[tuple[Ints, RecentTerms]]:
        """The terms from past errors for `rows`, a block at a time, with the positions of each block among them."""
        history, series = history.numbering(cases.series[rows], cases.series_names)
        further = self.terms.family(cases[:0]).further_locations
        # The constants hold the sample's bias. What all the series have beyond that must count as each one's own.
        beyond_sample = np.zeros(history.channels)
        if self.as_fitted and self.sample_means is not None:
            beyond_sample = self.as_fitted.lasting_means() - self.sample_means

        def of_block(block: tuple[Ints, Memory]) -> tuple[Ints, RecentTerms]:
            positions, known = block
            some = cases[rows[positions]]
            return positions, RecentTerms.of(
                known, some, series[positions], self.terms, self.typical_size, several_series, further, beyond_sample
            )

        issued = cases.issued[rows] if cases.timed else np.full(len(rows), np.inf)
        return in_threads(of_block, history.in_blocks(issued))

    def _with_errors_of(self, history: Memory, cases: Predictors) -> Memory:
        """`history`, with what the first regression leaves of these cases' errors."""
        cases = cases.with_errors()
        if not len(cases):
            return history
        history, series = history.numbering(cases.series, cases.series_names)
        if cases.vintages is None:
            return history.taking_in(Entries(series, cases.lead, cases.known, self._to_sum(cases)))

        released = cases.vintages.released
        reports = cases.vintages.values
        first = errors = Entries(series, cases.lead, cases.known, self._to_sum(cases.with_report(reports[:, 0])))
        standing = first.sums.copy()
        for number in range(1, released.shape[1]):
            if len(rows := np.flatnonzero(np.isfinite(released[:, number]))):
                revised = self._to_sum(cases[rows].with_report(reports[rows, number]))
                errors = errors.joined(history.revisions(first[rows], revised - standing[rows], released[rows, number]))
                standing[rows] = revised
        return history.taking_in(errors)

    def _to_sum(self, cases: Predictors) -> Floats:
        """What the history sums of each case, as (cases, 1, channels). Of an outlier it is nothing."""
        sums = np.ones((len(cases), 1, self.history.channels))
        for block in block_slices(len(cases)):
            some = cases[block]
            family, prediction = self._before_memory(some)
            sums[block, 0, 1:] = np.insert(family.errors_to_remember(prediction), 2, some.outcome, axis=1)
            sums[block][self._are_outliers(some, family, prediction)] = 0
        return sums

    def _before_memory(self, cases: Predictors) -> tuple[Family, Prediction]:
        """The cases' family, and the prediction from which their remembered errors are measured."""
        return self.terms.family(cases), self.first.predict(self.terms.columns(cases), len(cases))

    def _are_outliers(self, cases: Predictors, family: Family, prediction: Prediction) -> Bools:
        """Which outcomes are far out, and either well beyond the training's values or ten times as far."""
        low, _, high, _ = self.terms.centre
        beyond = np.abs(cases.outcome - (low + high) / 2) > high - low
        return np.abs(family.residuals(prediction)) > np.where(beyond, FAR, 10 * FAR)


def longest_waits(history: Memory, cases: Cases | Predictors) -> Floats:
    """For each series in the `history`, its cases' longest wait for an outcome. It is infinite if it has no cases."""
    series = history.positions(cases.series_names)[cases.series_codes]
    waits = class_maxima(series, cases.known - cases.issued, len(history.names) + 1)[:-1]
    return np.where(waits > -np.inf, waits, np.inf)


def _joined(own_columns: Columns, more: Mapping[str, Floats]) -> Columns:
    return lambda name: more[name] if name in more else own_columns(name)


def _with_trees(terms: Terms, cases: Predictors, sample: Sample) -> tuple[Terms, Sample]:
    """The terms and the `sample`, with trees that predict these cases' errors. The sample's are out of sample."""
    features = terms.features_of_trees(cases)
    if features is None or len(cases) < FEWEST_FOR_TREES or len(sample.times) < FEWEST_CASES:
        return terms, sample
    family = sample.family
    errors = family.errors_to_remember(Prediction(np.repeat(family.first_guess()[:, None], len(cases), axis=1)))[:, 0]
    trees, predicted = Trees.fit(np.nan_to_num(features), errors, sample.times.periods(len(cases)))
    columns_of = _joined(sample.columns_of, {TREES: only_where_known(predicted, features)})
    return replace(terms, names=[*terms.names, TREES], trees=trees), replace(sample, columns_of=columns_of)


def _factors(terms: Terms, design: Design, family: Family, series: Names, by_series: tuple[str, ...]) -> list[Factor]:
    """The ways in which the cases may deviate: by lead, beyond what changes smoothly, and then by `series`."""
    in_constants: dict[str, list[str]] = {parameter: [] for parameter in family.further_locations}
    factors = []
    if terms.leads:
        # Recent errors have waves already, and a few leads need no more than those.
        names = [name for name in design.get(LOCATION, ()) if terms.leads.outnumber_waves or name in terms.names]
        names = [name for name in names if not name.endswith(ALONG) and not name.startswith(NOT_BY_LEAD)]
        factors.append(Factor(len(terms.leads.knots), {LOCATION: names, SCALE: SCALE_BY_STRATUM} | in_constants))
    if series and by_series:
        factors.append(Factor(len(series), {LOCATION: by_series, SCALE: SCALE_BY_STRATUM} | in_constants, series))
    return factors


def _lead_edges(cases: Predictors, terms: Terms, series_count: int) -> list[float]:
    """Where to cut the leads into classes that each hold about as many."""
    if not cases.timed or not are_several(cases.lead):
        return []
    count = min(max(MOST_TRACKS // series_count, LEAD_CLASSES), MOST_KNOTS) if terms.leads else LEAD_CLASSES
    leads = np.unique(cases.lead)
    ends = np.flatnonzero(np.diff(lead_classes(leads, count)))
    return ((leads[ends] + leads[ends + 1]) / 2).tolist()
