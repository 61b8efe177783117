"""Replay an archive in time order, recalibrating each forecast from the outcomes known when it was issued."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pitfit.arrays import Floats, Ints, central_levels
from pitfit.calibration import MIN_CASES
from pitfit.cases import Cases
from pitfit.dependence import Estimate, block_bootstrap
from pitfit.drift import Drift, measure_drift
from pitfit.errors import InputError, TooFewCasesError
from pitfit.pits import Probits
from pitfit.recalibrator import Options, Recalibrator, Training
from pitfit.scores import crps

REFITS = 20
# Favouring recent cases pays only if the fit is kept fresh.
REFITS_WITH_HALF_LIFE = 60
# The first fit waits for this share of the archive, so that the verdict is not ruled by fits to scraps.
WARM_UP = 0.2
LEVEL = 0.9
CRPS_NODES = 37
VERDICTS = ("no evidence", "helps", "harms")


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

    @property
    def coverage(self) -> tuple[float, float]:
        """How often the central 90% interval held the outcome. A point mass on its edge counts in part."""
        before, after = (_coverage(probits) for probits in self.probits)
        return before, after


@dataclass(frozen=True, eq=False)
class Backtest:
    """`replay` is None if the archive is too short to score, and `final` if it is too short to fit."""

    n: int
    replay: Replay | None
    final: Recalibrator | None
    drift: Drift | None

    @property
    def verdict(self) -> str:
        """One of VERDICTS: there is evidence only if the realised gain's interval is clear of zero."""
        if self.replay is None:
            return VERDICTS[0]
        return VERDICTS[(self.replay.realised.low > 0) + 2 * (self.replay.realised.high < 0)]


def backtest(
    cases: Cases,
    options: Options | None = None,
    refits: int | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Backtest:
    """Find whether recalibration would have paid. Incomplete cases are left out. `tick` is called at each refit."""
    options, cases = options or Options(), cases.for_training()
    replayed = _replay(cases, options, refits, tick, with_crps=cases.kind != "pit")
    try:
        training = Training.on(cases, options)
        final = training.recalibrator(_half_life(options, replayed))
    except TooFewCasesError:
        return Backtest(len(cases), None, None, None)
    return Backtest(len(cases), replayed, final, measure_drift(training))


def fit_cases(cases: Cases, options: Options | None = None, tick: Callable[[], None] = lambda: None) -> Recalibrator:
    """Fit to all complete cases. A half-life of "auto" is the one that does best in a backtest."""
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
    cases: Cases, options: Options, refits: int | None, tick: Callable[[], None], with_crps: bool
) -> Replay | None:
    candidates = _candidates(cases, options)
    # What each candidate half-life won on each case, where it has been scored.
    record = np.zeros((len(candidates), len(cases)))
    scored: list[Ints] = []
    columns = []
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
        leader = int(record[:, known].sum(axis=1).argmax())
        test, calibration = cases[rows], fits[leader].calibration
        before = training.base.probits(test)
        record[:, rows] = [fit.calibration.density.winnings(before) for fit in fits]

        errors = np.zeros((2, len(rows)))
        if with_crps:
            base = training.base.forecast(test)
            errors[:] = [crps(forecast, test.observed, CRPS_NODES) for forecast in (base, calibration.apply(base))]
        ends = np.array([before.low, before.high])
        promise = np.outer([calibration.gain.mean, *calibration.gain.interval(LEVEL)], np.ones(len(rows)))
        scored.append(rows)
        columns.append(np.vstack([record[leader, rows], ends, calibration.density.forward(ends), promise, errors]))

    tested = cases[np.concatenate(scored)] if scored else cases[:0]
    if len(np.unique(tested.issued)) < 3:
        return None
    winnings, low, high, low_after, high_after, *rest = np.hstack(columns)
    mean, predicted_low, predicted_high, crps_before, crps_after = (float(column.mean()) for column in rest)
    return Replay(
        tested,
        winnings,
        (Probits(low, high), Probits(low_after, high_after)),
        Estimate(mean, predicted_low, predicted_high),
        block_bootstrap(winnings, tested.issued, LEVEL),
        (crps_before, crps_after) if with_crps else None,
        candidates[int(record.sum(axis=1).argmax())],
        float(record[0].sum() / len(tested)) if options.half_life == "auto" else None,
    )


def _coverage(probits: Probits) -> float:
    bottom, top = central_levels(LEVEL)
    low, high = ndtr(probits.low), ndtr(probits.high)
    wide = high > low
    share = (np.clip(high, bottom, top) - np.clip(low, bottom, top)) / np.where(wide, high - low, 1)
    return float(np.where(wide, share, (low >= bottom) & (low <= top)).mean())
