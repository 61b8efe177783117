"""How a model has done since it was fitted, and whether it needs a refit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pitfit import clock
from pitfit.adjustment.scorecard import CORRECTED, HEADROOM, HELD, ISSUED
from pitfit.groups.archive import Key, describe_key
from pitfit.layouts.names import listing
from pitfit.numerics.arrays import Floats
from pitfit.recalibrator import Recalibrator
from pitfit.regression.error_history import COUNT
from pitfit.stages.watch import Watch
from pitfit.storage.records import Record

# Among very many series a few are always unlucky, so more than this fraction must be losing.
LEAST_FRACTION = 0.002


@dataclass(frozen=True)
class Health:
    """One group's running score.

    Attributes:
        names: Those of its series.
        overall, excess: How far the evidence against the correction lies above the alarm, in all and for each series.
        sums: Each series' recent ones, as a `Scorecard` has them.
    """

    names: tuple[str, ...]
    overall: float
    excess: Floats
    sums: Floats

    @classmethod
    def of(cls, group: Recalibrator) -> "Health | None":
        """None until an outcome has been scored."""
        scorecard = group.adjustment[Watch].scorecard if group.adjustment else None
        if scorecard is None or not len(scorecard.scores.newest):
            return None
        excess = scorecard.evidence - scorecard.alarm
        return cls(scorecard.scores.names, float(excess[0]), excess[1:], scorecard.recent_sums())


def last_outcome(group: Recalibrator) -> tuple[float, float] | None:
    """When the group's latest outcome became known, and the usual gap between its issue times, if it keeps those."""
    if group.adjustment is None:
        return None
    watch = group.adjustment[Watch]
    regressions = group.adjustment.regressions
    histories = [
        *([watch.scorecard.scores] if watch.scorecard else ()),
        *([regressions.history] if regressions else ()),
    ]
    known = np.concatenate([[watch.since] if watch.scorecard else [], *(one.newest.known for one in histories)])
    return (clock.latest_time(known, histories[0].step), histories[0].step) if len(known) else None


def recent_figures(sums: Floats) -> Record:
    """The fraction of the issued forecasts' pinball loss that was saved, and how often the 90% range held."""
    return {
        "skill": float(1 - sums[CORRECTED] / sums[ISSUED]) if sums[ISSUED] > 0 else None,
        "coverage": float(sums[HELD] / sums[COUNT]) if sums[COUNT] > 0 else None,
    }


def losing_remark(by: Sequence[str], healths: Mapping[Key, Health]) -> str | None:
    """Each series falls back by itself. To call for a refit, the more series there are, the more evidence is needed."""

    def margin(count: int) -> float:
        return min(float(np.log(max(count, 1))), HEADROOM - 1)

    series_count = sum(len(health.names) for health in healths.values())
    losing = []
    count = 0
    for key, health in healths.items():
        names = [
            name for name, excess in zip(health.names, health.excess, strict=True) if excess >= margin(series_count)
        ]
        if health.overall >= margin(len(healths)):
            losing.append(describe_key(by, key))
            count += len(health.names)
        else:
            losing += [f"{describe_key(by, key)}, {name}" if key else name for name in names]
            count += len(names)
    if count <= LEAST_FRACTION * series_count:
        return None
    return (
        f"the correction is now doing harm, for {listing(losing, 6)}, so those forecasts fall back to how they were "
        "issued. The model needs a refit, to the forecasts since the forecaster or the outcomes changed"
    )
