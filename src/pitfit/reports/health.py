"""How a model has done since it was fitted, and whether it needs a refit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pitfit import clock
from pitfit.archive.archive import Key, describe_key
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.recognition.names import listing
from pitfit.numerics.arrays import Floats
from pitfit.series.memory import COUNT
from pitfit.stages.watch import CHANNELS, CORRECTED, HEADROOM, HELD, ISSUED, Watch
from pitfit.storage.records import Record

# Among very many series a few are always unlucky, so more than this fraction must be losing.
LEAST_FRACTION = 0.002


@dataclass(frozen=True)
class Health:
    """The running score of some series, with an entry for each that has had an outcome scored.

    Attributes:
        keys, names: Its group's key, and its own name there.
        overall, excess: How far the evidence against the correction lies above the alarm, in its group and for itself.
        sums: Its recent scores, as the `Watch` has them.
    """

    keys: Sequence[Key]
    names: Sequence[str]
    overall: Floats
    excess: Floats
    sums: Floats

    @classmethod
    def of(cls, fit: Recalibrator, keys: Key | Mapping[str, Key]) -> "Health":
        """The health of one group with its key, or of groups that share a fit, with the key of each name in it."""
        watch = fit.adjustment[Watch] if fit.adjustment else None
        if watch is None or watch.scores is None or not len(watch.scores.newest):
            return cls.joined([])
        names = watch.scores.names
        overall, own = watch.evidence()
        numbers = overall - watch.alarm, own - watch.alarm, watch.recent_sums()
        if isinstance(keys, tuple):
            return cls([keys] * len(names), names, *numbers)
        return cls(list(map(keys.__getitem__, names)), [""] * len(names), *numbers)

    @classmethod
    def joined(cls, parts: Sequence["Health"]) -> "Health":
        return cls(
            list(chain.from_iterable(part.keys for part in parts)),
            list(chain.from_iterable(part.names for part in parts)),
            np.concatenate([np.empty(0), *(part.overall for part in parts)]),
            np.concatenate([np.empty(0), *(part.excess for part in parts)]),
            np.concatenate([np.empty((0, len(CHANNELS))), *(part.sums for part in parts)]),
        )

    def records(self, by: Sequence[str]) -> list[Record]:
        """A record for each series, as `status` gives them."""
        fallen_back = (np.maximum(self.excess, self.overall) >= 0).tolist()
        return [
            {
                "key": dict(zip(by, key, strict=True)),
                "name": name,
                "fallen_back": fallen,
                "skill": skill,
                "coverage": held,
            }
            for key, name, fallen, skill, held in zip(
                self.keys, self.names, fallen_back, *recent_figures(self.sums), strict=True
            )
        ]

    def losing_remark(self, by: Sequence[str]) -> str | None:
        """The warning that the model needs a refit, if it does. The more series, the more evidence is needed."""

        def margin(count: int) -> float:
            return min(float(np.log(max(count, 1))), HEADROOM - 1)

        with_their_group = self.overall >= margin(len(set(self.keys)))
        rows = np.flatnonzero(with_their_group | (self.excess >= margin(len(self.names))))
        if len(rows) <= LEAST_FRACTION * len(self.names):
            return None
        losing = []
        for row in rows.tolist():
            group = describe_key(by, self.keys[row])
            name = self.names[row]
            losing.append(group if with_their_group[row] else f"{group}, {name}" if self.keys[row] else name)
        return (
            f"the correction is now doing harm, for {listing(list(dict.fromkeys(losing)), 6)}, so those forecasts fall "
            "back to how they were issued. The model needs a refit, to the forecasts since the forecaster or the "
            "outcomes changed"
        )


def last_outcome(fit: Recalibrator) -> tuple[float, float] | None:
    """When the fit's latest outcome became known, and the usual gap between its issue times, if it keeps those."""
    if fit.adjustment is None:
        return None
    watch = fit.adjustment[Watch]
    regressions = fit.adjustment.regressions
    memories = [memory for memory in (watch.scores, regressions and regressions.history) if memory]
    known = np.concatenate([[watch.since] if watch.scores else [], *(memory.newest.known for memory in memories)])
    return (clock.latest_time(known, memories[0].step), memories[0].step) if len(known) else None


def recent_figures(sums: Floats) -> tuple[list[float | None], list[float | None]]:
    """For each row: the fraction of the issued forecasts' loss that was saved, and how often the 90% range held."""

    def ratios(above: Floats, below: Floats) -> list[float | None]:
        return np.where(below > 0, above / np.where(below > 0, below, 1), None).tolist()  # type: ignore[call-overload]

    return ratios(sums[:, ISSUED] - sums[:, CORRECTED], sums[:, ISSUED]), ratios(sums[:, HELD], sums[:, COUNT])
