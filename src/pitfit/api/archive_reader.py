"""Going through an archive part by part, as every fit and every backtest does."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from tqdm import tqdm

from pitfit.api.extent import Extent
from pitfit.api.finishing import Limits
from pitfit.api.history import History
from pitfit.api.inputs import Inputs, log
from pitfit.api.review import count_cases, describe_counts, review
from pitfit.errors import InputError
from pitfit.groups.events import refuse_events
from pitfit.layouts.parts import Parts
from pitfit.progress import progress


class ArchiveReader:
    """`notes` say how the archive was read, and `history` is what it showed. Both grow part by part.

    Args:
        inputs: The archive, and how to fit it.
        may_be_empty: Whether a result with no fit in it is wanted, in place of an error.
        groups_in_all: If the archive is one block of a lazy grid, how many groups that has. A block prints nothing.
    """

    def __init__(self, inputs: Inputs, may_be_empty: bool = False, groups_in_all: int | None = None) -> None:
        self.inputs = inputs
        self.parts = Parts(inputs.layout, inputs.by)
        self.may_be_empty = may_be_empty
        self._groups_in_all = groups_in_all
        self.notes: list[str] = []
        self.history = History.begun(inputs)

    @property
    def group_count(self) -> int:
        return self._groups_in_all or (len(self.inputs.groups) if len(self.parts) == 1 else self.parts.points)

    def part(self, number: int) -> Inputs:
        return self.inputs if len(self.parts) == 1 else replace(self.inputs, layout=self.parts[number])

    def progress(self, label: str, steps_a_group: int, unit: str) -> tqdm:
        hidden = self._groups_in_all is not None or self.inputs.tick is not None
        return progress(label, self.group_count * steps_a_group, unit, hidden=hidden)

    def tell(self, notes: list[str]) -> None:
        for note in notes if self._groups_in_all is None else ():
            log.info(note)

    def reviewed(self) -> Iterator[Inputs]:
        """Each part, once what is amiss with it has been refused or warned of."""
        counts: Counter[str] = Counter()
        for number in range(len(self.parts)):
            part = self.part(number)
            part.archive.check_spreads(part.options.lower, part.options.upper)
            refuse_events(part.archive.cases, part.options)
            part.archive.check_bounds(part.options.lower, part.options.upper)
            counts += count_cases(part.archive.cases)
            if part.archive.cases.complete.any():
                self._take_note_of(part)
            elif number == len(self.parts) - 1 and not self.notes and not self.may_be_empty:
                notes = self.inputs.layout.notes[::-1]
                raise InputError(f"{self.inputs.layout.source}: no forecast has an outcome. {'. '.join(notes)}")
            yield part
        if len(self.parts) > 1:
            self._note([describe_counts(counts, part.archive.cases.kind)])

    def _take_note_of(self, part: Inputs) -> None:
        if len(self.parts) == 1:
            changes = part.archive.notes[len(part.layout.notes) :]
            counts = describe_counts(count_cases(part.archive.cases), part.archive.cases.kind)
            self._note([*self.inputs.schema.lines(), *changes, counts, *review(part)])
        elif not self.notes:
            size = f"It is read in {len(self.parts):,} parts"
            self._note([*self.inputs.schema.lines(), size, *review(part, is_whole=False)])
        self.history = self.history.joined(History(extent=Extent.of(part), limits=Limits.of(part)))

    def _note(self, notes: list[str]) -> None:
        self.notes += notes
        self.tell(notes)
