"""What a backtest did to point forecasts: their totals, and the squared error of those that are means."""

from dataclasses import dataclass

import numpy as np

from pitfit.backtesting.measures import POINT_ISSUED, POINT_WRITTEN, Measures
from pitfit.backtesting.refit import LEVEL
from pitfit.cases import Cases
from pitfit.verification.dependence import Estimate
from pitfit.verification.skill import skill_of


@dataclass(frozen=True)
class PointScore:
    """The `statistic` is None if nothing says which it is. The `skill` is that in the squared error, for means."""

    statistic: str | None
    total: dict[str, float]
    squared_error: dict[str, float]
    skill: Estimate | None
    never_negative: bool

    @classmethod
    def of(cls, measures: Measures, cases: Cases) -> "PointScore | None":
        if cases.points is None or not (given := ~np.isnan(cases.points.values)).any():
            return None
        observed = cases.observed[given]
        points = {"issued": measures[POINT_ISSUED][given], "recalibrated": measures[POINT_WRITTEN][given]}
        errors = {name: (values - observed) ** 2 for name, values in points.items()}
        skill = None
        if cases.points.are_means:
            skill = skill_of(errors["recalibrated"], errors["issued"], cases.issued[given], LEVEL)
        return cls(
            cases.points.statistic,
            {name: float(values.sum()) for name, values in ({"outcomes": observed} | points).items()},
            {name: float(values.mean()) for name, values in errors.items()},
            skill,
            bool(observed.min() >= 0),
        )
