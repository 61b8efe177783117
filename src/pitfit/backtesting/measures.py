"""What a backtest records of each scored case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pitfit.backtesting.climatology import Climatology, climatology_losses, pooled_climatologies
from pitfit.backtesting.scoring import Scoring
from pitfit.backtesting.yardsticks import Conformal, Emos
from pitfit.cases import Cases
from pitfit.fits.outputs import Request, outputs_of
from pitfit.fits.recalibrator import Recalibrator
from pitfit.kinds.kind import RANGE_LEVEL, Held, Kind
from pitfit.kinds.quantities import Quantity
from pitfit.numerics.arrays import Bools, Floats, central_levels
from pitfit.numerics.gaussian import quadrature
from pitfit.stages.base import Base
from pitfit.stages.stage import DraftForecasts, Training
from pitfit.verification.issued_scores import interval_score, pinball, pinball_by_level
from pitfit.verification.scores import CRPS_REACH, crps

CRPS_NODES = 37
# The names of the measures, each recorded where it applies. First the bits won,
WINNINGS = "winnings"
WINNINGS_WITHOUT_UPDATES = "winnings without updates"
# how much of each PIT lay in the central range, before and after,
COVERED = ("covered before", "covered after")
# the CRPS of whole distributions,
BASE_CRPS = "base crps"
CRPS = "crps"
# then the score that the verdict goes by,
ISSUED = "issued"
WRITTEN = "written"
WITHOUT_UPDATES = "without updates"
EMOS = "emos"
# the same for each way of making a climatology, and the pinball loss at each level,
CLIMATOLOGIES = "climatologies"
ISSUED_BY_LEVEL = "issued by level"
WRITTEN_BY_LEVEL = "written by level"
# their central range, and 1 where there is one,
HAS_RANGE = "has range"
LEVEL_OF_RANGE = "level of range"
HELD_BY_ISSUED = "held by issued"
HELD_BY_WRITTEN = "held by written"
# the probabilities of categories as written,
PROBABILITIES = "probabilities"
# the weights of several forecasters,
FORECASTER_WEIGHTS = "forecaster weights"
# any point forecasts: 1 where there is one, its outcome, whether that is negative, and the points and squared errors,
HAS_POINT = "has point"
POINT_OUTCOME = "point outcome"
NEGATIVE_OUTCOME = "negative outcome"
POINTS = {"issued": "point issued", "recalibrated": "point written"}
SQUARED_ERRORS = {"issued": "squared error issued", "recalibrated": "squared error written"}
# and for points alone, each of these methods' intervals by each of these aspects.
INTERVAL_METHODS = ("recalibrated", "conformal")
INTERVAL_ASPECTS = ("coverage", "width", "score")

Measures = dict[str, Floats]


class Yardsticks(NamedTuple):
    """The simpler methods that a backtest is set beside, for the kinds that they suit."""

    emos: Emos | None
    conformal: Conformal | None
    pooled_climatologies: list[Climatology]

    @classmethod
    def fit(cls, training: Cases, base: Base) -> "Yardsticks":
        """Fit each yardstick that suits these forecasts."""
        forecasts = training.forecasts
        pooled = pooled_climatologies(training) if _has_a_climatology(training) else []
        if forecasts.score_name is None or forecasts.no_other_form:
            return cls(None, None, pooled)
        conformal = None if forecasts.states_spread else Conformal.fit(training, RANGE_LEVEL)
        return cls(Emos.fit(training, base.lower, base.upper), conformal, pooled)


def _has_a_climatology(cases: Cases) -> bool:
    """Whether the outcomes have one. PITs have none, and angles have been moved to lie near their forecasts."""
    return cases.forecasts.score_name is not None and not cases.are_angles


def measures_of(
    recalibrator: Recalibrator,
    draft: DraftForecasts,
    without_updates: DraftForecasts | None,
    past: Training,
    test: Cases,
    yardsticks: Yardsticks,
) -> Measures:
    """`draft` is the recalibrator's for the `test` cases, and `without_updates` is the same without updates."""
    base = recalibrator.base
    training = past.cases
    scoring = Scoring(past.options.judged_levels)
    issued = base.read(test)
    written = replace(issued, values=outputs_of(recalibrator, draft, Request()))
    found = _ranges(issued, written, test.observed)
    if issued.score_name is None:
        return found

    def losses_of(one: DraftForecasts) -> Floats:
        if scoring.judged:
            levels = np.array(scoring.judged)
            return pinball(_quantiles(one, levels), test.observed, levels)
        values = written.values if one is draft else outputs_of(recalibrator, one, Request())
        return replace(issued, values=values).score(test.observed)

    found |= {ISSUED: scoring.of_values(issued, test.observed), WRITTEN: losses_of(draft)}
    if without_updates:
        found[WITHOUT_UPDATES] = found[WRITTEN] if without_updates is draft else losses_of(without_updates)
    if _has_a_climatology(test):
        found[CLIMATOLOGIES] = climatology_losses(training, yardsticks.pooled_climatologies, test, issued, scoring)
    if issued.what_happened(test.observed) is not None:
        found[PROBABILITIES] = written.values
    if (panel := draft.cases.panel) and panel.weights is not None:
        found[FORECASTER_WEIGHTS] = panel.say
    if yardsticks.emos is None:  # the rest is measured on quantiles
        return found
    found[EMOS] = yardsticks.emos.losses(test, scoring)
    found |= _by_level(issued, written, draft, scoring)
    nodes = quadrature(CRPS_NODES, CRPS_REACH)[0]
    latent = issued.tabulated(nodes) if recalibrator.adjustment else issued.distribution
    found[BASE_CRPS] = crps(base.finish(latent, issued), test.observed, CRPS_NODES)
    found[CRPS] = crps(draft.finished(), test.observed, CRPS_NODES)
    if points := test.points:
        beside = points.column is None
        new = outputs_of(recalibrator, draft, Request(means=True))[:, 0] if beside else written.values[:, points.column]
        found |= _points({"issued": points.values, "recalibrated": new}, test.observed)
    if yardsticks.conformal:
        found |= _intervals(recalibrator, draft, yardsticks.conformal.reach(training, test), test)
    return found


