"""The one way to forecast a training set out of sample: fits to ever longer parts of it forecast what follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pitfit import clock, tuning
from pitfit.cases import Cases
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import distinct
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.nested import Expected, NestedRegressions
from pitfit.regression.predictors import Predictors
from pitfit.stages.weighing.mixing import Mixing
from pitfit.stages.weighing.weights import Trial
from pitfit.verification.scores import resolution_of

# An earlier fit is made whenever the record has grown by half. These count the times at which outcomes came in.
RECORD_LENGTHS = (3 * 1.5 ** np.arange(48)).astype(int)


class EarlierFit(NamedTuple):
    """The `regressions`, with the rough shapes of what they leave without recent errors and with them."""

    regressions: NestedRegressions
    static_shape: Floats
    dynamic_shape: Floats


@dataclass(frozen=True)
class OutOfSample:
    """Some `rows` of a training set, and for each what the latest fit before it `expected`, and that fit's shapes."""

    rows: Ints
    expected: Expected
    static_shapes: Floats
    dynamic_shapes: Floats

    @classmethod
    def of(cls, cases: Predictors, rows: Ints, fits: Mapping[float, EarlierFit]) -> "OutOfSample":
        """Forecast each of the `rows` by the latest of the `fits` that could be used when it was issued.

        `fits` are by the time from which each may be used. The `cases` and the `rows` must be in time order.
        """
        fit_of_row = np.searchsorted(list(fits), cases.issued[rows], side="right") - 1
        parts = []
        for number, (origin, fit) in enumerate(fits.items()):
            positions = np.flatnonzero(fit_of_row == number)
            end = np.nextafter(cases.issued[rows[positions]].max(initial=-np.inf), np.inf)
            later = clock.pending(cases.issued, cases.known, origin, end, revised=cases.vintages is not None)
            parts.append((positions, fit.regressions.predict(cases[later], np.searchsorted(later, rows[positions]))))
        static = np.array([fit.static_shape for fit in fits.values()])
        dynamic = np.array([fit.dynamic_shape for fit in fits.values()])
        return cls(rows, Expected.joined(parts), static[fit_of_row], dynamic[fit_of_row])

    def __getitem__(self, positions: Ints) -> "OutOfSample":
        shapes = self.static_shapes[positions], self.dynamic_shapes[positions]
        return OutOfSample(self.rows[positions], self.expected[positions], *shapes)

    def values(self, mixing: Mixing) -> tuple[Floats, Floats | None]:
        """The values that mix: without recent errors, and with them if any case had those."""
        static, best, has_recent_errors = self.expected
        without = mixing.adjusted_values(static, self.static_shapes)
        if not has_recent_errors.any():
            return without, None
        return without, np.where(has_recent_errors[:, None], mixing.adjusted_values(best, self.dynamic_shapes), without)


@dataclass(frozen=True, eq=False)
class Holdout:
    """The part of the record on which each of the groups that share a fit is validated, as their sample has set it.

    Attributes:
        fit: A fit to the outcomes that were known before `cutoff`. It forecasts the cases issued from `origin` on.
        issued: The record's issue times.
        overlap: As for `IssueTimes`.
        resolution: The step to which the outcomes are rounded.
        has_untried_terms: Whether the record has since grown long enough for a cycle that this fit could not have.
    """

    fit: EarlierFit
    cutoff: float
    origin: float
    issued: Floats
    overlap: float
    resolution: float
    has_untried_terms: bool

    @classmethod
    def of(cls, sample: Cases, earlier: Mapping[float, EarlierFit], final: NestedRegressions) -> "Holdout":
        """Choose the holdout from the `earlier` fits to the `sample`. If all are too late, the first serves."""
        issued = distinct(sample.issued)
        latest = float(np.quantile(issued, 1 - tuning.HELD_OUT))
        origin = max((origin for origin in earlier if origin <= latest), default=min(earlier))
        return cls(
            earlier[origin],
            clock.cutoff(issued, origin, with_margin=sample.timing_assumed),
            origin,
            issued,
            IssueTimes.of(sample, time_step(issued)).overlap,
            resolution_of(sample.latent_outcomes()),
            not set(final.terms.names) <= set(earlier[origin].regressions.terms.names),
        )

    def forecast(self, cases: Predictors, fit: EarlierFit) -> tuple[OutOfSample, Trial]:
        """Forecast the held-out ones among these cases, by a `fit` that has their groups' own parts."""
        rows = np.flatnonzero(cases.issued >= self.origin)
        times = self.issued[self.issued >= self.origin]
        groups = cases.series[rows]
        trial = Trial.of(cases.issued[rows], times, self.overlap, self.issued, groups, len(cases.series_names))
        return OutOfSample.of(cases, rows, {self.origin: fit}), trial


