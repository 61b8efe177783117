"""A fitted pipeline: that of one group, or of many groups that share a fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pitfit import pipeline
from pitfit.cases import Cases
from pitfit.compat.migration import migrated_fit
from pitfit.densities.base import Gain
from pitfit.densities.calibration import Calibration
from pitfit.errors import TooFewCasesError
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.threads import in_threads
from pitfit.regression.nested import NestedRegressions
from pitfit.series import by_series
from pitfit.series.by_series import BySeries
from pitfit.settings import Options
from pitfit.stages.adjust import Adjust
from pitfit.stages.base import Base
from pitfit.stages.base_pits import GroupPits
from pitfit.stages.gain import predicted_gains, predicted_skills
from pitfit.stages.plain_map import PlainMap, PlainMaps, plain_map
from pitfit.stages.stage import DraftForecasts, Stage, Training, Validation
from pitfit.stages.watch import Watch
from pitfit.stages.weighing.out_of_sample import EarlierFits
from pitfit.storage.codec import decoded, encoded
from pitfit.storage.records import Record
from pitfit.verification.dependence import Estimate
from pitfit.verification.scores import resolution_of

SomeStage = TypeVar("SomeStage", bound=Stage)
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The fitted stages of `pipeline.ADJUSTMENT`, and what they are predicted to win with daily updates.

    For groups that share them, `by_group` has a row for each: its gain's mean and standard deviation, and then its
    skill's mean and ends.
    """

    stages: Sequence[Stage]
    gain: Gain
    skill: Estimate | None = None
    by_group: BySeries | None = None

    @classmethod
    def of(cls, stages: Sequence[Stage], handed_on: Training) -> "Adjustment":
        """The adjustment of these fitted `stages`. Its gain is predicted from what the last has `handed_on`."""
        validation = handed_on.validation
        assert validation is not None
        cases = validation.draft.cases
        (gain,) = predicted_gains(validation, resolution_of(cases.latent_outcomes()))
        (skill,) = predicted_skills(validation, pipeline.leave_alone(stages, cases))
        return cls(stages, gain, skill)

    def with_groups(self, validation: Validation) -> "Adjustment":
        """A copy with what is predicted for each of the groups that its stages have forecast out of sample."""
        assert validation.holdout is not None
        cases = validation.draft.cases
        gains = predicted_gains(validation, validation.holdout.resolution, briefly=True)
        skills = predicted_skills(validation, pipeline.leave_alone(self.stages, cases))
        rows = [
            [gain.mean, gain.sd, *((skill.mean, skill.low, skill.high) if skill else [np.nan] * 3)]
            for gain, skill in zip(gains, skills, strict=True)
        ]
        return replace(self, by_group=BySeries(cases.series_names, np.array(rows)))

    def predicted_for(self, group: str) -> tuple[Gain, Estimate | None]:
        """The gain and the skill of one of the groups that share it."""
        assert self.by_group is not None
        mean, sd, *skill = self.by_group.of_names((group,))[0].tolist()
        return Gain(mean, sd, np.nan), None if np.isnan(skill[0]) else Estimate(*skill)

    def __getitem__(self, stage: type[SomeStage]) -> SomeStage:
        return next(fitted for fitted in self.stages if isinstance(fitted, stage))

    @property
    def regressions(self) -> NestedRegressions | None:
        """The regressions of its stage `Adjust`, if there was enough to fit them to."""
        return next((stage.regressions for stage in self.stages if isinstance(stage, Adjust)), None)


