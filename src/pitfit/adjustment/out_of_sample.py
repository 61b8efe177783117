"""The one way to forecast a training set out of sample: fits to ever longer parts of it forecast what follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pitfit import clock
from pitfit.adjustment.mixing import Mixing
from pitfit.adjustment.nested import Expected, NestedRegressions
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import distinct
from pitfit.regression.predictors import Predictors

# An earlier fit is made whenever the record has grown by half. These count the times at which outcomes came in.
RECORD_LENGTHS = (3 * 1.5 ** np.arange(48)).astype(int)
# The fits that had more than this fraction of the record score the rest.
LEAST_FRACTION = 0.25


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
        """`fits` are by the time from which each may be used. The `cases` and the `rows` must be in time order."""
        fit_of_row = np.searchsorted(list(fits), cases.issued[rows], side="right") - 1
        parts = []
        for number, (origin, fit) in enumerate(fits.items()):
            places = np.flatnonzero(fit_of_row == number)
            end = np.nextafter(cases.issued[rows[places]].max(initial=-np.inf), np.inf)
            later = clock.pending(cases.issued, cases.known, origin, end, revised=cases.vintages is not None)
            parts.append((places, fit.regressions.predict(cases[later], np.searchsorted(later, rows[places]))))
        static = np.array([fit.static_shape for fit in fits.values()])
        dynamic = np.array([fit.dynamic_shape for fit in fits.values()])
        return cls(rows, Expected.joined(parts), static[fit_of_row], dynamic[fit_of_row])

    def __getitem__(self, places: Ints) -> "OutOfSample":
        shapes = self.static_shapes[places], self.dynamic_shapes[places]
        return OutOfSample(self.rows[places], self.expected[places], *shapes)

    def values(self, mixing: Mixing) -> tuple[Floats, Floats | None]:
        """The values that mix: without recent errors, and with them if any case had those."""
        static, best, has_recent_errors = self.expected
        without = mixing.adjusted_values(static, self.static_shapes)
        if not has_recent_errors.any():
            return without, None
        return without, np.where(has_recent_errors[:, None], mixing.adjusted_values(best, self.dynamic_shapes), without)


@dataclass
class EarlierFits:
    """The times of these fits depend only on the record up to them, so a backtest's refits can share them."""

    _fits: dict[tuple[object, ...], tuple[float, EarlierFit | None]] = field(default_factory=dict)

    def of(self, cases: Predictors, mixing: Mixing, dynamic: bool, pooled: bool) -> dict[float, EarlierFit]:
        """The fits for these cases, by the time from which each may be used. Those of other cases are forgotten.

        `dynamic` and `pooled` are as for `NestedRegressions.fit`.
        """
        fits = {}
        categories = 0 if cases.probabilities is None else cases.probabilities.shape[1]
        for origin in _origins(cases).tolist():
            known = clock.may_train(cases.issued, cases.known, origin, with_margin=cases.timing_assumed)
            # A later refit may find that an earlier case was an outlier, no count, or not certain.
            counted = 0 if cases.rounding is None else np.count_nonzero(np.diff(cases.rounding[known]))
            counts = int(known.sum()), int(counted), int(cases.certain[known].sum())
            key = origin, *counts, dynamic, cases.power, categories, *sorted(cases.departures)
            if key in self._fits:
                fits[key] = self._fits[key]
            else:
                fits[key] = origin, _fit(cases[known].as_reported_before(origin), mixing, dynamic, pooled)
        self._fits = fits
        return {origin: fit for origin, fit in fits.values() if fit}

    def latest_before(self, time: float) -> tuple[float, EarlierFit]:
        """Of those that were last used, and when it may be used from. If all are later, it is the first."""
        fits = [(origin, fit) for origin, fit in self._fits.values() if fit]
        return next((one for one in reversed(fits) if one[0] <= time), fits[0])


def _origins(cases: Predictors) -> Floats:
    """The times at which to fit. If no fit had a quarter of the record, the latest serves alone."""
    times = distinct(cases.known)
    lengths = RECORD_LENGTHS[: np.searchsorted(RECORD_LENGTHS, len(times))]
    lengths = lengths[clock.is_known(times[lengths - 1], cases.issued[-1])]
    lengths = lengths[(lengths > LEAST_FRACTION * len(times)) | (lengths == lengths.max(initial=0))]
    return clock.first_use(times[lengths - 1])


def _fit(cases: Predictors, mixing: Mixing, dynamic: bool, pooled: bool) -> EarlierFit | None:
    if (fit := NestedRegressions.fit(cases, dynamic, pooled)) is None:
        return None
    static, best, has_recent_errors = fit.in_sample
    shape = mixing.rough_shape(fit.sample, static)
    return EarlierFit(
        fit.regressions, shape, mixing.rough_shape(fit.sample, best) if has_recent_errors.any() else shape
    )
