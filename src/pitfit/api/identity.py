"""What a model was fitted to, and whether new forecasts are of the same."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from pitfit.adjustment.leads import are_several
from pitfit.api.inputs import Inputs, log
from pitfit.cases import Cases
from pitfit.errors import InputError, warn
from pitfit.formats.table import tidy
from pitfit.formats.units import are_same
from pitfit.groups.archive import Archive
from pitfit.groups.spellings import warn_of_twins
from pitfit.layouts.fields import STANDARD_NAME, VARIABLE
from pitfit.layouts.layout import Layout
from pitfit.layouts.names import listing
from pitfit.layouts.runs import runs_by_width
from pitfit.numerics.arrays import Floats
from pitfit.numerics.sampling import evenly_sampled
from pitfit.reports.tables import length_of_time

# Months differ in length, and clocks change, so a lead may pass the archive's by this fraction.
LEAD_SLACK = 0.11
# New forecasts are wider than the archive's if by this factor. So many of its cases show how wide those were.
WIDER = 1.1
MOST_CASES = 5000
HISTORY = ". If they begin with the history, as Prophet's do unless include_history=False, leave that out"


def today() -> str:
    return datetime.now(UTC).date().isoformat()


def identity_of(inputs: Inputs, series: Sequence[str]) -> dict[str, Any]:
    """The part of a model's `reading` that needs none of the archive's values. Other `series` are only new."""
    varying = {tidy(name) for name in (*inputs.by, *series)}
    field = {name: texts[0] for name, texts in inputs.layout.field.items() if len(texts) == 1 and name not in varying}
    return {"field": field, "source": Path(inputs.layout.source).name, "fitted_on": today()}


def extent_of(inputs: Inputs) -> dict[str, Any]:
    """The rest: the times, the leads and the series that had outcomes."""
    cases = inputs.archive.cases
    complete = cases.complete
    extent: dict[str, Any] = {}
    if cases.timed:
        for name, values in (("issued", cases.issued[complete]), ("leads", cases.lead[complete])):
            extent[name] = [float(values.min()), float(values.max())]
        extent["year"] = cases.year
    if (spreads := _spreads(cases[evenly_sampled(np.flatnonzero(complete), MOST_CASES)])).any():
        extent["spreads"] = [float(spreads.min()), float(spreads.max())]
    if cases.series is not None:
        extent["series_names"] = [cases.series_names[code] for code in np.flatnonzero(np.bincount(cases.series))]
    return extent


def joined_extents(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """Those of two parts of a grid."""
    joined: dict[str, Any] = {
        name: [min(one[name][0], other[name][0]), max(one[name][1], other[name][1])]
        for name in ("issued", "leads", "spreads")
        if name in one and name in other
    }
    if "series_names" in one:
        joined["series_names"] = sorted({*one["series_names"], *other["series_names"]})
    return joined


def check_field(layout: Layout, reading: dict[str, Any], by: tuple[str, ...], insist: bool) -> None:
    """Refuse forecasts of another quantity, level, period or place. What either side leaves unsaid is let pass."""
    if not are_same(layout.units, units := reading.get("units", "")):
        raise InputError(f"{layout.source} is in {layout.units}, but the model was fitted in {units}; convert it")
    fitted_sizes = reading.get("unlabelled")
    sizes = layout.unlabelled_sizes(by)
    if fitted_sizes is not None and (differing := [name for name in sizes if sizes[name] != fitted_sizes.get(name)]):
        raise InputError(f"the forecasts need the model's dimension {differing[0]!r}, with its labels or its length")

    fitted = reading.get("field", {})
    found = layout.field if fitted else {}
    # A hub's other targets are left as they are.
    shared = [name for name in fitted if name in found and not (name == "target" and "targets" in reading)]
    differing = [name for name in shared if found[name] != [fitted[name]]]

    def both_sides(names: list[str]) -> str:
        theirs = ", ".join(f"{name} {listing(found[name], 4)}" for name in names)
        ours = ", ".join(f"{name} {fitted[name]}" for name in names)
        return f"{layout.source} has {theirs}, but the model was fitted to {ours}"

    if (stated := [name for name in differing if name != VARIABLE]) and not insist:
        raise InputError(f"{both_sides(stated)}; pass --insist to use it all the same")
    if stated:
        log.warning(both_sides(stated))
    elif differing and STANDARD_NAME not in shared and not insist:
        warn(f"{both_sides(differing)}; if they are the same quantity, --insist says so")


def review_extent(layout: Layout, archive: Archive, reading: dict[str, Any]) -> None:
    """Tell of the leads and the series that the model has not seen."""
    cases = archive.cases
    if cases.timed and reading.get("has_lead") and "leads" in reading and cases.has_forecast.any():
        shortest, longest = reading["leads"]
        leads = cases.lead[cases.has_forecast]
        outside = (leads > longest + LEAD_SLACK * abs(longest)) | (leads < shortest - LEAD_SLACK * abs(shortest))
        if outside.any():
            fitted, found = (_span(ends, archive.dated) for ends in (reading["leads"], leads[outside]))
            warn(
                f"{outside.sum():,} forecasts have a lead of {found}, but the model was fitted to {fitted}. "
                "They get the correction of the nearest lead, which may not suit them; fit to an archive with theirs"
                + (HISTORY if layout.times and layout.times.in_runs and leads.max() > 2 * longest else "")
            )
    if reading.get("has_lead") is False and _have_several_leads(layout, cases, reading):
        warn(
            "These forecasts seem to have several leads, but the model was fitted to an archive that showed none. "
            "Every lead gets the same correction, which may not suit it; fit to a backtest that has these leads"
        )
    if cases.series is not None and (known := reading.get("series_names")):
        warn_of_twins(cases.series_names, known)
        if new := sorted(set(cases.series_names) - set(known)):
            log.info(f"Series: {len(new):,} are new to the model, and start from what all share: {listing(new, 6)}")


def _have_several_leads(layout: Layout, cases: Cases, reading: dict[str, Any]) -> bool:
    """By their times, or because each series' forecasts widen from row to row, beyond any in the archive."""
    if layout.times and layout.times.has_lead:
        return are_several(cases.lead)
    if "spreads" not in reading or len(cases) > MOST_CASES or not cases.has_forecast.all():
        return False
    spreads = _spreads(cases)
    series = cases.series_codes
    runs = runs_by_width(cases.issued, series, spreads * (1 + 1e-9 * np.arange(len(cases))))
    is_one_run = np.bincount(runs).min() >= 3 and runs.max() + 1 == len(np.unique(series))
    return bool(is_one_run and spreads.max() > WIDER * reading["spreads"][1])


def _spreads(cases: Cases) -> Floats:
    return np.zeros(len(cases)) if cases.are_probabilities else cases.forecasts.rough_moments()[1]


def _span(leads: Any, dated: bool) -> str:
    return " to ".join(dict.fromkeys(length_of_time(float(end), dated) for end in (min(leads), max(leads))))
