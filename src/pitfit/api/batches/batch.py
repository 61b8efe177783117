"""A batch is the cases that are worked at once: one group, many groups that share a fit, or some series of a group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pitfit.archive.archive import Key
from pitfit.cases import Cases
from pitfit.numerics.arrays import Ints
from pitfit.numerics.classes import rows_by_class
from pitfit.series.by_series import Names

# A batch has about so many cases. Groups cost more for each case than the series of one group do.
CASES_OF_GROUPS = 30_000
CASES_OF_SERIES = 100_000


@dataclass(frozen=True, eq=False)
class Batch:
    """Some `rows` of an archive's cases, in rising order.

    Attributes:
        keys: The groups that they are of.
        size: How many groups or series it holds, for showing progress.
        names, series: If the groups share a fit, their names as its series, and each row's position among those.
    """

    rows: Ints
    keys: Sequence[Key]
    size: int = 1
    names: Names | None = None
    series: Ints | None = None

    def taken_from(self, cases: Cases) -> Cases:
        """The batch's own cases, from those of the whole archive."""
        # As many rows as all are all, and need no copy.
        own = cases if len(self.rows) == len(cases) else cases[self.rows]
        if self.names is None:
            return own.with_own_series()
        return replace(own, series=self.series, series_names=self.names, series_apart=True)


def name_of(key: Key) -> str:
    """A group's name as a series of the fit that it shares. No label holds this separator."""
    return "\x1f".join(key)


def one_for_each(groups: Mapping[Key, Ints]) -> list[Batch]:
    """A batch for each group, where each has a fit of its own."""
    return [Batch(rows, [key]) for key, rows in groups.items()]


def all_in_one(groups: Mapping[Key, Ints], names: Mapping[Key, str] | None = None) -> Batch:
    """One batch of groups that share a fit, in which they may have other `names` than their keys give."""
    rows = np.concatenate(list(groups.values()))
    series = np.repeat(np.arange(len(groups)), list(map(len, groups.values())))
    order = np.argsort(rows, kind="stable")
    return Batch(
        rows[order],
        list(groups),
        len(groups),
        tuple(map(names.__getitem__ if names else name_of, groups)),
        series[order],
    )


def batches_of_groups(groups: Mapping[Key, Ints], names: Mapping[Key, str] | None = None) -> list[Batch]:
    """Batches of about equal size, for groups that share a fit. In that they may have other `names` than keys."""
    items = list(groups.items())
    numbers = _batch_numbers(np.array(list(map(len, groups.values())), dtype=np.intp), CASES_OF_GROUPS)
    edges = [*np.unique(numbers, return_index=True)[1].tolist(), len(items)]
    return [all_in_one(dict(items[start:end]), names) for start, end in pairwise(edges)]


def batches_of_series(cases: Cases, key: Key, rows: Ints) -> list[Batch]:
    """Cut one group's `rows` into batches of about equal size. Each series is whole in one batch."""
    series = cases.series_codes[rows]
    sizes = np.bincount(series)
    numbers = _batch_numbers(sizes, CASES_OF_SERIES)
    series_counts = np.bincount(numbers, sizes > 0).astype(int).tolist()
    by_batch = zip(rows_by_class(numbers[series]), series_counts, strict=False)
    return [Batch(rows[positions], [key], count) for positions, count in by_batch if len(positions)]


def _batch_numbers(sizes: Ints, most: int) -> Ints:
    """For each of some things with so many cases, its batch. The batches are about equal, and of `most` cases."""
    total = max(int(sizes.sum()), 1)
    return (np.cumsum(sizes) - sizes) * -(-total // most) // total
