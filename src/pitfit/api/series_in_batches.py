"""New cases of a model's one group, where they are worked a batch of series at a time. No result depends on that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from pitfit.api.batches.batch import Batch, batches_of_series
from pitfit.api.batches.engine import Engine
from pitfit.api.batches.workers import Workers
from pitfit.api.group_lookup import GroupLookup
from pitfit.cases import Cases
from pitfit.fits.common_sums import Summing, sums_with_outcomes, with_sums
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.messages.progress import Tick, progress
from pitfit.numerics.arrays import Bools, Ints
from pitfit.series.by_series import Names, parts_of, selected
from pitfit.series.memory import Common


@dataclass(frozen=True, eq=False)
class SeriesInBatches:
    """The group's `fit`, and the `sums` of its memories over all the series, with the source's outcomes in them."""

    fit: Recalibrator
    sums: Sequence[Common]

    @classmethod
    def if_needed(
        cls,
        fits: GroupLookup,
        parts: Parts,
        workers: Workers,
        usable_cases: Callable[[Layout], tuple[Cases, Bools]],
        stages: int | None = None,
    ) -> "SeriesInBatches | None":
        """Sum the memories over all the series, or give None if they are at hand together on one machine.

        `usable_cases` gives a part's cases, and which of them are worked. If only the first so many `stages` are to
        forecast, the others need no sums.
        """
        if fits.by or not fits.groups or not fits.schema.roles.series or not (len(parts) > 1 or workers.scheduler):
            return None
        fit = fits.groups[()]

        def over_batches(summing: Summing) -> Iterator[list[Common]]:
            at_hand: list[Names] = []
            with progress("common errors", None, "series") as shown:
                for part in parts:
                    cases, usable = usable_cases(part)
                    engine = Engine(cases, (), part.source, workers, shown)
                    own = batches_of_series(cases, (), np.flatnonzero(usable))
                    at_hand += [series_of(cases, batch) for batch in own]
                    work_for = partial(_summing_for, summing, fit, cases)
                    yield from (sums for _, sums in engine.map(work_for, own))
            yield summing(without_series(fit, at_hand), None)

        return cls(fit, sums_with_outcomes(fit, over_batches, stages))

    @staticmethod
    def batches(cases: Cases, groups: dict[tuple[str, ...], Ints]) -> list[Batch]:
        """The batches of whole series into which these `groups` are cut."""
        return [batch for key, rows in groups.items() for batch in batches_of_series(cases, key, rows)]

    def fit_of(self, cases: Cases, batch: Batch) -> Recalibrator:
        """The fit for one batch's series, with the sums over all of them."""
        return with_sums(selected(self.fit, series_of(cases, batch)), self.sums)


def series_of(cases: Cases, batch: Batch) -> Names:
    """The names of a batch's series."""
    return tuple(
        map(cases.series_names.__getitem__, np.flatnonzero(np.bincount(cases.series_codes[batch.rows])).tolist())
    )


def without_series(fit: Recalibrator, batches_of_names: Sequence[Names]) -> Recalibrator:
    """The fit for all its series but these."""
    all_names = set(chain.from_iterable(part.names for part in parts_of(fit)))
    return selected(fit, tuple(sorted(all_names.difference(*batches_of_names))))


def _summing_for(
    summing: Summing, fit: Recalibrator, cases: Cases, batch: Batch
) -> Callable[[Cases, Tick], list[Common]]:
    return partial(_summed, summing, selected(fit, series_of(cases, batch)))


def _summed(summing: Summing, fit: Recalibrator, cases: Cases, tick: Tick) -> list[Common]:
    return summing(fit, cases)
