"""What a grid's points have in common."""

from dataclasses import dataclass

import numpy as np

from pitfit import clock, pipeline
from pitfit.adjustment.out_of_sample import EarlierFit, EarlierFits
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import rows_by_group
from pitfit.numerics.order import distinct, median
from pitfit.regression.issue_times import time_step
from pitfit.settings import Options
from pitfit.stages.adjust import Adjust
from pitfit.stages.base import Base
from pitfit.stages.stage import Stage
from pitfit.verification.scores import resolution_of

# Each point is validated by the latest earlier fit that leaves at least this fraction of the record to be forecast.
VALIDATED = 0.3


@dataclass(frozen=True, eq=False)
class Shared:
    """The fit to a sample of points.

    Attributes:
        options: The user's choices.
        base, stages: The pipeline's fit.
        earlier: A fit to the outcomes known before `cutoff`, which forecasts the cases issued from `origin` on.
        issued: The record's issue times.
        overlap: As for `IssueTimes`.
        resolution: That of the outcomes.
    """

    options: Options
    base: Base
    stages: list[Stage]
    earlier: EarlierFit
    origin: float
    cutoff: float
    issued: Floats
    overlap: float
    resolution: float

    @classmethod
    def fit(cls, sample: Cases, options: Options, earlier_fits: EarlierFits | None = None) -> "Shared | None":
        """None if there is too little to go on. The `sample` must be complete and in time order."""
        assert options.half_life != "auto"
        try:
            training = pipeline.fit_base(with_own_counts(sample, options), options, earlier_fits)
            ((stages, _),) = pipeline.fit_stages(pipeline.ADJUSTMENT, training, [training.half_life])
        except TooFewCasesError:
            return None
        if not any(isinstance(stage, Adjust) and stage.regressions for stage in stages):
            return None
        issued = distinct(sample.issued)
        origin, earlier = training.earlier_fits.latest_before(float(np.quantile(issued, 1 - VALIDATED)))
        cutoff = clock.cutoff(issued, origin, with_margin=sample.timing_assumed)
        overlap = 1 + median(sample.known - sample.issued) / time_step(issued)
        resolution = resolution_of(training.cases.observed)
        return cls(options, training.base, stages, earlier, origin, cutoff, issued, overlap, resolution)

    @property
    def has_untried_terms(self) -> bool:
        """Whether the record has grown long enough for a cycle that the earlier fit could not have."""
        (final,) = (stage.regressions for stage in self.stages if isinstance(stage, Adjust) and stage.regressions)
        return not set(final.terms.names) <= set(self.earlier.regressions.terms.names)


def with_own_counts(cases: Cases, options: Options) -> Cases:
    """Each point is of counts if its own outcomes are whole numbers."""
    return cases.with_count_targets(cases.count_targets()) if options.counts is None else cases


def rows_of_points(cases: Cases) -> list[Ints]:
    """Each point's rows, in rising order. A point may have none."""
    assert cases.series is not None
    found = rows_by_group(cases.series)
    return found + [np.empty(0, dtype=np.intp)] * (len(cases.series_names) - len(found))
