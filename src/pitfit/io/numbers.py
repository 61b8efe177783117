"""Numbers in text tables, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pitfit.arrays import Floats
from pitfit.errors import InputError
from pitfit.io.text_table import MISSING, TextTable

_SPELLINGS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "'": " ", "\u2019": " "})
# 1,234 and 1.234 may each be a decimal or a thousand.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), "[, ]" if mark == "." else "[. ]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


class NumberReader:
    """Settles the decimal mark from the columns that must hold numbers, then reads them."""

    def __init__(self, tables: Sequence[TextTable], names: Iterable[str], decimal: str | None = None) -> None:
        self.decimal = decimal or _find_mark([(table, name) for name in names for table in tables])

    def column(self, table: TextTable, name: str, rows: np.ndarray | None = None) -> Floats:
        """NaN where missing. Only `rows` are read, if given."""
        rows = np.arange(len(table.cells)) if rows is None else rows
        cells = table.cells[rows, table.position(name)].tolist()
        if self.decimal == "." and not re.search(r"[^-+.\deE\n]", "\n".join(cells)):
            try:
                values = np.array([cell or "nan" for cell in cells], dtype=float)
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        parsed = {cell: self.parse(cell) for cell in dict.fromkeys(cells)}
        for cell, value in parsed.items():
            if value is None:
                raise InputError(f"{table.where(rows[cells.index(cell)], name)}: {cell.strip()[:40]!r} is not a number")
        return np.array([parsed[cell] for cell in cells], dtype=float)

    def parse(self, cell: str) -> float | None:
        text = cell.translate(_SPELLINGS).strip()
        if text.lower() in MISSING:
            return np.nan
        if not _NUMBER[self.decimal].fullmatch(text):
            return None
        value = float(re.sub("[, ]" if self.decimal == "." else "[. ]", "", text).replace(",", "."))
        return value if np.isfinite(value) else None

    def format(self, value: float) -> str:
        return "" if np.isnan(value) else f"{value + 0.0:.12g}".replace(".", self.decimal)


def _find_mark(columns: list[tuple[TextTable, str]]) -> str:
    doubtful = None
    for table, name in columns:
        for row, cell in enumerate(table.cells[:, table.position(name)]):
            if "." not in cell and "," not in cell:
                continue
            text = cell.translate(_SPELLINGS).strip()
            fits = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
            if len(fits) == 1:
                return fits[0]
            # A point is in doubt only in a semicolon file, the kind that has decimal commas.
            if _EITHER.fullmatch(text) and ("," in text or table.delimiter == ";"):
                doubtful = doubtful or f"{table.where(row, name)}: {text!r}"
    if doubtful:
        raise InputError(f"{doubtful} may be a decimal or a thousand; pass --decimal point or --decimal comma")
    return "."
