"""What a fit's series share: the sample that it is learnt from, and what is then sent with each batch.

The sample is some of a grid's groups, or some of a large table's series.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from math import ceil, prod

import numpy as np
import pandas as pd

from pitfit import tuning
from pitfit.api.batches.batch import Batch, all_in_one, batches_of_groups, batches_of_series
from pitfit.api.inputs import Inputs
from pitfit.api.scenarios import member_weight_of_sample
from pitfit.archive.archive import Key
from pitfit.backtesting.batches import SampleBacktest
from pitfit.backtesting.replay import fit_group
from pitfit.backtesting.verdict import Backtest, ShareOut, run_backtest
from pitfit.cases import Cases
from pitfit.errors import TooFewCasesError, warn
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.messages.progress import Tick, no_tick
from pitfit.numerics.arrays import Ints
from pitfit.numerics.sampling import evenly_sampled
from pitfit.reports.words import NOT_CONVERGED
from pitfit.series.by_series import selected
from pitfit.settings import Options

# Fewer groups cannot show how groups differ, and are quickly fitted alone.
FEWEST_GROUPS = 12
# This many times as many groups are looked at, since some may be masked.
OVERSAMPLING = 4
# A table's sample has about so many cases, and at least so many series.
SAMPLE_CASES_OF_SERIES = 200_000
SAMPLE_SERIES = 30
# A table is fitted whole unless it has this many times as many cases as its sample would.
LEAST_SAVING = 2.5


@dataclass(frozen=True)
class Sharing:
    """How an archive is worked in batches that share the fit to a sample.

    Attributes:
        options: The user's options, with what the whole archive has settled.
        series_count: How many series its one group has, or None if it is its groups that share the fit.
    """

    options: Options
    series_count: int | None = None

    @property
    def is_of_groups(self) -> bool:
        return self.series_count is None

    def batches(self, cases: Cases, groups: Mapping[Key, Ints]) -> list[Batch]:
        """Cut these `groups` into batches: of whole groups, or of the series of the one group."""
        if self.is_of_groups:
            return batches_of_groups(groups)
        return [batch for key, rows in groups.items() for batch in batches_of_series(cases, key, rows)]


@dataclass(frozen=True, eq=False)
class Sample:
    """The `cases` from which a shared fit is learnt, complete and in time order, and how it is to be shared."""

    cases: Cases
    sharing: Sharing


def sample_positions(inputs: Inputs) -> dict[Hashable, Ints] | None:
    """Even positions along each of a grid's dimensions, or None if its groups are to be fitted alone."""
    layout = inputs.layout
    options = inputs.options
    if not (isinstance(layout, DatasetLayout) and inputs.gridded and list(inputs.by) == layout.grid_dims):
        return None
    if options.adjust == "none" or not options.shares_strength or inputs.named_series:
        return None
    # Each of these is a choice that a group makes for itself.
    if options.half_life == "auto" or options.ensemble != "dressing":
        return None
    sizes = layout.cases.sizes
    dims = sorted((dim for dim in sizes if dim not in layout.time_dims), key=sizes.__getitem__)
    if prod(sizes[dim] for dim in dims) < FEWEST_GROUPS:
        return None
    wanted = float(OVERSAMPLING * _groups_wanted(prod(sizes[dim] for dim in layout.time_dims)))
    positions = {}
    for done, dim in enumerate(dims):
        count = min(sizes[dim], ceil(wanted ** (1 / (len(dims) - done))))
        positions[dim] = ((np.arange(count) + 0.5) * sizes[dim] / count).astype(np.intp)
        wanted /= count
    return positions


def sample_of_groups(inputs: Inputs) -> Sample | None:
    """The sample of a grid's groups, or None if they are to be fitted alone."""
    if (positions := sample_positions(inputs)) is None:
        return None
    assert isinstance(inputs.layout, DatasetLayout)
    return sample_among(replace(inputs, layout=inputs.layout.part(positions)))


def sample_among(inputs: Inputs) -> Sample | None:
    """A grid's sample, from the groups at its `sample_positions`. None if they are to be fitted alone."""
    inputs.check_values()
    cases = inputs.archive.cases
    groups = {key: rows for key, rows in inputs.groups.items() if cases[rows].complete.any()}
    keys = [key for key, rows in groups.items() if not cases[rows].has_constant_outcomes]
    if len(keys) < FEWEST_GROUPS:
        return None
    chosen = [keys[at] for at in evenly_sampled(np.arange(len(keys)), _groups_wanted(len(groups[keys[0]])))]
    sample = all_in_one({key: groups[key] for key in chosen}).taken_from(cases).for_training()
    if inputs.options.detects_counts:  # each group is of counts if its own outcomes are whole numbers
        sample = replace(sample, targets=sample.series)
        sample = sample.with_count_targets(sample.count_targets())
    return Sample(sample, Sharing(inputs.options))


