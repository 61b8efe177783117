"""How each of several forecasters did in a backtest, and what weight it had."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.backtesting.measures import FORECASTER_WEIGHTS, ISSUED, Measures
from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats
from pitfit.numerics.calendars import date_text

# To be the best, a forecaster must have forecast this fraction of the scored cases, if any has.
LEAST_SHARE = 0.5


@dataclass(frozen=True)
class Forecaster:
    """Its `score` is over all scored cases, with the median's in place of those beyond its own `cases`."""

    name: str
    cases: int
    score: float
    weights: list[float]


@dataclass(frozen=True)
class Combination:
    """Each forecaster has a mean weight for each refit, which began at one of the `times`."""

    best: str
    times: list[str | float]
    forecasters: list[Forecaster]

    @classmethod
    def of(cls, measures: Measures, cases: Cases, refit_sizes: list[int]) -> "Combination | None":
        if cases.panel is None or FORECASTER_WEIGHTS not in measures:
            return None
        starts = np.cumsum([0, *refit_sizes[:-1]])
        weights = np.add.reduceat(measures[FORECASTER_WEIGHTS], starts) / np.array(refit_sizes)[:, None]
        forecasters = []
        for at, name in enumerate(cases.panel.names):
            if (present := cases.panel.present[:, at]).any():
                scores = _with_own_scores(measures[ISSUED], cases, at)
                forecasters.append(
                    Forecaster(name, int(present.sum()), float(scores.mean()), weights[:, at].round(4).tolist())
                )
        enough = min(LEAST_SHARE * len(cases), max(one.cases for one in forecasters))
        best = min((one for one in forecasters if one.cases >= enough), key=lambda one: one.score)
        times = cases.issued[starts].tolist()
        year = cases.year if cases.year and cases.year >= 360 else None
        return cls(best.name, [date_text(time, year) if year else time for time in times], forecasters)


def _with_own_scores(of_median: Floats, cases: Cases, forecaster: int) -> Floats:
    assert cases.panel is not None
    rows = cases.panel.present[:, forecaster]
    scores = of_median.copy()
    scores[rows] = replace(cases.forecasts, values=cases.panel.values[rows, forecaster]).score(cases.observed[rows])
    return scores
