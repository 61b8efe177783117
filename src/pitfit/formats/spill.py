"""A large table's rows, sorted into parts in a temporary file, and put back in their order when they are written."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pitfit.formats.cells import simplified
from pitfit.formats.chunks import LargeTable, NotInParts
from pitfit.formats.file_table import FileTable, partitions
from pitfit.formats.table import Column
from pitfit.formats.table_file import TableFile
from pitfit.formats.table_formats import joined_chunks, write_in_chunks
from pitfit.numerics.arrays import Ints
from pitfit.numerics.classes import rows_by_class
from pitfit.storage.atomic import naming_a_full_disk, replacing_all


class _Piece(NamedTuple):
    """Some rows of one chunk. `empty` is all of them but their cells, which lie at `start` in the file."""

    empty: TableFile
    chunk: int
    start: int
    length: int


class _Pieces:
    """Holds pieces in a file that has no name, so that nothing is left of it however the process ends."""

    def __init__(self) -> None:
        self._file = TemporaryFile(prefix="pitfit-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, empty: TableFile, columns: Sequence[Column], chunk: int, rows: Ints) -> _Piece:
        table = pa.table([*columns, rows.astype(np.int32)], list(map(str, range(len(columns) + 1))))
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as stream:
            stream.write_table(table)
        with naming_a_full_disk(Path(gettempdir(), "parts of the table")):
            start = self._file.seek(0, 2)
            return _Piece(empty, chunk, start, self._file.write(sink.getvalue()))

    def get(self, piece: _Piece) -> TableFile:
        self._file.seek(piece.start)
        # In Arrow's own memory, which its threads can free without Python's lock.
        content = pa.allocate_buffer(piece.length)
        self._file.readinto(content)
        *columns, rows = pa.ipc.open_stream(content).read_all().columns
        numbers = rows.to_numpy()
        line_of = partial(_line_of, piece.empty, numbers)
        return replace(piece.empty, columns=columns, line_of=line_of, origin=(piece.chunk, numbers))


class SpilledTable:
    """A table in `count` parts. Each row is in the part that `part_of` gives for it, from the table of its chunk."""

    def __init__(
        self, table: LargeTable, count: int, part_of: Callable[[FileTable], Ints], tick: Callable[[int], object]
    ) -> None:
        self.table = table
        self._pieces = _Pieces()
        self._parts: list[list[_Piece]] = [[] for _ in range(count)]
        self._encodings: dict[Path, str] = {}
        names = None
        for number, chunk in enumerate(table.chunks()):
            if (names := names or chunk.names) != chunk.names:
                raise NotInParts(f"{chunk.path} does not have the same columns throughout, in the same order")
            if chunk.dialect.encoding != "utf-8":  # earlier chunks may have been plain ASCII
                self._encodings.setdefault(chunk.path, chunk.dialect.encoding)
            columns = list(map(_without_dictionary, chunk.columns))
            empty = replace(chunk, columns=[])
            for pieces, rows in zip(self._parts, rows_by_class(part_of(self._as_table([chunk]))), strict=False):
                if len(rows):
                    pieces.append(self._pieces.put(empty, [column.take(rows) for column in columns], number, rows))
            tick(len(chunk) * len(columns))

    def has_rows(self, number: int) -> bool:
        return bool(self._parts[number])

    def part(self, number: int) -> FileTable:
        """The rows of one part, in their order. Messages give their positions in the whole."""
        return self._as_table(list(map(self._pieces.get, self._parts[number])))

    def targets(self, path: Path) -> list[Path]:
        """The files that are written for an output at `path`."""
        folder = self.table.path
        return [path / file.relative_to(folder) for file in self.table.files] if self._is_folder else [path]

    def write(self, edited: Iterable[FileTable], path: Path, as_one_file: bool) -> None:
        """Write the `edited` parts as the whole table would have been written. A folder may become one file."""
        pieces, by_chunk, mark = self._spilled(edited)

        def chunks(file: Path | None) -> Iterator[TableFile]:
            for own in by_chunk:
                if file in (None, own[0].empty.path):
                    chunk = self._in_order(pieces, own)
                    yield self._as_table([chunk]).joined().parts[0] if file is None and self._is_folder else chunk

        targets = [path] if as_one_file else self.targets(path)
        files = self.table.files if self._is_folder and not as_one_file else [None]
        with replacing_all(targets) as temporaries:
            for file, temporary, target in zip(files, temporaries, targets, strict=True):
                write_in_chunks(partial(chunks, file), temporary, target, mark)

    def joined(self, edited: Iterable[FileTable]) -> FileTable:
        """The `edited` parts as one table in memory."""
        pieces, by_chunk, _ = self._spilled(edited)
        whole = self._as_table([self._in_order(pieces, own) for own in by_chunk])
        return whole if self._is_folder else FileTable(whole.path, [joined_chunks(whole.parts)], {})

    @property
    def _is_folder(self) -> bool:
        return bool(self.table.files) and self.table.path.is_dir()

    def _as_table(self, chunks: list[TableFile]) -> FileTable:
        return FileTable(self.table.path, chunks, partitions(self.table.path, chunks) if self._is_folder else {})

    def _spilled(self, edited: Iterable[FileTable]) -> tuple[_Pieces, list[list[_Piece]], str]:
        """The edited rows, the pieces of each chunk in turn, and the decimal mark."""
        pieces = _Pieces()
        by_chunk = defaultdict(list)
        mark = "."
        for table in edited:
            mark = table.mark
            for part in table.parts:
                assert part.origin is not None
                # Its own `line_of` would keep every row's number in memory.
                empty = replace(part, columns=[], line_of=int, origin=None)
                by_chunk[part.origin[0]].append(pieces.put(empty, part.columns, *part.origin))
        return pieces, [by_chunk[chunk] for chunk in sorted(by_chunk)], mark

    def _in_order(self, pieces: _Pieces, of_chunk: Sequence[_Piece]) -> TableFile:
        """One chunk, with its rows and its categorical columns as they were read."""
        parts = list(map(pieces.get, of_chunk))
        order = np.argsort(np.concatenate([part.origin[1] for part in parts if part.origin]), kind="stable")
        chunk = joined_chunks([part for part in parts if len(part)] or parts[:1])
        columns = [
            _as_read(column.take(order), heading, chunk.schema)
            for heading, column in zip(chunk.header, chunk.columns, strict=True)
        ]
        encoding = self._encodings.get(chunk.path, chunk.dialect.encoding)
        return replace(chunk, columns=columns, dialect=replace(chunk.dialect, encoding=encoding), origin=None)


def _line_of(chunk: TableFile, rows: Ints, row: int) -> int:
    return chunk.line_of(int(rows[row]))


def _without_dictionary(column: Column) -> Column:
    """A column without its dictionary of categories, all of which each piece would otherwise hold."""
    if not pa.types.is_dictionary(column.type):
        return column
    if column.type.ordered:
        raise NotInParts("a column of ordered categories would lose its order")
    return simplified(column)


def _as_read(column: Column, heading: tuple[str, ...], schema: pa.Schema | None) -> Column:
    """Text in the type that the file had for it, such as a dictionary."""
    if schema is None or heading[0] not in schema.names or not pa.types.is_string(column.type):
        return column
    kind = schema.field(heading[0]).type
    return column.cast(kind) if kind != pa.string() and simplified(pa.array([], kind)).type == pa.string() else column
