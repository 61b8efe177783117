"""Replay an archive in time order, recalibrating each forecast from the outcomes known when it was issued."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pitfit.densities.calibration import MIN_CASES
from pitfit.errors import InputError, TooFewCasesError
from pitfit.numerics.arrays import Floats, Ints, central_levels
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.drift import Drift, measure_drift
from pitfit.recalibration.options import Options
from pitfit.recalibration.recalibrator import Recalibrator, Training
from pitfit.verification.dependence import Estimate, block_bootstrap
from pitfit.verification.pits import Probits
from pitfit.verification.scores import crps

REFITS = 20
# Favouring recent cases pays only if the fit is kept fresh.
REFITS_WITH_HALF_LIFE = 60
# The first fit waits for this share of the archive, so that the verdict is not ruled by fits to scraps.
WARM_UP = 0.2
LEVEL = 0.9
CRPS_NODES = 37
# Maps store a verdict as its place in this list.
VERDICTS = NO_EVIDENCE, HELPS, HARMS = "no evidence", "helps", "harms"


@dataclass(frozen=True, eq=False)
class Refit:
    """A fit to what was known at one time, and how it did on the `rows` that were issued until the next."""

    recalibrator: Recalibrator
    rows: Ints
    winnings: Floats
    before: Probits
    after: Probits
    crps: tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Replay:
    """The scored cases, with what happened to each. Pairs are (before, after) recalibration.

    `predicted` is the mean of the gains, and of their limits, that each refit promised in advance.
    With a half-life of "auto", `half_life` is the best in the end, and `unweighted` is the gain without any.
    """

    cases: Cases
    winnings: Floats
    probits: tuple[Probits, Probits]
    predicted: Estimate
    realised: Estimate
    crps: tuple[float, float] | None
    half_life: float | None
    unweighted: float | None
    refits: list[Refit]

    @property
    def coverage(self) -> tuple[float, float]:
        """How often the central 90% interval held the outcome. A point mass on its edge counts in part."""
        before, after = (_coverage(probits) for probits in self.probits)
        return before, after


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
    def verdict(self) -> str:
        """One of VERDICTS: there is evidence only if the realised gain's interval is clear of zero."""
        if self.replay and self.replay.realised.low > 0:
            return HELPS
        if self.replay and self.replay.realised.high < 0:
            return HARMS
        return NO_EVIDENCE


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
    options, cases = options or Options(), cases.for_training()
    replayed = _replay(cases, options, refits, tick, with_crps=cases.kind != "pit")
    try:
        training = Training.on(cases, options)
        final = training.recalibrator(_half_life(options, replayed))
    except TooFewCasesError:
        return Backtest(len(cases), None, None, None)
    return Backtest(len(cases), replayed, final, measure_drift(training))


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
    options, cases = options or Options(), cases.for_training()
    replayed = _replay(cases, options, None, tick, with_crps=False) if options.half_life == "auto" else None
    return Training.on(cases, options).recalibrator(_half_life(options, replayed))


def default_refits(options: Options) -> int:
    return REFITS if options.half_life is None else REFITS_WITH_HALF_LIFE


def _half_life(options: Options, replayed: Replay | None) -> float | None:
    if isinstance(options.half_life, str):
        return replayed.half_life if replayed else None
    return options.half_life


def _candidates(cases: Cases, options: Options) -> list[float | None]:
    if options.half_life != "auto":
        return [_half_life(options, None)]
    times = np.unique(cases.issued)
    shares = [share for share in 3.0 ** -np.arange(1, 6) if share * len(times) >= 3]
    return [None, *(float(f"{share * np.ptp(times):.2g}") for share in shares)]


def _origins(cases: Cases, refits: int) -> Floats:
    """The issue times at which to refit."""
    if refits < 1:
        raise InputError(f"refits must be at least 1, but is {refits}")
    times = np.unique(cases.issued)
    available = np.searchsorted(np.sort(cases.known), times)
    times = times[available >= max(MIN_CASES, WARM_UP * len(cases))]
    return times[np.unique(np.arange(refits) * len(times) // refits)] if len(times) else times


def _replay(
    cases: Cases, options: Options, refits: int | None, tick: Callable[[], object], with_crps: bool
) -> Replay | None:
    candidates = _candidates(cases, options)
    # What each candidate half-life won on each case, where it has been scored.
    won = np.zeros((len(candidates), len(cases)))
    done: list[Refit] = []
    origins = _origins(cases, default_refits(options) if refits is None else refits)
    for origin, end in zip(origins, [*origins[1:], np.inf], strict=False):
        tick()
        known = cases.known < origin
        rows = np.flatnonzero((cases.issued >= origin) & (cases.issued < end))
        try:
            training = Training.on(cases[known], options)
            fits = [training.recalibrator(half_life) for half_life in candidates]
        except TooFewCasesError:
            continue
        leader = int(won[:, known].sum(axis=1).argmax())
        test, density = cases[rows], fits[leader].calibration.density
        before = training.base.probits(test)
        after = Probits(density.forward(before.low), density.forward(before.high))
        won[:, rows] = [fit.calibration.density.winnings(before) for fit in fits]
        errors = _crps(fits[leader], test) if with_crps else None
        done.append(Refit(fits[leader], rows, won[leader, rows], before, after, errors))

    if not done:
        return None
    tested = cases[np.concatenate([refit.rows for refit in done])]
    if len(np.unique(tested.issued)) < 3:
        return None
    winnings = np.concatenate([refit.winnings for refit in done])
    return Replay(
        cases=tested,
        winnings=winnings,
        probits=(Probits.joined([refit.before for refit in done]), Probits.joined([refit.after for refit in done])),
        predicted=_mean_promise(done),
        realised=block_bootstrap(winnings, tested.issued, LEVEL),
        crps=_mean_crps(done) if with_crps else None,
        half_life=candidates[int(won.sum(axis=1).argmax())],
        unweighted=float(won[0].sum() / len(tested)) if options.half_life == "auto" else None,
        refits=done,
    )


def _crps(recalibrator: Recalibrator, cases: Cases) -> tuple[Floats, Floats]:
    base = recalibrator.base.forecast(cases)
    better = recalibrator.calibration.apply(base)
    return crps(base, cases.observed, CRPS_NODES), crps(better, cases.observed, CRPS_NODES)


def _mean_crps(refits: list[Refit]) -> tuple[float, float]:
    before, after = np.hstack([refit.crps for refit in refits if refit.crps]).mean(axis=1)
    return float(before), float(after)


def _mean_promise(refits: list[Refit]) -> Estimate:
    gains = [refit.recalibrator.calibration.gain for refit in refits]
    counts = [len(refit.rows) for refit in refits]
    low, high = np.average([gain.interval(LEVEL) for gain in gains], axis=0, weights=counts)
    return Estimate(float(np.average([gain.mean for gain in gains], weights=counts)), float(low), float(high))


def _coverage(probits: Probits) -> float:
    bottom, top = central_levels(LEVEL)
    low, high = ndtr(probits.low), ndtr(probits.high)
    wide = high > low
    share = (np.clip(high, bottom, top) - np.clip(low, bottom, top)) / np.where(wide, high - low, 1)
    return float(np.where(wide, share, (low >= bottom) & (low <= top)).mean())
