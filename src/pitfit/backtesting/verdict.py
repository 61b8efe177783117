"""A verdict on one group of cases, and the fit to all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pitfit.backtesting.drift import Drift, measure_drift
from pitfit.backtesting.overlap import Overlap, sees_within_the_day, unstated_overlap
from pitfit.backtesting.replay import Replay, chosen_half_life, joined_replay, replay, run_refits, spans_of
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError
from pitfit.fits.outputs import Outputs, Request
from pitfit.fits.recalibrator import Recalibrator, fit_recalibrators
from pitfit.messages.progress import Tick
from pitfit.numerics.arrays import Floats, block_slices
from pitfit.pipeline import fit_base
from pitfit.settings import Options
from pitfit.stages.weighing.out_of_sample import EarlierFits

# Maps store a verdict as its position in this list.
VERDICTS = NO_EVIDENCE, HELPS, HARMS, SUSPECT = "no evidence", "helps", "harms", "suspect"
# An adjustment that leaves a good forecast almost alone wins or loses a sliver, steadily enough to be significant.
NEGLIGIBLE_BITS = 0.01
NEGLIGIBLE_SKILL = 0.005
# A timing is in doubt if the same day's outcomes save this fraction of the score that is left without them.
TOO_GOOD = 0.1
# In cases times refits. Less is not worth starting other processes.
LEAST_SHARED_WORK = 10_000
# A task's refits share their earlier fits.
REFITS_A_TASK = 4
# Runs several pieces of work on the same cases, in other processes.
ShareOut = Callable[[Sequence[Callable[[Cases, Tick], Any]], Cases], list[Any]]


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` found.

    Attributes:
        n: The number of complete cases.
        replay: The scored cases and their gains, or None if the archive is too short to score.
        final: The fit to all cases, or None if it is too short to fit.
        drift: Whether the miscalibration changes over time, or None if there are too few times to tell.
        timing_assumed: Nothing said when outcomes were known, so no forecast used recent errors.
        if_known_at_once: In that case, the fit that `final` would be if each outcome were known by the next issue.
        overlap: If the timing is stated but looks too early, by how much.
        doubts: Signs that the cases were misread, which make the verdict "suspect".

    Examples:
        >>> result = pitfit.backtest(pitfit.Cases.of("pit", rng.uniform(size=100)), refits=2)
        >>> result.n, len(result.replay.cases)
        (100, 80)
    """

    n: int
    replay: Replay | None
    final: Recalibrator | None
    drift: Drift | None
    timing_assumed: bool = False
    if_known_at_once: Recalibrator | None = None
    overlap: Overlap | None = None
    doubts: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """The verdict in a word or two, by the interval of the skill. PITs have no score, and go by their bits."""
        replay = self.replay
        if self.doubts:
            return SUSPECT
        if replay is None or self.final is None:
            return NO_EVIDENCE
        if replay.skill:
            gain = replay.skill
            negligible = NEGLIGIBLE_SKILL
        elif replay.score is None:
            gain = replay.realised
            negligible = NEGLIGIBLE_BITS if self.final.adjustment else 0
        else:  # the issued forecasts were never wrong
            return HARMS if replay.score.change.low > 0 else NO_EVIDENCE
        # A level that is judged is all that its user cares for.
        if gain.low > negligible and (replay.scoring.judged or not (self.is_only_smoothing or self.harms_means)):
            return HELPS
        return HARMS if gain.high < -negligible else NO_EVIDENCE

    @property
    def rests_on_the_same_day(self) -> bool:
        """Whether much of the gain comes from outcomes that would be unknown if each day was forecast at once."""
        score = self.replay.score if self.replay else None
        if self.replay is None or score is None or score.without_updates is None:
            return False
        return score.recalibrated < (1 - TOO_GOOD) * score.without_updates and sees_within_the_day(self.replay.cases)

    @property
    def harms_means(self) -> bool:
        """Whether means clearly lose by their squared error, whatever the quantiles beside them gain."""
        points = self.replay and self.replay.points
        return bool(points and points.skill and points.skill.high < -NEGLIGIBLE_SKILL)

    @property
    def is_only_smoothing(self) -> bool:
        """Whether members clearly gain, but not clearly more than calibrated ones would."""
        beyond = self.replay.beyond_smoothing if self.replay else None
        return beyond is not None and beyond.low <= 0

    @property
    def has_clear_gain(self) -> bool:
        """Whether there is a fault to describe, though it may lie in the tails, or in the spread of a point."""
        in_bits = self.replay is not None and self.replay.realised.low > NEGLIGIBLE_BITS
        return self.verdict == HELPS or (in_bits and not self.is_only_smoothing)

    def outputs(self, cases: Cases, requests: Sequence[Request], since: float = -np.inf) -> list[Floats]:
        """What each refit gave for each of the `requests`, in the order of the `cases` that were backtested.

        It is NaN for those that were not scored, and may be so for those issued before `since`.
        """
        return replayed_outputs(self, cases, requests, since).values


def replayed_outputs(result: Backtest, cases: Cases, requests: Sequence[Request], since: float = -np.inf) -> Outputs:
    """What each refit of a backtest gave for each of the `requests`, with what is needed to finish that."""
    found = Outputs.blank(cases, requests)
    order = cases.training_order()
    in_order = cases[order]
    for refit in result.replay.refits if result.replay else ():
        if in_order.issued[refit.window.rows[-1]] >= since:
            draft = refit.window.drafted(refit.recalibrator, in_order)
            found.put(order[refit.window.rows], Outputs.of(refit.recalibrator, draft, requests))
    return found


def run_backtest(
    cases: Cases, options: Options, refits: int | None, tick: Tick, share_out: ShareOut | None = None
) -> Backtest:
    """Replay the cases, and then fit to them all."""
    options.settled_for(cases)  # to refuse what is wrong; each refit settles them for itself
    cases = cases.for_training()
    spans = spans_of(cases, options, refits)
    # A choice among half-lives goes by the refits before it, so those cannot be shared out.
    if share_out and options.half_life != "auto" and spans and len(cases) * len(spans) >= LEAST_SHARED_WORK:
        tasks = [partial(run_refits, options, spans[some]) for some in block_slices(len(spans), REFITS_A_TASK)]
        # The last refits are the longest, so they go first.
        *backwards, whole = share_out([*tasks[::-1], partial(_final, options, options.half_life)], cases)
        replayed = joined_replay(cases, options, backwards[::-1])
    else:
        replayed = replay(cases, options, refits, tick)
        whole = _final(options, chosen_half_life(options, replayed), cases, tick)
    return replace(whole, replay=replayed) if whole.final else whole


def _final(options: Options, half_life: float | None, cases: Cases, tick: Tick) -> Backtest:
    """A backtest without its replay: the fit to all the cases, and the signs of drift and of a wrong timing."""
    try:
        training = fit_base(cases, options)
        (final,) = fit_recalibrators(training, [half_life])
    except TooFewCasesError:
        return Backtest(len(cases), None, None, None, cases.timing_assumed)
    at_once = None
    if cases.timing_assumed and cases.timed and options.adjust == "auto":
        stated = replace(training, cases=replace(training.cases, timing_assumed=False), earlier_fits=EarlierFits())
        (at_once,) = fit_recalibrators(stated, [half_life], final.calibration)
    overlap = unstated_overlap(cases) if training.uses_recent_errors else None
    drift = measure_drift(training.base_pits.of_group(), options.method)
    return Backtest(len(cases), None, final, drift, cases.timing_assumed, at_once, overlap)
