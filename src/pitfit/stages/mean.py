"""Mean: the point forecast whose totals are right, and whose squared error is least.

The stages before it are fitted for their quantiles, and their distribution's own mean can be well off. So that is set
against the issued point, and any bias that is left is taken out:

    mean = point + weight × (distribution's mean − point) + offset × distribution's standard deviation
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.adjustment.weights import WEIGHTS, posterior_mean, spike_and_slab, tidy_weights
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import median
from pitfit.stages.stage import Draft, MeanRule, QuantityStage, Training, Validation
from pitfit.storage.records import DECIMALS, Record, fields_of

# The blend has been cautious already, so this prior leans to its distribution.
KEEPING = 0.15
REPLACING = 0.4


@dataclass(frozen=True, eq=False)
class Mean(QuantityStage):
    """It changes no distribution. It has no `rule` if the archive had no point forecasts, or the model is older."""

    rule: MeanRule | None = None

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        points = training.cases.points
        if points is None or training.validation is None:
            return cls(), training
        never_negative = not ((training.cases.observed < 0) | (points.values < 0)).any()
        stage = cls(MeanRule(*_weight_and_offset(training.validation), never_negative))
        return stage, training.through(stage)

    def predict(self, draft: Draft) -> Draft:
        return draft if self.rule is None else replace(draft, mean_rule=self.rule)

    def to_record(self) -> Record:
        return {"mean": fields_of(self.rule)} if self.rule else {}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(MeanRule(**record["mean"]) if "mean" in record else None)


def _weight_and_offset(validation: Validation) -> tuple[float, float]:
    judge = validation.judge
    if judge is None:
        return 0.0, 0.0
    draft = validation.draft[np.flatnonzero(~validation.draft.exempt)]
    assert draft.cases.points is not None
    mean, sd = draft.moments()
    points = np.where(np.isnan(draft.cases.points.values), mean, draft.cases.points.values)
    if not sd.any():
        return 0.0, 0.0
    errors = judge.observed - points - WEIGHTS[:, None] * (mean - points)
    # Each weight is judged by what it leaves once the offset has done its part.
    offsets = errors @ judge.recency / (sd @ judge.recency)
    losses = (errors - offsets[:, None] * sd) ** 2
    evidence = judge.evidence(losses, judge.recency / (sd + 0.1 * median(sd) + 0.01 * sd.mean()))
    weight = float(tidy_weights(posterior_mean(spike_and_slab(at_zero=KEEPING, at_one=REPLACING), evidence)))
    offset = _shrunk_ratio(judge.observed - points - weight * (mean - points), sd, judge.times)
    return weight, round(validation.lastingness * offset, DECIMALS)


def _shrunk_ratio(errors: Floats, sd: Floats, times: IssueTimes) -> float:
    """That of their totals, less the part of it that chance would give (James and Stein 1961)."""
    total = errors.sum()
    centred = errors - total / sd.sum() * sd
    variance = max(float(times.variance_of_total(centred)), centred @ centred)
    return float(total / sd.sum() * (1 - variance / total**2)) if total**2 > variance else 0.0
