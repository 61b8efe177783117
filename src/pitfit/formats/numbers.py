"""Numbers in tables. As text, they may have either decimal mark."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pitfit.errors import InputError
from pitfit.formats.labels import distinct_values
from pitfit.formats.table import Column, Table, is_text
from pitfit.formats.text import MISSING
from pitfit.numerics.arrays import Floats, Ints

DECIMAL_MARKS = {"point": ".", "comma": ","}
DIGITS_WRITTEN = 12
_SPELLINGS = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "'": " ", "\u2019": " "})
# 1,234 and 1.234 may each be a decimal or a thousand.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = {".": "[, ]", ",": "[. ]"}


def _pattern(mark: str) -> re.Pattern[str]:
    point = re.escape(mark)
    whole = rf"(\d+|[1-9]\d{{0,2}}({_THOUSANDS[mark]}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def find_decimal_mark(table: Table, names: Iterable[str], stated: str | None = None) -> str:
    """The mark that the user `stated`, or else the one that these columns of numbers show."""
    if stated:
        return DECIMAL_MARKS[stated]
    doubtful = None
    for name in names:
        column = table.column(name)
        start = 0
        for chunk in column.chunks if is_text(column) else ():
            for row in pc.indices_nonzero(pc.match_substring_regex(chunk, "[.,]")).to_numpy():
                text = chunk[row].as_py().translate(_SPELLINGS).strip()
                fits = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
                if len(fits) == 1:
                    return fits[0]
                # A point is in doubt only in a semicolon file, the kind that has decimal commas.
                if not doubtful and _EITHER.fullmatch(text) and ("," in text or table.has_semicolons):
                    doubtful = f"{table.where(start + int(row), name)}: {text!r}"
            start += len(chunk)
    if doubtful:
        raise InputError(f"{doubtful} may be a decimal or a thousand; pass --decimal point or --decimal comma")
    return "."


def read_numbers(table: Table, name: str, mark: str, rows: Ints | None = None) -> Floats:
    """NaN where missing. Only `rows` are read, if given."""
    column = table.column(name) if rows is None else table.column(name).take(rows)
    numbers = plain_numbers(column, mark)
    if numbers is not None:
        return numbers
    codes, distinct = distinct_values(column)
    cells = ["" if cell is None else str(cell) for cell in distinct.to_pylist()]
    parsed = [parse_number(cell, mark) for cell in cells]
    if None in parsed:
        bad = parsed.index(None)
        first = int(np.argmax(codes == bad))
        where = table.where(first if rows is None else int(rows[first]), name)
        raise InputError(f"{where}: {cells[bad].strip()[:40]!r} is not a number")
    return np.array(parsed, dtype=float)[codes]


def plain_numbers(column: Column, mark: str) -> Floats | None:
    """The column in bulk, or None if some cell needs a closer look."""
    if not is_text(column):
        kinds = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null
        return _as_floats(column) if any(is_kind(column.type) for is_kind in kinds) else None
    if mark == "." and (numbers := _finite_floats(column)) is not None:
        return numbers
    if mark == "," and pc.any(pc.match_substring(column, ".")).as_py():
        return None
    trimmed = pc.utf8_trim_whitespace(column)
    present = pc.if_else(pc.is_in(pc.utf8_lower(trimmed), pa.array(MISSING, trimmed.type)), None, trimmed)
    return _finite_floats(pc.replace_substring(present, ",", ".") if mark == "," else present)


def holds_numbers(column: Column, mark: str) -> bool:
    """Codes such as 06, and identifiers too long for a float, are text."""
    if is_text(column) and pc.any(pc.match_substring_regex(column, r"^\s*(0\d|\d{16})")).as_py():
        return False
    return plain_numbers(column, mark) is not None


def parse_number(cell: str, mark: str) -> float | None:
    """NaN if the cell says that it is missing, and None if it is not a number."""
    text = cell.translate(_SPELLINGS).strip()
    if text.lower() in MISSING:
        return np.nan
    if not _NUMBER[mark].fullmatch(text):
        return None
    value = float(re.sub(_THOUSANDS[mark], "", text).replace(",", "."))
    return value if np.isfinite(value) else None


def format_numbers(values: Floats, mark: str) -> pa.Array:
    """Text, and null for NaN."""
    # Arrow writes the fewest digits that give the float back, so rounding first sets how many.
    with np.errstate(divide="ignore"):
        decimals = DIGITS_WRITTEN - 1 - np.floor(np.log10(np.abs(values)))
    scale = 10.0 ** np.clip(np.nan_to_num(decimals), 0, 22)  # larger powers of ten are not exact
    rounded = np.where((decimals >= 0) & (decimals <= 22), np.rint(values * scale) / scale, values) + 0.0
    texts = pa.array(rounded, from_pandas=True).cast(pa.string())
    # From 1e10, Arrow would give a count an exponent.
    large = (np.abs(rounded) >= 1e10) & (np.abs(rounded) < 1e18)
    if large.any():
        plain = [np.format_float_positional(value, trim="-") for value in rounded[large]]
        texts = pc.replace_with_mask(texts, pa.array(large), pa.array(plain))
    return texts if mark == "." else pc.replace_substring(texts, ".", mark)


def _as_floats(column: Column) -> Floats:
    return column.cast(pa.float64(), safe=False).to_numpy()


def _finite_floats(texts: Column) -> Floats | None:
    with suppress(pa.ArrowInvalid):
        numbers = _as_floats(texts)
        if not np.isinf(numbers).any():
            return numbers
    return None
