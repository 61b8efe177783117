"""Columns that hold the outcome in disguise: in other units, as an error or a score, or as a label made from it.

Such a column would seem to help any forecast, but is not known when one is issued. A doubtful one is taken for such.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from pitfit.numerics.arrays import Floats, Ints, are_whole
from pitfit.numerics.classes import class_means
from pitfit.numerics.order import mid_ranks

# Words for outcomes, and for what is worked out from them.
_AFTER_THE_FACT = re.compile(
    r"(^|[^a-z])(obs|observ\w*|actuals?|truth|true|outcomes?|measured|metered|reali[sz]ed|verif\w*|final|results?|"
    r"err|errors?|resid\w*|bias|miss|hit|covered|loss|score|crps|pinball|pit|"
    r"ape|mape|smape|mae|mse|rmse|revenue)($|[^a-z])"
)
# A column is a copy of something if their ranks are correlated by this much, and may be a rough one by the next.
COPY = 0.99
ROUGH_COPY = 0.9
# A rough copy of the outcome goes with the forecast too, by at least this fraction of what the outcome does.
WITH_FORECAST = 0.5
# A label was made from a number if no more than this fraction of the cases lie on the wrong side of a cut in that.
STRAYS = 0.01
# Cases leave a gap at a cut if the few on each side of it lie this many times as far apart as those beyond them.
NEAR_A_CUT = 5
BEYOND_THEM = 30
GAP = 3.0
MOST_LABELS = 12
FEWEST_CASES = 20


def is_named_like_an_outcome(name: str) -> bool:
    """Whether a column's name has a word for an outcome, or for what is worked out from one."""
    return bool(_AFTER_THE_FACT.search(name))


def looks_like_the_outcome(
    column: np.ndarray, outcomes: Floats, centres: Floats, spreads: Floats, series: Ints, others: Iterable[Floats]
) -> bool:
    """Whether a column seems to have been worked out from the outcomes.

    Args:
        column: Numbers, or categories as text.
        outcomes: What happened.
        centres, spreads: The middle and the width of what was forecast.
        series: A number for each case's series.
        others: Further columns of numbers, with which the outcome may have been multiplied or summed.
    """
    misses = outcomes - centres
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        relative = [np.nan_to_num(misses / np.abs(base), posinf=0, neginf=0) for base in (centres, outcomes, spreads)]
        originals = [outcomes, *(form for own in (misses, *relative) for form in (own, np.abs(own)))]
        given = ~np.isnan(column) if column.dtype.kind == "f" else np.ones(len(column), dtype=bool)
        labels = np.unique(column[given], return_inverse=True)[1]
        if labels.max(initial=0) < MOST_LABELS and any(_is_cut_from(own[given], labels) for own in originals):
            return True
        if column.dtype.kind != "f":
            return False
        if any(_likeness(column, own, series) >= COPY for own in originals):
            return True
        # A strong cause is much like the outcome too, but only like the part that the forecast has missed.
        follows_forecast = _likeness(column, centres, series) >= WITH_FORECAST * _likeness(outcomes, centres, series)
        if follows_forecast and _likeness(column, outcomes, series) >= ROUGH_COPY:
            return True
        # If the other column is like the outcome itself, so is whatever is made of it.
        return any(
            _likeness(undone, outcomes, series) >= COPY and _likeness(other, outcomes, series) < ROUGH_COPY
            for other in others
            for undone in _undone(column, other)
        )


def _undone(column: Floats, other: Floats) -> Iterator[Floats]:
    yield from (column / other, column * other, other / column, column - other, column + other)


def _likeness(column: Floats, values: Floats, series: Ints) -> float:
    """The correlation of their ranks within each series, since those may each have a scale of their own."""
    rows = np.flatnonzero(np.isfinite(column) & np.isfinite(values))
    if len(rows) < FEWEST_CASES:
        return 0.0
    series = series[rows]
    ranks = (mid_ranks(mid_ranks(own[rows]) + series * (len(rows) + 1)) for own in (column, values))
    return _correlation(*(own - class_means(series, own) for own in ranks))


def _correlation(first: Floats, second: Floats) -> float:
    """The size of the correlation of two arrays. It is 0 if either does not vary."""
    return abs(float(np.corrcoef(first, second)[0, 1])) if np.ptp(first) and np.ptp(second) else 0.0


def _is_cut_from(values: Floats, labels: Ints) -> bool:
    """Whether a label marks just the highest of the values, or just the lowest.

    A strong cause parts them too, but it leaves a gap. So there must be none, or only that of whole numbers.
    """
    for sign in (1, -1):
        order = np.argsort(sign * values, kind="stable")
        ordered = sign * values[order]
        label = np.bincount(labels[order[:NEAR_A_CUT]]).argmax()
        count = np.count_nonzero(labels == label)
        if min(count, len(values) - count) <= NEAR_A_CUT:
            continue
        strays = np.count_nonzero(labels[order[:count]] != label)
        if strays > STRAYS * min(count, len(values) - count) or ordered[count - 1] == ordered[count]:
            continue
        first, last = count - NEAR_A_CUT, count + NEAR_A_CUT - 1
        steps = np.diff(ordered)
        beyond = np.append(steps[max(first - BEYOND_THEM, 0) : first], steps[last : last + BEYOND_THEM])
        if steps[first:last].mean() < GAP * beyond.mean() or (steps[count - 1] == 1 and are_whole(values)):
            return True
    return False
