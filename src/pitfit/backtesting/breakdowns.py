"""A backtest's result in detail: by level, for point forecasts, by probability, and by forecaster."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitfit.backtesting.measures import (
    FORECASTER_WEIGHTS,
    HAS_POINT,
    ISSUED,
    ISSUED_BY_LEVEL,
    NEGATIVE_OUTCOME,
    POINT_OUTCOME,
    POINTS,
    SQUARED_ERRORS,
    WRITTEN_BY_LEVEL,
    Measures,
)
from pitfit.backtesting.refit import LEVEL
from pitfit.backtesting.score_sums import CASES, ScoreSums
from pitfit.backtesting.scoring import Scoring
from pitfit.cases import Cases, PointForecasts
from pitfit.kinds.kind import Kind
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.calendars import date_text
from pitfit.regression.issue_times import IssueTimes
from pitfit.verification.dependence import Estimate

BINS = 10

# To be the best, a forecaster must have forecast this fraction of the scored cases, if any has.
LEAST_SHARE = 0.5
TINY = 1e-100


@dataclass(frozen=True)
class LevelScore:
    """The mean pinball loss of the quantile at one `level`, and the fraction of it that was saved."""

    level: float
    issued: float
    recalibrated: float
    skill: Estimate | None


def level_scores(sums: ScoreSums, forecasts: Kind, scoring: Scoring) -> list[LevelScore]:
    """The pinball loss and the skill at each level that is reported on. Probabilities have none."""
    if not isinstance(forecasts, Quantity):
        return []
    levels = scoring.levels(forecasts)
    issued, written = sums.totals[ISSUED_BY_LEVEL], sums.totals[WRITTEN_BY_LEVEL]
    skills = sums.skills(written, issued, LEVEL)
    # A judged level is resampled by itself, so that its interval is the very one that the verdict goes by.
    for at in np.searchsorted(levels, scoring.judged_among(levels)) if scoring.judged else ():
        (skills[at],) = sums.skills(written[:, [at]], issued[:, [at]], LEVEL)
    before, after = ((totals.sum(axis=0) / sums.sum(CASES)).tolist() for totals in (issued, written))
    return list(map(LevelScore, levels.tolist(), before, after, skills))


@dataclass(frozen=True)
class PointScore:
    """How point forecasts did, as issued and as recalibrated.

    Attributes:
        statistic: "mean" or "median", or None if nothing says which.
        total: The sum of the outcomes, and those of the issued and the recalibrated points.
        squared_error: The mean squared error, as issued and as recalibrated.
        skill: For means, the fraction of the squared error that was saved.
        never_negative: Whether no outcome was below 0.
    """

    statistic: str | None
    total: dict[str, float]
    squared_error: dict[str, float]
    skill: Estimate | None
    never_negative: bool

    @classmethod
    def of(cls, sums: ScoreSums, points: PointForecasts | None) -> "PointScore | None":
        """Read the figures off a backtest's `sums`, or give None if it scored no point forecast."""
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


@dataclass(frozen=True)
class Reliability:
    """A reliability diagram: one entry for each tenth of the probabilities, over all the categories together.

    If the forecasts were right, the `observed` frequency would lie between `low` and `high` nine times in ten. That
    band is wider where outcomes depend on each other.
    """

    forecast: list[float]
    observed: list[float]
    low: list[float]
    high: list[float]
    cases: list[int]

    @classmethod
    def of(cls, probabilities: Floats, happened: Bools, times: IssueTimes) -> "Reliability":
        """Bin the `probabilities` against what `happened`. Both are (cases in time order, categories)."""
        from scipy.stats import binom  # not at the top, where it would slow the start of every command

        bins = np.minimum(np.floor((probabilities * BINS).round(9)), BINS - 1)
        rows = []
        for number in np.unique(bins[~np.isnan(bins)]):
            inside = bins == number
            count = int(inside.sum())
            forecast = float(probabilities[inside].mean())
            observed = float(happened[inside].mean())
            surprises = np.where(inside, happened - observed, 0)
            dependence = times.variance_of_total(surprises.sum(axis=1)) / max((surprises**2).sum(), 1e-12)
            independent = max(round(count / max(float(dependence), 1)), 1)
            low, high = binom.ppf([(1 - LEVEL) / 2, (1 + LEVEL) / 2], independent, forecast) / independent
            rows.append((forecast, observed, float(low), float(high), count))
        return cls(*map(list, zip(*rows, strict=True)))


@dataclass(frozen=True)
class Forecaster:
    """One forecaster's result, with its mean weight at each refit.

    Its `score` stands for all scored cases: the median's, times its own over the median's on its own `cases`.
    """

    name: str
    cases: int
    score: float
    weights: list[float]


@dataclass(frozen=True)
class Combination:
    """How several forecasters did, and which was `best`. Their weights are by refit, which began at the `times`."""

    best: str
    times: list[str | float]
    forecasters: list[Forecaster]

    @classmethod
    def of(cls, measures: Measures, cases: Cases, scoring: Scoring, refit_sizes: list[int]) -> "Combination | None":
        """Score each forecaster of these `cases`, or give None if they have no panel."""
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
    """Each forecaster's losses as (cases, forecasters), with NaN where one made no forecast."""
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
    """One score over another. Two perfect scores are equal."""
    return (ours + TINY) / (theirs + TINY)