def may_sample_series(inputs: Inputs) -> bool:
    """Whether an archive is one group of series, and nothing but its size is against a sample of them."""
    return not inputs.by and bool(inputs.series) and inputs.options.adjust != "none" and not inputs.hints.combine


def sample_of_series(parts: Iterable[Inputs], is_needed: bool = False) -> Sample | None:
    """The sample of an archive that `may_sample_series`, from its `parts`, each of which holds whole series.

    The series are taken in the order of their names' hashes, so it cannot matter how the archive was cut. It is None
    if the archive is better fitted whole, unless a sample `is_needed`.
    """
    sample = None
    case_count = series_count = 0
    are_counts = True
    for part in parts:
        part.check_values()
        cases = part.archive.cases
        if cases.targets is not None or cases.counts is not None:  # each target may be of its own sort
            return None
        options = part.options
        complete = cases.complete
        case_count += int(complete.sum())
        series_count += len(cases.series_names)
        are_counts &= bool(options.settled_for(cases).counts)
        if complete.any():
            first = _first_series(cases, complete)
            both = first if sample is None else Cases.of_series([sample, first])
            sample = _first_series(both, np.ones(len(both), dtype=bool))
    if sample is None or not (is_needed or case_count >= LEAST_SAVING * max(len(sample), SAMPLE_CASES_OF_SERIES)):
        return None
    if not are_counts:
        options = replace(options, counts=False)
    return Sample(replace(sample, series_in_all=series_count).for_training(), Sharing(options, series_count))


def _first_series(cases: Cases, usable: np.ndarray) -> Cases:
    """The `usable` cases of as many series as a sample needs."""
    sizes = np.bincount(cases.series_codes[usable], minlength=len(cases.series_names))
    order = np.argsort(pd.util.hash_array(np.array(cases.series_names, dtype=object)))
    order = order[sizes[order] > 0]
    count = max(int(np.searchsorted(np.cumsum(sizes[order]), SAMPLE_CASES_OF_SERIES)) + 1, SAMPLE_SERIES)
    return cases[usable & np.isin(cases.series_codes, order[:count])].with_own_series()


def _groups_wanted(times: int) -> int:
    return max(tuning.SAMPLE_CASES // times, tuning.SAMPLE_GROUPS)


@dataclass(frozen=True, eq=False)
class SharedFit:
    """The shared part of the `fit`, and the `member_weight` for scenarios."""

    sharing: Sharing
    fit: Recalibrator
    member_weight: float

    @classmethod
    def of(cls, sample: Sample | None) -> "SharedFit | None":
        """Fit the `sample`. Gives None if there is none, or its groups are too short to share anything."""
        if sample is None:
            return None
        try:
            fit = fit_group(sample.cases, sample.sharing.options)
        except TooFewCasesError:
            if sample.sharing.is_of_groups:
                return None
            raise
        if not _can_be_shared(fit, sample.sharing):
            return None
        if not fit.converged:
            warn(NOT_CONVERGED)
        return cls(sample.sharing, selected(fit, ()), member_weight_of_sample(sample.cases))


@dataclass(frozen=True, eq=False)
class SharedBacktest:
    """The sample's own `result`, and what the batches need of that."""

    sharing: Sharing
    for_batches: SampleBacktest
    result: Backtest | None

    @classmethod
    def of(
        cls, sample: Sample | None, refits: int | None, tick: Tick = no_tick, share_out: ShareOut | None = None
    ) -> "SharedBacktest | None":
        """Backtest the `sample`. Gives None if there is none, or its groups are too short to share anything.

        Groups each get a result of their own, so their sample's is not kept.
        """
        if sample is None:
            return None
        sharing = sample.sharing
        result = run_backtest(sample.cases, sharing.options, refits, tick, share_out)
        if result.final is None and not sharing.is_of_groups:
            fit_group(sample.cases, sharing.options)  # to raise the reason
        if result.final is None or not _can_be_shared(result.final, sharing):
            return None
        for_batches = SampleBacktest.of(result, sample.cases, sharing.options)
        return cls(sharing, for_batches, None if sharing.is_of_groups else result)


def _can_be_shared(fit: Recalibrator, sharing: Sharing) -> bool:
    return not sharing.is_of_groups or bool(fit.adjustment and fit.adjustment.regressions)
