"""Each point's own out-of-sample record, and the blend that it supports."""

from dataclasses import dataclass, field

import numpy as np

from pitfit import clock
from pitfit.adjustment.out_of_sample import OutOfSample
from pitfit.adjustment.weights import WEIGHTS, Trial, best_weights, tidy_weights
from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Floats
from pitfit.points.shared import Shared
from pitfit.regression.predictors import Predictors
from pitfit.stages.adjust import with_expected
from pitfit.stages.base import Base
from pitfit.stages.blend import Blend, blend_evidence
from pitfit.stages.stage import Draft, Validation

# The prior chance that a point needs another weight than the sample's.
UNLIKE = 0.05


def validation_of(shared: Shared, cases: Cases, base: Base, predictors: Predictors) -> Validation:
    """What the earlier fit, carried to these points, would have said of their later cases. Each point is a group."""
    known = predictors[clock.is_known(cases.known, shared.cutoff)]
    earlier = shared.earlier._replace(regressions=shared.earlier.regressions.for_other_points(known))
    rows = np.flatnonzero(cases.issued >= shared.origin)
    record = OutOfSample.of(predictors, rows, {shared.origin: earlier})
    draft = with_expected(Draft.of(cases, base, rows), record.expected, predictors.certain[rows])
    times = shared.issued[shared.issued >= shared.origin]
    points = cases.series_codes[rows]
    trial = Trial.of(cases.issued[rows], times, shared.overlap, shared.issued, points, len(cases.series_names))
    return Validation(draft, trial, cases, record)


@dataclass(frozen=True, eq=False)
class PointBlend(Blend):
    """A blend with a weight for each point. `by_point` has a row of the static weights, and one of the dynamic."""

    by_point: Floats = field(default_factory=lambda: np.zeros((2, 0)))

    @classmethod
    def of(cls, shared: Shared, usual: Blend, validation: Validation, issued: Forecast) -> "PointBlend":
        """Each point keeps the `usual` weights, unless its own record is plainly against them."""
        weights = np.repeat([[usual.static], [usual.dynamic]], validation.trial.count, axis=1)
        for own, evidence in zip(weights, blend_evidence(validation, issued) or (), strict=False):
            # The usual weight's mass is shared by the two that it lies between.
            near = np.maximum(1 - np.abs(WEIGHTS - own[0]) / WEIGHTS[1], 0)
            found = best_weights((1 - UNLIKE) * near + UNLIKE / len(WEIGHTS), evidence)
            # A fit without the season fails at just those points where one with it wins most.
            own[:] = tidy_weights(np.maximum(found, own) if shared.has_untried_terms else found)
        return cls(usual.own_quantiles, by_point=weights)

    def weights(self, cases: Cases) -> tuple[Floats, Floats]:
        static, dynamic = self.by_point[:, cases.series_codes]
        return static, dynamic

    def of_point(self, point: int) -> Blend:
        return Blend(self.own_quantiles, *self.by_point[:, point].tolist())
