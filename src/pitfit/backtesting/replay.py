"""Replay an archive in time order, recalibrating each forecast from the outcomes known when it was issued."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pitfit import clock
from pitfit.backtesting.breakdowns import Combination, LevelScore, PointScore, Reliability, level_scores
from pitfit.backtesting.measures import (
    BASE_CRPS,
    CLIMATOLOGIES,
    COVERED,
    CRPS,
    EMOS,
    HAS_RANGE,
    HELD_BY_ISSUED,
    HELD_BY_WRITTEN,
    INTERVAL_ASPECTS,
    INTERVAL_METHODS,
    ISSUED,
    LEVEL_OF_RANGE,
    PROBABILITIES,
    WINNINGS,
    WINNINGS_WITHOUT_UPDATES,
    WITHOUT_UPDATES,
    WRITTEN,
    Measures,
)
from pitfit.backtesting.refit import LEVEL, Refit, Span, Window, winnings_of
from pitfit.backtesting.score_sums import CASES, ScoreSums
from pitfit.backtesting.scoring import Scoring
from pitfit.backtesting.smoothing import following_of, skill_beyond_smoothing
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES, MIN_TIMES
from pitfit.errors import InputError, TooFewCasesError
from pitfit.fits.recalibrator import Recalibrator, fit_recalibrators
from pitfit.messages.progress import Tick, no_tick
from pitfit.numerics.arrays import Floats
from pitfit.pipeline import fit_base
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.settings import Options
from pitfit.stages.weighing.out_of_sample import EarlierFits
from pitfit.verification.dependence import Estimate, block_bootstrap
from pitfit.verification.pits import Probits
from pitfit.verification.scores import resolution_of

REFITS = 20
# Favouring recent cases pays only if it is refitted often.
REFITS_WITH_HALF_LIFE = 60
# The first fit waits for this fraction of the archive, so that the verdict is not ruled by fits to scraps.
WARM_UP = 0.2


@dataclass(frozen=True)
class Score:
    """The user's own loss, of the values as issued and as `apply` would write them, and the `change` between them.

    `without_updates` is that of a model that is refitted as often, but takes in no outcome in between. `emos`
    and `climatology` are those of the yardsticks.
    """

    issued: float
    recalibrated: float
    change: Estimate
    without_updates: float | None
    emos: float | None
    climatology: float | None = None


@dataclass(frozen=True)
class Range:
    """How often a central range of this `level` held the outcome: that of the issued values, and of those written."""

    level: float
    issued: float
    recalibrated: float


@dataclass(frozen=True, eq=False)
class Replay:
    """The scored cases of a backtest, and what recalibration did to them. Pairs are (before, after).

    Attributes:
        cases: The scored cases. For very many series they are a sample, of so many `scored` in all.
        winnings, probits: Each case's bits won, and its PITs.
        predicted: The mean of the gains in bits, and of their limits, that each refit promised in advance.
        realised, without_updates: The mean gain in bits, and that of a model that takes in no outcome between refits.
        crps: The mean CRPS of the whole distributions.
        half_life, unweighted: With a half-life of "auto", the best in the end, and the gain without any.
        refits: Each refit, with how it did.
        scoring, score: Which score the verdict goes by, and its means.
        coverage: How often the central 90% of the distribution held the outcome. A point mass on its edge counts in
            part.
        skill, predicted_skill: The fraction of the score that was saved, and what the refits promised.
        beyond_smoothing: For members that gain, the part of the skill that calibrated ones would not have.
        range: How often the values' own central range held the outcome.
        intervals: For point forecasts, the coverage, width and score of their new intervals, and of conformal ones.
        points, combination, reliability: The details for point forecasts, several forecasters, and probabilities.
        over_climatology: The fraction of climatology's score that the recalibrated forecasts save.
        by_level: Each quantile's pinball loss.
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
    scored: int
    coverage: tuple[float, float]
    skill: Estimate | None = None
    predicted_skill: Estimate | None = None
    beyond_smoothing: Estimate | None = None
    range: Range | None = None
    intervals: dict[str, dict[str, float]] | None = None
    points: PointScore | None = None
    combination: Combination | None = None
    reliability: dict[str, Reliability] | None = None
    scoring: Scoring = field(default_factory=Scoring)
    over_climatology: Estimate | None = None
    by_level: Sequence[LevelScore] = ()

    @property
    def score_name(self) -> str | None:
        """What users call the score that the verdict goes by."""
        return self.scoring.name(self.cases.forecasts)

    @property
    def updates_pay(self) -> bool:
        """Whether taking in outcomes between the refits clearly won bits."""
        parts = [refit.winnings_without_updates for refit in self.refits if refit.winnings_without_updates is not None]
        if not parts:
            return False
        return block_bootstrap(self.winnings - np.concatenate(parts), self.cases.issued, 0.95).low > 0

    def measure(self, name: str) -> Floats:
        """Each scored case's value of one of the measures that `backtesting.measures` names."""
        return np.concatenate([refit.measures[name] for refit in self.refits])

    def with_figures_of(self, sums: ScoreSums) -> "Replay":
        """A copy of a sample's replay, with the figures that the `sums` over all the series give."""
        return replace(self, **_figures(sums, self.cases, self.scoring))


