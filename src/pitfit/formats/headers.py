"""From headings, which may be stacked in several rows or left empty, to the names that columns are known by."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats.table import Column, is_text, tidy

# A column's cell in each row of the header.
Heading = tuple[str, ...]

# Three rows of headings, one of the index's names, and one of data.
MOST_HEADER_ROWS = 5
# The names of an index that has none, if it holds dates, labels that repeat, or whole numbers.
DATE_INDEX = "index"
LABEL_INDEX = "index_label"
NUMBER_INDEX = "index_number"

# What pandas, readr and Parquet put in place of an empty heading.
_PLACEHOLDER = re.compile(r"unnamed:_\d+(_level_\d+)?|\.\.\.\d+|__index_level_\d+__")
_DATE = (
    r"(?i)^\s*(\d{4}[-/ ](\d\d?([-/ ]|$)|[QW]\d|[a-z]{3}\s*$)|\d{4}Q\d"
    r"|\d\d?[./-]\d\d?[./-]\d\d|(\d\d? )?[a-z]{3,9}\.? \d{4}\s*$)"
)
_LEVEL = re.compile(r"\d*[.,]?\d+%?|[^\W\d][\w .%-]*|")


def heading_name(heading: Heading) -> str:
    return "_".join(part for part in map(tidy, heading) if part and not _PLACEHOLDER.fullmatch(part))


def column_names(header: Sequence[Heading], column: Callable[[int], Column]) -> list[str]:
    names = [heading_name(heading) for heading in header]
    for at, name in enumerate(names):
        own = "" if name else index_name(column(at))
        if own not in names and (own == DATE_INDEX or at < 3 or any(header[at])):
            names[at] = own or name
    return names


def index_name(column: Column) -> str:
    if holds_dates(column):
        return DATE_INDEX
    if is_text(column) and pc.any(pc.match_substring_regex(column[:1], r"\pL")).as_py():
        return LABEL_INDEX if 2 * len(pc.unique(column)) <= len(column) else ""
    if pa.types.is_integer(column.type):
        return NUMBER_INDEX
    return NUMBER_INDEX if is_text(column) and pc.all(pc.utf8_is_digit(column[:100])).as_py() else ""


def holds_dates(column: Column) -> bool:
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return True
    return (
        is_text(column)
        and pc.match_substring_regex(column[:100], _DATE).combine_chunks().true_count > min(len(column), 100) / 2
    )


def refuse_repeats(header: Sequence[Heading], where: str) -> None:
    for name, count in Counter(filter(None, map(heading_name, header))).items():
        if count > 1:
            raise InputError(f"{where} has the column {name!r} {count} times")


def stacked_header(rows: Sequence[Sequence[str]]) -> list[Heading]:
    """The headings atop these `rows`. If names repeat, the rows below that tell them apart belong to them.

    pandas puts the index's names in one more row.
    """
    width = len(rows[0])
    rows = [[*row[:width], *[""] * (width - len(row))] for row in rows[:MOST_HEADER_ROWS]]
    counts = Counter(filter(None, map(tidy, rows[0])))
    repeats = [counts[tidy(cell)] > 1 for cell in rows[0]]
    depth = 1
    while any(repeats) and not _are_distinct(rows[:depth]):
        if depth >= len(rows) - 1 or not _continues_header(rows[depth], repeats):
            return [(cell,) for cell in rows[0]]
        depth += 1
    if 1 < depth < len(rows) and _names_the_index(rows[depth], rows[:depth]):
        depth += 1
    return list(zip(*rows[:depth], strict=True))


def _are_distinct(rows: Sequence[Sequence[str]]) -> bool:
    names = list(filter(None, map(heading_name, zip(*rows, strict=True))))
    return len(set(names)) == len(names)


def _continues_header(row: Sequence[str], repeats: Sequence[bool]) -> bool:
    """A row of data would fill the other columns too."""
    cells = [heading_name((cell,)) for cell in row]
    return all(_LEVEL.fullmatch(cell) if repeated else not cell for cell, repeated in zip(cells, repeats, strict=True))


def _names_the_index(row: Sequence[str], above: Sequence[Sequence[str]]) -> bool:
    named = [bool(heading_name(heading)) for heading in zip(*above, strict=True)]
    filled = [cell.strip() for cell, has_name in zip(row, named, strict=True) if cell.strip() and not has_name]
    alone = not any(cell.strip() for cell, has_name in zip(row, named, strict=True) if has_name)
    return alone and bool(filled) and not any(re.search(r"^\W*\d|\d{4}", cell) for cell in filled)
