"""Getting a data set's files, each checked by the reader that will use it."""

from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pitfit.errors import InputError
from pitfit.formats.downloads import retrieve
from pitfit.storage.atomic import PathName
from pitfit.studies.enso.catalogue import files_of
from pitfit.studies.enso.months import month_name, month_number
from pitfit.studies.enso.pairing import reader_for

# NMME forecasts the start month and this many after it.
MONTHS_AHEAD = 11
# A month's index is published well within this many months.
PUBLICATION_DELAY = 3


def retrieve_file(
    dataset: Mapping[str, Any], file: str, target: PathName, mirror: str | None, download: Mapping[str, Any]
) -> dict[str, Any]:
    """Returns the record of the file's origin."""
    source = files_of(dataset)[file]
    check = reader_for(dataset, file)
    if source.get("format") == "sstoi" and not source.keys() & {"sha256", "md5", "path"}:
        check = partial(_check_index_is_whole, dataset)
    if "streams" not in source:
        return retrieve(source, target, check, mirror, **download)

    from pitfit.studies.enso.opendap import assemble  # pydap is slow to load, and few data sets need it

    parts = Path(target).parents[1] / "parts" / file
    origin = retrieve(source, target, check, mirror, **download, assemble=partial(assemble, source, parts))
    return origin | {"streams": source["streams"]}


def _check_index_is_whole(dataset: Mapping[str, Any], path: PathName) -> None:
    """Refuse an index that ends too soon. A file that grows has no checksum, and one that is cut reads well."""
    last = int(reader_for(dataset, dataset["observations"]["file"])(path)["month"].max())
    published = month_number(f"{date.today():%Y-%m}") - PUBLICATION_DELAY
    needed = min(month_number(dataset["starts"][1]) + MONTHS_AHEAD, published)
    if last < needed:
        raise InputError(
            f"it is cut short or out of date: it ends at {month_name(last)}, but the hindcasts reach "
            f"{month_name(needed)}. To use it as it is, give its sha256"
        )
