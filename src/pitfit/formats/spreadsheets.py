"""Writing text so that a spreadsheet shows it, and does not run it."""

import re

import pandas as pd

from pitfit.storage.atomic import PathName, write_text

_SIGNED_NUMBER = re.compile(r"[+-]?[\d.,' \u00a0\u202f]*([eE][+-]?\d+)?%?|[+-]inf|-+", re.IGNORECASE)
# Such as a hub's "-1 wk ahead inc hosp". With no operator or bracket, it can call nothing.
_NUMBER_AND_WORDS = re.compile(r"[+-]\d+(\.\d+)? +[A-Za-z][A-Za-z0-9_ ]*")


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that would be read as a formula."""
    start = cell.lstrip()[:1]
    harmless = _SIGNED_NUMBER.fullmatch(cell.strip()) or _NUMBER_AND_WORDS.fullmatch(cell.strip())
    return f"'{cell}" if start and start in "=+-@" and not harmless else cell


def write_frame(frame: pd.DataFrame, path: PathName) -> None:
    safe = frame.map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    write_text(path, safe.to_csv(index=False, float_format="%.8g", lineterminator="\n"))
