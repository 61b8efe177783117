"""Going through an archive part by part, as every fit and every backtest does."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import xarray as xr
from tqdm import tqdm

from pitfit.api.extent import Extent
from pitfit.api.finishing import Limits
from pitfit.api.history import History
from pitfit.api.inputs import Inputs, hints_in, log
from pitfit.api.review import count_cases, describe_counts, describe_sample, review
from pitfit.api.sharing import Sample, may_sample_series, sample_of_groups, sample_of_series
from pitfit.archive.archive import Key
from pitfit.errors import InputError
from pitfit.formats.table import tidy
from pitfit.layouts.layout import Needs, axes_from_keys
from pitfit.layouts.parts import Parts
from pitfit.layouts.tables.large_tables import NotInParts, TableParts, columns_to_cut_by, read_in_parts
from pitfit.messages.progress import progress
from pitfit.settings import as_names


class ArchiveReader:
    """Reads an archive part by part. Its `notes` say how, and once `reviewed`, its `history` is what it showed.

    Args:
        inputs: The archive, and how to fit it.
        may_be_empty: Whether a result with no fit in it is wanted, in place of an error.
        groups_in_all: If the archive is one part of a lazy grid, how many groups that has. Such a part prints nothing.
    """

    def __init__(self, inputs: Inputs, may_be_empty: bool = False, groups_in_all: int | None = None) -> None:
        self.inputs = inputs
        self.parts = Parts(inputs.layout, inputs.by)
        self.may_be_empty = may_be_empty
        self._groups_in_all = groups_in_all
        self.notes: list[str] = []
        self.history = History.begun(inputs)

    @classmethod
    def open(
        cls, source: Any, by: Any, pool: Any, settings: dict[str, Any], backtests: bool, whole: bool = False
    ) -> "ArchiveReader":
        """Open a source. A large table is read in parts if it can be, unless it is wanted `whole`."""
        hints = hints_in(settings, by)
        grouping = [name for name in map(tidy, as_names(by)) if name not in map(tidy, as_names(pool))]
        is_plain = settings.get("adjust") == "none" or (settings.get("method") and not settings.get("adjust"))

        def in_parts(table: TableParts) -> "ArchiveReader":
            reader = cls(Inputs.of(table.first, by, pool, settings, backtests))
            reader._survey(table)
            return reader

        def columns(names: Sequence[str]) -> list[str]:
            if whole:
                raise NotInParts("scenarios need all the series together")
            if is_plain and not grouping:
                raise NotInParts("the plain map needs all the cases together")
            return columns_to_cut_by(names, grouping, hints.series or (), hints)

        def at_once() -> "ArchiveReader":
            return cls(Inputs.read(source, by, pool, settings, backtests))

        return read_in_parts(source, hints, Needs.OUTCOMES, columns, in_parts, at_once)

    @cached_property
    def group_count(self) -> int:
        """How many groups the whole archive has."""
        return self._groups_in_all or (len(self.inputs.groups) if len(self.parts) == 1 else self.parts.group_count)

    @cached_property
    def sample(self) -> Sample | None:
        """The sample from which the fit's shared part is learnt, or None if each group is fitted whole."""
        if may_sample_series(self.inputs):
            return sample_of_series([self.inputs])
        return sample_of_groups(self.inputs)

    def coordinates(self, keys: Sequence[Key]) -> xr.Dataset:
        """The axes of the groups, which have these `keys`."""
        inputs = self.inputs
        return axes_from_keys(inputs.by, keys) if inputs.layout.parts else inputs.layout.coordinates(inputs.by)

    def part(self, number: int) -> Inputs:
        """The inputs of the part with this number."""
        return (
            self.inputs
            if len(self.parts) == 1 or (self.inputs.layout.parts and not number)
            else replace(self.inputs, layout=self.parts[number])
        )

    def progress(self, label: str, steps: int, unit: str, series_count: int | None = None) -> tqdm:
        """A progress bar on which each group is so many `steps`. So is each series, if those are in batches."""
        hidden = self._groups_in_all is not None or self.inputs.tick is not None
        return progress(label, (series_count or self.group_count) * steps, unit, hidden=hidden)

    def tell(self, notes: list[str]) -> None:
        """Print these notes, unless the archive is only a part of a lazy grid."""
        for note in notes if self._groups_in_all is None else ():
            log.info(note)

    def reviewed(self) -> Iterator[Inputs]:
        """Each part, once what is amiss with it has been refused or warned of."""
        counts: Counter[str] = Counter()
        found = []
        for number in range(len(self.parts)):
            part = self.part(number)
            part.check_values()
            counts += count_cases(part.archive.cases)
            if part.archive.cases.complete.any():
                self._take_note_of(part)
                found.append(History(extent=Extent.of(part), limits=Limits.of(part)))
            elif number == len(self.parts) - 1 and not self.notes and not self.may_be_empty:
                notes = self.inputs.layout.notes[::-1]
                raise InputError(f"{self.inputs.layout.source}: no forecast has an outcome. {'. '.join(notes)}")
            yield part
        self.history = self.history.joined(found)
        if len(self.parts) > 1:
            self._note([describe_counts(counts, part.archive.cases.kind)])

    def _take_note_of(self, part: Inputs) -> None:
        if len(self.parts) == 1:
            changes = part.archive.notes[len(part.layout.notes) :]
            counts = describe_counts(count_cases(part.archive.cases), part.archive.cases.kind)
            self._note([*self.inputs.schema.lines(), *changes, counts, *review(part), *self._sampling()])
        elif not self.notes:
            size = f"It is read in {len(self.parts):,} parts"
            self._note([*self.inputs.schema.lines(), size, *review(part, is_whole=False), *self._sampling()])

    def _sampling(self) -> list[str]:
        return describe_sample(self.inputs, self.sample) if may_sample_series(self.inputs) else []

    def _survey(self, table: TableParts) -> None:
        """Go through a large table once, to see that its parts are read alike, and to count or to sample them."""
        inputs = self.inputs
        whole = list(map(tidy, inputs.by)) or inputs.series
        if not set(table.columns) <= set(whole) or not (inputs.by or may_sample_series(inputs)):
            raise NotInParts(f"{table.columns[0]} tells neither its groups nor its series apart; pass --series or --by")

        def parts() -> Iterator[Inputs]:
            for layout in table.checked(inputs.by):
                if (part := replace(inputs, layout=layout)).series != inputs.series:
                    raise NotInParts("its series are not known by the same columns throughout; pass --series")
                yield part

        if inputs.by:
            self.group_count = sum(len(part.groups) for part in parts())
            return
        self.group_count = 1
        self.sample = sample_of_series(parts(), is_needed=not table.may_be_read_whole)
        if self.sample is None:
            raise NotInParts("its cases must all be fitted together")

    def _note(self, notes: list[str]) -> None:
        self.notes += notes
        self.tell(notes)
