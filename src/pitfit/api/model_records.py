"""A model as the one record that a JSON file holds. docs/model-files.md describes it."""

from collections.abc import Mapping
from typing import Any

from pitfit.api.group_fits import SharedGroups, without_band
from pitfit.api.history import History
from pitfit.compat.readings import from_reading
from pitfit.groups.archive import Key
from pitfit.groups.status import TOO_FEW_CASES, Unfitted
from pitfit.layouts.schema import Schema
from pitfit.recalibrator import Recalibrator
from pitfit.storage.codec import decoded, encoded
from pitfit.storage.records import Record


def model_record(
    by: tuple[str, ...],
    groups: Mapping[Key, Recalibrator],
    unfitted: Mapping[Key, Unfitted],
    schema: Schema,
    history: History,
) -> Record:
    """Each group has its `key`, and either the fields of its fit, or its `name` in the fit that is `shared`."""
    record: Record = {"kind": schema.kind, "by": by, "schema": encoded(schema), "history": encoded(history)}
    record["unfitted"] = [{"key": key} | encoded(why) for key, why in unfitted.items()]
    if isinstance(groups, SharedGroups):
        named = [{"key": key, "name": name} for key, name in groups.names.items()]
        return record | {"groups": named, "shared": encoded(without_band(groups.fit))}
    return record | {"groups": [{"key": key} | encoded(fit) for key, fit in groups.items()]}


def model_parts(record: Record) -> dict[str, Any]:
    """The arguments of a `Model`, from a record of any version."""
    unfitted = {tuple(why["key"]): decoded(why, Unfitted) for why in record.get("unfitted", ())}
    if reading := record.get("reading"):
        # Earlier versions kept only the keys of the groups that have no fit.
        unfitted = {tuple(key): Unfitted(TOO_FEW_CASES, 0) for key in reading.get("too_short", ())}
    if "schema" not in record:
        record = record | from_reading(record["kind"], record["reading"])
    groups: Mapping[Key, Recalibrator]
    if "shared" in record:
        names = {tuple(group["key"]): group["name"] for group in record["groups"]}
        groups = SharedGroups(decoded(record["shared"], Recalibrator), names)
    else:
        groups = {tuple(group["key"]): Recalibrator.from_record(group) for group in record["groups"]}
    return {
        "kind": record["kind"],
        "by": tuple(record["by"]),
        "groups": groups,
        "unfitted": unfitted,
        "schema": decoded(record["schema"], Schema),
        "history": decoded(record["history"], History),
    }
