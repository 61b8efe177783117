"""A table that may be larger than memory, as chunks of its rows in their order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from pitfit.errors import InputError
from pitfit.formats import parquet, text
from pitfit.formats.compression import compression_of, read_blocks
from pitfit.formats.csv_reading import parse_csv
from pitfit.formats.frames import PandasTable
from pitfit.formats.table_file import TableFile
from pitfit.formats.table_formats import PARQUET, TEXT, Reading, format_of, read_table_file

CELLS_A_CHUNK = 1_500_000
# Text takes about so many bytes a cell, and so many times less if it is compressed.
BYTES_A_CELL = 8
COMPRESSION = 4
# A table of more cells than this is read in parts. Text is slow to read, and so must be this many times as large.
LARGE_CELLS = 8_000_000
LARGER_FOR_TEXT = 4
# Files that are smaller than this in all are not even opened to count their cells.
SMALL_BYTES = 2**20


class NotInParts(InputError):
    """Says why a large table cannot be read in parts."""


@dataclass(frozen=True)
class LargeTable:
    """A file, a folder or a Dask DataFrame that is large enough to be read in parts.

    Attributes:
        path: The file or the folder, or else what messages call the frame.
        files: Those that it is read from.
        cells: About how many it has.
        may_be_read_whole: Whether it is within the limits for that.
        chunks: Goes through its rows.
    """

    path: Path
    files: Sequence[Path]
    cells: int
    may_be_read_whole: bool
    chunks: Callable[[], Iterator[TableFile]]

    @classmethod
    def of_files(cls, path: Path, files: Sequence[Path], reading: Reading) -> "LargeTable | None":
        """Open the files as one large table. None if they are not large."""
        size = sum(file.stat().st_size for file in files)
        if size < SMALL_BYTES:
            return None
        of_parquet = [parquet.count_cells(file) for file in files if format_of(file) == PARQUET]
        others = [file for file in files if format_of(file) != PARQUET]
        text_bytes = sum(file.stat().st_size * (COMPRESSION if compression_of(file) else 1) for file in others)
        if sum(of_parquet) + text_bytes // (BYTES_A_CELL * LARGER_FOR_TEXT) <= LARGE_CELLS:
            return None
        cells = sum(of_parquet) + text_bytes // BYTES_A_CELL
        may_be_read_whole = max(size, text_bytes) <= text.MAX_BYTES and sum(of_parquet) <= parquet.MAX_CELLS
        return cls(path, files, cells, may_be_read_whole, partial(_of_files, files, reading))

    @classmethod
    def of_dask(cls, frame: Any, source: str) -> "LargeTable | None":
        """A Dask DataFrame as a large table, or None if it is not large."""
        if (cells := len(frame) * len(frame.columns)) <= LARGE_CELLS:
            return None
        return cls(Path(source), [], cells, cells <= parquet.MAX_CELLS, partial(_of_dask, frame, source))


def _of_files(files: Sequence[Path], reading: Reading) -> Iterator[TableFile]:
    for path in files:
        form = format_of(path)
        if form == PARQUET:
            yield from parquet.read_in_chunks(path, CELLS_A_CHUNK)
        elif form == TEXT:
            yield from _of_text(path, reading.encoding)
        else:
            yield read_table_file(path, reading)


def _of_dask(frame: Any, source: str) -> Iterator[TableFile]:
    """A Dask DataFrame's partitions in turn, each computed by whichever scheduler is active."""
    rows_before = 0
    for partition in frame.to_delayed():
        if len(rows := partition.compute()):
            chunk = PandasTable(rows, source).as_file()
            yield replace(chunk, path=Path(source), line_of=partial(_nth_row, rows_before))
            rows_before += len(rows)


def _nth_row(rows_before: int, row: int) -> int:
    return rows_before + row + 1


def _of_text(path: Path, encoding: str | None) -> Iterator[TableFile]:
    """A text file's chunks. Each block of lines is read as a file of its own, under the first one's header."""
    head = b""
    lines_before = 0
    for number, block in enumerate(_whole_rows(path)):
        if not block.strip() and number:
            continue
        content, found = text.in_utf8(head + block, path, encoding)
        read_again = partial(_read_again, path, encoding, head, number)
        chunk = parse_csv(content, path, found, read_again, lines_before - head.count(b"\n"))
        if not number:
            count = chunk.line_of(-1)  # where the header ends
            head = b"".join(line + b"\n" for line in block.split(b"\n", count)[:count])
        lines_before += block.count(b"\n")
        yield chunk


def _read_again(path: Path, encoding: str | None, head: bytes, number: int) -> bytes:
    return text.in_utf8(head + next(islice(_whole_rows(path), number, None)), path, encoding)[0]


def _whole_rows(path: Path) -> Iterator[bytes]:
    """Blocks that end with a line, outside any quotation marks."""
    rest = b""
    for block in read_blocks(path, CELLS_A_CHUNK * BYTES_A_CELL):
        if b"\0" in block:
            raise NotInParts("its text is in UTF-16 or UTF-32; save it as UTF-8")
        if not rest:
            rest = block
            continue
        end = rest.rfind(b"\n") + 1
        is_quoted = rest.count(b'"', 0, end) % 2
        while is_quoted and end:
            start = rest.rfind(b"\n", 0, end - 1) + 1
            is_quoted ^= rest.count(b'"', start, end) % 2
            end = start
        if not end:
            raise NotInParts("a quotation mark is left open, or its lines do not end with a line feed")
        yield rest[:end]
        rest = rest[end:] + block
    yield rest
