"""Forecasts of parts that added up to that of their total as issued, and whether they still do.

Each series is corrected by itself, so they seldom will. That is only warned of, since other tools can reconcile them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pitfit.archive.archive import Archive, series_names
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.classes import class_maxima, class_numbers, ranks_in_class
from pitfit.numerics.sampling import evenly_sampled

# About so many forecasts are examined, at no fewer and no more times than these.
FORECASTS_EXAMINED = 20_000
FEWEST_TIMES, MOST_TIMES = 3, 100
# A sum must hold at this fraction of those times, and be less likely than this to hold by chance.
NEARLY_ALWAYS = 0.9
BY_CHANCE = 0.002
# Numbers that were once 32-bit floats are no more exact than this.
PRECISION = 1e-6
# A gap that is a smaller fraction of the total than this is not worth a word.
NEGLIGIBLE_GAP = 1e-4
# Among at most so many series, the parts of each of the largest few are also sought by regression.
MOST_REGRESSED = 60
TOTALS_TRIED = 8


class BrokenSum(NamedTuple):
    """The name of a `total`, and the largest `gap` to the sum of its parts, as a fraction of it."""

    total: str
    gap: float


class _Sums(NamedTuple):
    """For each forecast, the number of the sum that it belongs to, and its weight there.

    A part has the weight 1. A total has −1, or −k where its parts are those of k levels of a hierarchy.
    """

    numbers: Ints
    weights: Floats

    def gaps(self, values: Floats) -> Floats:
        return np.abs(np.bincount(self.numbers, self.weights * values))

    def totals(self, values: Floats) -> Floats:
        return np.abs(np.bincount(self.numbers, np.where(self.weights < 0, values, 0)))


def broken_sum(
    archive: Archive, labels: Sequence[str], usable: Bools, centres_of: Callable[[Ints], tuple[Floats, Floats]]
) -> BrokenSum | None:
    """The first total that is found to have been the sum of some parts, and to be so no longer.

    Args:
        archive: The forecasts.
        labels: The columns that tell one series from another.
        usable: The cases to go by.
        centres_of: Gives some rows' means or medians, as issued and as they are written.
    """
    codes = [archive.label(name).codes for name in labels]
    series = class_numbers(codes, len(usable))
    if series.max(initial=0) < 2 or not usable.any():
        return None
    rows, times = _examined(archive, series, usable)
    before, after = centres_of(rows)
    given = ~np.isnan(before + after)
    rows, times = rows[given], times[given]
    before, after = before[given], after[given]
    if not len(rows):
        return None
    step = _rounding_step(before)
    for sums in _candidates(before, times, series[rows], [own[rows] for own in codes]):
        totals = sums.totals(before)
        terms = np.bincount(sums.numbers, np.abs(sums.weights))
        slack = step * np.minimum(terms / 2, 1.5 * np.sqrt(terms)) + PRECISION * terms * totals
        if not _holds(sums.gaps(before), totals, slack):
            continue
        levels = -np.bincount(sums.numbers, np.minimum(sums.weights, 0))
        gaps = sums.gaps(after)
        broken = (totals > 0) & (sums.gaps(before) <= slack) & (gaps > np.maximum(2 * slack, NEGLIGIBLE_GAP * totals))
        if broken.any():
            shares = np.where(broken, gaps / np.where(broken, levels * totals, 1), 0)
            total = rows[(sums.numbers == shares.argmax()) & (sums.weights < 0)]
            return BrokenSum(series_names([archive.label(name) for name in labels], total)[0], float(shares.max()))
    return None


def _examined(archive: Archive, series: Ints, usable: Bools) -> tuple[Ints, Ints]:
    """All the usable rows of a few times, and a number for the time of each. Without times, rows go by their order."""
    cases = archive.cases
    count = int(np.clip(FORECASTS_EXAMINED // (series.max() + 1), FEWEST_TIMES, MOST_TIMES))
    stamps = cases.issued + 1j * cases.time_forecast if cases.timed else ranks_in_class(series) + 0j
    # Those of the first series are spread over the whole source, in whichever order that comes.
    wanted = stamps[evenly_sampled(np.flatnonzero(usable & (series == series[usable.argmax()])), count)]
    rows = np.flatnonzero(usable & np.isin(stamps.imag, wanted.imag) & np.isin(stamps.real, wanted.real))
    rows = rows[np.isin(stamps[rows], wanted)]
    return rows, np.unique(stamps[rows], return_inverse=True)[1]


def _candidates(values: Floats, times: Ints, series: Ints, labels: list[np.ndarray]) -> Iterator[_Sums]:
    """Sums over all series, then over each label while the others are held, and then over any few series."""
    yield _largest_as_total(values, times)
    for at in range(len(labels)) if len(labels) > 1 else ():
        yield _largest_as_total(values, class_numbers([times, *labels[:at], *labels[at + 1 :]], len(values)))
    yield from _by_regression(values, times, class_numbers([series], len(series)))


def _largest_as_total(values: Floats, numbers: Ints) -> _Sums:
    """Sums whose total is their largest value. One has no total unless it has at least three values."""
    count = numbers.max() + 1
    largest = class_maxima(numbers, values, count)
    is_total = values == largest[numbers]
    has_total = (np.bincount(numbers, is_total) == 1) & (np.bincount(numbers) > 2) & (largest > 0)
    levels = np.maximum(np.rint(np.bincount(numbers, values) / np.where(has_total, largest, 1) - 1), 1)
    return _Sums(numbers, np.where(is_total, -levels[numbers], 1) * has_total[numbers])


def _by_regression(values: Floats, times: Ints, series: Ints) -> Iterator[_Sums]:
    """Sums found by least squares: a total's weights on the other series are 1 for its parts, and else 0."""
    count = series.max() + 1
    if not 2 < count <= MOST_REGRESSED:
        return
    table = np.full((times.max() + 1, count), np.nan)
    table[times, series] = values
    complete = np.count_nonzero(np.isnan(table), axis=1) == 0
    if complete.sum() < count:
        return
    from scipy.optimize import nnls  # not at the top, since it would slow every start

    table = table[complete]
    for total in np.argsort(-np.abs(table).sum(axis=0))[:TOTALS_TRIED]:
        others = np.delete(table, total, axis=1)
        parts = np.rint(nnls(others, table[:, total], maxiter=100 * count)[0])
        if parts.max() == 1 and parts.sum() > 1:
            yield _Sums(times, np.insert(parts, total, -1)[series] * complete[times])


def _holds(gaps: Floats, totals: Floats, slack: Floats) -> bool:
    """Whether the gaps are nearly all within their `slack`, and too many to be so by chance."""
    judged = totals > 0
    held = judged & (gaps <= slack)
    if not held.any() or held.sum() < NEARLY_ALWAYS * judged.sum():
        return False
    firsts = np.unique(totals[held], return_index=True)[1]  # a forecast that is repeated is no further evidence
    chances = np.minimum(2 * slack[held] / totals[held], 1)
    return bool(np.log(chances[firsts]).sum() < np.log(BY_CHANCE))


def _rounding_step(values: Floats) -> float:
    """The step of the decimals to which the values are written, or 0 if they have very many."""
    rounded = (digits for digits in range(7) if np.allclose(values, values.round(digits), rtol=PRECISION / 10, atol=0))
    return 10.0 ** -next(rounded, np.inf)
