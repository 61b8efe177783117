"""The header of netCDF's classic formats, read before the library sees it.

The library reads the missing end of a cut file as zeros, and can crash on a header that is damaged.
"""

import math
from pathlib import Path
from typing import BinaryIO

from pitfit.errors import InputError

# Bytes for each of the format's type codes.
TYPE_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))
LONGEST_NAME = 256
MOST_DIMENSIONS = 1024


def check_classic(path: Path) -> None:
    """Files in other formats pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(4)
        if start[:3] == b"CDF" and _Header(file, start[-1], size).end_of_data() > size:
            raise InputError("it is cut short: its header describes more data than it holds")


class _Header:
    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self._file = file
        self._size = size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self._last_type = 11 if version == 5 else 6

    def end_of_data(self) -> int:
        records = self._number()
        lengths = []
        for _ in self._entries():
            self._skip_name()
            lengths.append(self._number())
        self._skip_attributes()
        fixed: list[tuple[int, int]] = []
        by_record: list[tuple[int, int]] = []
        for _ in self._entries():
            self._skip_name()
            shape = [lengths[self._number(len(lengths) - 1)] for _ in range(self._number(MOST_DIMENSIONS))]
            self._skip_attributes()
            size = self._item_size() * math.prod(filter(None, shape))
            self._number()  # the same size again, which overflows in large files
            (by_record if 0 in shape else fixed).append((self._number(width=self._offset_bytes), size))
        stride = sum(size + (-size % 4 if len(by_record) > 1 else 0) for _, size in by_record)
        ends = [start + size + stride * (records - 1) for start, size in by_record if records]
        return max(0, *ends, *(start + size for start, size in fixed), self._file.tell())

    def _number(self, most: float = math.inf, width: int | None = None) -> int:
        raw = self._file.read(width := width or self._count_bytes)
        if len(raw) < width or (number := int.from_bytes(raw, "big")) > most:
            raise InputError("it is damaged or cut short, in its header")
        return number

    def _entries(self) -> range:
        self._number(width=4)  # the list's tag
        return range(self._number(self._size // 8))

    def _item_size(self) -> int:
        return TYPE_SIZES.get(self._number(self._last_type, width=4), 1)

    def _skip(self, size: int) -> None:
        self._file.seek(size + -size % 4, 1)

    def _skip_name(self) -> None:
        self._skip(self._number(LONGEST_NAME))

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip_name()
            item = self._item_size()
            self._skip(item * self._number(self._size // item))
