"""What earlier fits would have said of the later cases of a training set: validation with an expanding window."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from pitfit import clock
from pitfit.adjustment.censored_logistic import LOGISTIC_SCALE
from pitfit.adjustment.location_scale import Candidates, LocationScale
from pitfit.adjustment.nested import NestedRegressions
from pitfit.adjustment.predictors import Predictors
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import distinct, quantile
from pitfit.numerics.sampling import evenly_sampled, golden_fractions

# An earlier fit is made whenever the record has grown by half. These count the times at which outcomes came in.
RECORD_LENGTHS = (3 * 1.5 ** np.arange(48)).astype(int)
# The fits that had more than this fraction of the record score the rest.
LEAST_FRACTION = 0.25
MOST_CASES = 4000
# A stand-in for the shape moves from the normal's quantiles to the residuals' own as they outnumber this.
SHAPE_PRIOR_CASES = 100


class Shapes(NamedTuple):
    """For the static regression and the dynamic, the quantiles of its standardised residuals."""

    static: Floats
    dynamic: Floats


@dataclass(frozen=True)
class OutOfSample:
    """Some `rows` of the training set, and for each what the latest fit before it said."""

    rows: Ints
    candidates: Candidates
    shapes: Shapes

    def __getitem__(self, places: Ints) -> "OutOfSample":
        shapes = Shapes(*(shape[places] for shape in self.shapes))
        return OutOfSample(self.rows[places], self.candidates[places], shapes)

    def quantiles(self) -> tuple[Floats, Floats | None]:
        """Without recent errors, and with them if they were used."""
        candidates = self.candidates
        stale = candidates.static.quantiles(self.shapes.static)
        if not candidates.freshness.any():
            return stale, None
        return stale, stale + candidates.freshness[:, None] * (
            candidates.dynamic.quantiles(self.shapes.dynamic) - stale
        )


class EarlierFit(NamedTuple):
    regressions: NestedRegressions
    shapes: Shapes


@dataclass
class EarlierFits:
    """The times of these fits depend only on the record up to them, so a backtest's refits can share them."""

    _fits: dict[tuple[float, ...], EarlierFit | None] = field(default_factory=dict)

    def out_of_sample(
        self, cases: Predictors, final: NestedRegressions, levels: Floats, pooled: bool
    ) -> OutOfSample | None:
        """By fits of the same regressions as the `final` one, or None if no case can be scored.

        `cases` must be in time order. The shapes are given at `levels`.
        """
        fits = self._fits_for(cases, final, levels, pooled)
        if not fits:
            return None
        origins = np.array(list(fits))
        rows = evenly_sampled(np.flatnonzero(cases.issued >= origins[0]), MOST_CASES)
        fit_of_row = np.searchsorted(origins, cases.issued[rows], side="right") - 1

        candidates = Candidates.empty(len(rows))
        for number, (origin, fit) in enumerate(fits.items()):
            if len(places := np.flatnonzero(fit_of_row == number)):
                own = rows[places]
                end = np.nextafter(cases.issued[own[-1]], np.inf)
                later = clock.pending(cases.issued, cases.known, origin, end, revised=cases.vintages is not None)
                candidates.fill(places, fit.regressions.predict(cases[later], np.searchsorted(later, own)))
        shapes = np.array([fit.shapes for fit in fits.values()])[fit_of_row]
        return OutOfSample(rows, candidates, Shapes(*shapes.swapaxes(0, 1)))

    def latest_before(self, time: float) -> tuple[float, EarlierFit]:
        """Of those that were last used, and when it may be used from. If all are later, it is the first."""
        fits = [(key[0], fit) for key, fit in self._fits.items() if fit]
        return next((one for one in reversed(fits) if one[0] <= time), fits[0])

    def _fits_for(
        self, cases: Predictors, final: NestedRegressions, levels: Floats, pooled: bool
    ) -> dict[float, EarlierFit]:
        """By the time from which each may be used. Those that are no longer needed are forgotten."""
        dynamic = final.dynamic is not None
        shared = final.shared is not final.constant
        fits: dict[tuple[float, ...], EarlierFit | None] = {}
        for origin in _origins(cases):
            known = clock.may_train(cases.issued, cases.known, origin, with_margin=cases.timing_assumed)
            # A later refit may find that an earlier case was an outlier, no count, or not certain.
            counted = 0 if cases.rounding is None else np.count_nonzero(np.diff(cases.rounding[known]))
            certain = int(cases.certain[known].sum())
            key = origin, int(known.sum()), int(counted), certain, dynamic, shared, cases.power
            if key in self._fits:
                fits[key] = self._fits[key]
            else:
                fits[key] = _fit(cases[known].as_reported_before(origin), levels, dynamic, pooled, shared)
        self._fits = fits
        return {key[0]: fit for key, fit in fits.items() if fit}


def _origins(cases: Predictors) -> Floats:
    """The times at which to fit. If no fit had a quarter of the record, the latest serves alone."""
    times = distinct(cases.known)
    lengths = RECORD_LENGTHS[: np.searchsorted(RECORD_LENGTHS, len(times))]
    lengths = lengths[clock.is_known(times[lengths - 1], cases.issued[-1])]
    lengths = lengths[(lengths > LEAST_FRACTION * len(times)) | (lengths == lengths.max(initial=0))]
    return clock.first_use(times[lengths - 1])


def _fit(cases: Predictors, levels: Floats, dynamic: bool, pooled: bool, shared: bool) -> EarlierFit | None:
    """The regressions, each with a rough shape."""
    if (fit := NestedRegressions.fit(cases, dynamic, pooled, shared)) is None:
        return None
    expected = fit.in_sample
    static = _rough_shape(fit.sample, expected.static, levels)
    full = static if expected.dynamic is expected.static else _rough_shape(fit.sample, expected.dynamic, levels)
    return EarlierFit(fit.regressions, Shapes(static, full))


def _rough_shape(cases: Predictors, expected: LocationScale, levels: Floats) -> Floats:
    """The residuals' quantiles, shrunk towards the normal's. A censored residual is spread over its tail.

    That is far quicker than a PIT density, and as good for a pinball loss.
    """
    residuals = (cases.outcome - expected.location) / expected.scale
    censored = np.flatnonzero(cases.censoring)
    direction = cases.censoring[censored]
    tail = expit(-direction * residuals[censored] / LOGISTIC_SCALE)
    within_tail = np.maximum(tail * golden_fractions(len(censored)), 1e-12)
    residuals[censored] = -direction * LOGISTIC_SCALE * logit(within_tail)
    trust = len(cases) / (len(cases) + SHAPE_PRIOR_CASES)
    return trust * quantile(residuals, levels) + (1 - trust) * ndtri(levels)
