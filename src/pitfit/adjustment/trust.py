"""What the whole record says, before any comparison, of whether a correction is needed and whether it will last."""

import numpy as np

from pitfit.cases import Cases
from pitfit.kinds.categories import places_of
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.predictors import Predictors

# A forecast is in doubt once its own range holds this much less than it should, and plainly wrong at the second.
SHORTFALLS = (0.1, 0.35)
# Probabilities are in doubt once their outcomes are so many standard errors from what they expect, and plainly wrong
# at the second.
SURPRISES = (1.0, 4.0)
# A point has no range to be right or wrong, and not much to lose.
WRONGNESS_WITHOUT_RANGE = 0.45
# No correction is made on the word of so few cases out of sample, and the whole of it needs the second number.
CASES_VALIDATED = (4, 14)
# The weight is halved if this fraction of the squared error goes with the trend.
HALVING_FRACTION = 0.3
# A trend that has gone on for this many independent times is no passing thing.
LASTING_TIMES = 30.0


def wrongness(issued: Kind, cases: Cases) -> float:
    """From 0, for forecasts that their outcomes bear out, to 1. `issued` are those of the `cases`."""
    if (probabilities := issued.offered_probabilities) is not None:
        surprise = _surprise(np.nan_to_num(probabilities), issued, cases)
        return float(np.interp(surprise, SURPRISES, [0, 1]))
    if not issued.states_range:
        return WRONGNESS_WITHOUT_RANGE
    found = issued.central_range(cases.observed)
    if found is None or np.isnan(found.held).all():
        return 0.0
    return float(np.interp(1 - np.nansum(found.held) / np.nansum(found.level), SHORTFALLS, [0, 1]))


def _surprise(probabilities: Floats, issued: Kind, cases: Cases) -> float:
    """In standard errors, the larger of the bias along the categories, and the excess of confidence.

    The second is Spiegelhalter's (1986) test of Brier's score against its own expectation.
    """
    places = places_of(probabilities.shape[1])
    happened = issued.outcomes_to_regress(cases.observed, cases.latent_outcomes)[:, None] == places
    errors = (happened - probabilities) * happened.any(axis=1, keepdims=True)
    parts = np.array([errors @ places, np.vecdot(errors, probabilities)])
    return float(IssueTimes.of(cases, time_step(cases.issued)).z_scores(parts).max())


def credibility(validated: int) -> float:
    """From 0 to 1, a factor on the weight. A correction that few cases have tested may have been lucky."""
    return float(np.interp(validated, CASES_VALIDATED, [0, 1]))


def lastingness(cases: Predictors) -> float:
    """From 0 to 1, a factor on the weight. It is small if forecasts have lagged behind a trend that may yet turn.

    While an epidemic rises, its forecasts run low, and a correction for that is wrong once it falls. That fault shows
    as errors that go with the change which each series' trend makes before the outcome is known.
    """
    if not cases.timed:
        return 1.0
    series = np.unique(cases.series, return_inverse=True)[1]
    counts = np.bincount(series)

    def mean(values: Floats) -> Floats:
        return (np.bincount(series, values) / counts)[series]

    step = time_step(cases.issued)
    since = cases.valid - mean(cases.valid)
    change = mean(since * cases.outcome) / (mean(since**2) + 1e-12) * (np.maximum(cases.lead, 0) + step)
    errors = cases.outcome - cases.centre
    with_trend = max(float(np.mean(change * errors / (mean(errors**2) + 1e-300))), 0)

    times = IssueTimes.of(cases, step)
    may_turn = 1 / (1 + (len(times) / times.overlap / LASTING_TIMES) ** 2)
    return 1 / (1 + may_turn * (with_trend / HALVING_FRACTION) ** 2)
