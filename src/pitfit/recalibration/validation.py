"""Out-of-sample placements from within a training set, on which the blend is chosen and its gain is predicted."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logit, ndtri

from pitfit.adjustment.blend import LEVELS
from pitfit.adjustment.location_scale import LocationScale
from pitfit.adjustment.placements import Placement, Placements
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.regression import LOGISTIC_SCALE
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import GOLDEN_RATIO, some_of

# Earlier fits are made whenever the record has grown by this factor. The latest few score its last 70 to 80%.
GROWTH, FIRST_TIMES, EARLIER_FITS = 1.5, 3, 4
MOST_CASES = 4000
# A stand-in for the shape moves from the normal's quantiles to the residuals' own as they outnumber this.
SHAPE_PRIOR_CASES = 100


@dataclass(frozen=True)
class Validation:
    """`rows` of the training set, their placements by earlier fits, and those fits' shapes as (rows, LEVELS)."""

    rows: Ints
    placements: Placements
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
    _fits: dict[tuple[float, int], _EarlierFit | None] = field(default_factory=dict)

    def validate(self, cases: Predictors) -> Validation | None:
        """`cases` must be in time order. None if no earlier fit could score any."""
        times = np.unique(cases.known)
        counts = np.unique(np.rint(FIRST_TIMES * GROWTH ** np.arange(50)).astype(int))
        cuts = [time for time in times[counts[counts < len(times)] - 1] if time < cases.issued[-1]][-EARLIER_FITS:]
        # The count too, since a later refit may find that an earlier outcome was wild.
        keys = [(cut, int((cases.known <= cut).sum())) for cut in cuts]
        self._fits = {
            key: self._fits[key] if key in self._fits else self._fit(cases[cases.known <= key[0]]) for key in keys
        }
        usable = {cut: fit for (cut, _), fit in self._fits.items() if fit}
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
        return Validation(rows, Placements.joined(placements), shapes[:, 0], shapes[:, 1], shapes[:, 2])

    def _fit(self, cases: Predictors) -> _EarlierFit | None:
        if (found := LocationScale.fit(cases, self.dynamic)) is None:
            return None
        fitted, some, placements = found
        return _EarlierFit(
            fitted, [_rough_shape(some, one) for one in (placements.constant, placements.static, placements.dynamic)]
        )


def _rough_shape(cases: Predictors, placement: Placement) -> Floats:
    """Far quicker than a PIT density, and as good for a pinball loss. A censored residual is spread over its tail."""
    residuals = (cases.outcome - placement.location) / placement.scale
    censored = np.flatnonzero(cases.side)
    side, fractions = cases.side[censored], (np.arange(1, len(censored) + 1) * GOLDEN_RATIO) % 1
    beyond = expit(-side * residuals[censored] / LOGISTIC_SCALE)
    residuals[censored] = -side * LOGISTIC_SCALE * logit(np.maximum(beyond * fractions, 1e-12))
    trust = len(cases) / (len(cases) + SHAPE_PRIOR_CASES)
    return trust * np.quantile(residuals, LEVELS) + (1 - trust) * ndtri(LEVELS)
