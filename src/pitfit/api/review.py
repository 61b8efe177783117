"""Telling the user what an archive holds, and warning of what looks amiss."""

from collections import Counter

import numpy as np

from pitfit.api.inputs import Inputs
from pitfit.api.sharing import Sample, sample_positions
from pitfit.api.unused_columns import WEIGHT_NAMES, bounding_columns
from pitfit.archive.spellings import warn_of_twins
from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES, warn_of_ties
from pitfit.errors import InputError, warn
from pitfit.formats.table import tidy
from pitfit.kinds import kind_named
from pitfit.layouts.recognition.names import listing
from pitfit.numerics.order import distinct


def review(inputs: Inputs, is_whole: bool = True) -> list[str]:
    """Warn of what looks amiss in an archive, and give the notes on how it will be fitted.

    Unless it `is_whole`, it is one part among several, and only what holds for the others too is noted.
    """
    cases = inputs.archive.cases
    _warn_of_bounds(inputs)
    if cases.panel and len(cases.panel.names) < 2:
        raise InputError(
            f"{inputs.layout.source} has just one forecaster. If a column says who made each forecast, name it with "
            "--forecaster-column; if not, leave out --combine"
        )
    if cases.forecasts.is_own_outcome:
        warn_of_ties(cases.observed[cases.complete])
    warn_of_twins(cases.series_names)
    if cases.panel:
        warn_of_twins(cases.panel.names)
    for name in inputs.by:
        warn_of_twins(inputs.archive.label(name).categories)
    _warn_of_misdated(inputs)
    _warn_of_weights(inputs)
    constants = _constants(inputs) if is_whole else []
    return [*constants, *_meaning(inputs), *_counts(inputs), *_adjusting(inputs, is_whole), *_pooling(inputs)]


def count_cases(cases: Cases) -> Counter[str]:
    """How many cases are used, and how many are left out for each reason."""
    complete = cases.complete
    has_forecast = cases.has_forecast
    masks = {
        "used": complete,
        "with no outcome": has_forecast & ~complete,
        "with no forecast": ~has_forecast,
        "partial": complete & (cases.value_counts < cases.values.shape[1]),
    }
    return Counter({name: int(mask.sum()) for name, mask in masks.items()})


def describe_counts(counts: Counter[str], kind: str) -> str:
    """The note that gives the `counts` of `count_cases`."""
    parts = [f"{counts['used']:,} used"]
    parts += [f"{counts[why]:,} {why} left out" for why in ("with no outcome", "with no forecast") if counts[why]]
    if counts["partial"] and kind_named(kind).holds_values:
        parts.append(f"{counts['partial']:,} of those used lack some {kind}")
    return f"Cases: {'; '.join(parts)}"


def describe_sample(inputs: Inputs, sample: Sample | None) -> list[str]:
    """The note on the sample of an archive that is one group of series, if it has a sample."""
    if sample is None:
        return []
    return [
        f"Sample: what the {sample.sharing.series_count:,} series by {' and '.join(inputs.series)} share is learnt "
        f"from {len(sample.cases.series_names):,} of them, and each is then fitted in its batch"
    ]


def _constants(inputs: Inputs) -> list[str]:
    """A note of the columns that have a single value, since those often say what the archive is."""
    labels = {name: inputs.archive.label(name) for name in inputs.archive.label_names}
    constants = [f"{name}={label[0][:60]}" for name, label in labels.items() if not np.ptp(label.codes)]
    return [f"Throughout: {listing(constants, 6)}"] if constants else []


def _warn_of_bounds(inputs: Inputs) -> None:
    """Warn if the outcomes look bounded on a side for which no bound was given."""
    if inputs.layout.hints.circular:
        return
    likely = dict(zip(("lower", "upper"), inputs.archive.cases.likely_bounds(), strict=True))
    sides = [side for side in likely if getattr(inputs.options, side) is None]
    columns = bounding_columns(inputs, sides)
    for side in sides:
        if name := columns.get(side):
            warn(f"the outcomes look bounded by the column {name}; if they are, pass --{side} {name}")
        elif (bound := likely[side]) is not None:
            warn(f"the outcomes look bounded at {bound:g}; if they are, pass --{side} {bound:g}")


