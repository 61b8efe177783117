"""Each point's own out-of-sample record: the evidence for its blend, and its predicted gain and skill."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from pitfit import clock
from pitfit.adjustment.out_of_sample import OutOfSample, Shapes
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.weights import WEIGHTS, Judge, judged_levels, log_likelihood, recency_weights, tidy_weights
from pitfit.cases import Cases
from pitfit.densities.base import Gain
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.points.shared import Shared
from pitfit.stages.blend import Blend
from pitfit.stages.gain import degrees_of_freedom, own_scores, winnings_over_base
from pitfit.stages.stage import Draft
from pitfit.storage.records import DECIMALS
from pitfit.verification.dependence import Estimate

# The prior chance that a point needs another weight than the sample's.
UNLIKE = 0.05


@dataclass(frozen=True, eq=False)
class PointBlend(Blend):
    """A blend whose weights are those of each point, and not of each lead."""

    def weights(self, cases: Cases) -> tuple[Floats, Floats]:
        assert cases.series is not None
        return self.fresh[cases.series], self.stale[cases.series]

    def leaves_alone(self, cases: Cases) -> Bools:
        return np.add(*self.weights(cases)) == 0

    def of_point(self, point: int) -> Blend:
        return Blend(self.own_quantiles, self.fresh[point : point + 1], self.stale[point : point + 1])


def out_of_sample(shared: Shared, cases: Predictors) -> OutOfSample:
    """What the earlier fit, carried to these points, would have said of their later cases."""
    regressions = shared.earlier.regressions.for_other_points(cases[clock.is_known(cases.known, shared.cutoff)])
    rows = np.flatnonzero(cases.issued >= shared.origin)
    pending = clock.pending(cases.issued, cases.known, shared.cutoff, np.inf)
    candidates = regressions.predict(cases[pending], np.searchsorted(pending, rows))
    shapes = (np.broadcast_to(shape, (len(rows), len(shape))) for shape in shared.earlier.shapes)
    return OutOfSample(rows, candidates, Shapes(*shapes))


@dataclass(frozen=True, eq=False)
class PointValidation:
    """For each validated case: its point, its place among the validated times, and its weight within its point."""

    shared: Shared
    count: int
    points: Ints
    periods: Ints
    recency: Floats

    @classmethod
    def of(cls, shared: Shared, cases: Cases) -> "PointValidation":
        assert cases.series is not None
        count = len(cases.series_names)
        times = shared.issued[shared.issued >= shared.origin]
        periods = np.minimum(np.searchsorted(times, cases.issued), len(times) - 1)
        recency = recency_weights(times, shared.issued[0], shared.issued[-1])[periods]
        return cls(shared, count, cases.series, periods, recency / np.bincount(cases.series, recency)[cases.series])

    def blend(self, usual: Blend, all_cases: Cases, draft: Draft, issued: Forecast, record: OutOfSample) -> PointBlend:
        """Each point's weights: the `usual` ones, unless its own record is plainly against them."""
        assert all_cases.series is not None
        any_case = np.zeros(self.count, dtype=np.intp)
        any_case[all_cases.series] = np.arange(len(all_cases))
        usual_fresh, usual_stale = usual.weights(all_cases[any_case])

        levels = judged_levels(draft.cases.levels)
        judge = Judge(draft.issued, draft.cases.latent_outcomes(), levels, self.recency, self.shared.validated_times)
        start = draft.base.working_scale.forward(issued.ppf(levels[:, None]).T)
        stale_end, fresh_end = record.quantiles()
        stale = self._weights(judge.losses(start, stale_end) * ~draft.exempt, usual_stale)
        fresh = (
            stale if fresh_end is None else self._weights(judge.losses(start, fresh_end) * ~draft.exempt, usual_fresh)
        )
        return PointBlend(usual.own_quantiles, fresh, stale)

    def gains(self, draft: Draft) -> list[Gain]:
        winnings = winnings_over_base(draft, self.shared.resolution)
        means = self._means(winnings)
        # A normal this wide has the 90% interval of Student's t.
        sds = self._reach(winnings - means[self.points]) / ndtri(0.95)
        return [Gain(mean, sd, np.nan) for mean, sd in np.transpose([means, sds]).round(DECIMALS).tolist()]

    def skills(self, draft: Draft, blend: PointBlend) -> list[Estimate | None]:
        if draft.issued.score_name is None:
            return [None] * self.count
        before, after = own_scores(draft, blend.leaves_alone(draft.cases))
        totals = self._means(before)
        divisors = np.where(totals > 0, totals, np.inf)
        kept = self._means(after) / divisors
        reach = self._reach(kept[self.points] * before - after) / divisors
        rows = np.transpose([1 - kept, 1 - kept - reach, np.minimum(1 - kept + reach, 1)]).round(DECIMALS).tolist()
        return [Estimate(*row) if total > 0 else None for row, total in zip(rows, totals, strict=True)]

    def _weights(self, losses: Floats, usual: Floats) -> Floats:
        """Posterior means. Most of each prior lies on the `usual` weight, and the rest is spread evenly."""
        totals = np.transpose([self._means(one) for one in losses])
        slopes = losses[-1] - losses[0]
        times = self.shared.validated_times
        variance = self._variance(slopes - self._means(slopes)[self.points])
        likelihood = np.exp(log_likelihood(totals, variance, times.overlap / len(times)))
        nearest = np.rint(usual * (len(WEIGHTS) - 1)).astype(np.intp)
        alike = (1 - UNLIKE) * likelihood[np.arange(self.count), nearest]
        unlike = UNLIKE * likelihood / len(WEIGHTS)
        weights = (alike * usual + unlike @ WEIGHTS) / (alike + unlike.sum(axis=1))
        # A fit without the season fails at just those points where one with it wins most.
        return tidy_weights(np.maximum(weights, usual) if self.shared.has_untried_terms else weights)

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self.points, self.recency * values, self.count).astype(float)

    def _variance(self, centred: Floats) -> Floats:
        """That of each point's mean, allowing for dependence."""
        times = self.shared.validated_times
        cells = self.points * len(times) + self.periods
        totals = np.bincount(cells, self.recency * centred, self.count * len(times)).reshape(self.count, -1)
        return np.maximum(times.variance_of_total(totals.astype(float)), np.vecdot(totals, totals))

    def _reach(self, centred: Floats) -> Floats:
        """Half the 90% interval of each point's mean."""
        return np.sqrt(self._variance(centred)) * stdtrit(degrees_of_freedom(self.shared.validated_times), 0.95)
