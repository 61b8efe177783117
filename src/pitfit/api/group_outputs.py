"""One batch's outputs, and what the user should be told of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pitfit.api.group_fits import PackedFit, unpacked_fit
from pitfit.cases import Cases
from pitfit.numerics.sampling import evenly_sampled
from pitfit.outputs import Outputs, Request, outputs_of
from pitfit.progress import Tick
from pitfit.recalibrator import Recalibrator
from pitfit.regression.given import Unknown, unknown_values
from pitfit.stages.stage import Draft

# The means are worked out for so many cases of each block.
CASES_TOTALLED = 200


@dataclass(frozen=True)
class Tally:
    """It adds up over blocks and groups.

    Attributes:
        counts: The forecasts that are of whole numbers.
        too_early: Those that were issued before the model's recent errors, and so could not use them.
        fell_back: The blocks in which the watch weakened a correction.
        medians, means: About the totals of these, for points that are written as medians and may be skewed.
        unknown: The values of predictors that the fits know nothing of, by the predictor and the reason.
    """

    counts: int = 0
    too_early: int = 0
    fell_back: int = 0
    medians: float = 0.0
    means: float = 0.0
    unknown: Mapping[tuple[str, str], Unknown] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        unknown = {**other.unknown, **self.unknown}
        for key in self.unknown.keys() & other.unknown.keys():
            unknown[key] = unknown[key]._replace(cases=self.unknown[key].cases + other.unknown[key].cases)
        numbers = {name: own + getattr(other, name) for name, own in vars(self).items() if name != "unknown"}
        return Tally(**numbers, unknown=unknown)


def group_outputs(
    stored: Recalibrator | PackedFit, requests: list[Request], rounded: bool, cases: Cases, tick: Tick
) -> tuple[Outputs, Tally]:
    group = unpacked_fit(stored)
    blocks, tallies = zip(*group.in_parts(cases, partial(_of_block, group, requests, rounded)), strict=True)
    return Outputs.joined(blocks), sum(tallies, Tally())


def _of_block(group: Recalibrator, requests: list[Request], rounded: bool, draft: Draft) -> tuple[Outputs, Tally]:
    cases = draft.cases
    found = Outputs.of(group, draft, requests, rounded)

    tally = Tally(counts=int(np.count_nonzero(draft.issued.half_step())), fell_back=draft.fell_back)
    regressions = group.adjustment.regressions if group.adjustment else None
    if regressions and cases.given:
        seen = regressions.terms.given
        unknown = (one for name, values in cases.given.items() for one in unknown_values(name, values, seen[name]))
        tally = replace(tally, unknown={(one.name, one.reason): one for one in unknown})
    if regressions and regressions.dynamic and cases.timed:
        tally = replace(tally, too_early=int(regressions.are_too_early(cases).sum()))
    points = cases.points
    if points and not points.are_means and not requests[0].names and _is_an_amount(draft):
        rows = evenly_sampled(np.arange(len(cases)), CASES_TOTALLED)
        means = outputs_of(group, draft[rows], Request(means=True))
        medians = found.values[0][rows, points.column]
        each = len(cases) / len(rows)
        tally = replace(tally, medians=each * np.nansum(medians), means=each * np.nansum(means))
    return found, tally


def _is_an_amount(draft: Draft) -> bool:
    """The total of what may be negative can be near 0, and is then no measure."""
    base = draft.base
    return (
        draft.issued.counted is not None
        or base.lower is not None
        or bool(draft.mean_rule and draft.mean_rule.never_negative)
    )
