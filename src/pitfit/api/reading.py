"""What a model remembers of its archive, so that new forecasts are read and written alike."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pitfit.api.identity import extent_of, identity_of, joined_extents
from pitfit.api.inputs import Inputs, given_kinds, log
from pitfit.api.series import with_count_targets, with_predictors
from pitfit.cases import Cases
from pitfit.errors import warn
from pitfit.formats.table import tidy
from pitfit.groups.archive import Archive
from pitfit.kinds.categories import rounded_to_sum
from pitfit.layouts.layout import LEAD, Layout, Needs
from pitfit.layouts.names import listing
from pitfit.layouts.schedule import NOT_STATED
from pitfit.numerics.arrays import Floats, are_whole
from pitfit.numerics.durations import parse_duration
from pitfit.outputs import Request
from pitfit.settings import Hints, Kept

# No label is empty, so no series of the archive has this name.
UNKNOWN_SERIES = " "
WHOLE_NUMBERS = "Past outcomes are whole numbers, so the output is too; --decimals changes that"


def layout_reading(inputs: Inputs) -> dict[str, Any]:
    """The part that needs none of the archive's values."""
    layout = inputs.layout
    times = inputs.layout.times
    reading: dict[str, Any] = identity_of(inputs, inputs.named_series) | {
        "hints": inputs.hints.to_remember(Kept.ALWAYS) | dict(layout.learnt),
        "columns": layout.value_names,
        "unlabelled": layout.unlabelled_sizes(inputs.by),
        "adjust": inputs.options.adjust,
        "units": layout.units,
        "label_units": layout.label_units([*inputs.by, *inputs.named_series, *inputs.given]),
    }
    if inputs.hints.outcomes is not None and "observed" in reading["hints"]:  # the forecasts may bear the same name
        reading["hints"]["observed_apart"] = reading["hints"].pop("observed")
    if inputs.hints.labels:
        reading["hints"]["labels"] = inputs.hints.labels
    if layout.derives_lead and LEAD in map(tidy, inputs.by):
        reading["derives_lead"] = True
    if inputs.options.adjust != "none" or "derives_lead" in reading:
        timing = inputs.hints.to_remember(Kept.WITH_TIMES) | dict(layout.learnt_of_times)
        if times and inputs.hints.delay is not None:
            delay = inputs.hints.delay
            timing["delay"] = delay if isinstance(delay, str) else parse_duration(delay, times.dated, "--delay")
        if times and times.lead_step:
            timing["lead_step"] = times.lead_step
        if times and times.nowcast_reach:
            timing["nowcast_reach"] = times.nowcast_reach
        if times and not times.is_stated:
            reading["timing_assumed"] = True
        style = layout.date_style
        timing |= {name: value for name in ("day_first", "calendar") if (value := getattr(style, name)) is not None}
        reading["zoned"] = style.zoned
        timed = times is not None and inputs.options.adjust != "none"
        reading |= {"timing": timing, "timed": timed, "has_lead": bool(times and times.has_lead)}
    return reading


def reading_of(inputs: Inputs) -> dict[str, Any]:
    archive = inputs.archive
    cases = inputs.archive.cases
    is_unbounded = inputs.options.lower is None and not inputs.layout.hints.circular
    reading = layout_reading(inputs) | identity_of(inputs, inputs.series) | extent_of(inputs)
    reading |= {
        "dated": archive.dated,
        "likely_lower": cases.likely_bounds()[0] if is_unbounded else None,
        "series": inputs.series,
        "given": given_kinds(cases),
        "label_units": inputs.layout.label_units([*inputs.by, *inputs.series, *inputs.given]),
        "clip_outcomes": bool(inputs.hints.clip_outcomes),
        "count_targets": inputs.count_targets,
        "never_negative": _never_negative(inputs),
    }
    if inputs.totals:
        reading["totals"] = asdict(inputs.totals)
    if "target" in archive.label_names and (inputs.layout.is_hub or inputs.hints.target):
        targets = archive.label("target")
        with_outcomes = set(targets[cases.complete].unique())
        reading["targets"] = {target: target in with_outcomes for target in sorted(targets.unique())}
    return reading