def _warn_of_misdated(inputs: Inputs) -> None:
    """Warn of a last time or two that lie beyond the archive's whole span. Shorter pauses are common."""
    cases = inputs.archive.cases
    times = distinct(cases.known[cases.complete])
    if not cases.timed or len(times) < MIN_CASES:
        return
    if len(rows := np.flatnonzero(cases.complete & (cases.known > 2 * times[-3] - times[0]))):
        warn(
            f"{len(rows):,} outcomes lie far beyond all the other times, and may be misdated, "
            f"as at {inputs.archive.where(int(rows[0]), None)}"
        )


def _warn_of_weights(inputs: Inputs) -> None:
    """Warn of a column of case weights. A fit that counts the cases alike learns their sampling as a fault."""
    layout = inputs.layout
    hints = inputs.hints
    have_roles = [*(hints.labels or ()), *layout.value_names, hints.observed, hints.value, *(hints.ignore or ())]
    for name in WEIGHT_NAMES:
        if name in map(tidy, filter(None, have_roles)) or not (layout.has_label(name) and layout.is_number(name)):
            continue
        if len(inputs.archive.label(name).categories) > 1:
            warn(
                f"{name} looks like weights of the cases, but they are not used: every case counts alike, so a sample "
                f"that needs them is miscorrected. If it is no such thing, pass --ignore {name}"
            )


def _meaning(inputs: Inputs) -> list[str]:
    if inputs.totals:
        floor = "" if inputs.totals.latest is None else ", or below the last known total"
        return [f"Totals: the outcomes never fall, so apply writes none that falls with the lead{floor}"]
    return []


def _counts(inputs: Inputs) -> list[str]:
    cases = inputs.archive.cases
    if inputs.options.counts is False:
        return []
    groups = inputs.groups.values()
    complete = cases.complete
    broken = complete & (cases.amounts % 1 != 0)
    whole = sum(bool(complete[rows].any() and not broken[rows].any()) for rows in groups)
    if not inputs.options.has_whole_bounds or not (whole or inputs.count_targets):
        return []
    where = "" if not broken.any() else f" in {whole:,} of {len(groups):,} groups"
    where = f" for the target {listing(inputs.count_targets)}" if inputs.count_targets else where
    return [f"Counts: the outcomes are whole numbers{where}, and get discrete forecasts; if wrong, pass --continuous"]


def _adjusting(inputs: Inputs, is_whole: bool) -> list[str]:
    cases = inputs.archive.cases
    notes = []
    if inputs.series:
        how = "" if inputs.named_series else "; if wrong, pass --series"
        count = f"{len(cases.series_names):,} " if is_whole or not inputs.layout.parts else ""
        notes.append(f"Series: {count}by {' and '.join(inputs.series)}, which share a fit{how}")
    if inputs.options.adjust == "auto" and not cases.timed:
        notes.append("Recent errors are not used, since they need times; name those with --time, and state the --delay")
    return notes


def _pooling(inputs: Inputs) -> list[str]:
    if inputs.gridded:
        if sample_positions(inputs):
            return [
                f"Grid: each {' and '.join(inputs.by)} gets its own variation of one shared fit; --no-share "
                "fits each alone"
            ]
        return [f"Grid: one calibration for each {' and '.join(inputs.by)}; share one with --pool"]
    if inputs.archive.slots(inputs.by) == inputs.archive.cases.complete.sum():
        return []
    note = "Times repeat, so those cases share a fit and are not counted as independent"
    bounds = (inputs.hints.bound_columns or {}).values()
    if likely := [name for name in inputs.archive.likely_groups(inputs.by) if name not in bounds]:
        note += f"; to treat them apart, try {' or '.join(f'--by {name}' for name in likely)}"
    return [note]
