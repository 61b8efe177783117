"""What every source's numbers go through before they count as forecasts and outcomes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitfit.archive.angles import unrolled
from pitfit.archive.archive import Archive, Locator, refuse_at
from pitfit.archive.missing_codes import blanked, likely_code
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.numerics.arrays import LARGEST, ROUNDING
from pitfit.settings import NO_OTHER_CODES, Options

# Sorting moved a quantile by this fraction of the forecast's range.
GROSS_CROSSING = 0.1

# Forecasts above this, of outcomes that never pass 1, are percentages.
LEAST_PERCENTAGE = 5


def checked_archive(archive: Archive, missing: Sequence[float | str] | None, period: float | None) -> Archive:
    """The archive with `missing` codes blanked, bad values refused, angles unrolled, and crossings sorted."""
    where = archive.where
    values = blanked(archive.cases.values, missing)
    cases = replace(archive.cases, values=values, observed=blanked(archive.cases.observed, missing))
    if cases.points:
        points = blanked(cases.points.values, missing)
        cases = replace(cases, points=None if period else replace(cases.points, values=points))
    refuse_at(np.isinf(values), values, "is not a finite number", where)
    refuse_at(np.isinf(cases.observed), cases.observed, "is not finite", where)
    if NO_OTHER_CODES not in (missing or ()):
        _refuse_codes(cases, where)
    for numbers in (values, cases.observed):
        refuse_at((numbers > LARGEST) | (numbers < -LARGEST), numbers, "is too large to be a measurement", where)

    if period:
        cases = replace(unrolled(cases, period), are_angles=True)
        values = cases.values
    forecasts = cases.forecasts
    mended = forecasts.screened(lambda bad, problem: refuse_at(bad, values, problem, where))
    cases = replace(cases, values=mended, observed=mended[:, 0] if forecasts.is_own_outcome else cases.observed)
    if mended is values or not forecasts.holds_values:
        return replace(archive, cases=cases)
    moved = np.fmax.reduce(np.abs(mended - values), axis=1)
    ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return replace(archive, cases=cases, crossed=moved > GROSS_CROSSING * ranges)


def code_error(code: float, where: str) -> InputError:
    """The error for a number that looks like a code for a missing value, and was found `where`."""
    with np.errstate(over="ignore"):
        text = str(np.float32(code) if float(np.float32(code)) == code else code).removesuffix(".0")
    return InputError(
        f"{text} lies far from all other values, and looks like a code for a missing one: {where}. "
        f"If it is, pass --missing={text}; if it is real, pass --missing {NO_OTHER_CODES}"
    )


def _refuse_codes(cases: Cases, where: Locator) -> None:
    in_units, others = cases.forecasts.by_unit()
    code = likely_code(in_units, cases.observed)
    if code is None:
        code = likely_code(others, only_usual=True)
    if code is None:
        return
    found: list[tuple[int, int | None]] = [(row, column) for row, column in np.argwhere(cases.values == code).tolist()]
    if not cases.forecasts.is_own_outcome:
        found += [(int(row), None) for row in np.flatnonzero(cases.observed == code)]
    first = "; ".join(where(*one) for one in found[:3])
    raise code_error(code, first + (f"; and {len(found) - 3:,} more" if found[3:] else ""))


def refuse_events(cases: Cases, options: Options) -> None:
    """Refuse forecasts of values that look like the probabilities of an event, since each outcome is 0 or 1."""
    if options.counts is not None or not cases.forecasts.is_dressed:
        return
    complete = cases.complete
    outcomes = cases.observed[complete]
    if not len(outcomes) or outcomes.min() != 0 or outcomes.max() != 1 or (outcomes % 1).any():
        return
    values = cases.values[complete]
    high = np.nanmax(values)
    fractions = high <= 1 + ROUNDING and (values % 1 > 0).any()
    if np.nanmin(values) >= 0 and (fractions or LEAST_PERCENTAGE < high <= 100):
        raise InputError(
            "every outcome is 0 or 1, so these look like probabilities of an event, for which pass --kind event. "
            "If they are forecasts of a count, pass --counts"
        )
