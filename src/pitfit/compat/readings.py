"""A *reading*: the one flat record in which earlier versions kept a model's schema and its history.

`Model` still takes and gives one, so it is converted both ways here.
"""

import base64
import json
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from pitfit import tuning
from pitfit.storage.codec import encoded
from pitfit.storage.records import Record, as_json

# For each key of a reading, its position in the records of the schema and the history.
PATHS = {
    "units": "schema.units",
    "hints": "schema.roles.hints",
    "columns": "schema.roles.values",
    "series": "schema.roles.series",
    "given": "schema.roles.given",
    "label_units": "schema.roles.label_units",
    "clip_outcomes": "schema.roles.clips_outcomes",
    "field": "schema.identity.stated",
    "unlabelled": "schema.identity.unlabelled",
    "timing": "schema.timing.hints",
    "timed": "schema.timing.is_used",
    "dated": "schema.timing.dated",
    "zoned": "schema.timing.zoned",
    "has_lead": "schema.timing.has_lead",
    "timing_assumed": "schema.timing.is_assumed",
    "derives_lead": "schema.timing.groups_by_lead",
    "source": "history.source",
    "fitted_on": "history.fitted_on",
    "adjust": "history.adjust",
    "caveats": "history.caveats",
    "dependence": "history.dependence",
    "last_update": "history.last_update",
    "issued": "history.extent.issued",
    "leads": "history.extent.leads",
    "spreads": "history.extent.spreads",
    "year": "history.extent.year",
    "series_names": "history.extent.series_names",
    "targets": "history.extent.targets",
    "count_targets": "history.extent.count_targets",
    "totals": "history.limits.totals",
    "likely_lower": "history.limits.likely_lower",
    "never_negative": "history.limits.never_negative",
    "whole_numbers": "history.limits.whole_numbers",
}
# Other keys of the history are left out where they are empty. Programs may look these up.
ALWAYS_GIVEN = ("likely_lower", "never_negative", "count_targets")


def from_reading(kind: str, reading: Mapping[str, Any]) -> Record:
    """The records of the `schema` and the `history`. What an earlier version lacks is left open."""
    reading = {**reading, "field": {name: [text] for name, text in reading.get("field", {}).items()}}
    if "fitted_on" not in reading:  # versions 1 and 2 wrote every point as a median
        reading["hints"] = reading.get("hints", {}) | {"points_are_medians": True}
    if "past" in (dependence := reading.get("dependence") or {}):
        reading["dependence"] = dependence | {"errors": _memory_of(dependence["past"])}
    found: Record = {"schema": {"kind": kind}, "history": {}}
    for key, path in PATHS.items():
        if reading.get(key) is not None:
            *parts, name = path.split(".")
            reduce(lambda record, part: record.setdefault(part, {}), parts, found)[name] = reading[key]
    return found


def as_reading(schema: Any, history: Any) -> Record:
    """The reading of a model's `Schema` and `History`, in plain lists and numbers."""
    records = json.loads(as_json({"schema": encoded(schema), "history": encoded(history)}))
    reading = {}
    for key, path in PATHS.items():
        value: Any = reduce(dict.get, path.split("."), records)
        if value or key in ALWAYS_GIVEN or (value is not None and path.startswith("schema")):
            reading[key] = value
    return reading | {"field": {name: texts[0] for name, texts in reading["field"].items() if len(texts) == 1}}


def as_grid_settings(settings: Any) -> Record:
    """A grid's `Settings`, in the form that `GridModel.settings` has always given."""
    reading = as_reading(settings.schema, settings.history)
    plain = {"kind": settings.schema.kind, "lower": settings.lower, "upper": settings.upper, "by": list(settings.by)}
    return plain | {"reading": reading, "hints": reading["hints"]}


def _memory_of(past: Record) -> Record:
    """Version 3 had the errors for scenarios as one table (times, series, leads) of 16-bit floats."""
    axes = past["issued"], np.arange(len(past["names"])), past["steps"]
    issued, series, steps = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    errors = np.frombuffer(base64.b64decode(past["errors"]), "<f2").reshape(len(issued), 1, 1)
    return {
        "names": past["names"],
        "step": 1.0,
        "lead_edges": [],
        "folded": {"series": [], "lead": [], "known": [], "sums": np.empty((0, len(tuning.HALF_LIVES), 1))},
        "newest": {"series": series, "lead": steps, "known": issued, "sums": errors},
    }
