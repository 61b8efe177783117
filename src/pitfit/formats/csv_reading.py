"""A delimited file as people save it, read into Arrow columns of text."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from io import BytesIO, TextIOWrapper
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from pitfit.errors import InputError
from pitfit.formats.csv_header import find_header, first_lines, with_single_blanks
from pitfit.formats.headers import MOST_HEADER_ROWS, refuse_repeats, stacked_header
from pitfit.formats.table import Column
from pitfit.formats.table_file import BLANK, Dialect, TableFile
from pitfit.formats.text import MISSING, read_utf8
from pitfit.numerics.arrays import Bools, Ints

ROWS_AT_ONCE = 20_000
END_MARK = "\uffff"  # not a character, so no text holds it
_NUMERIC = re.compile(r"\s*[-+]?[.,]?\d")


def read_csv(path: Path, encoding: str | None = None) -> TableFile:
    """Empty rows, comments and repeats of the header are passed over."""
    content, encoding = read_utf8(path, encoding)
    return parse_csv(content, path, encoding, lambda: read_utf8(path, encoding)[0])


def parse_csv(
    content: bytes, path: Path, encoding: str, read_again: Callable[[], bytes], lines_left_out: int = 0
) -> TableFile:
    """Parse a delimited file's `content` in UTF-8. Some of its lines may have been left out after its header."""
    if not content or content.isspace():
        raise InputError(f"{path} is empty")
    head = first_lines(_lines(content))
    delimiter, start = find_header(head, path)
    # In `a, "b, c"` the quotation marks count, though a blank stands before them. Arrow cannot read that.
    quoted = b'"' in content
    spaced = (
        quoted
        and b' "' in content
        and re.search(rb"(?m)(^|%b) +\"" % re.escape(delimiter.encode()), content) is not None
    )
    reader = _Reader(path, delimiter, start, spaced or delimiter == BLANK, lines_left_out)
    first = list(islice(reader.records(content), MOST_HEADER_ROWS))
    rows = [row for _, row in first]
    # R's write.table gives its row names no heading.
    row_names = (
        delimiter in (BLANK, "\t") and {len(row) - len(rows[0]) for row in rows[1:]} == {1} and bool(rows[1][-1])
    )
    header = stacked_header([["", *rows[0]] if row_names else rows[0], *rows[1:]])
    depth = len(header[0])
    width = len(header)
    while (
        len(header) > 1
        and not "".join(header[-1]).strip()
        and not any("".join(row[len(header) - 1 :]).strip() for row in rows[depth:])
    ):
        header.pop()
    refuse_repeats(header, f"{path}, row {start + 1}: the header")

    columns = None
    if not reader.spaced and width == len(header) and not (quoted and content.count(b'"') % 2):
        body = sum(len(line.encode()) for line in islice(_lines(content), first[depth - 1][0]))
        columns = _regular_columns(pa.py_buffer(content)[body:], delimiter, width, quoted)
    if columns is None:
        columns = reader.irregular_columns(content, len(header), depth)
    skipped = np.any([_rows_without_data(columns, row) for row in zip(*header, strict=True)], axis=0)
    filled = [at for at in range(depth, len(rows)) if at - depth < len(skipped) and not skipped[at - depth]]
    if _are_units([rows[at] for at in filled]):
        skipped[filled[0] - depth] = True
        logging.getLogger("pitfit").info(f"{path}, row {first[filled[0]][0]}: it holds units, and is passed over")
    if skipped.all():
        raise InputError(f"{path} has no rows of data under its header (row {start + 1})")
    if skipped.any():
        columns = [column.filter(pa.array(~skipped)) for column in columns]
    newline = "\r\n" if head[start].endswith("\r\n") else "\n"
    dialect = Dialect(delimiter, encoding, newline, "".join(head[:start]), row_names)
    return TableFile(
        path, header, columns, partial(reader.line_of, read_again, depth, np.flatnonzero(skipped)), dialect
    )


