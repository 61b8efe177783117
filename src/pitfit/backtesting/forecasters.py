"""How each of several forecasters did in a backtest, and what weight it had."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitfit.backtesting.measures import FORECASTER_WEIGHTS, ISSUED, Measures
from pitfit.backtesting.scoring import Scoring
from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats
from pitfit.numerics.calendars import date_text

# To be the best, a forecaster must have forecast this fraction of the scored cases, if any has.
LEAST_SHARE = 0.5
TINY = 1e-100


@dataclass(frozen=True)
class Forecaster:
    """Its `score` stands for all scored cases: the median's, times its own over the median's on its own `cases`."""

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
    def of(cls, measures: Measures, cases: Cases, scoring: Scoring, refit_sizes: list[int]) -> "Combination | None":
        if cases.panel is None or FORECASTER_WEIGHTS not in measures:
            return None
        starts = np.cumsum([0, *refit_sizes[:-1]])
        weights = np.add.reduceat(measures[FORECASTER_WEIGHTS], starts) / np.array(refit_sizes)[:, None]
        present = cases.panel.present
        scores = _own_scores(cases, scoring)
        of_median = measures[ISSUED]
        forecasters = {}
        for at, name in enumerate(cases.panel.names):
            if (own := present[:, at]).any():
                score = of_median.mean() * _ratio(scores[own, at].sum(), of_median[own].sum())
                score = scores[:, at].mean() if own.all() else score
                forecasters[at] = Forecaster(name, int(own.sum()), float(score), weights[:, at].round(4).tolist())
        enough = min(LEAST_SHARE * len(cases), max(one.cases for one in forecasters.values()))
        relative = _relative_scores(np.column_stack([scores, of_median]))
        best = forecasters[
            min((at for at, one in forecasters.items() if one.cases >= enough), key=relative.__getitem__)
        ]
        times = cases.issued[starts].tolist()
        year = cases.year if cases.year and cases.year >= 360 else None
        return cls(best.name, [date_text(time, year) if year else time for time in times], list(forecasters.values()))


def _own_scores(cases: Cases, scoring: Scoring) -> Floats:
    """(cases, forecasters), with NaN where one made no forecast."""
    assert cases.panel is not None
    scores = np.full(cases.panel.present.shape, np.nan)
    for at, rows in enumerate(cases.panel.present.T):
        if rows.any():
            forecasts = replace(cases.forecasts[rows], values=cases.panel.values[rows, at])
            scores[rows, at] = scoring.of_values(forecasts, cases.observed[rows])
    return scores


def _relative_scores(scores: Floats) -> Floats:
    """For each column, the geometric mean of its score over each other's, on the cases that both of the two have.

    So no forecaster gains by skipping the hard cases.
    """
    present = ~np.isnan(scores)
    totals = np.nan_to_num(scores).T @ present
    is_shared = present.T.astype(float) @ present > 0
    logs = np.where(is_shared, np.log(_ratio(totals, totals.T)), 0)
    return np.exp(logs.sum(axis=1) / np.maximum(is_shared.sum(axis=1), 1))


def _ratio(ours: Any, theirs: Any) -> Any:
    """Two perfect scores are equal."""
    return (ours + TINY) / (theirs + TINY)
