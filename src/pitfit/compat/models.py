"""The record of a whole model of version 1, 2 or 3, in the form of version 4."""

from pitfit.compat.migration import migrated_fit
from pitfit.compat.readings import from_reading
from pitfit.storage.records import Record


def migrated_model(record: Record) -> Record:
    """The content of a JSON file. One that is of version 4 already is given back as it is."""
    if "reading" not in record:
        return record
    groups = [{"key": group["key"]} | migrated_fit(group) for group in record["groups"]]
    # Only the keys were kept of the groups that have no fit.
    unfitted = [{"key": key, "status": "too_few_cases", "n": 0} for key in record["reading"].get("too_short", ())]
    return migrated_settings(record) | {"groups": groups, "unfitted": record.get("unfitted") or unfitted}


def migrated_settings(record: Record) -> Record:
    """The `settings` of a netCDF file, with a schema and a history in place of any `reading`."""
    if "reading" not in record:
        return record
    return record | from_reading(record["kind"], record["reading"])