def _are_units(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first of these has no number or date, where the others have several, and has a unit for most."""
    if len(rows) < 2:
        return False
    first, *others = rows
    numeric = [
        cell.strip()
        for at, cell in enumerate(first)
        if all(at < len(row) and _NUMERIC.match(row[at]) for row in others)
    ]
    units = [cell for cell in numeric if cell.lower() not in MISSING or cell == "-"]
    return (
        len(numeric) > 1
        and 2 * len(units) >= len(numeric)
        and not any(_NUMERIC.match(cell) and cell != "1" for cell in units)
        and set(units) != {"1"}
    )


def _lines(content: bytes) -> TextIOWrapper:
    return TextIOWrapper(BytesIO(content), "utf-8", newline="")


def _regular_columns(body: pa.Buffer, delimiter: str, width: int, quoted: bool) -> list[Column] | None:
    """The columns of a file's `body`, or None unless every row has the header's `width`."""
    names = [str(at) for at in range(width)]
    # One of Arrow's threads may be the last to hold the buffer. To free one of Python's it would need Python's lock,
    # and asking for that while Python shuts down aborts the process.
    own = pa.allocate_buffer(body.size)
    memoryview(own).cast("B")[:] = memoryview(body).cast("B")
    with suppress(pa.ArrowInvalid):
        return arrow_csv.read_csv(
            pa.BufferReader(own),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        ).columns
    return None


@dataclass(frozen=True)
class _Reader:
    """Reads row by row, which is slow but knows the line numbers, and bears rows of any length."""

    path: Path
    delimiter: str
    start: int
    spaced: bool
    lines_left_out: int

    def records(self, content: bytes) -> Iterator[tuple[int, list[str]]]:
        """The header, then each row that is not an empty line, with the number of the line that it ends on."""
        # A quotation mark that is never closed swallows the rest of the file, and with it this last line.
        lines = chain(islice(_lines(content), self.start, None), [END_MARK])
        if self.delimiter == BLANK:
            lines = chain(map(with_single_blanks, lines))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.spaced)
        line = self.start
        try:
            for row in reader:
                if row == [END_MARK]:
                    return
                if row and row[-1].endswith(END_MARK):
                    raise InputError(f"{self._where(line + 1)}: a quotation mark is left open")
                line = self.start + reader.line_num
                if row:
                    yield line, row
        except csv.Error as error:
            raise InputError(f"{self._where(line + 1)}: {error}; is a quotation mark left open?") from None

    def irregular_columns(self, content: bytes, width: int, depth: int) -> list[Column]:
        rows = (self._fitted(line, row, width) for line, row in islice(self.records(content), depth, None))
        chunks: list[list[pa.Array]] = [[] for _ in range(width)]
        while batch := list(islice(rows, ROWS_AT_ONCE)):
            for column, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                column.append(pa.array(cells, pa.string()))
        return [pa.chunked_array(column, pa.string()) for column in chunks]

    def line_of(self, read_again: Callable[[], bytes], depth: int, skipped: Ints, row: int) -> int:
        """The line on which a row stands. Only a message needs it, so the file is read again to find it."""
        skipped_before = int(np.searchsorted(skipped - np.arange(len(skipped)), row, side="right"))
        return self.lines_left_out + next(islice(self.records(read_again()), depth + row + skipped_before, None))[0]

    def _fitted(self, line: int, row: list[str], width: int) -> list[str]:
        if len(row) >= width and not "".join(row[width:]).strip():
            return row[:width]
        if (not row[0].strip() or row[0].lstrip().startswith("#")) and not "".join(row[1:]).strip():
            return [""] * width
        raise InputError(f"{self._where(line)}: it has {len(row)} cells, but the header has {width}")

    def _where(self, line: int) -> str:
        return f"{self.path}, row {self.lines_left_out + line}"


def _rows_without_data(columns: list[Column], header: Sequence[str]) -> Bools:
    first = pc.utf8_trim_whitespace(columns[0])
    blank, repeats_header = (pc.equal(first, text).to_numpy() for text in ("", header[0].strip()))
    if len(columns) > 1:
        blank = blank | pc.starts_with(first, "#").to_numpy()
    for column, name in zip(columns[1:], header[1:], strict=True):
        if not (blank.any() or repeats_header.any()):
            break
        cells = pc.utf8_trim_whitespace(column)
        blank = blank & pc.equal(cells, "").to_numpy()
        repeats_header = repeats_header & pc.equal(cells, name.strip()).to_numpy()
    return blank | repeats_header
