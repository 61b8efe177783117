"""A last net: results that more likely come from a misread file than from the forecasts."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from pitfit.archive.archive import Archive, Key
from pitfit.cases import Cases
from pitfit.kinds.kind import LEAST_COVERAGE, OTHER_UNITS
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import median
from pitfit.stages.base import Base
from pitfit.stages.outliers import (
    FEWEST_CASES,
    are_outliers,
    are_outliers_by_series,
    may_have_outliers,
    remoteness,
    rough_errors,
)

MOST_GAIN = 10.0
# A model's real bias is of the order of the weather's own range. This is in standard deviations of the outcomes.
MOST_BIAS = 3.0
MOST_CROSSED = 0.8
ROWS_NAMED = 3
_CODES = "Look for missing-value codes (--missing) and bounds (--lower)."


def suspicions(archive: Archive, rows: Ints, gains: Sequence[float | None]) -> list[str]:
    """Signs that the group in these `rows` was misread, given its `gains`. Each names a cause and its worst rows."""
    rows, cases = _complete(archive, rows)
    gain = max(filter(None, gains), default=0.0)
    if len(cases) < FEWEST_CASES / 2 or cases.has_constant_outcomes:
        return []
    forecasts = cases.forecasts
    if doubt := forecasts.doubt(cases.observed):
        return [f"{doubt.seen}, as at {_worst_rows(archive, rows, doubt.strength)}. {doubt.cause}"]
    if np.isnan(cases.amounts).all():
        return []
    crossed = np.zeros(len(rows)) if archive.crossed is None else archive.crossed[rows].astype(float)
    if crossed.mean() > MOST_CROSSED:
        return [
            f"The quantiles cross in {crossed.mean():.0%} of the forecasts, as at "
            f"{_worst_rows(archive, rows, crossed)}. Their levels may be reversed or mislabelled, "
            "or they may be members; see --levels and --members."
        ]
    errors, spread = rough_errors(cases)
    if not forecasts.states_spread:  # that of their errors stands in
        spread = np.full(len(cases), median(np.abs(errors - median(errors))) / 0.67)
    cause = _misreading(cases, errors, spread)
    if cause is None and gain > MOST_GAIN and not _is_large_plain_bias(cases, errors, spread):
        cause = f"A gain of {gain:,.0f} bits is rarely real. {_CODES}"
    if cause is None:
        return []
    in_spreads = np.abs(errors) / np.maximum(spread, 1e-6 * np.abs(errors).max())
    return [f"{cause} The largest misses are at {_worst_rows(archive, rows, in_spreads)}."]


def summed_remarks(archive: Archive, rows: Ints) -> list[str]:
    """The remark on a group of an archive that looks summed. At the first lead, a sum is just its one part."""
    cases = archive.cases
    first = np.min(cases.time_forecast - cases.issued, where=cases.time_forecast > cases.issued, initial=np.inf)
    if np.max(cases.time_forecast[rows] - cases.issued[rows]) < 1.2 * first:
        return []
    return [
        "The forecasts rise with every lead, and the outcomes do not. The forecasts may be sums since the start of "
        "the run; take their differences from lead to lead, or sum the outcomes alike."
    ]


def plainly_ordinary(archive: Archive, groups: Mapping[Key, Ints]) -> set[Key]:
    """Of many groups at once, those that have no outlier, and nothing to be suspected unless it is their gain."""
    cases = archive.cases
    if len(groups) < 2 or np.isnan(cases.amounts[complete := cases.complete]).all():
        return set()
    numbers = np.zeros(len(cases), dtype=np.intp)
    for number, rows in enumerate(groups.values()):
        numbers[rows] = number
    numbers = numbers[complete]
    counts = np.maximum(np.bincount(numbers), 1)
    errors, spread = rough_errors(cases if complete.all() else cases[complete])
    if not cases.forecasts.states_spread:  # this is well under that of their errors, which stands in
        spread = (np.bincount(numbers, np.abs(errors - (np.bincount(numbers, errors) / counts)[numbers])) / counts)[
            numbers
        ] / 4
    covered = np.bincount(numbers, np.abs(errors) <= 1.645 * spread) / counts >= 2 * LEAST_COVERAGE
    crossed = np.bincount(numbers, archive.crossed[complete]) > 0 if archive.crossed is not None else False
    return set(compress(groups, covered & ~(crossed | may_have_outliers(errors, numbers))))


def outlier_remarks(archive: Archive, rows: Ints, shared: Base | None = None) -> list[str]:
    """The remark on the outliers in these `rows`. Series in batches are judged alone, by their `shared` base."""
    rows, cases = _complete(archive, rows)
    if not (outliers := are_outliers_by_series(cases, shared.least_outlier) if shared else are_outliers(cases)).any():
        return []
    examples = _worst_rows(archive, rows[outliers], remoteness(cases)[outliers])
    return [f"Outcomes far beyond all the others are scored, but left out of the fit: {outliers.sum()}, at {examples}."]


def _complete(archive: Archive, rows: Ints) -> tuple[Ints, Cases]:
    cases = archive.cases if len(rows) == len(archive.cases) else archive.cases[rows]
    complete = cases.complete
    return (rows, cases) if complete.all() else (rows[complete], cases[complete])


def _misreading(cases: Cases, errors: Floats, spread: Floats) -> str | None:
    if _coverage(errors, spread) >= LEAST_COVERAGE or _is_plain_bias(cases, errors, spread):
        return None
    bias = float(median(errors))
    if abs(bias) > MOST_BIAS * cases.observed.std() or abs(bias) > 0.5 * median(np.abs(errors)):
        return f"Almost no outcome falls in its forecast, which is typically {abs(bias):.4g} away. {OTHER_UNITS}"
    if cases.forecasts.is_dressed or not spread.any():  # these may be single values, and dressing gives them a spread
        return None
    return (
        "Almost no outcome falls in its forecast, whose spread is far too small. It may be a variance, the error of "
        "a mean, or in other units."
    )


def _is_plain_bias(cases: Cases, errors: Floats, spread: Floats) -> bool:
    """Whether a shift of a believable size, in forecasts that follow the outcomes, accounts for the misses."""
    bias = median(errors)
    natural = cases.observed.std()
    follows = median(np.abs(errors - bias)) < 0.6 * natural and (cases.observed - errors).std() > 0.6 * natural
    explained = cases.forecasts.is_dressed or _coverage(errors - bias, spread) > 2 * LEAST_COVERAGE
    return bool(abs(bias) < MOST_BIAS * natural and explained and (follows or _coverage(errors - bias, spread) > 0.5))


def _is_large_plain_bias(cases: Cases, errors: Floats, spread: Floats) -> bool:
    return _coverage(errors, spread) < 0.5 and _is_plain_bias(cases, errors, spread)


def _coverage(errors: Floats, spread: Floats) -> float:
    return float(np.mean(np.abs(errors) <= 1.645 * spread))


def _worst_rows(archive: Archive, rows: Ints, badness: Floats) -> str:
    return "; ".join(archive.where(int(row), None) for row in rows[np.argsort(-badness, kind="stable")[:ROWS_NAMED]])
