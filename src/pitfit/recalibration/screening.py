"""What every source's numbers go through before they count as forecasts and outcomes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitfit.forecasts.quantiles import sort_crossing
from pitfit.numerics.arrays import ROUNDING
from pitfit.recalibration.archive import IS_SD, Archive, Locator, refuse_at
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.missing_codes import NO_OTHER_CODES, blanked, code_error, likely_code

# Sorting moved a quantile by this share of the forecast's range.
GROSS_CROSSING = 0.1
# Rounding may make a cdf fall by this much.
LARGEST_FALL = 0.011
# Squares and ratios of larger numbers would overflow.
LARGEST = 1e50


def checked_archive(archive: Archive, missing: Sequence[float | str] | None) -> Archive:
    """With the `missing` codes blanked, impossible values refused, and quantiles that cross sorted."""
    cases, where = archive.cases, archive.where
    cases = replace(cases, values=blanked(cases.values, missing), observed=blanked(cases.observed, missing))
    values = cases.values
    refuse_at(np.isinf(values), values, "is not a finite number", where)
    refuse_at(np.isinf(cases.observed), cases.observed, "is not finite", where)
    if NO_OTHER_CODES not in (missing or ()):
        _refuse_codes(cases, where)
    for numbers in (values, cases.observed):
        refuse_at((numbers > LARGEST) | (numbers < -LARGEST), numbers, "is too large to be a measurement", where)
    if cases.kind == "pit":
        refuse_at(np.abs(values - 0.5) > 0.5 + ROUNDING, values, "is not a PIT, which lies in [0, 1]", where)
        cases = replace(cases, values=values.clip(0, 1), observed=cases.observed.clip(0, 1))
    if cases.kind == "cdf":
        refuse_at(np.abs(values - 0.5) > 0.5 + ROUNDING, values, "is not a probability, which lies in [0, 1]", where)
        falls = np.fmax.accumulate(values, axis=1) - values > LARGEST_FALL
        refuse_at(falls, values, "is less than the probability at a lower threshold", where)
        cases = replace(cases, values=values.clip(0, 1))
    if cases.kind == "normal":
        refuse_at((values < 0) & IS_SD, values, "is not a positive standard deviation", where)
        refuse_at((values > 0) & (values < 1 / LARGEST) & IS_SD, values, "is too small to be a spread", where)
    if cases.kind != "quantiles":
        return replace(archive, cases=cases)
    ordered = sort_crossing(values)
    if ordered is values:
        return replace(archive, cases=cases)
    moved = np.fmax.reduce(np.abs(ordered - values), axis=1)
    crossed = moved > GROSS_CROSSING * (np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))
    return replace(archive, cases=replace(cases, values=ordered), crossed=crossed)


def _refuse_codes(cases: Cases, where: Locator) -> None:
    is_normal = cases.kind == "normal"
    if cases.kind == "cdf":
        code = likely_code(cases.observed) or likely_code(cases.values.ravel(), only_usual=True)
    else:
        code = likely_code(cases.values[:, 0] if is_normal else cases.values.ravel(), cases.observed)
    if code is None and is_normal:
        code = likely_code(cases.values[:, 1], only_usual=True)
    if code is None:
        return
    found: list[tuple[int, int | None]] = [(row, column) for row, column in np.argwhere(cases.values == code).tolist()]
    found += [] if cases.kind == "pit" else [(int(row), None) for row in np.flatnonzero(cases.observed == code)]
    places = "; ".join(where(*place) for place in found[:3])
    raise code_error(code, places + (f"; and {len(found) - 3:,} more" if found[3:] else ""))
