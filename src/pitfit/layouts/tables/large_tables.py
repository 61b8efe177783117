"""A table that is too large to hold, as parts that each have whole series or whole groups.

Its rows are spilled to a temporary file, in parts by the hash of a label. Each part is then read as a table of its
own. If they are not all read alike, or anything else is amiss, the table is read whole after all, if it is within the
limits for that. So reading in parts changes no result.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pitfit.archive.archive import plain_labels
from pitfit.errors import InputError, PitfitWarning, TooLargeError, quietly
from pitfit.formats.chunks import LargeTable, NotInParts
from pitfit.formats.dataset_files import holds_datasets
from pitfit.formats.file_table import FileTable, partitions, tables_in
from pitfit.formats.frames import SOURCE, is_dask_frame
from pitfit.formats.labels import column_labels
from pitfit.formats.spill import SpilledTable
from pitfit.formats.table import Table, tidy
from pitfit.formats.table_formats import Reading, is_table_name
from pitfit.layouts.layout import Layout, LayoutParts, Needs, Results
from pitfit.layouts.outcomes.sources import outcome_table
from pitfit.layouts.recognition.conventions import names_of
from pitfit.layouts.recognition.hubs import is_hub_folder, is_hub_table
from pitfit.layouts.recognition.names import is_usual
from pitfit.layouts.schema import Identity, Schema
from pitfit.layouts.tables.layout import TableLayout
from pitfit.messages.progress import progress
from pitfit.numerics.arrays import Ints
from pitfit.settings import Hints, is_path

Result = TypeVar("Result")
# From the names of a table's columns, those to cut it by.
Columns = Callable[[Sequence[str]], list[str]]

CELLS_A_PART = 2_000_000
# Where no series are named, a column of one of these names is tried.
SERIES_IDS = ("unique_id", "series_id", "series", "item_id", "item", "sku", "id", "station_id", "station", "site_id",
              "site", "location_id", "location", "store")  # fmt: skip


def read_in_parts(
    source: Any,
    hints: Hints,
    needs: Needs,
    columns: Columns,
    in_parts: Callable[["TableParts"], Result],
    at_once: Callable[[], Result],
) -> Result:
    """What `in_parts` makes of a large table. For any other source, or if that fails, it is what `at_once` gives."""
    if (table := _large_table(source, hints)) is None:
        return at_once()
    try:
        with warnings.catch_warnings(record=True, action="always", category=PitfitWarning) as caught:
            result = in_parts(TableParts(table, hints, needs, columns))
    except InputError as error:
        if not table.may_be_read_whole and not isinstance(error, NotInParts):
            raise
        return _at_once_if_allowed(at_once, str(error))
    for warning in {str(one.message): one.message for one in caught}.values():
        warnings.warn(warning, stacklevel=2)
    return result


def columns_to_cut_by(names: Sequence[str], by: Sequence[str], series: Sequence[str], hints: Hints) -> list[str]:
    """The columns by which a table is cut into parts: the groups' labels, or else the series', but never the lead."""
    if by:
        leads = [tidy(hints.lead)] if hints.lead else [name for name in names if is_usual(name, "lead", vaguely=True)]
        found = [name for name in map(tidy, by) if name in names and name not in leads]
    else:
        usual = [name for name in SERIES_IDS if name in names]
        found = [name for name in map(tidy, series) if name in names] or usual[:1]
    if not found:
        raise NotInParts("no column but the lead tells its groups apart" if by else "pass --series to name its series")
    return found


class TableParts(LayoutParts):
    """The parts of a large table, in each of which the rows agree in the `columns` that it was cut by."""

    def __init__(self, table: LargeTable, hints: Hints, needs: Needs, columns: Columns) -> None:
        head = _head(table)
        if is_hub_table(head.names) or hints.combine:
            raise NotInParts("a hub's table, or one of forecasters to be combined, must be read whole")
        self.columns = columns(head.names)
        if needs is Needs.OUTCOMES and not any(names_of(head, hints).times()):
            raise NotInParts("it has no times; name them with --time")
        self.may_be_read_whole = table.may_be_read_whole
        self._hints = hints
        self._needs = needs
        self._count = -(-table.cells // CELLS_A_PART)
        self._spilled = self._spill(table)
        self._numbers = [number for number in range(self._count) if self._spilled.has_rows(number)]
        self._files = list(table.files)
        self._outcomes: Table | SpilledTable | None = None
        if hints.outcomes is not None and needs is not Needs.NOTHING:
            self._read_outcomes()

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, number: int) -> Layout:
        """The part with this number. It is read quietly, since its warnings were given when it was `checked`."""
        with quietly():
            return self._read(number) if number else self.first

    @cached_property
    def first(self) -> TableLayout:
        """The first part, which stands for the whole table."""
        return self._read(0)

    def checked(self, by: Sequence[str]) -> Iterator[Layout]:
        """Each part in turn. It raises NotInParts at one that is read otherwise than the first."""
        with progress("survey", len(self), "parts") as shown:
            usual = _how_read(self.first, by, self.columns)
            for number in range(len(self)):
                layout = self._read(number) if number else self.first
                if layout.archive.cases.vintages is not None:
                    raise NotInParts("its outcomes have vintages")
                if _how_read(layout, by, self.columns) != usual:
                    raise NotInParts("not all its series have the same columns, levels, units and kind of times")
                yield layout
                shown.update()

    def targets(self, path: Path) -> list[Path]:
        return self._spilled.targets(path)

    def deliver(self, found: Iterable[tuple[Layout, Results]], path: Path | None) -> Any:
        parts = iter(found)
        first = next(parts)
        # A backtest's forecasts are for scoring, which is easier from one file than from a folder.
        as_one_file = path is not None and first[1].only_changed and is_table_name(path)
        edited = (_edited(layout, results) for layout, results in chain([first], parts))
        if path is None:
            return self._spilled.joined(edited).to_frame(self.first.forecasts.mark)
        return self._spilled.write(edited, path, as_one_file)

    def _spill(self, table: LargeTable) -> SpilledTable:
        with progress("read", table.cells, "cells") as shown:
            return SpilledTable(table, self._count, partial(_parts_of_rows, self.columns, self._count), shown.update)

    def _read_outcomes(self) -> None:
        """Read outcomes that lie apart. They are cut alike if they are large too, and else each part gets all."""
        hints = self._hints
        table = _large_table(hints.outcomes, replace(hints, outcomes=None))
        if table and set(self.columns) <= set(_head(table).names):
            self._outcomes, files = self._spill(table), list(table.files)
        else:
            self._outcomes, files = outcome_table(hints.outcomes, hints)
        self._files += files

    def _read(self, number: int) -> TableLayout:
        number = self._numbers[number]
        outcomes = self._outcomes
        if isinstance(outcomes, SpilledTable):
            if not outcomes.has_rows(number):
                raise NotInParts("many of its series have no outcomes")
            outcomes = outcomes.part(number)
        layout = TableLayout(self._spilled.part(number), self._hints, self._needs, outcomes=outcomes)
        layout.files = self._files
        layout.parts = self
        return layout


def _large_table(source: Any, hints: Hints) -> LargeTable | None:
    if is_dask_frame(source):
        return LargeTable.of_dask(source, SOURCE)
    if not is_path(source) or not (path := Path(source)).exists() or is_hub_folder(path):
        return None
    outcomes = Path(hints.outcomes).resolve() if is_path(hints.outcomes) and path.is_dir() else None
    if holds_datasets(path, outcomes):
        return None
    files = tables_in(path) if path.is_dir() else [path]
    files = [file for file in files if not (outcomes and file.resolve().is_relative_to(outcomes))]
    return LargeTable.of_files(path, files, Reading(hints.encoding, hints.sheet))


def _at_once_if_allowed(at_once: Callable[[], Result], why_not_in_parts: str) -> Result:
    try:
        return at_once()
    except TooLargeError as error:
        raise TooLargeError(f"{error}. It cannot be read in parts either: {why_not_in_parts}") from None


def _head(table: LargeTable) -> FileTable:
    """The first rows of a large table."""
    with quietly():
        chunks = list(islice(table.chunks(), 1))
    if not chunks:
        raise InputError(f"{table.path} has no rows")
    return FileTable(table.path, chunks, partitions(table.path, chunks) if table.files else {})


def _parts_of_rows(columns: Sequence[str], count: int, table: Table) -> Ints:
    """Each row's part, by a hash of its labels. Labels that are read as one have one hash."""
    hashes = np.zeros(len(table), dtype=np.uint64)
    for name in columns:
        labels = column_labels(table.column(name))
        of_labels = pd.util.hash_array(np.array(plain_labels(labels.categories), dtype=object))
        hashes = hashes * np.uint64(31) + of_labels[labels.codes]
    return (hashes % np.uint64(count)).astype(np.intp)


def _how_read(layout: TableLayout, by: Sequence[str], cut_by: Sequence[str]) -> tuple[Any, ...]:
    """All that recognition decides from a table's values."""
    schema = Schema.of(layout, by, cut_by)
    cases = layout.archive.cases
    axes = [None if axis is None else axis.tolist() for axis in (cases.levels, cases.thresholds)]
    labels = layout.label_names, schema.identity.throughout
    return replace(schema, identity=Identity()), axes, labels, layout.forecasts.mark, layout.has_means_beside


def _edited(layout: Layout, results: Results) -> FileTable:
    assert isinstance(layout, TableLayout)
    table = layout.edited(results)
    assert isinstance(table, FileTable)
    return table
