"""Replay an archive in time order, recalibrating each forecast from the outcomes known when it was issued."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pitfit import clock
from pitfit.adjustment.out_of_sample import EarlierFits
from pitfit.backtesting.refit import BASE_CRPS, CRPS, EMOS, ISSUED, WITHOUT_UPDATES, WRITTEN, Refit, Window, winnings_of
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES, MIN_TIMES
from pitfit.errors import InputError, TooFewCasesError
from pitfit.numerics.arrays import Floats, central_levels
from pitfit.pipeline import fit_base
from pitfit.progress import Tick
from pitfit.recalibrator import fit_recalibrators
from pitfit.settings import Options
from pitfit.verification.dependence import Estimate, block_bootstrap
from pitfit.verification.pits import Probits

REFITS = 20
# Favouring recent cases pays only if the fit is kept fresh.
REFITS_WITH_HALF_LIFE = 60
# The first fit waits for this fraction of the archive, so that the verdict is not ruled by fits to scraps.
WARM_UP = 0.2
LEVEL = 0.9
# The issue times that one refit serves: from the first, and before the second.
Span = tuple[float, float]


@dataclass(frozen=True)
class Score:
    """The user's own loss, of the values as issued and as `apply` would write them, and the `change` between them.

    `without_updates` is that of a model that is refitted as often, but takes in no outcome in between.
    """

    issued: float
    recalibrated: float
    change: Estimate
    without_updates: float | None
    emos: float | None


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
    score: Score | None
    without_updates: Estimate | None

    @property
    def coverage(self) -> tuple[float, float]:
        """How often the central 90% interval held the outcome. A point mass on its edge counts in part."""
        before, after = (_coverage(probits) for probits in self.probits)
        return before, after


def default_refits(options: Options) -> int:
    return REFITS if options.half_life is None else REFITS_WITH_HALF_LIFE


def replay(cases: Cases, options: Options, refits: int | None, tick: Tick) -> Replay | None:
    """`cases` must be complete and in time order. None if too few can be scored."""
    return joined_replay(cases, options, [run_refits(options, spans_of(cases, options, refits), cases, tick)])


def spans_of(cases: Cases, options: Options, refits: int | None) -> list[Span]:
    origins = _origins(cases, default_refits(options) if refits is None else refits)
    return list(zip(origins, [*origins[1:], np.inf], strict=False))


def joined_replay(cases: Cases, options: Options, parts: list[tuple[list[Refit], Floats]]) -> Replay | None:
    """`parts` come from `run_refits`, in time order."""
    half_lives = _half_lives(cases, options)
    done = [refit for some, _ in parts for refit in some]
    won = np.sum([won for _, won in parts], axis=0)
    if not done:
        return None
    tested = cases[np.concatenate([refit.window.rows for refit in done])]
    if len(np.unique(tested.issued)) < MIN_TIMES:
        return None
    winnings = np.concatenate([refit.winnings for refit in done])
    losses = {name: np.concatenate([refit.losses[name] for refit in done]) for name in done[0].losses}
    stale = [refit.winnings_without_updates for refit in done if refit.winnings_without_updates is not None]
    return Replay(
        cases=tested,
        winnings=winnings,
        probits=(Probits.joined([refit.before for refit in done]), Probits.joined([refit.after for refit in done])),
        predicted=_mean_promise(done),
        realised=block_bootstrap(winnings, tested.issued, LEVEL),
        crps=(float(losses[BASE_CRPS].mean()), float(losses[CRPS].mean())) if CRPS in losses else None,
        half_life=half_lives[int(won.sum(axis=1).argmax())],
        unweighted=float(won[0].sum() / len(tested)) if options.half_life == "auto" else None,
        refits=done,
        score=_score(losses, tested.issued) if losses else None,
        without_updates=block_bootstrap(np.concatenate(stale), tested.issued, LEVEL) if stale else None,
    )


def run_refits(options: Options, spans: list[Span], cases: Cases, tick: Tick) -> tuple[list[Refit], Floats]:
    """One for each span of issue times, and what each candidate half-life won on each case that was scored."""
    half_lives = _half_lives(cases, options)
    earlier_fits = EarlierFits()
    won = np.zeros((len(half_lives), len(cases)))
    done: list[Refit] = []
    for origin, end in spans:
        tick()
        known = clock.is_known(cases.known, origin)
        window = Window.between(cases, origin, end)
        unused_map = done[0].recalibrator.calibration if done and options.adjust != "none" else None
        try:
            training = fit_base(cases[known], options, earlier_fits)
            fits = fit_recalibrators(training, half_lives, unused_map)
        except TooFewCasesError:
            continue
        leader = fits[int(won[:, known].sum(axis=1).argmax())]
        done.append(Refit.of(leader, training, cases, window))
        for at, fit in enumerate(fits):
            if fit is leader:
                won[at, window.rows] = done[-1].winnings
            else:
                won[at, window.rows] = winnings_of(fit, window.forecast(fit, cases), training, cases[window.rows])
    return done, won


def chosen_half_life(options: Options, replayed: Replay | None) -> float | None:
    """The one that was asked for, or for "auto" the one that did best."""
    if isinstance(options.half_life, str):
        return replayed.half_life if replayed else None
    return options.half_life


def _half_lives(cases: Cases, options: Options) -> list[float | None]:
    if not isinstance(options.half_life, str):
        return [options.half_life]
    times = np.unique(cases.issued)
    fractions = [fraction for fraction in 3.0 ** -np.arange(1, 6) if fraction * len(times) >= 3]
    return [None, *(float(f"{fraction * np.ptp(times):.2g}") for fraction in fractions)]


def _origins(cases: Cases, refits: int) -> Floats:
    """The issue times at which to refit."""
    if refits < 1:
        raise InputError(f"refits must be at least 1, but is {refits}")
    times = np.unique(cases.issued)
    available = clock.count_known(np.sort(cases.known), times)
    times = times[available >= max(MIN_CASES, WARM_UP * len(cases))]
    return times[np.unique(np.arange(refits) * len(times) // refits)] if len(times) else times


def _score(losses: dict[str, Floats], issued: Floats) -> Score:
    means = {name: float(loss.mean()) for name, loss in losses.items()}
    change = block_bootstrap(losses[WRITTEN] - losses[ISSUED], issued, LEVEL)
    return Score(means[ISSUED], means[WRITTEN], change, means.get(WITHOUT_UPDATES), means.get(EMOS))


def _mean_promise(refits: list[Refit]) -> Estimate:
    gains = [refit.recalibrator.gain for refit in refits]
    counts = [len(refit.window.rows) for refit in refits]
    low, high = np.average([gain.interval(LEVEL) for gain in gains], axis=0, weights=counts)
    return Estimate(float(np.average([gain.mean for gain in gains], weights=counts)), float(low), float(high))


def _coverage(probits: Probits) -> float:
    bottom, top = central_levels(LEVEL)
    low = ndtr(probits.low)
    high = ndtr(probits.high)
    wide = high > low
    inside = (np.clip(high, bottom, top) - np.clip(low, bottom, top)) / np.where(wide, high - low, 1)
    return float(np.where(wide, inside, (low >= bottom) & (low <= top)).mean())
