"""A verdict on one group of cases, and the fit to all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pitfit.errors import TooFewCasesError
from pitfit.numerics.arrays import stretches
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.drift import Drift, measure_drift
from pitfit.recalibration.engine import ShareOut, Tick
from pitfit.recalibration.options import Options
from pitfit.recalibration.recalibrator import Recalibrator, Training
from pitfit.recalibration.replay import Replay, joined_replay, replay, run_refits, spans_of

# Maps store a verdict as its place in this list.
VERDICTS = NO_EVIDENCE, HELPS, HARMS, SUSPECT = "no evidence", "helps", "harms", "suspect"
# An adjustment that leaves a good forecast almost alone wins or loses a sliver, steadily enough to be significant.
NEGLIGIBLE_BITS, NEGLIGIBLE_SHARE = 0.01, 0.005
# Even a calibrated ensemble of M loses about 1.4 / M bits to sampling, and smoothing wins back up to a third of that.
SMOOTHING_BITS, MOST_SMOOTHING_BITS = 0.5, 0.05
# In cases times refits. Less is not worth starting other processes. A task's refits share their earlier fits.
LEAST_SHARED_WORK, REFITS_A_TASK = 10_000, 4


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
        return self.replay.realised.low > (_least_gain(self.replay.cases) if self._adjusted else 0)

    @property
    def verdict(self) -> str:
        """One of VERDICTS. It helps if the realised gain is clearly positive and the user's own score is no worse."""
        if self.replay is None:
            return NO_EVIDENCE
        gain, score = self.replay.realised, self.replay.score
        worse = score is not None and score.recalibrated > score.issued
        if self.has_clear_gain and not worse:
            return HELPS
        if not self._adjusted:
            return HARMS if gain.high < 0 else NO_EVIDENCE
        if score is not None and score.change.low > NEGLIGIBLE_SHARE * score.issued:
            return HARMS
        return HARMS if gain.high < -NEGLIGIBLE_BITS and (worse or score is None) else NO_EVIDENCE


def backtest(
    cases: Cases,
    options: Options | None = None,
    refits: int | None = None,
    tick: Callable[[], object] = lambda: None,
) -> Backtest:
    """Find whether recalibration would have paid on one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate.
        refits: How often to fit again. By default 20, or 60 with a half-life.
        tick: Called at each refit.

    Example:
        >>> pitfit.backtest(pitfit.Cases.of("pit", rng.beta(1, 3, 200)), refits=4).verdict
        'helps'
    """
    return run_backtest(cases, options or Options(), refits, tick)


def run_backtest(
    cases: Cases, options: Options, refits: int | None, tick: Tick, share_out: ShareOut | None = None
) -> Backtest:
    options, cases = options.settled_for(cases), cases.for_training()
    spans = spans_of(cases, options, refits)
    # A choice among half-lives goes by the refits before it, so those cannot be shared out.
    if share_out and options.half_life != "auto" and spans and len(cases) * len(spans) >= LEAST_SHARED_WORK:
        works = [partial(run_refits, options, spans[some]) for some in stretches(len(spans), REFITS_A_TASK)]
        # The last refits are the longest, so they go first.
        *backwards, (final, drift) = share_out([*works[::-1], partial(_final, options, options.half_life)], cases)
        replayed = joined_replay(cases, options, backwards[::-1])
    else:
        replayed = replay(cases, options, refits, tick)
        final, drift = _final(options, _half_life(options, replayed), cases, tick)
    return Backtest(len(cases), replayed if final else None, final, drift)


def _final(
    options: Options, half_life: float | None, cases: Cases, tick: Tick
) -> tuple[Recalibrator | None, Drift | None]:
    try:
        training = Training.on(cases, options)
        final = training.recalibrator(half_life)
    except TooFewCasesError:
        return None, None
    return final, measure_drift(training)


def fit_cases(cases: Cases, options: Options | None = None, tick: Callable[[], object] = lambda: None) -> Recalibrator:
    """Fit the whole path from issued values to a recalibrated forecast, for one group of cases.

    Args:
        cases: Incomplete ones are left out.
        options: How to recalibrate. A half-life of "auto" is the one that does best in a backtest.
        tick: Called at each refit of that backtest.

    Example:
        >>> cases = pitfit.Cases.of("members", rng.normal(size=(300, 8)), rng.normal(size=300))
        >>> pitfit.fit_cases(cases).predict(cases[:5]).shape
        (5,)
    """
    options, cases = (options or Options()).settled_for(cases), cases.for_training()
    replayed = replay(cases, options, None, tick) if options.half_life == "auto" else None
    return Training.on(cases, options).recalibrator(_half_life(options, replayed))


def _least_gain(cases: Cases) -> float:
    if cases.kind != "members":
        return NEGLIGIBLE_BITS
    return NEGLIGIBLE_BITS + min(SMOOTHING_BITS / cases.values.shape[1], MOST_SMOOTHING_BITS)


def _half_life(options: Options, replayed: Replay | None) -> float | None:
    if isinstance(options.half_life, str):
        return replayed.half_life if replayed else None
    return options.half_life
