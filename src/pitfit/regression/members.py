"""Members that differ from the rest of their ensemble, such as a run at a higher resolution.

The centre gives all members one weight. Where the error goes with one member's departure from the centre, that
departure becomes a term, which gives the member a weight of its own.
"""

import numpy as np
from scipy.special import ndtri

from pitfit import tuning
from pitfit.cases import Cases
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import class_means
from pitfit.numerics.order import median
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.predictors import Predictors

MOST_MEMBERS = 8
MOST_CASES = 5000


def distinct_members(cases: Cases, forecasts: Kind) -> list[str]:
    """The names of the members whose departures go with the error, by a score test that allows for dependence.

    `cases` must be complete and in time order, and `forecasts` must be theirs.
    """
    rows = evenly_sampled(np.flatnonzero(~forecasts.certain()), MOST_CASES)
    cases, forecasts = cases[rows], forecasts[rows]
    if (members := forecasts.exchangeable_members) is None or members.shape[1] < 2 or cases.panel:
        return []
    summary = Predictors.of(cases, forecasts)
    spread = np.where(summary.spread > 0, summary.spread, np.inf)
    departures = np.nan_to_num((forecasts.on_working_scale(members).T - summary.centre) / spread)
    departures -= departures.mean(axis=1, keepdims=True)

    # Both are bounded, and in each series' own size, so that no outlier or large series decides.
    errors = summary.outcome - summary.centre
    sizes = class_means(summary.series, np.abs(errors))
    errors = errors / np.where(sizes > 0, sizes, np.inf)
    errors = np.tanh((errors - median(errors)) / 2)

    times = IssueTimes.of(cases, time_step(cases.issued))
    return sorted(cases.names_of_values[position] for position in _picked(departures, errors - errors.mean(), times))


def _picked(departures: Floats, errors: Floats, times: IssueTimes) -> list[int]:
    """Rows of `departures`, one at a time, each judged by what those before it leave unexplained.

    Departures sum to zero, so if all were judged at once, one distinct member would make the others seem so too.
    """
    threshold = -ndtri(tuning.FALSE_PICKS / 2 / len(departures))
    picked: list[int] = []
    while len(picked) < MOST_MEMBERS:
        scores = times.z_scores(departures * errors)
        if scores.max() <= threshold:
            break
        picked.append(int(scores.argmax()))
        direction = departures[picked[-1]] / np.linalg.norm(departures[picked[-1]])
        errors = errors - direction * (direction @ errors)
        departures = departures - np.outer(departures @ direction, direction)
    return picked
