"""Columns of text to a delimited file."""

import codecs
from collections.abc import Sequence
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

ROWS_AT_ONCE = 50_000


def write_csv(file: BinaryIO, header: Sequence[Heading], columns: Sequence[Column], dialect: Dialect) -> None:
    """Text that a spreadsheet would run gains an apostrophe. A cell is quoted only if it must be."""
    encoder, guarded_rows = codecs.getincrementalencoder(dialect.encoding)(), 0
    batches = [[pa.chunked_array([heading], pa.string()) for heading in header[dialect.row_names :]]]
    for start in range(0, len(columns[0]), ROWS_AT_ONCE):
        batches.append([column.slice(start, ROWS_AT_ONCE) for column in columns])
    file.write(encoder.encode(_guarded_title(dialect)))
    for batch in batches:
        cells, changed = zip(*map(_guarded, batch), strict=True)
        guarded_rows += int(np.any(changed, axis=0).sum())
        quoted = [_quoted(column, dialect.delimiter, alone=len(cells) == 1) for column in cells]
        lines = pc.binary_join_element_wise(*quoted, dialect.delimiter).to_pylist()
        file.write(encoder.encode(dialect.newline.join(lines) + dialect.newline))
    if guarded_rows:
        warn(
            f"{guarded_rows} rows hold text that a spreadsheet would run as a formula; it now starts with an apostrophe"
        )


def _guarded(column: Column) -> tuple[Column, np.ndarray]:
    """The column, and which of its cells have changed."""
    cells = column.combine_chunks().fill_null("")
    suspect = pc.match_substring_regex(cells, r"^[\s\pZ]*[-+=@]")
    changed = np.zeros(len(cells), dtype=bool)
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
