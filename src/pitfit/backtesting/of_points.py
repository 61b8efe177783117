"""The backtest of a grid's points, a batch at a time. Each ends as the `Backtest` that one group would have."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pitfit import clock
from pitfit.adjustment.out_of_sample import EarlierFits
from pitfit.backtesting.drift import measure_drift
from pitfit.backtesting.overlap import unstated_overlap
from pitfit.backtesting.refit import Refit, Window
from pitfit.backtesting.replay import joined_replay, spans_of
from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError
from pitfit.points.batch import Batch, alone
from pitfit.points.shared import Shared, rows_of_points
from pitfit.recalibrator import Recalibrator
from pitfit.settings import Options


@dataclass(frozen=True, eq=False)
class SharedRefit:
    """A fit to the sample's outcomes from before `cutoff`, for the cases issued from `origin` and before `end`."""

    shared: Shared
    cutoff: float
    origin: float
    end: float


@dataclass(frozen=True, eq=False)
class SharedBacktest:
    """The sample's refits and its `final` fit. `if_known_at_once` is as for a `Backtest`."""

    refits: list[SharedRefit]
    final: Shared
    if_known_at_once: Shared | None

    @classmethod
    def fit(cls, sample: Cases, options: Options, refits: int | None) -> "SharedBacktest | None":
        """None if there is too little to go on."""
        if (final := Shared.fit(sample, options)) is None:
            return None
        earlier_fits = EarlierFits()
        found = []
        for origin, end in spans_of(sample, options, refits):
            cutoff = clock.cutoff(sample.issued, origin, with_margin=sample.timing_assumed)
            if shared := Shared.fit(sample[clock.is_known(sample.known, cutoff)], options, earlier_fits):
                found.append(SharedRefit(shared, cutoff, origin, end))
        at_once = None
        if sample.timing_assumed and sample.timed and options.adjust == "auto":
            at_once = Shared.fit(replace(sample, timing_assumed=False), options)
        return cls(found, final, at_once)

    def of_points(self, cases: Cases) -> Iterator[Backtest]:
        """One for each point in turn. `cases` must be complete and in time order."""
        own_cases = [alone(cases[rows]) for rows in rows_of_points(cases)]
        try:
            final = Batch.fit(self.final, cases)
        except TooFewCasesError:
            yield from (Backtest(len(own), None, None, None, cases.timing_assumed) for own in own_cases)
            return
        results = [_whole(final, point, own) for point, own in enumerate(own_cases)]
        finals = [result.final for result in results]
        refits: list[list[Refit]] = [[] for _ in results]
        for refit in self.refits if any(finals) else ():
            for point, own in _refits(refit, cases, own_cases, finals):
                refits[point].append(own)

        at_once = self.if_known_at_once and Batch.fit(self.if_known_at_once, replace(cases, timing_assumed=False))
        for point, result in enumerate(results):
            if result.final is None:
                yield result
                continue
            # There is one half-life, so nothing is chosen by what it won.
            replay = joined_replay(own_cases[point], self.final.options, [(refits[point], np.zeros((1, 1)))])
            stated = at_once.recalibrator(point, result.final.calibration) if at_once else None
            yield replace(result, replay=replay, if_known_at_once=stated)


def _whole(final: Batch, point: int, cases: Cases) -> Backtest:
    """All but the replay."""
    unfitted = Backtest(len(cases), None, None, None, cases.timing_assumed)
    if cases.has_constant_outcomes:
        return unfitted
    try:
        recalibrator, pits = final.with_plain_map(point)
    except TooFewCasesError:
        return unfitted
    overlap = unstated_overlap(cases) if final.training.uses_recent_errors else None
    return replace(unfitted, final=recalibrator, drift=measure_drift(pits, roughly=True), overlap=overlap)


def _refits(
    refit: SharedRefit, cases: Cases, own_cases: list[Cases], finals: list[Recalibrator | None]
) -> Iterator[tuple[int, Refit]]:
    """For each point that could be fitted then, and has cases to forecast. None uses the plain map that it is given."""
    assert cases.series is not None
    past = cases[clock.is_known(cases.known, refit.cutoff)]
    try:
        batch = Batch.fit(refit.shared, past)
    except TooFewCasesError:
        return
    usable = batch.fitted & np.array([final is not None for final in finals])
    window = Window.between(
        cases, refit.origin, refit.end, past.count_targets() if refit.shared.options.counts is None else None
    )
    window = replace(window, rows=window.rows[usable[cases.series[window.rows]]])
    if not len(window.rows):
        return
    unused_map = next(filter(None, finals)).calibration
    together = Refit.of(batch.together(unused_map), batch.training, cases, window, refit.shared.resolution)
    for point, places in enumerate(rows_of_points(cases[window.rows])):
        if len(places):
            own_window = Window.between(own_cases[point], refit.origin, refit.end)
            yield point, together.part(places, batch.recalibrator(point, unused_map), own_window)
