"""One sheet of a workbook. Numbers and dates keep their types; formulas and formatting do not come along."""

import io
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa

from pitfit.errors import InputError, warn
from pitfit.formats.cells import as_texts
from pitfit.formats.headers import MOST_HEADER_ROWS, refuse_repeats, stacked_header
from pitfit.formats.labels import label_text
from pitfit.formats.table import Column
from pitfit.formats.table_file import TableFile

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_BYTES = 100 * 2**20
# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
Rows = Sequence[Sequence[Any]]


def read_workbook(path: Path, wanted: str | None) -> TableFile:
    name, rows = _sheet(path, wanted)
    filled = [at for at, row in enumerate(rows) if any(cell != "" for cell in row)]
    used = [at for at in range(len(rows[0])) if any(rows[row][at] != "" for row in filled)]
    rows = [[row[at] for at in used] for row in rows]
    start = next((position for position, at in enumerate(filled) if _is_header(rows[at])), None)
    if start is None:
        raise InputError(f"{path}, sheet {name!r} has no header: a row must name the columns")
    header = stacked_header([list(map(_text, rows[at])) for at in filled[start : start + MOST_HEADER_ROWS]])
    refuse_repeats(header, f"{path}, row {filled[start] + 1}: the header")
    body = [at for at in filled[start + len(header[0]) :] if rows[at] != rows[filled[start]]]
    if not body:
        raise InputError(f"{path} has no rows of data under its header (row {filled[start] + 1})")
    columns = [_column([rows[row][at] for row in body]) for at in range(len(header))]
    return TableFile(path, header, columns, lambda row: body[row] + 1, sheet=name)


def write_workbook(path: Path, part: TableFile) -> None:
    """Text is written as text, so none of it can run as a formula."""
    import xlsxwriter

    depth = len(part.header[0])
    if len(part) + depth > MAX_ROWS or len(part.header) > MAX_COLUMNS:
        raise InputError(f"{len(part):,} rows of {len(part.header):,} columns do not fit a sheet; write CSV or Parquet")
    options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    packed = io.BytesIO()  # a ZIP file that meets a full disk complains again when it is collected
    with xlsxwriter.Workbook(packed, options) as book:
        sheet = book.add_worksheet(part.sheet)
        for at, (heading, column) in enumerate(zip(part.header, part.columns, strict=True)):
            style = None
            if pa.types.is_date(column.type) or (pa.types.is_timestamp(column.type) and not column.type.tz):
                style = book.add_format(
                    {"num_format": "yyyy-mm-dd" if pa.types.is_date(column.type) else "yyyy-mm-dd hh:mm:ss"}
                )
                sheet.set_column(at, at, 19)
            elif not (
                pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or column.type == pa.bool_()
            ):
                column = as_texts(column)
            for row, cell in enumerate([*heading, *column.to_pylist()]):
                if isinstance(cell, str) and cell:
                    sheet.write_string(row, at, cell)
                elif cell is not None and cell != "" and cell == cell:
                    sheet.write(row, at, cell, style)
    path.write_bytes(packed.getbuffer())


def _sheet(path: Path, wanted: str | None) -> tuple[str, Rows]:
    from python_calamine import CalamineError, CalamineWorkbook

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MiB, the limit for a workbook; save it as CSV")
    try:
        with CalamineWorkbook.from_path(path) as book:
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
            tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width]
            if not tables:
                raise InputError(f"{path} has no sheet with rows of data")
            if wanted not in tables:  # a single column beside a table is more likely a note
                tables = [name for name in tables if sheets[name].width > 1] or tables
            if wanted not in tables and len(tables) > 1:
                raise InputError(f"{path} has several sheets; choose among {', '.join(tables)} with --sheet")
            if wanted not in (None, *tables):
                warn(f"{path} has no sheet {wanted!r}, so its only one is read")
            name = str(wanted) if wanted in tables else tables[0]
            return name, sheets[name].to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path} is damaged, locked, or not a spreadsheet ({error})") from None


def _is_header(row: Sequence[Any]) -> bool:
    """A title fills a cell or two."""
    filled = sum(cell != "" for cell in row)
    return filled >= min(len(row), max(2, len(row) - 2)) and any(isinstance(cell, str) and cell for cell in row)


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else label_text(cell)


def _column(cells: list[Any]) -> Column:
    """A sheet's `cells` as a column: of one type if they all are, and otherwise as text."""
    present = [None if cell == "" else cell for cell in cells]
    kinds = {type(cell) for cell in present} - {type(None)}
    if kinds == {date, datetime}:
        present = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in present]
    elif not (kinds <= {int, float} or kinds in ({date}, {datetime}, {bool}, {timedelta})):
        return pa.chunked_array([list(map(_text, cells))], pa.string())
    return pa.chunked_array([present])
