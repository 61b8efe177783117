"""Out-of-sample placements from within a training set, on which the blend is chosen and its gain is predicted."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit, logit, ndtri

from pitfit.adjustment.location_scale import LocationScale
from pitfit.adjustment.placements import Placement, Placements
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.regression import LOGISTIC_SCALE
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import distinct, quantile
from pitfit.numerics.sampling import GOLDEN_RATIO, some_of

# An earlier fit is made whenever the record has grown by half. Those that had over a quarter of it score the rest.
CUT_COUNTS = (3 * 1.5 ** np.arange(48)).astype(int)
LEAST_SHARE = 0.25
MOST_CASES = 4000
# A stand-in for the shape moves from the normal's quantiles to the residuals' own as they outnumber this.
SHAPE_PRIOR_CASES = 100


@dataclass(frozen=True)
class Validation:
    """`rows` of the training set, their placements by earlier fits, and those fits' shapes at the `levels`."""

    rows: Ints
    placements: Placements
    levels: Floats
    constant_shapes: Floats
    static_shapes: Floats
    dynamic_shapes: Floats


@dataclass(frozen=True)
class _EarlierFit:
    location_scale: LocationScale
    shapes: list[Floats]


@dataclass
class Validator:
    """Its cut-off times depend only on the record up to them, so one backtest's refits can share its fits."""

    dynamic: bool
    _fits: dict[tuple[float, int, bool, bool], _EarlierFit | None] = field(default_factory=dict)

    def validate(self, cases: Predictors, final: LocationScale, levels: Floats) -> Validation | None:
        """By fits of the same regressions as the `final` one. `cases` must be in time order. None if none can score."""
        scope = final.dynamic is not None, final.shared is not final.constant
        times = distinct(cases.known)
        counts = CUT_COUNTS[: np.searchsorted(CUT_COUNTS, len(times))]
        counts = counts[times[counts - 1] < cases.issued[-1]]
        cuts = times[counts[(counts > LEAST_SHARE * len(times)) | (counts == counts.max(initial=0))] - 1]
        # The count too, since a later refit may find that an earlier outcome was wild.
        keys = [(cut, int((cases.known <= cut).sum()), *scope) for cut in cuts]
        self._fits = {
            key: self._fits[key] if key in self._fits else self._fit(cases[cases.known <= key[0]], levels, *scope)
            for key in keys
        }
        usable = {cut: fit for (cut, *_), fit in self._fits.items() if fit}
        if not usable:
            return None
        rows = some_of(np.flatnonzero(cases.issued > min(usable)), MOST_CASES)
        stretch = np.searchsorted(list(usable), cases.issued[rows]) - 1
        placements = []
        for number, (cut, fit) in enumerate(usable.items()):
            if len(own := rows[stretch == number]):
                later = np.flatnonzero((cases.known > cut) & (cases.issued <= cases.issued[own[-1]]))
                placements.append(fit.location_scale.place(cases[later], np.searchsorted(later, own)))
        shapes = np.array([fit.shapes for fit in usable.values()])[stretch]
        return Validation(rows, Placements.joined(placements), levels, shapes[:, 0], shapes[:, 1], shapes[:, 2])

    def _fit(self, cases: Predictors, levels: Floats, dynamic: bool, shared: bool) -> _EarlierFit | None:
        if (found := LocationScale.fit(cases, dynamic, shared)) is None:
            return None
        fitted, some, placements = found
        shape_of = partial(_rough_shape, some, levels)
        constant = shape_of(placements.constant)
        static = constant if placements.static is placements.constant else shape_of(placements.static)
        dynamic_shape = static if placements.dynamic is placements.static else shape_of(placements.dynamic)
        return _EarlierFit(fitted, [constant, static, dynamic_shape])


def _rough_shape(cases: Predictors, levels: Floats, placement: Placement) -> Floats:
    """Far quicker than a PIT density, and as good for a pinball loss. A censored residual is spread over its tail."""
    residuals = (cases.outcome - placement.location) / placement.scale
    censored = np.flatnonzero(cases.side)
    side, fractions = cases.side[censored], (np.arange(1, len(censored) + 1) * GOLDEN_RATIO) % 1
    beyond = expit(-side * residuals[censored] / LOGISTIC_SCALE)
    residuals[censored] = -side * LOGISTIC_SCALE * logit(np.maximum(beyond * fractions, 1e-12))
    trust = len(cases) / (len(cases) + SHAPE_PRIOR_CASES)
    return trust * quantile(residuals, levels) + (1 - trust) * ndtri(levels)
