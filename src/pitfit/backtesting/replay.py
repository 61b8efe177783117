"""Replay an archive in time order, recalibrating each forecast from the outcomes known when it was issued."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtr

from pitfit import clock
from pitfit.adjustment.out_of_sample import EarlierFits
from pitfit.backtesting.forecasters import Combination
from pitfit.backtesting.measures import (
    BASE_CRPS,
    CRPS,
    EMOS,
    HELD_BY_ISSUED,
    HELD_BY_WRITTEN,
    INTERVAL_ASPECTS,
    INTERVAL_METHODS,
    ISSUED,
    LEVEL_OF_RANGE,
    PROBABILITIES,
    WITHOUT_UPDATES,
    WRITTEN,
    Measures,
)
from pitfit.backtesting.point_forecasts import PointScore
from pitfit.backtesting.refit import LEVEL, Refit, Window, winnings_of
from pitfit.backtesting.reliability import Reliability
from pitfit.backtesting.smoothing import skill_beyond_smoothing
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES, MIN_TIMES
from pitfit.errors import InputError, TooFewCasesError
from pitfit.numerics.arrays import Floats
from pitfit.numerics.bounds import bounds
from pitfit.pipeline import fit_base
from pitfit.progress import Tick
from pitfit.recalibrator import fit_recalibrators
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.settings import Options
from pitfit.verification.dependence import Estimate, block_bootstrap
from pitfit.verification.pits import Probits, fraction_within
from pitfit.verification.scores import resolution_of
from pitfit.verification.skill import skill_of

REFITS = 20
# Favouring recent cases pays only if the fit is kept fresh.
REFITS_WITH_HALF_LIFE = 60
# The first fit waits for this fraction of the archive, so that the verdict is not ruled by fits to scraps.
WARM_UP = 0.2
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


@dataclass(frozen=True)
class Range:
    """How often a central range of this `level` held the outcome: that of the issued values, and of those written."""

    level: float
    issued: float
    recalibrated: float


@dataclass(frozen=True, eq=False)
class Replay:
    """The scored cases, with what happened to each. Pairs are (before, after) recalibration.

    `predicted` is the mean of the gains, and of their limits, that each refit promised in advance.
    With a half-life of "auto", `half_life` is the best in the end, and `unweighted` is the gain without any.

    `skill` is the fraction of the user's own score that was saved, and `predicted_skill` what the refits promised.
    For members that gain, `beyond_smoothing` is the part that calibrated ones would not. For points, `intervals` has
    the coverage, width and interval score of their new intervals, and of plain conformal ones.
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
    skill: Estimate | None = None
    predicted_skill: Estimate | None = None
    beyond_smoothing: Estimate | None = None
    range: Range | None = None
    intervals: dict[str, dict[str, float]] | None = None
    points: PointScore | None = None
    combination: Combination | None = None
    reliability: dict[str, Reliability] | None = None

    @property
    def updates_pay(self) -> bool:
        """Whether taking in outcomes between the refits clearly won bits."""
        stale = [refit.winnings_without_updates for refit in self.refits if refit.winnings_without_updates is not None]
        return bool(stale) and block_bootstrap(self.winnings - np.concatenate(stale), self.cases.issued, 0.95).low > 0

    def measure(self, name: str) -> Floats:
        """One of `measures.py`'s, for each scored case."""
        return np.concatenate([refit.losses[name] for refit in self.refits])

    @property
    def coverage(self) -> tuple[float, float]:
        """How often the whole distribution's central 90% held the outcome. A point mass on its edge counts in part."""
        before, after = (fraction_within(ndtr(pits.low), ndtr(pits.high), LEVEL).mean() for pits in self.probits)
        return float(before), float(after)


def default_refits(options: Options) -> int:
    return REFITS if options.half_life is None else REFITS_WITH_HALF_LIFE


def replay(cases: Cases, options: Options, refits: int | None, tick: Tick) -> Replay | None:
    """`cases` must be complete and in time order. None if too few can be scored."""
    return joined_replay(cases, options, [run_refits(options, spans_of(cases, options, refits), cases, tick)])


def spans_of(cases: Cases, options: Options, refits: int | None) -> list[Span]:
    origins = _origins(cases, default_refits(options) if refits is None else refits, _needs_margin(cases, options))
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
    skill = skill_of(losses[WRITTEN], losses[ISSUED], tested.issued, LEVEL) if ISSUED in losses else None
    beyond_smoothing = None
    if skill and skill.low > 0 and tested.forecasts.samples is not None:
        beyond_smoothing = skill_beyond_smoothing(losses[CRPS], tested, done[-1], cases)
    gains = [refit.recalibrator.gain for refit in done]
    predicted = _mean_promise([Estimate(gain.mean, *gain.interval(LEVEL)) for gain in gains], done)
    assert predicted is not None
    return Replay(
        cases=tested,
        winnings=winnings,
        probits=(Probits.joined([refit.before for refit in done]), Probits.joined([refit.after for refit in done])),
        predicted=predicted,
        realised=block_bootstrap(winnings, tested.issued, LEVEL),
        crps=(float(losses[BASE_CRPS].mean()), float(losses[CRPS].mean())) if CRPS in losses else None,
        half_life=half_lives[int(won.sum(axis=1).argmax())],
        unweighted=float(won[0].sum() / len(tested)) if options.half_life == "auto" else None,
        refits=done,
        score=_score(losses, tested.issued) if ISSUED in losses else None,
        without_updates=block_bootstrap(np.concatenate(stale), tested.issued, LEVEL) if stale else None,
        skill=skill,
        predicted_skill=_mean_promise([refit.predicted_skill for refit in done], done),
        beyond_smoothing=beyond_smoothing,
        range=_range(losses),
        intervals=_intervals(losses),
        reliability=_reliability(losses, tested),
        points=PointScore.of(losses, tested),
        combination=Combination.of(losses, tested, [len(refit.window.rows) for refit in done]),
    )