def default_refits(options: Options) -> int:
    return REFITS if options.half_life is None else REFITS_WITH_HALF_LIFE


def replay(cases: Cases, options: Options, refits: int | None, tick: Tick) -> Replay | None:
    """Replay these cases, which must be complete and in time order. Gives None if too few can be scored."""
    return joined_replay(cases, options, [run_refits(options, spans_of(cases, options, refits), cases, tick)])


def spans_of(cases: Cases, options: Options, refits: int | None) -> list[Span]:
    """The times of each refit: what it may learn from, and which issues it forecasts."""
    with_margin = _needs_margin(cases, options)
    origins = _origins(cases, default_refits(options) if refits is None else refits, with_margin).tolist()
    return [
        Span(clock.cutoff(cases.issued, start, with_margin), start, end) for start, end in pairwise([*origins, np.inf])
    ]


def joined_replay(
    cases: Cases,
    options: Options,
    parts: list[tuple[list[Refit], Floats]],
    following: Callable[[Refit], float] | None = None,
) -> Replay | None:
    """One replay from the `parts` that `run_refits` gave, in time order, or None if too few were scored.

    `following` may stand in for `following_of` a refit.
    """
    done = [refit for some, _ in parts for refit in some]
    won = np.sum([won for _, won in parts], axis=0)
    if not done:
        return None
    tested = cases[np.concatenate([refit.window.rows for refit in done])]
    measures = {name: np.concatenate([refit.measures[name] for refit in done]) for name in done[0].measures}
    sums = ScoreSums.of(tested.issued, measures)
    if len(sums.times) < MIN_TIMES:
        return None
    scoring = Scoring(options.judged_levels)
    figures = _figures(sums, tested, scoring)
    beyond_smoothing = None
    if figures["skill"] and figures["skill"].low > 0 and tested.forecasts.samples is not None:
        follows = following(done[-1]) if following else following_of(done[-1], cases).mean()
        beyond_smoothing = skill_beyond_smoothing(measures[CRPS], tested, follows)
    predicted = _mean_promise([refit.predicted for refit in done], done)
    assert predicted is not None
    return Replay(
        cases=tested,
        winnings=measures[WINNINGS],
        probits=(Probits.joined([refit.before for refit in done]), Probits.joined([refit.after for refit in done])),
        predicted=predicted,
        half_life=_half_lives(cases, options)[int(won.sum(axis=1).argmax())],
        unweighted=float(won[0].sum() / len(tested)) if options.half_life == "auto" else None,
        refits=done,
        # A fit predicts its skill only in the kind's own score.
        predicted_skill=None if scoring.judged else _mean_promise([refit.predicted_skill for refit in done], done),
        scoring=scoring,
        beyond_smoothing=beyond_smoothing,
        reliability=_reliability(measures, tested),
        combination=Combination.of(measures, tested, scoring, [len(refit.window.rows) for refit in done]),
        **figures,
    )


def run_refits(options: Options, spans: list[Span], cases: Cases, tick: Tick) -> tuple[list[Refit], Floats]:
    """Fit and score once for each span. Gives the refits, and what each half-life won on each scored case."""
    half_lives = _half_lives(cases, options)
    earlier_fits = EarlierFits()
    won = np.zeros((len(half_lives), len(cases)))
    done: list[Refit] = []
    for span in spans:
        tick()
        past = span.past(cases, options)
        window = Window.of(cases, span, past.count_targets())
        unused_map = done[0].fit.calibration if done and options.adjust != "none" else None
        try:
            training = fit_base(past.with_count_targets(window.count_targets), options, earlier_fits)
            fits = fit_recalibrators(training, half_lives, unused_map)
        except TooFewCasesError:
            continue
        leader = fits[int(won[:, clock.is_known(cases.known, span.cutoff)].sum(axis=1).argmax())]
        resolution = resolution_of(training.cases.observed)
        done.append(Refit.of(leader, training, cases, window, resolution))
        for at, fit in enumerate(fits):
            if fit is leader:
                won[at, window.rows] = done[-1].winnings
            else:
                won[at, window.rows] = winnings_of(fit, window.forecast(fit, cases), window.scored(cases), resolution)
    return done, won