@dataclass
class EarlierFits:
    """A store of fits to the first parts of a record.

    Their times depend only on the record up to them, so a backtest's refits can share them.
    """

    _fits: dict[tuple[object, ...], tuple[float, EarlierFit | None]] = field(default_factory=dict)

    def of(self, cases: Predictors, mixing: Mixing, dynamic: bool, pooled: bool) -> dict[float, EarlierFit]:
        """The fits for these cases, by the time from which each may be used. Those of other cases are forgotten.

        `dynamic` and `pooled` are as for `NestedRegressions.fit`.
        """
        fits = {}
        for origin in _origins(cases).tolist():
            known = clock.may_train(cases.issued, cases.known, origin, with_margin=cases.timing_assumed)
            key = origin, dynamic, *_fingerprint(cases, known)
            if key in self._fits:
                fits[key] = self._fits[key]
            else:
                fits[key] = origin, _fit(cases[known].as_reported_before(origin), mixing, dynamic, pooled)
        self._fits = fits
        return {origin: fit for origin, fit in fits.values() if fit}

    def for_batch(self, holdout: Holdout, cases: Predictors) -> EarlierFit:
        """The holdout's fit, with the own parts of these cases' groups. Only the last is kept."""
        known = clock.is_known(cases.known, holdout.cutoff)
        fit = holdout.fit
        key = holdout.origin, fit.static_shape.tobytes(), fit.regressions.typical_size, *_fingerprint(cases, known)
        if key not in self._fits:
            self._fits = {key: (holdout.origin, fit._replace(regressions=fit.regressions.fit_series(cases[known])))}
        return self._fits[key][1] or fit


def _fingerprint(cases: Predictors, known: Bools) -> tuple[object, ...]:
    """What tells two training sets apart, as when a refit finds that an earlier case was an outlier."""
    categories = 0 if cases.probabilities is None else cases.probabilities.shape[1]
    counted = 0 if cases.rounding is None else np.count_nonzero(np.diff(cases.rounding[known]))
    counts = int(known.sum()), int(counted), int(cases.certain[known].sum())
    return *counts, cases.power, categories, *sorted(cases.departures)


def _origins(cases: Predictors) -> Floats:
    """The times at which to fit. If no fit had a quarter of the record, the latest serves alone."""
    times = distinct(cases.known)
    lengths = RECORD_LENGTHS[: np.searchsorted(RECORD_LENGTHS, len(times))]
    lengths = lengths[clock.is_known(times[lengths - 1], cases.issued[-1])]
    lengths = lengths[(lengths > tuning.LEAST_FRACTION * len(times)) | (lengths == lengths.max(initial=0))]
    return clock.first_use(times[lengths - 1])


def _fit(cases: Predictors, mixing: Mixing, dynamic: bool, pooled: bool) -> EarlierFit | None:
    """An earlier fit to these cases, or None if they are too few."""
    if (fit := NestedRegressions.fit(cases, dynamic, pooled)) is None:
        return None
    static, best, has_recent_errors = fit.in_sample
    shape = mixing.rough_shape(fit.sample, static)
    return EarlierFit(
        fit.regressions, shape, mixing.rough_shape(fit.sample, best) if has_recent_errors.any() else shape
    )
