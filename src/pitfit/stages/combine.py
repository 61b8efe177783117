"""Combine: one forecast of several forecasters', as a weighted mean of their values (Vincent 1912).

Each forecast's weights come from the outcomes that were known when it was issued. So the combined archive is out of
sample throughout, and the later stages treat it as they would any one forecaster's.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit import by_series, clock
from pitfit.adjustment.comparison import VALUES_AT_ONCE, Comparison
from pitfit.adjustment.forecaster_weights import Weights
from pitfit.adjustment.rounds import Rounds
from pitfit.by_series import ONLY_SERIES, Names
from pitfit.cases import Cases
from pitfit.kinds.quantities import Quantity
from pitfit.memory import COUNT, HALF_LIVES, Entries, Memory
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.grouping import group_numbers, rows_by_group
from pitfit.panel import Panel
from pitfit.regression.issue_times import time_step
from pitfit.stages.stage import Draft, Stage, Training
from pitfit.verification.issued_scores import pinball

# Forecasters are compared at the levels nearest to these.
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# A forecast is left out if it lies this many times as far from the median as the forecasts are wide, apart and wrong.
FAR = 10.0
# No one case's loss counts for more than so many usual ones.
LARGEST_LOSS = 10.0
# In steps between issue times. The memories' own steps are set so that their SLOW sums fade at this rate.
HALF_LIFE = 50.0
SLOW, LASTING = 2, 3
# What is summed of a series besides the count.
LOSS = 1
# A point's prior weights are the sample's learnt ones, moved this far back so that none is 0.
TOWARDS_PRIOR = 0.05


@dataclass(frozen=True, eq=False)
class Combine(Stage):
    """It is there only if the cases have a panel of forecasters.

    Attributes:
        forecasters: Their names.
        losses: The median's own, for each series.
        totals, squares: The channels of the forecasters' `Comparison`. All series have one, unless they are apart.
        step: The usual gap between issue times.
        year: As for the training `Cases`.
        is_online: Whether outcomes beside new forecasts may move the weights. If not, only `update` does.
        usual_weights: For groups that share a fit, those that each starts from.
    """

    forecasters: Names
    losses: Memory
    totals: Memory
    squares: Memory
    step: float
    year: float | None
    is_online: bool
    usual_weights: Floats | None = None

    @classmethod
    def blank(cls, step: float, year: float | None, is_online: bool, apart: bool = False) -> Self:
        """One that knows of no forecaster and no outcome. The median alone needs 6 totals and 3 squares."""
        stretched = step * HALF_LIFE / HALF_LIVES[SLOW]
        losses, totals = (Memory.empty(stretched, channels, apart=apart) for channels in (2, 6))
        return cls((), losses, totals, Memory.empty(stretched / 2, 3, apart=apart), step, year, is_online)

    @classmethod
    def applies_to(cls, cases: Cases) -> bool:
        return cases.panel is not None

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        settings = time_step(cases.issued), cases.year, training.uses_recent_errors
        if not cases.series_apart:
            return cls.blank(*settings).fit_series(training)
        pooled = cls.blank(*settings).fit_series(training)[0]
        everyone = np.ones((1, len(pooled.forecasters)), dtype=bool)
        at_the_end, _ = pooled._weights(np.zeros(1, np.intp), np.full(1, np.inf), everyone)
        usual = (1 - TOWARDS_PRIOR) * at_the_end.learnt[0] + TOWARDS_PRIOR * at_the_end.priors[0]
        stage = cls.blank(*settings, apart=True)._knowing(pooled.forecasters)
        return replace(stage, usual_weights=usual).fit_series(training)

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        outcomes = np.flatnonzero(cases.complete)
        stage, combined = by_series.selected(self, ())._replayed(cases, outcomes, cases.timing_margin)
        return stage, replace(training, cases=combined)

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def predict(self, draft: Draft) -> Draft:
        cases = draft.history
        if cases.panel is None:
            return draft
        outcomes = self._new_outcomes(cases) if self.is_online else np.empty(0, dtype=np.intp)
        return replace(draft, history=self._replayed(cases, outcomes)[1])

    def updated(self, draft: Draft) -> tuple[Self, int]:
        rows = self._new_outcomes(draft.cases)
        if draft.cases.panel is None or not len(rows):
            return self, 0
        return self._replayed(draft.cases, rows)[0], len(rows)

    @property
    def uses_past_errors(self) -> bool:
        return self.is_online

    def _new_outcomes(self, cases: Cases) -> Ints:
        """One that was known no later than the last must be taken as counted."""
        if not cases.shares_calendar(self.year):
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(cases.complete & (cases.known > self.totals.last_folded(cases)))

    def _knowing(self, names: Names) -> Self:
        """One that knows these forecasters too."""
        forecasters = tuple(dict.fromkeys([*self.forecasters, *names]))
        if not (more := len(forecasters) - len(self.forecasters)):
            return self
        past = Comparison.of_channels(self.totals.folded.sums, self.squares.folded.sums)
        totals, squares = (
            replace(memory, folded=replace(memory.folded, sums=sums), newest=Entries.none(1, sums.shape[-1]))
            for memory, sums in zip((self.totals, self.squares), past.with_newcomers(more).channels(), strict=True)
        )
        usual = self.usual_weights
        usual = usual if usual is None else np.append(usual, np.full(more, usual.mean()))
        return replace(self, forecasters=forecasters, totals=totals, squares=squares, usual_weights=usual)

    def _replayed(self, cases: Cases, outcomes: Ints, wait: float = 0) -> tuple[Self, Cases]:
        """With those of the cases taken in that are rows of `outcomes`, and the cases combined."""
        assert cases.panel is not None
        stage = self._knowing(cases.panel.names)
        is_new = np.zeros(len(cases), dtype=bool)
        is_new[outcomes] = ~np.isnan(cases.first_reported[outcomes])
        # Groups are worked a few at a time, since each has a comparison for every round.
        size = max(VALUES_AT_ONCE // stage.totals.channels, 1)
        if not stage.totals.apart or len(cases) <= size:
            stage, weights = stage._of_groups(cases, is_new, wait)
            return stage, cases.combined(weights)
        block_of_series = np.cumsum(np.bincount(cases.series_codes)) // size
        weights = np.empty(cases.panel.present.shape)
        parts = []
        for rows in rows_by_group(group_numbers([block_of_series[cases.series_codes]], len(cases))):
            some = cases[rows].with_own_series()
            part, weights[rows] = by_series.selected(stage, some.series_names)._of_groups(some, is_new[rows], wait)
            parts.append(part)
        others = set(stage.totals.names).difference(*(part.totals.names for part in parts))
        return by_series.joined([*parts, by_series.selected(stage, tuple(sorted(others)))]), cases.combined(weights)

    def _of_groups(self, cases: Cases, is_new: Bools, wait: float) -> tuple[Self, Floats]:
        """The same, with the weights of the cases' own forecasters, all of whom it must know."""
        assert cases.panel is not None
        places = np.array([self.forecasters.index(name) for name in cases.panel.names])
        quantiles, levels = _quantiles(cases, places, len(self.forecasters))
        losses, series = self.losses.numbering(cases.series_codes, cases.series_names)
        of_groups = (cases.series_codes, cases.series_names) if losses.apart else (np.zeros_like(series), ONLY_SERIES)
        totals, groups = self.totals.numbering(*of_groups)
        stage = replace(self, losses=losses, totals=totals, squares=self.squares.numbering(*of_groups)[0])

        since = clock.first_use(self.totals.last_folded(cases))
        times = np.maximum(cases.issued - wait, since) if is_new.any() else np.full(len(cases), np.inf)
        if is_new.any():
            rounds = Rounds.of(groups, cases.issued - wait, cases.known, is_new, since)
            rows = rounds.rows
            stage = stage._taking_in(rounds, quantiles[rows], levels, cases.first_reported[rows], series[rows])
        usable = _without_strays(quantiles, _usual_losses(stage.losses, series, times))
        weights, rows = stage._weights(groups, times, usable.present)
        losses, totals, squares = (
            memory.folding(np.ones(len(memory.newest), dtype=bool))
            for memory in (stage.losses, stage.totals, stage.squares)
        )
        stage = replace(stage, losses=losses, totals=totals, squares=squares)
        return stage, weights.for_cases(rows, cases.lead / self.step)[:, places]

    def _taking_in(self, rounds: Rounds, quantiles: Floats, levels: Floats, observed: Floats, series: Ints) -> Self:
        """The arrays are for the rows of the `rounds`."""
        known = rounds.known[rounds.numbers]

        def with_losses_of(panel: Panel) -> tuple[Memory, Floats]:
            own = pinball(panel.median(), observed, levels)
            sums = np.stack([np.ones(len(own)), own], axis=-1)[:, None]
            return self.losses.taking_in(Entries(series, np.zeros(len(own)), known, sums)), own

        # Strays are judged by the losses before their round. They hardly move the median, so one more pass is enough.
        losses, _ = with_losses_of(Panel(quantiles, ()))
        usable = _without_strays(quantiles, _usual_losses(losses, series, rounds.began[rounds.numbers]))
        losses, own = with_losses_of(usable)
        units = np.maximum(_usual_losses(losses, series, clock.first_use(known)), own / LARGEST_LOSS)
        errors = observed[:, None, None] - np.concatenate([usable.values, usable.median()[:, None]], axis=1)
        channels = Comparison.of_rounds(errors, levels, units, rounds.numbers).channels()
        totals, squares = (
            memory.taking_in(Entries(rounds.groups, np.zeros(len(sums)), rounds.known, sums[:, None]))
            for memory, sums in zip((self.totals, self.squares), channels, strict=True)
        )
        return replace(self, losses=losses, totals=totals, squares=squares)

    def _weights(self, groups: Ints, times: Floats, present: Bools) -> tuple[Weights, Ints]:
        """Those for each record and set of forecasters that some cases go by, and each case's row among them."""
        totals, record = self.totals.standing(groups, times)
        squares, _ = self.squares.standing(groups, times)
        rows = group_numbers([record, *np.packbits(present, axis=1).T], len(groups))
        examples = np.unique(rows, return_index=True)[1]
        parts = []
        for block in block_slices(len(examples), max(VALUES_AT_ONCE // self.totals.channels, 1)) or [slice(0)]:
            some = record[examples[block]]
            past = Comparison.of_channels(totals[some, SLOW], squares[some, SLOW])
            parts.append(Weights.of(past, totals[some, LASTING, COUNT], present[examples[block]], self.usual_weights))
        return Weights(*map(np.concatenate, zip(*parts, strict=True))), rows


def _usual_losses(losses: Memory, series: Ints, times: Floats) -> Floats:
    """The median's mean loss in each of these series as it stood then, or 0 if it had none yet."""
    sums, rows = losses.standing(series, times)
    return sums[rows, SLOW, LOSS] / np.maximum(sums[rows, SLOW, COUNT], 1e-300)


def _quantiles(cases: Cases, places: Ints, count: int) -> tuple[Floats, Floats]:
    """(cases, `count` forecasters, levels), with the panel's own in their `places`, and those levels."""
    forecasts = cases.forecasts
    assert cases.panel is not None
    assert isinstance(forecasts, Quantity)
    levels, reading = forecasts.linear_quantiles(LEVELS)
    quantiles = np.full((len(cases), count, len(levels)), np.nan)
    quantiles[:, places] = cases.panel.values @ reading
    return quantiles, levels


def _without_strays(quantiles: Floats, usual_losses: Floats) -> Panel:
    """Points have no width, so none is a stray until their series has shown how large its errors are."""
    panel = Panel(quantiles, ())
    middle = panel.median()
    distances = np.abs(quantiles - middle[:, None]).max(axis=-1)
    reach = np.ptp(middle, axis=1) + 2 * usual_losses
    limit = FAR * (reach + Panel(distances[..., None], ()).median()[:, 0])
    return panel.without((distances > limit[:, None]) & (reach > 0)[:, None])
