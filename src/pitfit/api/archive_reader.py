"""Going through an archive part by part, as `check` and `fit_archive` both do."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pitfit.api.inputs import Inputs, log
from pitfit.api.reading import joined_readings, layout_reading, reading_of
from pitfit.api.review import count_cases, describe_counts, review
from pitfit.errors import InputError
from pitfit.groups.events import refuse_events
from pitfit.layouts.parts import Parts


class ArchiveReader:
    """`notes` say how the archive was read, and `reading` is what a model keeps of that. Both grow part by part."""

    def __init__(self, inputs: Inputs, quiet: bool = False) -> None:
        self.inputs = inputs
        self.parts = Parts(inputs.layout, inputs.by)
        self.quiet = quiet
        self.notes: list[str] = []
        self.reading: dict[str, Any] = {}

    @property
    def group_count(self) -> int:
        return len(self.inputs.groups) if len(self.parts) == 1 else self.parts.points

    def part(self, number: int) -> Inputs:
        return self.inputs if len(self.parts) == 1 else replace(self.inputs, layout=self.parts[number])

    def reviewed(self) -> Iterator[Inputs]:
        """Each part, once what is amiss with it has been refused or warned of."""
        counts: Counter[str] = Counter()
        for number in range(len(self.parts)):
            part = self.part(number)
            part.archive.check_spreads(part.options.lower, part.options.upper)
            refuse_events(part.archive.cases, part.options)
            if not self.quiet:
                part.archive.check_bounds(part.options.lower, part.options.upper)
                counts += count_cases(part.archive.cases)
                if part.archive.cases.complete.any():
                    self._take_note_of(part)
                elif number == len(self.parts) - 1 and not self.notes:
                    notes = self.inputs.layout.notes[::-1]
                    raise InputError(f"{self.inputs.layout.source}: no forecast has an outcome. {'. '.join(notes)}")
            yield part
        if len(self.parts) > 1:
            self._tell([describe_counts(counts, part.archive.cases.kind)])

    def _take_note_of(self, part: Inputs) -> None:
        reading = reading_of(part)
        if len(self.parts) == 1:
            self._tell(
                [
                    *part.archive.notes,
                    describe_counts(count_cases(part.archive.cases), part.archive.cases.kind),
                    *review(part),
                ]
            )
        elif not self.notes:
            self._tell(
                [*self.inputs.layout.notes, f"It is read in {len(self.parts):,} parts", *review(part, is_whole=False)]
            )
            reading |= {name: value for name, value in layout_reading(self.inputs).items() if name != "label_units"}
        self.reading = joined_readings(self.reading, reading) if self.reading else reading

    def _tell(self, notes: list[str]) -> None:
        self.notes += notes
        for note in notes:
            log.info(note)
