"""What a backtest records of each scored case, besides its bits."""

from dataclasses import replace

import numpy as np

from pitfit.backtesting.conformal import conformal_reach
from pitfit.backtesting.emos import emos_values
from pitfit.cases import Cases
from pitfit.kinds.kind import RANGE_LEVEL, Held, Kind
from pitfit.numerics.arrays import Floats, central_levels
from pitfit.numerics.bounds import bounds
from pitfit.numerics.gaussian import quadrature
from pitfit.outputs import Request, outputs_of
from pitfit.recalibrator import Recalibrator
from pitfit.stages.stage import Draft
from pitfit.verification.issued_scores import interval_score
from pitfit.verification.scores import CRPS_REACH, crps

CRPS_NODES = 37
# The names of the measures, each recorded where it applies. First the CRPS of whole distributions,
BASE_CRPS = "base crps"
CRPS = "crps"
# then the user's own score of values,
ISSUED = "issued"
WRITTEN = "written"
WITHOUT_UPDATES = "without updates"
EMOS = "emos"
# their central range,
LEVEL_OF_RANGE = "level of range"
HELD_BY_ISSUED = "held by issued"
HELD_BY_WRITTEN = "held by written"
# the probabilities of categories as written,
PROBABILITIES = "probabilities"
# the weights of several forecasters,
FORECASTER_WEIGHTS = "forecaster weights"
# any point forecasts themselves,
POINT_ISSUED = "point issued"
POINT_WRITTEN = "point written"
# and for points alone, each of these methods' intervals by each of these aspects.
INTERVAL_METHODS = ("recalibrated", "conformal")
INTERVAL_ASPECTS = ("coverage", "width", "score")

Measures = dict[str, Floats]


def measures_of(
    recalibrator: Recalibrator, draft: Draft, stale: Draft | None, training: Cases, test: Cases
) -> Measures:
    """`draft` is the recalibrator's for the `test` cases, and `stale` is the same without updates."""
    base = recalibrator.base
    issued = base.read(test)
    written = replace(issued, values=outputs_of(recalibrator, draft, Request()))
    found = _ranges(issued, written, test.observed)
    if issued.score_name is None:
        return found

    def own_score(values: Floats) -> Floats:
        return replace(issued, values=values).score(test.observed)

    found |= {ISSUED: own_score(test.values), WRITTEN: own_score(written.values)}
    if stale:
        found[WITHOUT_UPDATES] = own_score(outputs_of(recalibrator, stale, Request()))
    if issued.what_happened(test.observed) is not None:
        found[PROBABILITIES] = written.values
    if issued.no_other_form:  # the rest is measured on quantiles
        return found
    found[EMOS] = own_score(emos_values(training, test, base.lower, base.upper))
    nodes = quadrature(CRPS_NODES, CRPS_REACH)[0]
    latent = issued.tabulated(nodes) if recalibrator.adjustment else issued.distribution
    found[BASE_CRPS] = crps(base.finish(latent, issued), test.observed, CRPS_NODES)
    found[CRPS] = crps(draft.finished(), test.observed, CRPS_NODES)
    if (panel := draft.cases.panel) and panel.weights is not None:
        found[FORECASTER_WEIGHTS] = panel.weights
    if points := test.points:
        found[POINT_ISSUED] = points.values
        beside = points.column is None
        found[POINT_WRITTEN] = (
            outputs_of(recalibrator, draft, Request(means=True))[:, 0] if beside else written.values[:, points.column]
        )
    return found if issued.states_spread else found | _intervals(recalibrator, draft, training, test)


def _ranges(issued: Kind, written: Kind, observed: Floats) -> Measures:
    before = issued.central_range(observed)
    after = written.central_range(observed)
    if before is None or after is None:
        return {}
    return {LEVEL_OF_RANGE: before.level, HELD_BY_ISSUED: before.held, HELD_BY_WRITTEN: after.held}


def _intervals(recalibrator: Recalibrator, draft: Draft, training: Cases, test: Cases) -> Measures:
    base = recalibrator.base
    ours = outputs_of(recalibrator, draft, Request(tuple(central_levels(RANGE_LEVEL))))
    around = test.values + conformal_reach(training, test, RANGE_LEVEL)[:, None] * [-1, 1]
    conformal = base.read(test).floored(np.clip(around, *bounds(base.lower, base.upper)))
    found = {}
    for method, (low, high) in zip(INTERVAL_METHODS, (ours.T, conformal.T), strict=True):
        found[f"{method} coverage"] = Held.between(low, high, RANGE_LEVEL, test.observed).held
        found[f"{method} width"] = high - low
        found[f"{method} score"] = interval_score(low, high, RANGE_LEVEL, test.observed)
    return found