def joined_readings(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """Those of two parts of a grid."""
    joined = one | joined_extents(one, other) | {"never_negative": one["never_negative"] and other["never_negative"]}
    totals = joined.pop("totals", None)
    if totals and (more := other.get("totals")):
        joined["totals"] = totals | {"latest": totals["latest"] and totals["latest"] | (more["latest"] or {})}
    return joined


def remembered_hints(reading: dict[str, Any], kind: str | None, needs: Needs, columns: dict[str, Any]) -> Hints:
    remembered = {"kind": kind} | reading.get("hints", {}) if kind else {}
    if needs is not Needs.NOTHING:
        remembered |= reading.get("timing", {})
    if columns.get("time") is not None and remembered.get("valid_time") == tidy(columns["time"]):
        del remembered["valid_time"]
    # What was not recognised in the archive must not be in new forecasts.
    unrecognised: dict[str, Any] = {"identifiers": {}, "circular": 0}
    unrecognised["scale_is_sd"] = columns.get("kind") == "normal" or bool(
        {"scale", "sigma"} & {*reading.get("columns", ())}
    )
    # Models of versions 1 and 2 wrote every point as a median.
    unrecognised["points_are_medians"] = "fitted_on" not in reading
    return Hints.of(columns, unrecognised | remembered | {"label_units": reading.get("label_units")})


def archive_as_remembered(layout: Layout, reading: dict[str, Any]) -> tuple[Archive, list[str]]:
    """With the series and predictors that the model was fitted to, and notes on what it must do without."""
    if reading.get("adjust", "none") == "none":
        return with_count_targets(layout.archive, reading.get("count_targets", ())), []
    notes = []
    series = reading.get("series", [])
    if lacking := [name for name in series if not layout.has_label(name)]:
        notes.append(f"Series: there is no {listing(lacking)}, so only what all series share is corrected")
    archive = with_predictors(layout, [] if lacking else series, reading.get("given", {}))
    archive = with_count_targets(archive, reading.get("count_targets", ()))
    cases = archive.cases
    problem = None
    if lacking:
        cases = replace(cases.without_outcomes(), series_names=(UNKNOWN_SERIES,))
    if not cases.timed:
        problem = "there is none"
    elif reading["has_lead"] and not (layout.times and layout.times.has_lead):
        problem = "the archive had a lead or a valid time, and these forecasts have neither"
    elif reading.get("dated", archive.dated) != archive.dated:
        problem = "it must be dates if the archive's was, and numbers if not"
    elif reading.get("zoned", False) != layout.date_style.zoned:
        problem = "only one of these times and the archive's has a zone, and no --timezone was given for the other"
    elif layout.lead_problem:
        problem = "the lead has no unit, and no --lead-unit was given"
    if problem and reading["timed"]:
        notes.append(f"Time: {problem}, so the calendar and recent errors are not used")
    return replace(archive, cases=replace(cases, timed=cases.timed and not problem)), notes


def notes_for_model(layout: Layout) -> list[str]:
    """How new forecasts were read. Only a fit can be told the timing, so they get no advice on that."""
    return [note.replace(NOT_STATED, "nothing says when outcomes are known") for note in layout.notes]


def tidy_values(
    values: Floats,
    cases: Cases,
    request: Request,
    reading: dict[str, Any],
    bounds: tuple[float | None, float | None],
    decimals: int | None = None,
) -> None:
    """Round in place the outputs that are in the variable's units, and warn if they pass a likely bound."""
    if request.names:
        values = values[:, : len(request.quantiles)]
    in_units = request.gives_values(cases.kind)
    # Version 1 decided this for the whole archive. Since then each group's forecast is discrete or not.
    if decimals is None and in_units and values.size and reading.get("whole_numbers") and are_whole(cases.values):
        decimals = 0
        log.info(WHOLE_NUMBERS)
    if in_units and written_bounds(cases, reading, bounds) != bounds:
        np.maximum(values, 0, out=values)
    if decimals is not None:
        values[:] = rounded_to_sum(values, decimals) if cases.kind == "categories" else values.round(decimals)
        if in_units and bounds != (None, None):
            np.clip(values, *bounds, out=values)
    lower = reading.get("likely_lower")
    if lower is not None and in_units and (below := (values < lower).sum()):
        warn(f"{below:,} values fall below {lower:g}, where outcomes seemed to stop; fit with --lower {lower:g}")


def written_bounds(
    cases: Cases, reading: dict[str, Any], bounds: tuple[float | None, float | None]
) -> tuple[float | None, float | None]:
    return (0.0, bounds[1]) if reading.get("never_negative") and not (cases.values < 0).any() else bounds


def _never_negative(inputs: Inputs) -> bool:
    """Each group's fit decides this for its own values. Columns that are derived from them go by this."""
    cases = inputs.archive.cases
    counts = cases.has_whole_outcomes and inputs.options.counts is not False
    return inputs.options.lower is None and cases.are_never_negative(counts)
