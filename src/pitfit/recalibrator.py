"""One group's fitted pipeline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pitfit import pipeline
from pitfit.adjustment.nested import NestedRegressions
from pitfit.cases import Cases
from pitfit.compat.migration import migrated, stages_in
from pitfit.densities.base import Gain
from pitfit.densities.calibration import Calibration
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.threads import in_threads
from pitfit.stages.adjust import Adjust
from pitfit.stages.base import Base
from pitfit.stages.gain import predicted_gains, predicted_skills
from pitfit.stages.plain_map import PlainMap
from pitfit.stages.stage import Draft, Stage, Training
from pitfit.storage.records import Record, fields_of, merged
from pitfit.verification.dependence import Estimate
from pitfit.verification.scores import resolution_of

SomeStage = TypeVar("SomeStage", bound=Stage)
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The fitted stages of `pipeline.ADJUSTMENT`, and what they are predicted to win with daily updates."""

    stages: Sequence[Stage]
    gain: Gain
    skill: Estimate | None = None

    @classmethod
    def of(cls, stages: Sequence[Stage], handed_on: Training) -> "Adjustment":
        """From the stages, and what the last of them has handed on."""
        validation = handed_on.validation
        assert validation is not None
        cases = validation.draft.cases
        (gain,) = predicted_gains(validation, resolution_of(cases.latent_outcomes()))
        (skill,) = predicted_skills(validation, pipeline.leave_alone(stages, cases))
        return cls(stages, gain, skill)

    def __getitem__(self, stage: type[SomeStage]) -> SomeStage:
        return next(fitted for fitted in self.stages if isinstance(fitted, stage))

    @property
    def regressions(self) -> NestedRegressions | None:
        """Those of its stage `Adjust`, if there was enough to fit them to."""
        return next((stage.regressions for stage in self.stages if isinstance(stage, Adjust)), None)

    def to_record(self) -> Record:
        predicted = {"gain": self.gain.to_record(), "skill": self.skill and fields_of(self.skill)}
        return merged(stage.to_record() for stage in self.stages) | predicted

    @classmethod
    def from_record(cls, record: Record) -> "Adjustment":
        """Version 2 had no skill."""
        record = migrated(record)
        stages = [stage.from_record(record) for stage in stages_in(record)]
        skill = Estimate(**record["skill"]) if record.get("skill") else None
        return cls(stages, Gain.from_record(record["gain"]), skill)


@dataclass(frozen=True, eq=False)
class Recalibrator:
    """One group's fit, from `fit_cases` or a `Model`.

    Attributes:
        base: What makes a distribution of the issued values.
        calibration: The plain map: one correction of that for every case.
        adjustment: If there is one, `predict` uses it instead.

    Examples:
        >>> cases = pitfit.Cases.of("normal", np.tile([0, 1], (500, 1)), rng.normal(3, 1, 500))
        >>> pitfit.fit_cases(cases).predict(cases[:1]).mean().round()
        array([3.])
    """

    base: Base
    calibration: Calibration
    adjustment: Adjustment | None = None

    @property
    def stages(self) -> Sequence[Stage]:
        """Those that `predict` runs."""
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
        return all(stage.converged for stage in self.stages)

    def predict(self, cases: Cases) -> Forecast:
        """An adjustment draws on the outcomes among `cases` that were known before each was issued."""
        return self.drafted(cases).finished()

    def drafted(self, cases: Cases) -> Draft:
        """The same, as the last stage hands it on."""
        return pipeline.predict(self.stages, Draft.of(cases, self.base))

    def predict_in_parts(self, cases: Cases, rows: Ints, use: Callable[[Forecast, Cases], Floats]) -> Floats:
        """What `use` makes of the forecasts for `rows` alone, a few thousand at a time."""
        return np.concatenate(list(self.in_parts(cases, lambda draft: use(draft.finished(), draft.cases), rows)))

    def in_parts(self, cases: Cases, use: Callable[[Draft], Result], rows: Ints | None = None) -> Iterator[Result]:
        """What `use` makes of the last draft. It is given a few thousand cases at a time, which bounds memory."""
        stages = self.stages
        at_once = max((place + 1 for place, stage in enumerate(stages) if stage.needs_all_rows(cases)), default=0)
        whole = pipeline.predict(stages[:at_once], Draft.of(cases, self.base, rows))

        def of_block(block: slice) -> Result:
            return use(pipeline.predict(stages[at_once:], whole[block]))

        return in_threads(of_block, block_slices(len(whole.rows)))

    def updated(self, cases: Cases) -> tuple["Recalibrator", int]:
        """With the outcomes among `cases` taken into the recent errors and the score, and how many of them were new."""
        if self.adjustment is None or not cases.complete.any():
            return self, 0
        draft = Draft.of(cases.for_training(), self.base)
        stages = []
        most = 0
        for stage in self.stages:
            updated, count = stage.updated(draft)
            stages.append(updated)
            most = max(most, count)
            draft = stage.predict(draft)
        return replace(self, adjustment=replace(self.adjustment, stages=stages)), most

    def are_outliers(self, cases: Cases) -> Bools:
        """Which of these new outcomes are so far from their forecasts that nothing should be learnt from them."""
        if self.adjustment is None or self.adjustment.regressions is None:
            return np.zeros(len(cases), dtype=bool)
        return self.adjustment[Adjust].are_outliers(cases, self.base.read(cases))

    def to_record(self) -> Record:
        return {
            "base": self.base.to_record(),
            **PlainMap(self.calibration).to_record(),
            "adjustment": self.adjustment and self.adjustment.to_record(),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Recalibrator":
        """Version 1 had no adjustment."""
        return cls(
            Base.from_record(record["base"]),
            PlainMap.from_record(record).calibration,
            Adjustment.from_record(record["adjustment"]) if record.get("adjustment") else None,
        )


def fit_recalibrators(
    training: Training, half_lives: Sequence[float | None], plain_map: Calibration | None = None
) -> list[Recalibrator]:
    """One for each half-life. A backtest of the adjustment never uses the plain map, and passes any one in."""
    adjustments: list[Adjustment | None] = [None] * len(half_lives)
    if training.options.adjust != "none":
        fits = pipeline.fit_stages(pipeline.ADJUSTMENT, training, half_lives)
        adjustments = [Adjustment.of(stages, last) for stages, last in fits]
    maps = [plain_map] * len(half_lives) if plain_map else plain_maps(training, half_lives)
    return [Recalibrator(training.base, *parts) for parts in zip(maps, adjustments, strict=True)]


def plain_maps(training: Training, half_lives: Sequence[float | None]) -> list[Calibration]:
    fits = pipeline.fit_stages(pipeline.PLAIN_MAP, training, half_lives)
    return [stage.calibration for stages, _ in fits for stage in stages if isinstance(stage, PlainMap)]
