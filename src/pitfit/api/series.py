"""Giving an archive's cases their series, their further predictors and bounds, and which of them are counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pitfit.archive.archive import Archive, series_names
from pitfit.archive.missing_codes import blanked, likely_code
from pitfit.archive.screening import code_error
from pitfit.errors import InputError, warn
from pitfit.kinds.kind import BaseParameters
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.layout import Layout
from pitfit.layouts.recognition.names import SERIES_NAMES
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import class_numbers
from pitfit.settings import NO_OTHER_CODES

# A series comes back at least this often, on average.
FEWEST_TIMES = 3
# Two stations may share a latitude, though none in the archive do.
PAIRS = (("lat", "lon"), ("latitude", "longitude"), ("x", "y"))


def infer_series(archive: Archive, by: Sequence[str], candidates: Sequence[str], dims: Sequence[str]) -> list[str]:
    """The columns that tell apart the cases of one group, time and lead. There are none if that would be a guess.

    A grid's `dims` and the usual names are taken as they come. Any other must be the only way to finish the job.
    """
    return _with_pairs(_telling_apart(archive, by, candidates, dims), candidates)


def pooled_dims(layout: DatasetLayout, candidates: Sequence[str]) -> list[str]:
    """The series of a grid, which its shape shows without its values: the dimensions that are pooled, but the lead."""
    lead = layout.forecasts.all_names.first("lead") if layout.times and layout.times.has_lead else None
    found = [name for name in candidates if name != lead and layout.forecasts[name].size > 1]
    return _with_pairs(found, candidates)


def _with_pairs(found: list[str], candidates: Sequence[str]) -> list[str]:
    for pair in PAIRS:
        if set(pair) <= set(candidates) and set(pair) & set(found):
            found += [name for name in pair if name not in found]
    return found


def _telling_apart(archive: Archive, by: Sequence[str], candidates: Sequence[str], dims: Sequence[str]) -> list[str]:
    cases = archive.cases
    if not cases.timed and not dims:
        return [
            name
            for name in candidates
            if name in SERIES_NAMES and _recurs(archive, name) and _varies(archive, by, name)
        ]
    times = [np.unique(part.round(6), return_inverse=True)[1] for part in (cases.issued, cases.time_forecast)]
    slots = class_numbers([*times, *(archive.label(name).codes for name in by)], len(cases))

    def split_by(name: str) -> np.ndarray:
        return class_numbers([slots, archive.label(name).codes], len(cases))

    found: list[str] = []
    others = []
    for name in candidates:
        if slots.max() + 1 == len(cases):
            return found
        if name not in (*SERIES_NAMES, *dims):
            others.append(name)
        elif (name in dims or _recurs(archive, name)) and (finer := split_by(name)).max() > slots.max():
            found = [*found, name]
            slots = finer
    if slots.max() + 1 < len(cases):
        finishing = [name for name in others if _recurs(archive, name) and split_by(name).max() + 1 == len(cases)]
        # A code and its name say the same, and either will do.
        if finishing and all(not _varies(archive, finishing[:1], name) for name in finishing):
            found.append(finishing[0])
    return found


def with_predictors(layout: Layout, series: Sequence[str], given: Mapping[str, bool]) -> Archive:
    """A layout's archive, with its `series` and its predictors. `given` says of each whether it is a number."""
    archive = layout.archive
    predictors = {name: _predictor(layout, name, is_number) for name, is_number in given.items()}
    cases = replace(archive.cases, given=archive.cases.given | predictors, value_names=tuple(archive.value_names))
    if series:
        labels = [archive.label(name) for name in series]
        numbers = class_numbers((label.codes for label in labels), len(cases))
        first = np.zeros(numbers.max() + 1, dtype=np.intp)
        first[numbers] = np.arange(len(cases))
        # In the order of their names, so that the order of the rows cannot matter.
        names, positions = np.unique(series_names(labels, first), return_inverse=True)
        cases = replace(cases, series=positions[numbers], series_names=tuple(names.tolist()))
    return replace(archive, cases=cases)


def with_bounds(archive: Archive, layout: Layout, lower: float | None, upper: float | None) -> Archive:
    """The archive with each case's own bounds, if columns hold those. `lower` and `upper` hold for all cases."""
    if not (columns := layout.hints.bound_columns) or archive.cases.are_angles:
        return archive
    cases = archive.cases
    cases.forecasts.check_scale("--lower and --upper")
    own = np.tile([-np.inf, np.inf], (len(cases), 1))
    for side, name in columns.items():
        values = _without_codes(layout.bound(name), layout, name)
        if blank := np.count_nonzero(np.isnan(values) & cases.has_forecast):
            warn(f"{name} is blank for {blank:,} forecasts, so those have no {side} bound")
        np.copyto(own[:, ("lower", "upper").index(side)], values, where=~np.isnan(values))
    cases = replace(cases, bounds=own)
    low, high = cases.read(BaseParameters(lower, upper)).bounds
    if (crossed := low > high).any():
        first = int(crossed.argmax())
        raise InputError(
            f"{archive.where(first, 0)}: its lower bound ({low[first]:g}) lies above its upper bound ({high[first]:g})"
        )
    return replace(archive, cases=cases)


def with_climates(archive: Archive, series: Sequence[str]) -> Archive:
    """The archive with a climatology for each of these `series`, for fits that are told of no series."""
    if not series:
        return archive
    numbers = class_numbers((archive.label(name).codes for name in series), len(archive.cases))
    return replace(archive, cases=replace(archive.cases, climates=numbers))


def with_count_targets(archive: Archive, targets: Sequence[str]) -> Archive:
    """The archive with the cases of these `targets` marked as counts."""
    if not targets or "target" not in archive.label_names:
        return archive
    return replace(archive, cases=replace(archive.cases, counts=np.asarray(archive.label("target").isin(targets))))


def with_targets(archive: Archive) -> Archive:
    """The archive with a number for each case's target, so that each refit can decide which are counts."""
    if "target" not in archive.label_names or not np.ptp(codes := archive.label("target").codes):
        return archive
    return replace(archive, cases=replace(archive.cases, targets=codes.astype(np.intp)))


def _predictor(layout: Layout, name: str, as_number: bool) -> np.ndarray:
    values = layout.predictor(name, as_number)
    return _without_codes(values, layout, name) if values.dtype.kind == "f" else values


def _without_codes(values: Floats, layout: Layout, name: str) -> Floats:
    """The values with NaN for what is infinite or a stated missing code. A code that is not stated is refused."""
    missing = layout.hints.missing
    values = blanked(np.where(np.isinf(values), np.nan, values), missing)
    if NO_OTHER_CODES not in (missing or ()) and (code := likely_code(values, only_usual=True)) is not None:
        raise code_error(code, f"{layout.source}, {np.count_nonzero(values == code):,} values of {name!r}")
    return values


def _recurs(archive: Archive, name: str) -> bool:
    return int(np.count_nonzero(np.bincount(archive.label(name).codes))) * FEWEST_TIMES <= len(archive.cases)


def _varies(archive: Archive, by: Sequence[str], name: str) -> bool:
    """Whether the column of this `name` varies within some group."""
    codes = [archive.label(one).codes for one in by]
    count = len(archive.cases)
    return bool(class_numbers([*codes, archive.label(name).codes], count).max() > class_numbers(codes, count).max())
