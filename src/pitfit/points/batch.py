"""The shared fit, carried to a batch of points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pitfit import pipeline
from pitfit.cases import Cases
from pitfit.densities.base import Gain
from pitfit.densities.calibration import MIN_CASES, MIN_TIMES, Calibration
from pitfit.numerics.arrays import Bools, Ints, at_least
from pitfit.numerics.order import distinct
from pitfit.points.shared import Shared, rows_of_points, with_own_counts
from pitfit.points.validation import PointBlend, validation_of
from pitfit.recalibrator import Adjustment, Recalibrator, plain_maps
from pitfit.regression.predictors import Predictors
from pitfit.stages.adjust import Adjust
from pitfit.stages.base import Base
from pitfit.stages.base_pits import BasePits
from pitfit.stages.blend import Blend
from pitfit.stages.gain import predicted_gains, predicted_skills
from pitfit.stages.outliers import are_outliers, may_have_outliers, rough_errors
from pitfit.stages.stage import Stage, Training
from pitfit.stages.widths import Widths
from pitfit.verification.dependence import Estimate


@dataclass(frozen=True, eq=False)
class Batch:
    """Some points' fits together.

    Attributes:
        shared: What they start from.
        training: Their cases without the outliers, and their base.
        stages: They forecast for all the points at once.
        gains, skills: What is predicted for each.
        fitted: Which had cases enough.
        counts: Which are of whole numbers.
    """

    shared: Shared
    training: Training
    stages: list[Stage]
    gains: list[Gain]
    skills: list[Estimate | None]
    fitted: Bools
    counts: Bools

    @classmethod
    def fit(cls, shared: Shared, cases: Cases) -> "Batch":
        """`cases` must be complete and in time order, with the points as their series."""
        at_least(len(cases), MIN_CASES, "a fit")
        cases = with_own_counts(cases, shared.options)
        outliers = _outliers(cases)
        cases = cases[~outliers] if outliers.any() else cases
        base = _base_for(shared, cases)
        predictors = Predictors.of(cases, base.read(cases))

        adjust, *between, usual_blend, watch, mean = shared.stages
        assert isinstance(adjust, Adjust)
        assert isinstance(usual_blend, Blend)
        assert adjust.regressions is not None
        adjust = replace(adjust, regressions=adjust.regressions.for_other_points(predictors))

        validation = validation_of(shared, cases, base, predictors)
        draft = pipeline.predict(between, validation.draft)
        issued = draft.issued.for_blend(usual_blend.own_quantiles)
        blend = PointBlend.of(shared, usual_blend, validation, issued)
        validation = replace(validation, draft=mean.predict(blend.blended(draft, issued)))
        gains = predicted_gains(validation, shared.resolution, briefly=True)
        skills = predicted_skills(validation, blend.leaves_alone(draft.cases))

        count = len(cases.series_names)
        fitted = np.bincount(predictors.with_errors().series, minlength=count) >= MIN_CASES
        counts = np.bincount(predictors.series, base.read(cases).half_step(), count) > 0
        training = Training(cases, shared.options, base, BasePits(cases, base, shared.options))
        stages = [adjust, *between, blend, watch, mean]
        return cls(shared, training, stages, gains, skills, fitted, counts)

    def together(self, unused_map: Calibration) -> Recalibrator:
        """For forecasting all the points at once. It has no gain or plain map of its own."""
        return Recalibrator(self.training.base, unused_map, Adjustment(self.stages, self.gains[0]))

    def base_of(self, point: int) -> Base:
        base = self.training.base
        widths = base.widths and Widths([0.0], [base.widths.by_series[self.training.cases.series_names[point]]], {})
        return replace(base, widths=widths, counts=bool(self.counts[point]))

    def recalibrator(self, point: int, plain_map: Calibration) -> Recalibrator:
        """One point's, which needs nothing of the others."""
        adjust, *between, blend, watch, mean = self.stages
        assert isinstance(adjust, Adjust)
        assert isinstance(blend, PointBlend)
        assert adjust.regressions is not None
        adjust = replace(adjust, regressions=adjust.regressions.of_point(point))
        stages = [adjust, *between, blend.of_point(point), watch, mean]
        return Recalibrator(self.base_of(point), plain_map, Adjustment(stages, self.gains[point], self.skills[point]))

    def with_plain_map(self, point: int) -> tuple[Recalibrator, BasePits]:
        """It raises TooFewCasesError for a point that has too few."""
        rows, places = self._rows[point]
        cases = alone(self.training.cases[rows])
        base = self.base_of(point)
        training = Training(cases, self.shared.options, base, self.training.base_pits.part(places, cases, base))
        at_least(len(cases), MIN_CASES, "a fit")
        at_least(len(distinct(cases.issued)), MIN_TIMES, "a fit over distinct times")
        (plain_map,) = plain_maps(training, [training.half_life])
        return self.recalibrator(point, plain_map), training.base_pits

    @cached_property
    def _rows(self) -> list[tuple[Ints, Ints]]:
        """Each point's among the training cases, and among those that have a PIT."""
        training = self.training
        return list(zip(rows_of_points(training.cases), rows_of_points(training.base_pits.cases), strict=True))


def alone(cases: Cases) -> Cases:
    """One point's cases, as a group of their own."""
    return replace(cases, series=None, series_names=("",), series_apart=False, targets=None, counts=None)


def _outliers(cases: Cases) -> Bools:
    """Each point's own."""
    assert cases.series is not None
    outliers = np.zeros(len(cases), dtype=bool)
    for point in np.flatnonzero(may_have_outliers(rough_errors(cases)[0], cases.series)):
        rows = np.flatnonzero(cases.series == point)
        outliers[rows] = are_outliers(alone(cases[rows]))
    return outliers


def _base_for(shared: Shared, cases: Cases) -> Base:
    """With a width for each point, and with counts left to the cases unless they were asked for."""
    base = replace(shared.base, widths=None, counts=bool(shared.options.counts))
    if base.ensemble is None:
        return base
    uncertain = cases[~base.read(cases).certain()]
    return replace(base, widths=Widths.of_points(uncertain, base.error_sizes(uncertain)))
