"""Partial pooling over a grid: the sample of its points, and the map over batches of them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from math import ceil, prod
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from pitfit.api.inputs import Inputs
from pitfit.cases import Cases
from pitfit.groups.archive import Key
from pitfit.groups.engine import Engine, alike
from pitfit.groups.workers import Workers
from pitfit.kinds import kind_named
from pitfit.layouts.datasets import DatasetLayout
from pitfit.numerics.arrays import Ints
from pitfit.numerics.sampling import evenly_sampled
from pitfit.progress import Tick

Result = TypeVar("Result")
# Takes a batch's cases, with its points as their series, and gives a result for each point.
BatchWork = Callable[[Cases], list[Result]]

# Fewer points cannot show how points differ, and are quickly fitted alone.
FEWEST_POINTS = 12
# The sample has about so many cases, and at least so many points.
SAMPLE_CASES = 9_000
SAMPLE_POINTS = 30
# This many times as many points are looked at, since some may be masked.
OVERSAMPLING = 4
BATCH_CASES = 30_000


def sample_places(inputs: Inputs) -> dict[Hashable, Ints] | None:
    """Even places along each of the grid's dimensions, or None if its groups are to be fitted alone."""
    layout = inputs.layout
    options = inputs.options
    if not (isinstance(layout, DatasetLayout) and inputs.gridded and list(inputs.by) == layout.grid_dims):
        return None
    if options.adjust == "none" or not options.shares_strength or inputs.named_series:
        return None
    # Each of these is a choice that a point makes for itself.
    if options.half_life == "auto" or options.ensemble != "dressing" or inputs.hints.combine:
        return None
    if not kind_named(layout.kind).shares_between_points:
        return None
    sizes = layout.cases.sizes
    dims = sorted((dim for dim in sizes if dim not in layout.time_dims), key=sizes.__getitem__)
    if prod(sizes[dim] for dim in dims) < FEWEST_POINTS:
        return None
    wanted = float(OVERSAMPLING * _sample_size(prod(sizes[dim] for dim in layout.time_dims)))
    places = {}
    for done, dim in enumerate(dims):
        count = min(sizes[dim], ceil(wanted ** (1 / (len(dims) - done))))
        places[dim] = ((np.arange(count) + 0.5) * sizes[dim] / count).astype(np.intp)
        wanted /= count
    return places


def sample_of(inputs: Inputs) -> Cases | None:
    """Complete cases in time order, or None if the groups are to be fitted alone."""
    if (places := sample_places(inputs)) is None:
        return None
    assert isinstance(inputs.layout, DatasetLayout)
    return sample_among(replace(inputs, layout=inputs.layout.part(places)))


def sample_among(inputs: Inputs) -> Cases | None:
    """The same, from those of a grid's points that lie at its `sample_places`."""
    archive = inputs.archive
    options = inputs.options
    archive.check_spreads(options.lower, options.upper)
    archive.check_bounds(options.lower, options.upper)
    cases = archive.cases
    groups = [rows for rows in inputs.groups.values() if cases[rows].complete.any()]
    groups = [rows for rows in groups if not cases[rows].has_constant_outcomes]
    if len(groups) < FEWEST_POINTS:
        return None
    chosen = [groups[at] for at in evenly_sampled(np.arange(len(groups)), _sample_size(len(groups[0])))]
    rows, numbered = _numbered(cases, chosen)
    return _as_batch(numbered[rows], options.detects_counts).for_training()


def map_points(
    inputs: Inputs, groups: Mapping[Key, Ints], work: BatchWork[Result], workers: Workers, shown: tqdm, steps: int = 1
) -> Iterator[tuple[Key, Result]]:
    """Each group's result, in their order. Each is `steps` of `shown`."""
    if not groups:
        return iter(())
    all_rows = list(groups.values())
    cases = _numbered(inputs.archive.cases, all_rows)[1]
    size = max(BATCH_CASES // len(all_rows[0]), 1)
    size = ceil(len(groups) / ceil(len(groups) / size))
    keys = list(groups)
    batches = {keys[at]: np.sort(np.concatenate(all_rows[at : at + size])) for at in range(0, len(keys), size)}
    engine = Engine(cases, inputs.by, inputs.layout.source, workers, shown, steps * (len(keys) // len(batches)))
    found = engine.map(alike(partial(_on_batch, work, inputs.options.detects_counts)), batches)
    return zip(keys, chain.from_iterable(results for _, results in found), strict=True)


def _sample_size(times: int) -> int:
    return max(SAMPLE_CASES // times, SAMPLE_POINTS)


def _numbered(cases: Cases, groups: list[Ints]) -> tuple[Ints, Cases]:
    """The groups' rows, and the cases with each group's number as their series."""
    rows = np.concatenate(groups)
    numbers = np.zeros(len(cases), dtype=np.intp)
    numbers[rows] = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    return rows, replace(cases, series=numbers)


def _as_batch(cases: Cases, own_counts: bool) -> Cases:
    """With the points numbered from 0. With `own_counts`, each is a target that may be of counts."""
    assert cases.series is not None
    points = cases.series - cases.series.min()
    names = tuple(map(str, range(points.max() + 1)))
    targets = points if own_counts else None
    return replace(cases, series=points, series_names=names, series_apart=True, targets=targets)


def _on_batch(work: BatchWork[Result], own_counts: bool, cases: Cases, tick: Tick) -> list[Result]:
    return work(_as_batch(cases, own_counts))