def _by_level(issued: Kind, written: Kind, draft: DraftForecasts, scoring: Scoring) -> Measures:
    assert isinstance(issued, Quantity)
    levels = scoring.levels(issued)
    if issued.levels is not None and np.array_equal(levels, issued.levels) and not np.isnan(issued.values).any():
        before, after = issued.values, written.values
    else:
        before, after = issued.quantiles_at(levels), _quantiles(draft, levels)
    observed = draft.cases.observed
    return {
        ISSUED_BY_LEVEL: pinball_by_level(before, observed, levels),
        WRITTEN_BY_LEVEL: pinball_by_level(after, observed, levels),
    }


def _quantiles(draft: DraftForecasts, levels: Floats) -> Floats:
    """(cases, levels), as `apply --quantiles` would write them."""
    return draft.issued.floored(draft.finished().ppf(levels[:, None]).T)


def _points(points: dict[str, Floats], observed: Floats) -> Measures:
    """The measures of point forecasts. They are 0 for a case that has none."""
    found = {HAS_POINT: np.ones(len(observed)), POINT_OUTCOME: observed, NEGATIVE_OUTCOME: observed < 0}
    for name, values in points.items():
        found |= {POINTS[name]: values, SQUARED_ERRORS[name]: (values - observed) ** 2}
    return _only_where(~np.isnan(points["issued"]), found)


def _only_where(judged: Bools, measures: Mapping[str, np.ndarray]) -> Measures:
    return {name: np.where(judged, values, 0.0) for name, values in measures.items()}


def _ranges(issued: Kind, written: Kind, observed: Floats) -> Measures:
    before = issued.central_range(observed)
    after = written.central_range(observed)
    if before is None or after is None:
        return {}
    found = {LEVEL_OF_RANGE: before.level, HELD_BY_ISSUED: before.held, HELD_BY_WRITTEN: after.held}
    return _only_where(~np.isnan(before.level), found | {HAS_RANGE: np.ones(len(observed))})


def _intervals(recalibrator: Recalibrator, draft: DraftForecasts, conformal_reach: Floats, test: Cases) -> Measures:
    issued = recalibrator.base.read(test)
    ours = outputs_of(recalibrator, draft, Request(tuple(central_levels(RANGE_LEVEL))))
    around = test.values + conformal_reach[:, None] * [-1, 1]
    conformal = issued.floored(issued.within_bounds(around))
    found = {}
    for method, (low, high) in zip(INTERVAL_METHODS, (ours.T, conformal.T), strict=True):
        found[f"{method} coverage"] = Held.between(low, high, RANGE_LEVEL, test.observed).held
        found[f"{method} width"] = high - low
        found[f"{method} score"] = interval_score(low, high, RANGE_LEVEL, test.observed)
    return found