def run_refits(options: Options, spans: list[Span], cases: Cases, tick: Tick) -> tuple[list[Refit], Floats]:
    """One for each span of issue times, and what each candidate half-life won on each case that was scored."""
    half_lives = _half_lives(cases, options)
    earlier_fits = EarlierFits()
    won = np.zeros((len(half_lives), len(cases)))
    done: list[Refit] = []
    for origin, end in spans:
        tick()
        known = clock.may_train(cases.issued, cases.known, origin, _needs_margin(cases, options))
        past = cases[known].as_reported_before(origin)
        if past.vintages:  # only the last reports were checked against the bounds
            past = past.with_outcomes_within(*bounds(options.lower, options.upper))
        window = Window.between(cases, origin, end, past.count_targets())
        unused_map = done[0].recalibrator.calibration if done and options.adjust != "none" else None
        try:
            training = fit_base(past.with_count_targets(window.count_targets), options, earlier_fits)
            fits = fit_recalibrators(training, half_lives, unused_map)
        except TooFewCasesError:
            continue
        leader = fits[int(won[:, known].sum(axis=1).argmax())]
        resolution = resolution_of(training.cases.observed)
        done.append(Refit.of(leader, training, cases, window, resolution))
        for at, fit in enumerate(fits):
            if fit is leader:
                won[at, window.rows] = done[-1].winnings
            else:
                won[at, window.rows] = winnings_of(fit, window.forecast(fit, cases), window.scored(cases), resolution)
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


def _needs_margin(cases: Cases, options: Options) -> bool:
    """The plain map weighs all cases alike and knows no series, so the latest few cannot sway it."""
    return cases.timing_assumed and (options.adjust != "none" or options.half_life is not None)


def _origins(cases: Cases, refits: int, with_margin: bool) -> Floats:
    """The issue times at which to refit."""
    if refits < 1:
        raise InputError(f"refits must be at least 1, but is {refits}")
    times = np.unique(cases.issued)
    available = clock.count_known(np.sort(cases.known), times)
    times = times[available >= max(MIN_CASES, WARM_UP * len(cases))]
    while len(times) and clock.may_train(cases.issued, cases.known, times[0], with_margin).sum() < MIN_CASES:
        times = times[1:]
    return times[np.unique(np.arange(refits) * len(times) // refits)] if len(times) else times


def _score(losses: Measures, issued: Floats) -> Score:
    means = {name: float(losses[name].mean()) for name in (ISSUED, WRITTEN, WITHOUT_UPDATES, EMOS) if name in losses}
    change = block_bootstrap(losses[WRITTEN] - losses[ISSUED], issued, LEVEL)
    return Score(means[ISSUED], means[WRITTEN], change, means.get(WITHOUT_UPDATES), means.get(EMOS))


def _range(measures: Measures) -> Range | None:
    if LEVEL_OF_RANGE not in measures or not (judged := ~np.isnan(measures[LEVEL_OF_RANGE])).any():
        return None
    level, issued, written = (
        measures[name][judged].mean() for name in (LEVEL_OF_RANGE, HELD_BY_ISSUED, HELD_BY_WRITTEN)
    )
    return Range(round(float(level), 9), float(issued), float(written))


def _intervals(measures: Measures) -> dict[str, dict[str, float]] | None:
    if f"{INTERVAL_METHODS[0]} {INTERVAL_ASPECTS[0]}" not in measures:
        return None
    return {
        method: {aspect: float(measures[f"{method} {aspect}"].mean()) for aspect in INTERVAL_ASPECTS}
        for method in INTERVAL_METHODS
    }


def _reliability(measures: Measures, cases: Cases) -> dict[str, Reliability] | None:
    if (happened := cases.forecasts.what_happened(cases.observed)) is None:
        return None
    times = IssueTimes.of(cases, time_step(cases.issued))
    both = {"issued": cases.values, "recalibrated": measures[PROBABILITIES]}
    return {name: Reliability.of(probabilities, happened, times) for name, probabilities in both.items()}


def _mean_promise(promises: list[Estimate | None], refits: list[Refit]) -> Estimate | None:
    """Each refit's counts once for every case that it forecast."""
    made = [(astuple(one), len(refit.window.rows)) for one, refit in zip(promises, refits, strict=True) if one]
    if not made:
        return None
    values, counts = zip(*made, strict=True)
    return Estimate(*np.average(values, axis=0, weights=counts).tolist())
