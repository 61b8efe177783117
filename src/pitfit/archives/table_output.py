"""Writing recalibrated forecasts back as the tables that they came from."""

from pathlib import Path

import numpy as np

from pitfit.archives.columns import Layout
from pitfit.archives.sheet import Sheet
from pitfit.arrays import Floats, Ints
from pitfit.errors import InputError
from pitfit.io.numbers import NumberReader
from pitfit.io.text_table import Texts, TextTable, tidy
from pitfit.products import Request


def write_tables(
    path: Path, sheet: Sheet, layout: Layout, numbers: NumberReader, rows: Ints, results: Floats, request: Request
) -> None:
    """`rows` (cases, values) says where in the sheet each case's values stood. A folder gives a folder."""
    if path.suffix.lower() == ".nc":
        raise InputError(f"a table is written back as a table, so {path} should not end in .nc")
    texts = np.vectorize(numbers.format, otypes=[object])(results)
    outputs = []
    for table, start in zip(sheet.tables, sheet.starts, strict=False):
        own = np.where((rows >= start) & (rows < start + len(table.cells)), rows - start, -1)
        cases = (own >= 0).any(axis=1)
        if not request.names:
            content = table.header, _replaced(table, layout, own[cases], texts[cases])
        elif layout.level and not request.thresholds:
            levels = [numbers.format(level) for level in request.quantiles]
            content = table.header, _new_levels(table, layout, own[cases], texts[cases], levels)
        else:
            content = _new_columns(table, layout, own[cases], texts[cases], request.names)
        outputs.append((table, path / table.path.relative_to(sheet.path) if sheet.path.is_dir() else path, content))
    for table, target, (header, cells) in outputs:
        changes_suffix = target.suffix.lower() != table.path.suffix.lower()
        delimiter = {".tsv": "\t", ".csv": ","}.get(target.suffix.lower()) if changes_suffix else None
        table.write_like(target, header, cells.tolist(), delimiter or table.delimiter)


def _replaced(table: TextTable, layout: Layout, rows: Ints, texts: Texts) -> Texts:
    cells = table.cells.copy()
    columns = np.broadcast_to([table.position(name) for name in layout.columns], rows.shape)
    fresh = (rows >= 0) & (texts != "")  # a missing value keeps its spelling
    cells[rows[fresh], columns[fresh]] = texts[fresh]
    return cells


def _new_levels(table: TextTable, layout: Layout, rows: Ints, texts: Texts, levels: list[str]) -> Texts:
    """Each forecast's rows give way to one row a chosen level."""
    last = rows.max(axis=1)
    fresh = table.cells[np.repeat(last, len(levels))]
    fresh[:, table.position(str(layout.level))] = levels * len(last)
    fresh[:, table.position(layout.columns[0])] = texts.ravel()
    kept = np.setdiff1d(np.arange(len(table.cells)), rows)
    order = np.argsort(np.concatenate([kept, np.repeat(last, len(levels))]), kind="stable")
    return np.vstack([table.cells[kept], fresh])[order]


def _new_columns(
    table: TextTable, layout: Layout, rows: Ints, texts: Texts, names: list[str]
) -> tuple[list[str], Texts]:
    """One row a forecast, with the requested columns in place of the forecast's own."""
    dropped = (*layout.columns, layout.level, "output_type" if layout.level else None)
    kept = [at for at, name in enumerate(table.names) if name not in dropped]
    for clash in {table.names[at] for at in kept} & set(map(tidy, names)):
        raise InputError(f"{table.path} already has a column {clash!r}, which the output would repeat")
    fresh = np.full((len(table.cells), len(names)), "", dtype=object)
    fresh[rows.max(axis=1)] = texts
    shown = np.sort(rows.max(axis=1)) if layout.level else slice(None)
    return [table.header[at] for at in kept] + names, np.hstack([table.cells[:, kept], fresh])[shown]