def fit_group(cases: Cases, options: Options, tick: Tick = no_tick) -> Recalibrator:
    """Fit one group's cases, which must have been reviewed. A half-life of "auto" is chosen by a backtest."""
    options.settled_for(cases)  # to refuse what is wrong before any refit
    cases = cases.for_training()
    replayed = replay(cases, options, None, tick) if options.half_life == "auto" else None
    (fitted,) = fit_recalibrators(fit_base(cases, options), [chosen_half_life(options, replayed)])
    return fitted


def chosen_half_life(options: Options, replayed: Replay | None) -> float | None:
    """The half-life that was asked for, or for "auto" the one that did best."""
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
    """Whether to wait longer for outcomes, since nothing said when they were known.

    The plain map weighs all cases alike and knows no series, so the latest few cannot sway it.
    """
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


def _figures(sums: ScoreSums, cases: Cases, scoring: Scoring) -> dict[str, Any]:
    """The fields of a replay that follow from its sums."""
    has_updates = WINNINGS_WITHOUT_UPDATES in sums
    climatology = over_climatology = None
    if CLIMATOLOGIES in sums:
        ways = sums.totals[CLIMATOLOGIES]
        best = ways[:, [ways.sum(axis=0).argmin()]]
        climatology = float(best.sum()) / sums.sum(CASES)
        (over_climatology,) = sums.skills(sums.totals[WRITTEN][:, None], best, LEVEL)
    return {
        "scored": round(sums.sum(CASES)),
        "realised": sums.estimate(WINNINGS, LEVEL),
        "without_updates": sums.estimate(WINNINGS_WITHOUT_UPDATES, LEVEL) if has_updates else None,
        "coverage": tuple(map(sums.mean, COVERED)),
        "crps": (sums.mean(BASE_CRPS), sums.mean(CRPS)) if CRPS in sums else None,
        "score": _score(sums, climatology) if ISSUED in sums else None,
        "skill": sums.skill(WRITTEN, ISSUED, LEVEL) if ISSUED in sums else None,
        "range": _range(sums),
        "intervals": _intervals(sums),
        "points": PointScore.of(sums, cases.points),
        "over_climatology": over_climatology,
        "by_level": level_scores(sums, cases.forecasts, scoring),
    }


def _score(sums: ScoreSums, climatology: float | None) -> Score:
    means = {name: sums.mean(name) for name in (ISSUED, WRITTEN, WITHOUT_UPDATES, EMOS) if name in sums}
    change = sums.estimate(WRITTEN, LEVEL, less=ISSUED)
    return Score(means[ISSUED], means[WRITTEN], change, means.get(WITHOUT_UPDATES), means.get(EMOS), climatology)


def _range(sums: ScoreSums) -> Range | None:
    if HAS_RANGE not in sums or not sums.sum(HAS_RANGE):
        return None
    level, issued, written = (sums.mean(name, HAS_RANGE) for name in (LEVEL_OF_RANGE, HELD_BY_ISSUED, HELD_BY_WRITTEN))
    return Range(round(level, 9), issued, written)


def _intervals(sums: ScoreSums) -> dict[str, dict[str, float]] | None:
    if f"{INTERVAL_METHODS[0]} {INTERVAL_ASPECTS[0]}" not in sums:
        return None
    return {
        method: {aspect: sums.mean(f"{method} {aspect}") for aspect in INTERVAL_ASPECTS} for method in INTERVAL_METHODS
    }


def _reliability(measures: Measures, cases: Cases) -> dict[str, Reliability] | None:
    if (happened := cases.forecasts.what_happened(cases.observed)) is None:
        return None
    times = IssueTimes.of(cases, time_step(cases.issued))
    both = {"issued": cases.values, "recalibrated": measures[PROBABILITIES]}
    return {name: Reliability.of(probabilities, happened, times) for name, probabilities in both.items()}


def _mean_promise(promises: list[Estimate | None], refits: list[Refit]) -> Estimate | None:
    """The mean of what the refits promised. Each counts once for every case that it forecast."""
    made = [
        ((one.mean, one.low, one.high), len(refit.window.rows))
        for one, refit in zip(promises, refits, strict=True)
        if one
    ]
    if not made:
        return None
    values, counts = zip(*made, strict=True)
    return Estimate(*np.average(values, axis=0, weights=counts).tolist())
