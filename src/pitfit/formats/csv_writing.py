"""Columns of text to a delimited file."""

import codecs
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import warn
from pitfit.formats.headers import Heading
from pitfit.formats.labels import distinct_values
from pitfit.formats.spreadsheets import as_text
from pitfit.formats.table import Column
from pitfit.formats.table_file import BLANK, Dialect
from pitfit.numerics.arrays import block_slices
from pitfit.numerics.threads import in_threads

ROWS_AT_ONCE = 30_000
_IS_HARMLESS_START = np.array([chr(code).isalnum() and code < 128 for code in range(256)])


def write_csv(file: BinaryIO, header: Sequence[Heading], chunks: Iterable[Sequence[Column]], dialect: Dialect) -> None:
    """The columns come in `chunks` of rows. A cell is quoted only if it must be.

    Text that a spreadsheet would run gains an apostrophe.
    """
    encoder = codecs.getincrementalencoder(dialect.encoding)()
    guarded_rows = 0
    headings = [pa.chunked_array([heading], pa.string()) for heading in header[dialect.row_names :]]
    blocks = (
        [column[rows] for column in columns]
        for columns in chunks
        for rows in block_slices(len(columns[0]), ROWS_AT_ONCE)
    )
    file.write(encoder.encode(_guarded_title(dialect)))
    for lines, guarded in in_threads(partial(_lines, dialect), chain([headings], blocks)):
        file.write(lines if dialect.encoding == "utf-8" else encoder.encode(lines.decode()))
        guarded_rows += guarded
    if guarded_rows:
        warn(
            f"{guarded_rows} rows hold text that a spreadsheet would run as a formula; it now starts with an apostrophe"
        )


def _lines(dialect: Dialect, columns: Sequence[Column]) -> tuple[bytes, int]:
    """The rows of these columns as UTF-8, and how many of them had a cell guarded."""
    cells, changed = zip(*map(_guarded, columns), strict=True)
    quoted = [_quoted(column, dialect.delimiter, alone=len(cells) == 1) for column in cells]
    quoted[-1] = pc.binary_join_element_wise(quoted[-1], "", dialect.newline)
    return _raw(pc.binary_join_element_wise(*quoted, dialect.delimiter))[0].tobytes(), int(
        np.any(changed, axis=0).sum()
    )


def _raw(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """All the cells' bytes, and where each begins. Searching those is far quicker than matching cell by cell."""
    _, starts, content = cells.buffers()
    positions = np.frombuffer(starts, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    return np.frombuffer(content or b"", np.uint8)[positions[0] : positions[-1]], positions[:-1] - positions[0]


def _guarded(column: Column) -> tuple[Column, np.ndarray]:
    """The column, and which of its cells have changed."""
    cells = column.combine_chunks().fill_null("")
    changed = np.zeros(len(cells), dtype=bool)
    (content, starts) = _raw(cells)
    if not len(content) or _IS_HARMLESS_START[content[np.minimum(starts, len(content) - 1)]].all():
        return cells, changed
    suspect = pc.match_substring_regex(cells, r"^[\s\pZ]*[-+=@]")
    if suspect.true_count:
        suspect = pc.and_not(suspect, pc.match_substring_regex(cells, r"^-[\d.,]+(e[-+]?\d+)?$"))
    if suspect.true_count:
        codes, distinct = distinct_values(cells.filter(suspect))
        safe = pa.array([as_text(cell) for cell in distinct.to_pylist()]).take(codes)
        guarded = pc.replace_with_mask(cells, suspect, safe)
        return guarded, pc.not_equal(guarded, cells).to_numpy(zero_copy_only=False)
    return cells, changed


def _quoted(cells: pa.Array, delimiter: str, alone: bool) -> pa.Array:
    if delimiter == BLANK:
        cells = pc.if_else(pc.equal(cells, ""), "NaN", cells)
    content = _raw(cells)[0].tobytes()
    if not alone and not any(special.encode() in content for special in f'"\r\n{delimiter}'):
        return cells
    # An empty cell alone on its line would read as no row at all.
    needed = pc.match_substring_regex(cells, f'["\r\n{delimiter}]' + ("|^$" if alone else ""))
    if not needed.true_count:
        return cells
    return pc.if_else(needed, pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', ""), cells)


def _guarded_title(dialect: Dialect) -> str:
    lines = []
    for line in dialect.title.splitlines(keepends=True):
        bare = line.replace('"', "")
        safe = dialect.delimiter.join(map(as_text, bare.split(dialect.delimiter)))
        lines.append(line if safe == bare else safe)
    return "".join(lines)
