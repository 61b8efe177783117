"""What a group's series have in common, for a fit that is worked one batch of series at a time.

A forecast draws on the recent errors of all the series, and the watch on all their scores. So before the batches are
forecast, they are gone through once for each stage that has a memory, and those memories' sums by time are added up.
Every batch is then given the totals, and so gets the forecasts that it would have had among all the others.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pitfit import pipeline
from pitfit.cases import Cases
from pitfit.fits.recalibrator import Recalibrator
from pitfit.series.by_series import OfSeries, parts_of, remade
from pitfit.series.memory import Common, Memory
from pitfit.stages.stage import DraftForecasts

# Takes a batch's fit and its cases, or None for the series that have no cases, and gives its memories' sums.
Summing = Callable[[Recalibrator, Cases | None], list[Common]]


def stored_sums(fit: Any) -> list[Common]:
    """What the series have in common in each memory of a fit or a stage, as that stands."""
    return [memory.summed() for memory in _memories(fit)]


def sums_with_outcomes(
    fit: Recalibrator, over_batches: Callable[[Summing], Iterable[list[Common]]], stages: int | None = None
) -> list[Common]:
    """The common sums of each memory once it has the outcomes at hand, in all stages or the first so many.

    `over_batches` gives what its work makes of each batch.
    """
    totals: list[Common] = []
    for position, stage in enumerate(fit.stages[:stages]):
        if _memories(stage):
            by_memory = zip(*over_batches(partial(_sums_of_batch, position, tuple(totals))), strict=True)
            totals += map(Common.total, by_memory)
    return totals


def with_sums(fit: Recalibrator, sums: Sequence[Common]) -> Recalibrator:
    """A batch's fit, whose first memories have these as the sums over all the series."""
    remaining = iter(sums)

    def given(parts: Sequence[OfSeries]) -> OfSeries:
        (part,) = parts
        return replace(part, common=next(remaining, None)) if isinstance(part, Memory) else part

    return remade([fit], given) if sums else fit


def _sums_of_batch(position: int, earlier: Sequence[Common], fit: Recalibrator, cases: Cases | None) -> list[Common]:
    stages = with_sums(fit, earlier).stages
    stage = stages[position]
    if cases is not None and cases.complete.any() and stage.needs_all_rows(cases):
        stage = stage.informed(pipeline.predict(stages[:position], DraftForecasts.of(cases, fit.base)))
    return stored_sums(stage)


def _memories(fit: Any) -> list[Memory]:
    return [part for part in parts_of(fit) if isinstance(part, Memory)]
