"""A verdict on one group of cases, and the fit to all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pitfit.backtesting.drift import Drift, measure_drift
from pitfit.backtesting.replay import Replay, chosen_half_life, joined_replay, replay, run_refits, spans_of
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError
from pitfit.numerics.arrays import block_slices
from pitfit.pipeline import fit_base
from pitfit.progress import Tick
from pitfit.recalibrator import Recalibrator, fit_recalibrators
from pitfit.settings import Options

# Maps store a verdict as its place in this list.
VERDICTS = NO_EVIDENCE, HELPS, HARMS, SUSPECT = "no evidence", "helps", "harms", "suspect"
# An adjustment that leaves a good forecast almost alone wins or loses a sliver, steadily enough to be significant.
NEGLIGIBLE_BITS = 0.01
NEGLIGIBLE_FRACTION = 0.005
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

    Example:
        >>> result = pitfit.backtest(pitfit.Cases.of("pit", rng.uniform(size=100)), refits=2)
        >>> result.n, len(result.replay.cases)
        (100, 80)
    """

    n: int
    replay: Replay | None
    final: Recalibrator | None
    drift: Drift | None

    @property
    def _adjusted(self) -> bool:
        return self.final is not None and self.final.adjustment is not None

    @property
    def has_clear_gain(self) -> bool:
        if self.replay is None:
            return False
        least = NEGLIGIBLE_BITS + self.replay.cases.forecasts.smoothing_bits if self._adjusted else 0
        return self.replay.realised.low > least

    @property
    def verdict(self) -> str:
        """One of VERDICTS. It helps if the realised gain is clearly positive and the user's own score is no worse."""
        if self.replay is None:
            return NO_EVIDENCE
        gain = self.replay.realised
        score = self.replay.score
        worse = score is not None and score.recalibrated > score.issued
        if self.has_clear_gain and not worse:
            return HELPS
        if not self._adjusted:
            return HARMS if gain.high < 0 else NO_EVIDENCE
        if score is not None and score.change.low > NEGLIGIBLE_FRACTION * score.issued:
            return HARMS
        return HARMS if gain.high < -NEGLIGIBLE_BITS and (worse or score is None) else NO_EVIDENCE


def run_backtest(
    cases: Cases, options: Options, refits: int | None, tick: Tick, share_out: ShareOut | None = None
) -> Backtest:
    """Replay the cases, and then fit to them all."""
    options = options.settled_for(cases)
    cases = cases.for_training()
    spans = spans_of(cases, options, refits)
    # A choice among half-lives goes by the refits before it, so those cannot be shared out.
    if share_out and options.half_life != "auto" and spans and len(cases) * len(spans) >= LEAST_SHARED_WORK:
        tasks = [partial(run_refits, options, spans[some]) for some in block_slices(len(spans), REFITS_A_TASK)]
        # The last refits are the longest, so they go first.
        *backwards, (final, drift) = share_out([*tasks[::-1], partial(_final, options, options.half_life)], cases)
        replayed = joined_replay(cases, options, backwards[::-1])
    else:
        replayed = replay(cases, options, refits, tick)
        final, drift = _final(options, chosen_half_life(options, replayed), cases, tick)
    return Backtest(len(cases), replayed if final else None, final, drift)


def _final(
    options: Options, half_life: float | None, cases: Cases, tick: Tick
) -> tuple[Recalibrator | None, Drift | None]:
    try:
        training = fit_base(cases, options)
        (final,) = fit_recalibrators(training, [half_life])
    except TooFewCasesError:
        return None, None
    return final, measure_drift(training.base_pits)
