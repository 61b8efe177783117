"""Finding a delimited file's delimiter, and the line that names its columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.table_file import BLANK
from pitfit.formats.text import MISSING

DELIMITERS = ",\t;|"
LINES_EXAMINED = 300


@dataclass(frozen=True)
class _Reading:
    """How well the first lines read with one delimiter, if line number `start` is the header."""

    delimiter: str
    start: int
    has_columns: bool
    quality: float


def first_lines(lines: Iterable[str]) -> list[str]:
    head = []
    filled = 0
    for line in lines:
        head.append(line)
        filled += _is_filled(line)
        if filled == LINES_EXAMINED:
            break
    return head


def find_header(lines: list[str], path: Path) -> tuple[str, int]:
    """The delimiter, and the first line that names the columns of the table's body."""
    filled = {at: line for at, line in enumerate(lines) if _is_filled(line)}
    readings = [reading for delimiter in DELIMITERS if (reading := _read_with(delimiter, filled))]
    if not any(reading.has_columns and reading.quality > 0.75 for reading in readings):
        readings += filter(None, [_read_with_blanks(filled)])
    if not readings:
        raise InputError(f"{path} has no header: its first row must name the columns")
    best = max(readings, key=lambda reading: (reading.has_columns, reading.quality, -reading.start))
    return best.delimiter, best.start


def with_single_blanks(line: str) -> str:
    """Empty if it is a comment."""
    line = line.replace("\t", BLANK).strip(" \r\n")
    return "" if line.startswith("#") else line


def _read_with_blanks(lines: dict[int, str]) -> _Reading | None:
    """The lines read with blanks between cells, if all rows below the header are then of its width."""
    lines = {at: plain for at, line in lines.items() if (plain := with_single_blanks(line))}
    reading = _read_with(BLANK, lines)
    return (
        reading if reading and reading.has_columns and reading.quality > 0.75 and reading.start < max(lines) else None
    )


def _is_filled(line: str) -> bool:
    return bool(line.strip(' \r\n"' + DELIMITERS))


def _read_with(delimiter: str, lines: dict[int, str]) -> _Reading | None:
    if not lines:
        return None
    rows = {
        at: next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True)) for at, line in lines.items()
    }
    width = Counter(len(row) for row in reversed(rows.values())).most_common(1)[0][0]
    used = {at: sum(bool(cell.strip()) for cell in row) for at, row in rows.items()}
    most = max(used[at] for at, row in rows.items() if len(row) == width)
    # A title fills a cell or two. A header names nearly every column, and holds more than numbers.
    fewest = most - 1 if most > 3 or (most == 3 and delimiter == BLANK and _has_row_names(rows, width)) else most
    unnamed_index = _above_an_unnamed_index(rows, width)
    headers = [
        at
        for at, row in rows.items()
        if (used[at] >= fewest or _is_stacked(row, width) or at == unnamed_index)
        and len(row) <= width + 1
        and not lines[at].lower().startswith("sep=")
        if any(re.search(r"[^\W\d_]", cell) for cell in row) or (at == unnamed_index and row[1].strip() == "0")
    ]
    if not headers:
        return None
    start = _lowest_title(headers, rows) if most == 1 else headers[0]
    regular = np.mean([len(row) == width for at, row in rows.items() if at >= start])
    named = np.mean([not re.search(r"^\W*\d[^a-zA-Z]*$|[;\t]", cell) for cell in rows[start]])
    return _Reading(delimiter, start, width > 1 and bool(named > 0), float(regular * (0.5 + named)))


def _above_an_unnamed_index(rows: dict[int, list[str]], width: int) -> int | None:
    """The first line, if it names all columns but the first, as pandas and R do. A Series with no name is called 0."""
    (at, first), *others = rows.items()
    names_the_rest = len(first) == width > 1 and not first[0].strip() and all(map(str.strip, first[1:]))
    is_title = bool(others) and all(re.search(r"^[^\W\d_][^\d]*$", cell) for cell in others[0][1])
    return at if names_the_rest and others and not is_title else None


def _has_row_names(rows: dict[int, list[str]], width: int) -> bool:
    first, *others = rows.values()
    return len(first) == width - 1 and all(len(row) == width for row in others)


def _is_stacked(row: list[str], width: int) -> bool:
    """The top row of several may leave the whole index unnamed."""
    filled = [cell for cell in row if cell.strip()]
    return len(row) == width and not row[0].strip() and len(set(filled)) < len(filled)


def _lowest_title(headers: list[int], rows: dict[int, list[str]]) -> int:
    """In a table of one column, the last line of text above the first number."""
    numbers = [at for at, row in rows.items() if re.fullmatch(r"[-+\d.,eE\s]+", "".join(row))]
    above = [at for at in headers if not numbers or at < numbers[0]]
    named = [at for at in above if "".join(rows[at]).strip().lower() not in MISSING]
    return named[-1] if named else headers[0]