@dataclass(frozen=True, eq=False)
class Recalibrator:
    """One group's fit, from `fit_cases` or a `Model`.

    Attributes:
        base: What makes a distribution of the issued values.
        calibration: The plain map: one correction of that for every case.
        adjustment: If there is one, `predict` uses it instead.
        plain_maps: If its series are groups that share a fit, each one's own. `of_group` gives the fit of one.

    Examples:
        >>> cases = pitfit.Cases.of("normal", np.tile([0, 1], (500, 1)), rng.normal(3, 1, 500))
        >>> pitfit.fit_cases(cases).predict(cases[:1]).mean().round()
        array([3.])
    """

    base: Base
    calibration: Calibration
    adjustment: Adjustment | None = None
    plain_maps: PlainMaps | None = None

    @property
    def stages(self) -> Sequence[Stage]:
        """The fitted stages that `predict` runs, in order."""
        return self.adjustment.stages if self.adjustment else [PlainMap(self.calibration)]

    @property
    def gain(self) -> Gain:
        """What `predict` is expected to win over the base forecast."""
        return (self.adjustment or self.calibration).gain

    @property
    def skill(self) -> Estimate | None:
        """The fraction of the issued values' own score that an adjustment is expected to save."""
        return self.adjustment.skill if self.adjustment else None

    @property
    def converged(self) -> bool:
        """Whether every stage's fit found its best parameters."""
        return all(stage.converged for stage in self.stages)

    def predict(self, cases: Cases) -> Forecast:
        """The recalibrated forecast of each of the `cases`.

        An adjustment draws on those of their outcomes that were known before each was issued.
        """
        return self.drafted(cases).finished()

    def drafted(self, cases: Cases) -> DraftForecasts:
        """The forecasts for the `cases` as the last stage hands them on, before any bounds and rounding."""
        return pipeline.predict(self.stages, DraftForecasts.of(cases, self.base))

    def predict_in_parts(self, cases: Cases, rows: Ints, use: Callable[[Forecast, Cases], Floats]) -> Floats:
        """What `use` makes of the forecasts for some `rows` of the `cases`, a few thousand at a time."""
        return np.concatenate(list(self.in_parts(cases, lambda draft: use(draft.finished(), draft.cases), rows)))

    def in_parts(
        self, cases: Cases, use: Callable[[DraftForecasts], Result], rows: Ints | None = None
    ) -> Iterator[Result]:
        """What `use` makes of the last draft of the `cases`, or of some `rows`. It gets a few thousand at a time."""
        stages = self.stages
        at_once = max((position + 1 for position, stage in enumerate(stages) if stage.needs_all_rows(cases)), default=0)
        whole = pipeline.predict(stages[:at_once], DraftForecasts.of(cases, self.base, rows))

        def of_block(block: slice) -> Result:
            return use(pipeline.predict(stages[at_once:], whole[block]))

        return in_threads(of_block, block_slices(len(whole.rows)))

    def updated(self, cases: Cases) -> tuple["Recalibrator", int]:
        """This fit with the outcomes among `cases` in its recent errors and its score, and how many were new."""
        updated, count = self.taking_in(cases)
        return updated.compacted(), count

    def taking_in(self, cases: Cases) -> tuple["Recalibrator", int]:
        """This fit with the outcomes of the `cases`, one batch of series, and how many were new.

        The joined batches must then be `compacted`.
        """
        if self.adjustment is None or not cases.complete.any():
            return self, 0
        draft = DraftForecasts.of(cases.for_training(), self.base)
        stages = []
        most = 0
        for stage in self.stages:
            updated, count = stage.updated(draft)
            stages.append(updated)
            most = max(most, count)
            if not isinstance(stage, Watch):  # it changes no forecast that a later stage learns from
                draft = stage.predict(draft)
        return self.with_stages(stages), most

    def compacted(self) -> "Recalibrator":
        """This fit with its older outcomes folded into sums, so that it does not grow with each update."""
        return self.with_stages([stage.compacted() for stage in self.stages]) if self.adjustment else self

    def with_stages(self, stages: Sequence[Stage]) -> "Recalibrator":
        """This fit with these `stages` in place of its adjustment's."""
        assert self.adjustment is not None
        return replace(self, adjustment=replace(self.adjustment, stages=stages))

    def are_outliers(self, cases: Cases) -> Bools:
        """Which outcomes among the `cases` are so far from their forecasts that nothing should be learnt from them."""
        if self.adjustment is None or self.adjustment.regressions is None:
            return np.zeros(len(cases), dtype=bool)
        return self.adjustment[Adjust].are_outliers(cases, self.base.read(cases))

    def fit_series(
        self, cases: Cases, options: Options, earlier_fits: EarlierFits | None = None
    ) -> tuple["Recalibrator", Training]:
        """This fit to a sample of series, with what each of these cases' series has for itself, and their training.

        The cases must be complete and in time order. The refits of one batch may share their `earlier_fits`.
        """
        stages, training = pipeline.fit_series(self.base, self.stages, cases, options, earlier_fits or EarlierFits())
        assert self.adjustment is not None
        adjustment = replace(self.adjustment, stages=stages)
        if training.validation:
            adjustment = adjustment.with_groups(training.validation)
        return Recalibrator(training.base, self.calibration, adjustment), training

    def with_plain_maps(self, pits: Mapping[str, GroupPits], options: Options) -> tuple["Recalibrator", dict[str, str]]:
        """This shared fit with a plain map for each group that has `pits` enough, and why each other group has none."""
        maps = {}
        reasons = {}
        for name, own in pits.items():
            try:
                maps[name] = plain_map(own, options, self.calibration.half_life)
            except TooFewCasesError as error:
                reasons[name] = str(error)
        return replace(by_series.selected(self, tuple(maps)), plain_maps=PlainMaps.of(maps)), reasons

    def of_group(self, name: str) -> "Recalibrator":
        """The fit of the group of this `name`, among those that share this one. It needs nothing of the others."""
        assert self.adjustment is not None
        base = by_series.alone(self.base, name)
        stages = by_series.alone(self.stages, name)
        if base.are_counts:
            base = replace(base, counts=bool(base.are_counts.usual), are_counts=None)
        calibration = self.plain_maps[name] if self.plain_maps else self.calibration
        return Recalibrator(base, calibration, Adjustment(stages, *self.adjustment.predicted_for(name)))

    def to_record(self) -> Record:
        """The fit as a dictionary of text, numbers and arrays, as a model file holds it."""
        return encoded(self)

    @classmethod
    def from_record(cls, record: Record) -> "Recalibrator":
        """The fit that a `record` from `to_record` holds. It may be of any version."""
        return decoded(migrated_fit(record), cls)


def fit_recalibrators(
    training: Training, half_lives: Sequence[float | None], unused_map: Calibration | None = None
) -> list[Recalibrator]:
    """A fit for each of the `half_lives`. A backtest that never uses the plain map passes an `unused_map`."""
    adjustments: list[Adjustment | None] = [None] * len(half_lives)
    if training.options.adjust != "none":
        fits = pipeline.fit_stages(pipeline.ADJUSTMENT, training, half_lives)
        adjustments = [Adjustment.of(stages, last) for stages, last in fits]
    maps = [unused_map] * len(half_lives) if unused_map else _plain_maps(training, half_lives)
    return [Recalibrator(training.base, *parts) for parts in zip(maps, adjustments, strict=True)]


def _plain_maps(training: Training, half_lives: Sequence[float | None]) -> list[Calibration]:
    fits = pipeline.fit_stages(pipeline.PLAIN_MAP, training, half_lives)
    return [stage.calibration for stages, _ in fits for stage in stages if isinstance(stage, PlainMap)]
