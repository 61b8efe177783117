"""One batch's outputs, and what the user should be told of them."""

from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np

from pitfit.api.group_fits import PackedFit, unpacked_fit
from pitfit.cases import Cases
from pitfit.numerics.sampling import evenly_sampled
from pitfit.outputs import Outputs, Request, outputs_of
from pitfit.progress import Tick
from pitfit.recalibrator import Recalibrator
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
    """

    counts: int = 0
    too_early: int = 0
    fell_back: int = 0
    medians: float = 0.0
    means: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))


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
    regressions = group.adjustment.regressions if group.adjustment and cases.timed else None
    if regressions and regressions.dynamic:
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
