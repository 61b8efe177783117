"""What a backtest did to point forecasts: their totals, and the squared error of those that are means."""

from dataclasses import dataclass

from pitfit.backtesting.measures import HAS_POINT, NEGATIVE_OUTCOME, POINT_OUTCOME, POINTS, SQUARED_ERRORS
from pitfit.backtesting.refit import LEVEL
from pitfit.backtesting.score_sums import ScoreSums
from pitfit.cases import PointForecasts
from pitfit.verification.dependence import Estimate


@dataclass(frozen=True)
class PointScore:
    """The `statistic` is None if nothing says which it is. The `skill` is that in the squared error, for means."""

    statistic: str | None
    total: dict[str, float]
    squared_error: dict[str, float]
    skill: Estimate | None
    never_negative: bool

    @classmethod
    def of(cls, sums: ScoreSums, points: PointForecasts | None) -> "PointScore | None":
        if points is None or HAS_POINT not in sums or not sums.sum(HAS_POINT):
            return None
        skill = None
        if points.are_means:
            skill = sums.skill(SQUARED_ERRORS["recalibrated"], SQUARED_ERRORS["issued"], LEVEL, among=HAS_POINT)
        return cls(
            points.statistic,
            {name: sums.sum(measure) for name, measure in ({"outcomes": POINT_OUTCOME} | POINTS).items()},
            {name: sums.mean(measure, among=HAS_POINT) for name, measure in SQUARED_ERRORS.items()},
            skill,
            not sums.sum(NEGATIVE_OUTCOME),
        )
