"""The running score of a correction against the issued forecast, by series and overall."""

from dataclasses import dataclass, field, replace

import numpy as np

from pitfit.adjustment.cusum import Cusum
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.error_history import STEPS_OPEN_TO_UPDATES, ErrorHistory, Errors, Scope
from pitfit.storage.records import DECIMALS, Record, fields_of

# What is summed besides the count: the two losses, and whether the corrected forecast's 90% range held the outcome.
CORRECTED, ISSUED, HELD = 1, 2, 3
# The sum stops this far above the alarm, so that a correction which wins again is soon back in use.
HEADROOM = 5.0
# Of the history's half-lives, "recent" figures go by that of 40 steps.
RECENT = 2


@dataclass(frozen=True, eq=False)
class Scorecard:
    """The evidence that the correction is losing, as a log-likelihood ratio.

    Attributes:
        weight: The evidence that one case gives for each unit of loss.
        series_count: So many series share the overall evidence of one time.
        alarm: With this much, it is clearly losing.
        scores: Kept as errors are, so that an outcome which comes twice, late or revised counts once.
        settled: The evidence from the scores that are folded: overall, and then for each series.
    """

    weight: float
    series_count: float
    alarm: float
    scores: ErrorHistory
    settled: Floats = field(default_factory=lambda: np.zeros(1))

    def knowing(self, series: Ints, names: tuple[str, ...]) -> tuple["Scorecard", Ints]:
        """One that knows these series too, and their numbers in it."""
        scores, numbers = self.scores.numbering(series, names)
        settled = np.append(self.settled, np.zeros(len(scores.names) + 1 - len(self.settled)))
        return replace(self, scores=scores, settled=settled), numbers

    def taking_in(self, scores: Errors) -> "Scorecard":
        return replace(self, scores=self.scores.taking_in(scores))

    def compacted(self) -> "Scorecard":
        """With the scores that can no longer be revised folded, so that it does not grow."""
        newest = self.scores.newest
        if not len(newest):
            return self
        old = newest.known < self.scores.latest_time - STEPS_OPEN_TO_UPDATES * self.scores.step
        return replace(self, scores=self.scores.folding(old), settled=self._cusum(newest[old]).latest.round(DECIMALS))

    def evidence_at(self, series: Ints, issued: Floats) -> tuple[Floats, Floats]:
        """For forecasts that are issued at these times: that overall, and that of their own series."""
        cusum = self._cusum(self.scores.newest)
        return cusum.at(np.zeros_like(series), issued), cusum.at(series + 1, issued)

    @property
    def evidence(self) -> Floats:
        """By every score so far: overall, and then for each series."""
        return self._cusum(self.scores.newest).latest

    def recent_sums(self) -> Floats:
        """(series, channels), each faded to the time of that series' last outcome."""
        count = len(self.scores.names)
        errors = self.scores.folded.joined(self.scores.newest)
        last = np.full(count, -np.inf)
        np.maximum.at(last, errors.series, errors.known)
        just_after = np.where(np.isfinite(last), last, 0) + self.scores.step
        return self.scores.sums_at(Scope.SERIES, np.arange(count), np.zeros(count), just_after).sums[:, RECENT]

    def to_record(self) -> Record:
        return fields_of(self) | {"scores": self.scores.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> "Scorecard":
        arrays: Record = {
            "scores": ErrorHistory.from_record(record["scores"]),
            "settled": np.array(record["settled"], float),
        }
        return cls(**record | arrays)

    def _cusum(self, scores: Errors) -> Cusum:
        """Series may all err together, so a time's mean over them counts as no more than one series' score."""
        sums = scores.sums[:, 0]
        evidence = self.weight * (sums[:, CORRECTED] - sums[:, ISSUED])
        periods = np.unique(scores.known, return_inverse=True)[1]
        one_a_series = np.unique(periods * len(self.settled) + scores.series, return_index=True)[1]
        sharing = np.maximum(np.bincount(periods[one_a_series])[periods], self.series_count)
        return Cusum.of(
            self.settled,
            np.concatenate([np.zeros_like(scores.series), scores.series + 1]),
            np.tile(scores.known, 2),
            np.concatenate([evidence / sharing, evidence]),
            self.alarm + HEADROOM,
        )
