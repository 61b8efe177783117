"""A backtest of very many series, or of groups that share a fit: a sample's, carried to one batch at a time.

Each of the sample's refits is given the batch's own parts by `Recalibrator.fit_series`, and is scored as any other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pitfit.backtesting.drift import measure_drift
from pitfit.backtesting.measures import Yardsticks
from pitfit.backtesting.overlap import unstated_overlap
from pitfit.backtesting.refit import Refit, Span, Window
from pitfit.backtesting.replay import joined_replay
from pitfit.backtesting.smoothing import following_of
from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES
from pitfit.fits.common_sums import stored_sums, sums_with_outcomes, with_sums
from pitfit.fits.outputs import Outputs, Request
from pitfit.fits.recalibrator import Recalibrator
from pitfit.series.by_series import selected
from pitfit.series.memory import Common
from pitfit.settings import Options
from pitfit.stages.stage import Training
from pitfit.stages.weighing.out_of_sample import EarlierFits


@dataclass(frozen=True, eq=False)
class SampleRefit:
    """What a batch needs of one of the sample's refits.

    Attributes:
        fit: The shared part of the refit's fit.
        span, resolution: The refit's times, and the step to which its outcomes were rounded.
        yardsticks: The yardsticks that the series share. Groups have their own.
        common, common_with_outcomes: What the series had in common at the fit, and as the span's outcomes came in.
    """

    fit: Recalibrator
    span: Span
    resolution: float
    yardsticks: Yardsticks | None = None
    common: Sequence[Common] = ()
    common_with_outcomes: Sequence[Common] = ()

    @classmethod
    def of(cls, refit: Refit, sample: Cases) -> "SampleRefit":
        """Keep what batches need of a `refit` to this `sample`."""
        shared = cls(selected(refit.fit, ()), refit.window.span, refit.resolution)
        if sample.series_apart:
            return shared
        at_hand = refit.window.at_hand(sample)
        with_outcomes = sums_with_outcomes(refit.fit, lambda summing: [summing(refit.fit, at_hand)])
        return replace(
            shared, yardsticks=refit.yardsticks, common=stored_sums(refit.fit), common_with_outcomes=with_outcomes
        )

    def for_batch(
        self, cases: Cases, options: Options, earlier_fits: EarlierFits
    ) -> tuple[Recalibrator, Training, Window] | None:
        """The refit with a batch's own parts, its training and its window. None if it forecasts no case here.

        A group is forecast once it has had cases enough.
        """
        past = self.span.past(cases, options)
        window = replace(Window.of(cases, self.span), common=self.common_with_outcomes)
        if cases.series_apart:
            enough = np.bincount(past.series_codes, minlength=len(cases.series_names)) >= MIN_CASES
            window = replace(window, rows=window.rows[enough[cases.series_codes[window.rows]]])
        if not len(window.rows):
            return None
        fit, training = self.fit.fit_series(past, options, earlier_fits)
        return with_sums(fit, self.common), training, window


@dataclass(frozen=True, eq=False)
class SampleBacktest:
    """What a batch needs of the sample's backtest. `final` and `if_known_at_once` are as for a `Backtest`.

    Each method takes a batch's cases, which must be complete and in time order.
    """

    options: Options
    refits: list[SampleRefit]
    final: Recalibrator
    if_known_at_once: Recalibrator | None

    @classmethod
    def of(cls, result: Backtest, sample: Cases, options: Options) -> "SampleBacktest":
        """Keep what batches need of the `result` of a backtest of this `sample`."""
        assert result.final is not None
        refits = result.replay.refits if result.replay else []
        if sample.series_apart:  # until the sample has regressions, a group has nothing to be validated by
            refits = [refit for refit in refits if refit.fit.adjustment and refit.fit.adjustment.regressions]
        final, at_once = (selected(fit, ()) for fit in (result.final, result.if_known_at_once))
        assert final is not None
        return cls(options, [SampleRefit.of(refit, sample) for refit in refits], final, at_once)

    def outputs(self, cases: Cases, requests: Sequence[Request]) -> Outputs:
        """What each refit gives for the cases that it is scored on."""
        found = Outputs.blank(cases, requests)
        for _, (fit, _, window) in self._refitted(cases):
            found.put(window.rows, Outputs.of(fit, window.drafted(fit, cases), requests))
        return found

    def of_groups(self, cases: Cases) -> list[Backtest]:
        """For a batch whose series are groups of their own, the backtest of each."""
        names = cases.series_names
        own_cases = [cases[rows].as_one_series() for rows in cases.rows_of_series()]
        results = [Backtest(len(own), None, None, None, cases.timing_assumed) for own in own_cases]
        if not len(cases):
            return results
        final, training = self.final.fit_series(cases, self.options)
        pits = dict(zip(names, training.base_pits.of_each_series(), strict=True))
        final, unfitted = final.with_plain_maps(pits, self.options)
        at_once = self.if_known_at_once
        at_once = at_once and at_once.fit_series(replace(cases, timing_assumed=False), self.options)[0]
        refits = {refit.window.span: refit for refit in self.scored(cases)}
        positions = [cases[refit.window.rows].rows_of_series() for refit in refits.values()]
        following = cache(lambda span: following_of(refits[span], cases))

        def of_group(at: int, own: Cases) -> Backtest:
            name = names[at]
            scored = zip(refits.values(), (own_positions[at] for own_positions in positions), strict=True)
            done = [refit.of_group(name, rows, own) for refit, rows in scored if len(rows)]
            # There is one half-life, so nothing is chosen by what it won.
            parts = [(done, np.zeros((1, 1)))]
            return replace(
                results[at],
                replay=joined_replay(own, self.options, parts, lambda refit: following(refit.window.span)[at]),
                final=final.of_group(name),
                drift=measure_drift(pits[name], self.options.method, roughly=True),
                if_known_at_once=at_once and at_once.of_group(name),
                overlap=unstated_overlap(own) if training.uses_recent_errors else None,
            )

        return [
            results[at] if names[at] in unfitted or own.has_constant_outcomes else of_group(at, own)
            for at, own in enumerate(own_cases)
        ]

    def _refitted(self, cases: Cases) -> Iterator[tuple[SampleRefit, tuple[Recalibrator, Training, Window]]]:
        earlier_fits = EarlierFits()
        for refit in self.refits:
            if for_batch := refit.for_batch(cases, self.options, earlier_fits):
                yield refit, for_batch

    def scored(self, cases: Cases) -> Iterator[Refit]:
        """Each refit, with how it did on these cases."""
        for refit, (fit, training, window) in self._refitted(cases):
            yield Refit.of(fit, training, cases, window, refit.resolution, refit.yardsticks)
