"""Combine: one forecast of several forecasters', as a weighted mean of their values (Vincent 1912) and their median.

    forecast = median + Σᵢ wᵢ (forecastᵢ − median),    w = fallback + trust × (learnt − fallback)

Weights are learnt from past losses. They are used only as far as they have beaten a fallback that needs no record.
Each forecaster's departure from the others goes on to the regression, which takes out its bias.

Each forecast's weights come from the outcomes that were known when it was issued. So the combined archive is out of
sample throughout, and the later stages treat it as they would any one forecaster's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pitfit import clock, tuning
from pitfit.cases import Cases
from pitfit.kinds.panel import MOVES
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.classes import class_numbers, rows_by_class
from pitfit.regression.issue_times import time_step
from pitfit.series import by_series
from pitfit.series.by_series import ONLY_SERIES, Names
from pitfit.series.memory import COUNT, Entries, Memory
from pitfit.stages.stage import DraftForecasts, Stage, Training
from pitfit.stages.weighing.compared import Compared, Rounds, Usual
from pitfit.stages.weighing.forecaster_weights import VALUES_AT_ONCE, Comparison, Weights, trust

_, RECENT, SLOW, LASTING = range(len(tuning.HALF_LIVES))
# What is summed of a series besides the count: the median's loss, and the number and the total of the outcomes.
_, LOSS, OUTCOMES, OUTCOME = CHANNELS = range(4)
# What is summed of the learnt weights' trial besides the count of rounds: the cases, and what was gained in them.
_, CASES, GAINED = TRIAL_CHANNELS = range(3)


class Occasions(NamedTuple):
    """For each case: its group, the time whose record it goes by, and how many issue steps its lead spans."""

    groups: Ints
    times: Floats
    steps_ahead: Floats


@dataclass(frozen=True, eq=False)
class Combine(Stage):
    """The stage that weighs several forecasters. A pipeline has it only if the cases have a panel of them.

    Attributes:
        forecasters: The forecasters' names.
        losses: The median's losses, for each series.
        totals, squares: The channels of the forecasters' `Comparison`. All series have one, unless they are apart.
        trial: What the learnt weights have gained over the fallback out of sample, for the same groups.
        step: The usual gap between issue times.
        year: As for the training `Cases`.
        is_online: Whether outcomes beside new forecasts may move the weights. If not, only `update` does.
        usual_weights: For groups that share a fit, the fallback of each. What they lack of 1 is the median's.
    """

    forecasters: Names
    losses: Memory
    totals: Memory
    squares: Memory
    trial: Memory
    step: float
    year: float | None
    is_online: bool
    usual_weights: Floats | None = None

    @classmethod
    def blank(cls, step: float, year: float | None, is_online: bool, apart: bool = False) -> Self:
        """A stage that knows of no forecaster and no outcome. The median alone needs 6 totals and 3 squares."""
        stretched = step * tuning.FORECASTER_HALF_LIFE / tuning.HALF_LIVES[SLOW]
        widths = len(CHANNELS), 6, len(TRIAL_CHANNELS)
        losses, totals, trial = (Memory.empty(stretched, channels, apart=apart) for channels in widths)
        return cls((), losses, totals, Memory.empty(stretched / 2, 3, apart=apart), trial, step, year, is_online)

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
        at_the_end = Occasions(np.zeros(1, np.intp), np.full(1, np.inf), np.ones(1))
        priors, learnt, _ = pooled._candidates(at_the_end, np.ones((1, len(pooled.forecasters)), dtype=bool))
        fallback = pooled._off_median * priors
        usual = (fallback + (1 - tuning.TOWARDS_PRIOR) * pooled._trust(at_the_end)[:, None] * (learnt - fallback))[0]
        stage = cls.blank(*settings, apart=True)._knowing(pooled.forecasters)
        return replace(stage, usual_weights=usual).fit_series(training)

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        cases = training.cases
        outcomes = np.flatnonzero(cases.complete)
        stage, combined = by_series.selected(self, ())._replayed(cases, outcomes, cases.timing_margin)
        return stage, replace(training, cases=combined)

    def needs_all_rows(self, cases: Cases) -> bool:
        return True

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        cases = draft.history
        if cases.panel is None:
            return draft
        outcomes = self._new_outcomes(cases) if self.is_online else np.empty(0, dtype=np.intp)
        return replace(draft, history=self._replayed(cases, outcomes)[1])

    def updated(self, draft: DraftForecasts) -> tuple[Self, int]:
        rows = self._new_outcomes(draft.cases)
        if draft.cases.panel is None or not len(rows):
            return self, 0
        return self._replayed(draft.cases, rows)[0], len(rows)

    @property
    def uses_past_errors(self) -> bool:
        return self.is_online

    def _new_outcomes(self, cases: Cases) -> Ints:
        """The rows whose outcomes came after the last that is folded. Earlier ones are taken as counted."""
        if not cases.shares_calendar(self.year):
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(cases.complete & (cases.known > self.totals.last_folded(cases)))

    def _knowing(self, names: Names) -> Self:
        """A copy that has room for the forecasters of these `names` too."""
        forecasters = tuple(dict.fromkeys([*self.forecasters, *names]))
        if not (more := len(forecasters) - len(self.forecasters)):
            return self
        past = Comparison.of_channels(self.totals.folded.sums, self.squares.folded.sums)
        totals, squares = (
            replace(memory, folded=replace(memory.folded, sums=sums), newest=Entries.none(1, sums.shape[-1]))
            for memory, sums in zip((self.totals, self.squares), past.with_newcomers(more).channels(), strict=True)
        )
        usual = self.usual_weights
        usual = (
            usual if usual is None else np.append(usual, np.full(more, usual.mean())) * len(usual) / len(forecasters)
        )
        return replace(self, forecasters=forecasters, totals=totals, squares=squares, usual_weights=usual)

    def _replayed(self, cases: Cases, outcomes: Ints, wait: float = 0) -> tuple[Self, Cases]:
        """Go through the cases in time, taking in those that are rows of `outcomes`.

        Gives the stage as it then stands, and the cases with their forecasters combined.
        """
        assert cases.panel is not None
        stage = self._knowing(cases.panel.names)
        is_new = np.zeros(len(cases), dtype=bool)
        is_new[outcomes] = ~np.isnan(cases.first_reported[outcomes])
        # Groups are worked a few at a time, since each has a comparison for every round.
        size = max(VALUES_AT_ONCE // stage.totals.channels, 1)
        if not stage.totals.apart or len(cases) <= size:
            stage, weights, departures = stage._of_groups(cases, is_new, wait)
            return stage, cases.combined(weights, departures)
        block_of_series = np.cumsum(np.bincount(cases.series_codes)) // size
        count = len(cases.panel.names)
        weights, departures = np.empty((len(cases), count)), np.empty((len(cases), count + len(MOVES)))
        parts = []
        for rows in rows_by_class(class_numbers([block_of_series[cases.series_codes]], len(cases))):
            some = cases[rows].with_own_series()
            own = by_series.selected(stage, some.series_names)
            part, weights[rows], departures[rows] = own._of_groups(some, is_new[rows], wait)
            parts.append(part)
        others = set(stage.totals.names).difference(*(part.totals.names for part in parts))
        parts.append(by_series.selected(stage, tuple(sorted(others))))
        return by_series.joined(parts), cases.combined(weights, departures)

    def _of_groups(self, cases: Cases, is_new: Bools, wait: float) -> tuple[Self, Floats, Floats]:
        """Replay a few groups' cases, all of whose forecasters the stage must know.

        Gives the stage with the new outcomes taken in, and the weights and departures of the cases' own forecasters.
        """
        assert cases.panel is not None
        positions = np.array([self.forecasters.index(name) for name in cases.panel.names])
        compared = Compared.of(cases, positions, len(self.forecasters))
        losses, series = self.losses.numbering(cases.series_codes, cases.series_names)
        of_groups = (cases.series_codes, cases.series_names) if losses.apart else (np.zeros_like(series), ONLY_SERIES)
        totals, groups = self.totals.numbering(*of_groups)
        squares, trial = (memory.numbering(*of_groups)[0] for memory in (self.squares, self.trial))
        stage = replace(self, losses=losses, totals=totals, squares=squares, trial=trial)

        since = clock.first_use(self.totals.last_folded(cases))
        times = np.maximum(cases.issued - wait, since) if is_new.any() else np.full(len(cases), np.inf)
        rounds = Rounds.of(groups, cases.issued - wait, cases.known, is_new, since) if is_new.any() else None
        if rounds:
            stage = stage._taking_in(rounds, compared[rounds.rows], series[rounds.rows])
        occasions = Occasions(groups, times, cases.lead / self.step)
        usual = _usual(stage.losses, series, times)
        usable = replace(compared, panel=compared.without_strays(usual))
        stage, weights, departures = stage._weighed(usable, occasions, usual, rounds, series)
        weights[compared.panel.present & ~usable.panel.present] = np.nan
        memories = {name: getattr(stage, name) for name in ("losses", "totals", "squares", "trial")}
        folded = {name: one.folding(np.ones(len(one.newest), dtype=bool)) for name, one in memories.items()}
        return replace(stage, **folded), weights[:, positions], departures[:, [*positions, *range(-len(MOVES), 0)]]

    def _weighed(
        self, cases: Compared, occasions: Occasions, usual: Usual, rounds: Rounds | None, series: Ints
    ) -> tuple[Self, Floats, Floats]:
        """The stage with the `rounds` added to its trial, and the cases' weights and departures."""
        panel = cases.panel
        priors, learnt, habits = self._candidates(occasions, panel.present)
        say = cases.says(usual, habits)
        in_mean = say * priors
        # A team that slips often has a large usual distance, so the fallback makes no allowance for that.
        fallback = self._off_median * priors * cases.says(usual, np.zeros_like(habits))
        learnt = say * learnt
        stage = self
        if rounds:
            rows = rounds.rows
            stage = self._with_trial(rounds, cases[rows], series[rows], fallback[rows], learnt[rows])
        weights = fallback + stage._trust(occasions)[:, None] * (learnt - fallback)

        above_median = (panel.values - panel.median()[:, None]).mean(axis=-1)
        mean, of_fallback, combined = (np.nansum(one * above_median, axis=1) for one in (in_mean, fallback, weights))
        departures = say * above_median - mean[:, None]
        return stage, weights, np.column_stack([departures, mean - of_fallback, combined - of_fallback])

    def _taking_in(self, rounds: Rounds, cases: Compared, series: Ints) -> Self:
        """A copy that has summed the losses of these `rounds`, whose rows are the `cases` and their `series`."""
        known = rounds.known[rounds.numbers]

        def with_losses(own: Floats) -> Memory:
            ones = np.ones(len(own))
            sums = np.stack([ones, own, ones, cases.outcomes[:, 0]], axis=-1)[:, None]
            return self.losses.taking_in(Entries(series, np.zeros(len(own)), known, sums))

        # Strays are judged by the losses before their round, so those are first found in a way that no stray can upset.
        usual = _usual(with_losses(cases.loss_of_majority()), series, rounds.began[rounds.numbers])
        usable = cases.without_strays(usual)
        middle = usable.median()[:, None]
        own = cases.loss(middle[:, 0])
        losses = with_losses(own)
        units = np.maximum(_usual(losses, series, clock.first_use(known)).losses, own / tuning.LARGEST_LOSS)
        errors = cases.outcomes[:, None] - np.concatenate([usable.values, middle], axis=1)
        channels = Comparison.of_rounds(errors, cases.levels, units, rounds.numbers).channels()
        totals, squares = (
            memory.taking_in(Entries(rounds.groups, np.zeros(len(sums)), rounds.known, sums[:, None]))
            for memory, sums in zip((self.totals, self.squares), channels, strict=True)
        )
        return replace(self, losses=losses, totals=totals, squares=squares)

    def _with_trial(self, rounds: Rounds, cases: Compared, series: Ints, fallback: Floats, learnt: Floats) -> Self:
        """A copy that has summed what the `learnt` weights gained over the `fallback` in these `rounds`."""
        before, after = (cases.loss(replace(cases.panel, weights=weights).combined()) for weights in (fallback, learnt))
        usual = _usual(self.losses, series, clock.first_use(rounds.known[rounds.numbers])).losses
        units = np.maximum(usual, np.maximum(before, after) / tuning.LARGEST_LOSS)
        gained = (before - after) / np.where(units > 0, units, np.inf)
        counts = np.bincount(rounds.numbers)
        sums = np.stack([np.ones(len(counts)), counts, np.bincount(rounds.numbers, gained)], axis=-1)
        entries = Entries(rounds.groups, np.zeros(len(sums)), rounds.known, sums[:, None])
        return replace(self, trial=self.trial.taking_in(entries))

    def _trust(self, occasions: Occasions) -> Floats:
        """From 0 to 1, each case's trust in the learnt weights. They must have gained lately, and overall."""
        sums, rows = self.trial.standing(occasions.groups, occasions.times)
        gains = sums[..., GAINED] / np.maximum(sums[..., CASES], 1e-300)
        gain = np.minimum(gains[:, SLOW], gains[:, LASTING])
        return trust(sums[rows, SLOW, COUNT], gain[rows], occasions.steps_ahead)

    @property
    def _off_median(self) -> float:
        """The forecasters' own part of the fallback."""
        return 1 - tuning.ON_MEDIAN if self.usual_weights is None else float(self.usual_weights.sum())

    def _candidates(self, occasions: Occasions, present: Bools) -> list[Floats]:
        """Each case's prior and learnt weights, and its forecasters' usual distances from the median."""

        def of_records(past: Comparison, _: Floats, present: Bools) -> tuple[Floats, Floats, Floats]:
            return *Weights.of(past, present, self.usual_weights, tuning.BOLDNESS), past.habits

        return self._by_record(occasions, present, of_records)

    def _by_record(
        self, occasions: Occasions, present: Bools, find: Callable[[Comparison, Floats, Bools], Sequence[Floats]]
    ) -> list[Floats]:
        """For each case, what is found from its record, the number of rounds in all, and who is present.

        Many cases have those in common, so each is worked out once.
        """
        totals, record = self.totals.standing(occasions.groups, occasions.times)
        squares, _ = self.squares.standing(occasions.groups, occasions.times)
        rows = class_numbers([record, *np.packbits(present, axis=1).T], len(present))
        examples = np.unique(rows, return_index=True)[1]
        parts = []
        for block in block_slices(len(examples), max(VALUES_AT_ONCE // self.totals.channels, 1)) or [slice(0)]:
            some = record[examples[block]]
            past = Comparison.of_channels(totals[some, SLOW], squares[some, SLOW])
            parts.append(find(past, totals[some, LASTING, COUNT], present[examples[block]]))
        return [np.concatenate(arrays)[rows] for arrays in zip(*parts, strict=True)]


def _usual(losses: Memory, series: Ints, times: Floats) -> Usual:
    """The usual loss and outcome of each of these `series`, as they stood at these `times`."""
    sums, rows = losses.standing(series, times)
    recent, slow = sums[rows, RECENT], sums[rows, SLOW]
    outcomes = recent[:, OUTCOME] / np.where(recent[:, OUTCOMES] > 0, recent[:, OUTCOMES], np.nan)
    return Usual(slow[:, LOSS] / np.maximum(slow[:, COUNT], 1e-300), outcomes)
