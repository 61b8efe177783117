"""Delimited text as people save it, read into cells of text and written back in the same dialect."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pitfit.errors import InputError, warn
from pitfit.io.atomic import PathName, write_text
from pitfit.io.spreadsheets import as_text

Texts = NDArray[np.object_]

# Cells are held as Python strings, which take about ten times the file's size.
MAX_BYTES = 2**30
DELIMITERS = ",\t;|"
MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"}
    | {"-", "--", "–", "—", ".", "?"}
)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or a zip file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"PAR1": "Parquet",
    b"\x1f\x8b": "compressed",
}


def tidy(name: str) -> str:
    """A column name without its case, stray spaces or invisible characters."""
    return re.sub(r"\s+", "_", re.sub("[\ufeff\u200b]", "", name).strip().lower())


@dataclass(frozen=True, eq=False)
class TextTable:
    """`cells` has one row for each of the file's `lines` of data. `preamble` is what stood above the header."""

    path: Path
    header: list[str]
    cells: Texts
    lines: NDArray[np.intp]
    delimiter: str
    encoding: str
    newline: str
    preamble: str

    @property
    def names(self) -> list[str]:
        return [tidy(name) for name in self.header]

    def position(self, name: str) -> int:
        if tidy(name) not in self.names:
            shown = ", ".join(self.names[:12]) + (", ..." if len(self.names) > 12 else "")
            raise InputError(f"{self.path} has no column {name!r}; it has {shown}")
        return self.names.index(tidy(name))

    def column(self, name: str) -> Texts:
        return np.array([cell.strip() for cell in self.cells[:, self.position(name)]], dtype=object)

    def where(self, row: int, name: str) -> str:
        return f"{self.path}, row {self.lines[row]}, column {self.header[self.position(name)].strip()!r}"

    def write_like(self, path: PathName, header: Sequence[str], rows: Sequence[Sequence[str]], delimiter: str) -> None:
        """Write other cells in this table's encoding and line ends, under its title."""
        content = [list(header), *map(list, rows)]
        safe = [[as_text(cell) for cell in row] for row in content]
        if changed := sum(row != original for row, original in zip(safe, content, strict=True)):
            warn(
                f"{changed} rows hold text that a spreadsheet would run as a formula; it now starts with an apostrophe"
            )
        buffer = StringIO()
        csv.writer(buffer, delimiter=delimiter, lineterminator=self.newline).writerows(safe)
        if delimiter == self.delimiter:
            title = self.preamble.splitlines(keepends=True)
            pieces = [delimiter.join(map(as_text, line.replace('"', "").split(delimiter))) for line in title]
            kept = "".join(old if old.replace('"', "") == new else new for old, new in zip(title, pieces, strict=True))
        else:
            kept = ""
        write_text(path, kept + buffer.getvalue(), self.encoding)


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The file's text, and the encoding that it was read in."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 30} GiB, the limit for a text table; split it, or use netCDF")
    content = path.read_bytes()
    for signature, kind in _BINARY.items():
        if content.startswith(signature):
            raise InputError(f"{path} is {kind}; save it as CSV, TSV or netCDF")
    chosen = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if chosen is None and content[:400].count(0) > len(content[:400]) / 4:
        chosen = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            text, chosen = content.decode("cp1252"), "cp1252"
            warn(f"{path} is not UTF-8, and was read as Windows-1252; if names look wrong, pass --encoding")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as text ({error}); pass --encoding") from None
    if "\0" in text:
        raise InputError(f"{path} is neither a text table nor netCDF")
    return text.lstrip("\ufeff").rstrip("\x1a"), chosen or "utf-8"


def read_table(path: Path, encoding: str | None = None) -> TextTable:
    text, encoding = decode(path, encoding)
    lines = StringIO(text, newline="").readlines()
    if not text.strip():
        raise InputError(f"{path} is empty")
    delimiter, start = _find_header(lines, path)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    rows, numbers = [], []
    try:
        header = next(reader)
        while header and not header[-1].strip():
            header.pop()
        width = len(header)
        for row in reader:
            if (
                not "".join(row).strip()
                or row == header
                or (row[0].startswith("#") and not "".join(row[1:]).strip() and width > 1)
            ):
                continue
            if len(row) < width or "".join(row[width:]).strip():
                raise InputError(
                    f"{path}, row {start + reader.line_num}: it has {len(row)} cells, but the header has {width}"
                )
            rows.append(row[:width])
            numbers.append(start + reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, row {start + reader.line_num}: {error}; is a quotation mark left open?") from None
    for name, count in Counter(filter(None, map(tidy, header))).items():
        if count > 1:
            raise InputError(f"{path}, row {start + 1}: the header has the column {name!r} {count} times")
    if not rows:
        raise InputError(f"{path} has no rows of data under its header (row {start + 1})")
    newline = "\r\n" if lines[start].endswith("\r\n") else "\n"
    cells = np.array(rows, dtype=object)
    return TextTable(path, header, cells, np.array(numbers), delimiter, encoding, newline, "".join(lines[:start]))


def _find_header(lines: list[str], path: Path) -> tuple[str, int]:
    """The delimiter, and the first line that names the columns of the table's body."""
    filled = list(islice((at for at, line in enumerate(lines) if line.strip(' \r\n"' + DELIMITERS)), 300))
    found = []
    for delimiter in DELIMITERS:
        rows = {
            at: next(csv.reader([lines[at][:100_000]], delimiter=delimiter, skipinitialspace=True)) for at in filled
        }
        width = Counter(len(row) for row in reversed(rows.values())).most_common(1)[0][0] if rows else 1
        used = {at: sum(bool(cell.strip()) for cell in row) for at, row in rows.items()}
        most = max((used[at] for at, row in rows.items() if len(row) == width), default=0)
        # A title fills a cell or two. A header names nearly every column, and holds more than numbers.
        headers = [
            at
            for at, row in rows.items()
            if used[at] >= most - (most > 3) and len(row) <= width + 1 and not lines[at].lower().startswith("sep=")
            if any(re.search(r"[^\W\d_]", cell) for cell in row)
        ]
        if headers:
            start = _lowest_title(headers, rows) if most == 1 else headers[0]
            regular = np.mean([len(row) == width for at, row in rows.items() if at >= start])
            named = np.mean([not re.search(r"^\W*\d[^a-zA-Z]*$|[;\t]", cell) for cell in rows[start]])
            found.append((width > 1 and named > 0, regular * (0.5 + named), -start, delimiter))
    if not found:
        raise InputError(f"{path} has no header: its first row must name the columns")
    _, _, negated_start, delimiter = max(found, key=lambda candidate: candidate[:3])
    return delimiter, -negated_start


def _lowest_title(headers: list[int], rows: dict[int, list[str]]) -> int:
    """In a table of one column, the last line of text above the first number."""
    numbers = [at for at, row in rows.items() if re.fullmatch(r"[-+\d.,eE\s]+", "".join(row))]
    above = [at for at in headers if not numbers or at < numbers[0]]
    named = [at for at in above if "".join(rows[at]).strip().lower() not in MISSING]
    return named[-1] if named else headers[0]
