"""Mean: the point forecast whose totals are right, and whose squared error is least.

The stages before it are fitted for their quantiles, and their distribution's own mean can be well off. So that is set
against the issued point, and any bias that is left is taken out:

    mean = point + weight × (distribution's mean − point) + offset × distribution's standard deviation
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit import tuning
from pitfit.numerics.classes import class_means
from pitfit.stages.stage import DraftForecasts, MeanRule, Stage, Training, Validation
from pitfit.stages.weighing.weights import WEIGHTS, best_weights, spike_and_slab, tidy_weights
from pitfit.storage.records import DECIMALS


@dataclass(frozen=True, eq=False)
class Mean(Stage):
    """The stage that turns point forecasts into means. It changes no distribution.

    It has no `rule` if the archive had no point forecasts, or the model is of an older release.
    """

    rule: MeanRule | None = None

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        points = training.cases.points
        if points is None or training.validation is None:
            return cls(), training
        never_negative = not ((training.cases.observed < 0) | (points.values < 0)).any()
        stage = cls(MeanRule(*_weight_and_offset(training.validation), never_negative))
        return stage, training.through(stage)

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        return draft if self.rule is None else replace(draft, mean_rule=self.rule)


def _weight_and_offset(validation: Validation) -> tuple[float, float]:
    """Choose the rule's weight and then its offset, each by its squared error out of sample."""
    rows = np.flatnonzero(~validation.draft.stays_as_issued)
    if validation.record is None or not len(rows):
        return 0.0, 0.0
    draft = validation.draft[rows]
    trial = validation.trial[rows]
    assert draft.cases.points is not None
    mean, sd = draft.moments()
    if not sd.any():
        return 0.0, 0.0
    points = np.where(np.isnan(draft.cases.points.values), mean, draft.cases.points.values)
    # Each series counts in its own size.
    sizes = class_means(draft.cases.series_codes, sd)
    sizes = np.where(sizes > 0, sizes, np.inf)
    misses, moves, sd = (draft.cases.observed - points) / sizes, (mean - points) / sizes, sd / sizes
    say = 1 / (sd + 0.1)

    # Each weight is judged by what it leaves once an offset has done its part.
    errors = misses - WEIGHTS[:, None] * moves
    losses = (errors - np.outer(errors.sum(axis=1) / sd.sum(), sd)) ** 2
    weight = tidy_weights(
        best_weights(spike_and_slab(tuning.KEEPING_THE_POINT, tuning.REPLACING_THE_POINT), trial.evidence(losses, say))
    ).item()

    # The offset is judged as it stood before each time, by the errors and the sds that had been summed up to then.
    errors = misses - weight * moves
    totals, sds = (np.cumsum(np.append(0, np.bincount(trial.periods, values))) for values in (errors, sd))
    offsets = totals / (sds + tuning.OFFSET_PRIOR_CASES * sd.mean())
    losses = (errors - WEIGHTS[:, None] * offsets[trial.periods] * sd) ** 2
    kept = tidy_weights(
        best_weights(spike_and_slab(tuning.NO_OFFSET, tuning.WHOLE_OFFSET), trial.evidence(losses, say))
    ).item()
    return weight, round(validation.trust * kept * float(offsets[-1]), DECIMALS)
