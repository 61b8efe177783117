"""The errors of the latest issue times, at each series and lead."""

import base64
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pitfit.coupling.places import Places
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import scrambled
from pitfit.storage.records import Record

# So many issue times are kept as give this many errors, within these limits.
MOST_ERRORS = 50_000
FEWEST_TIMES = 12
MOST_TIMES = 300
# An issue time serves once it has this fraction of the errors that the usual one has.
WHOLE = 0.8


def times_to_keep(cells: int) -> int:
    return int(np.clip(MOST_ERRORS // max(cells, 1), FEWEST_TIMES, MOST_TIMES))


@dataclass(frozen=True, eq=False)
class Past:
    """`errors` are (times, `names`, `steps`), with NaN where there is none. Only their order through time matters.

    Each of the times was `issued` then, and had all its outcomes by when it was `known`.
    """

    names: tuple[str, ...] = ()
    steps: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    issued: Floats = field(default_factory=lambda: np.empty(0))
    known: Floats = field(default_factory=lambda: np.empty(0))
    errors: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0), dtype=np.float16))

    def __len__(self) -> int:
        return len(self.issued)

    def __getitem__(self, times: Ints | slice) -> "Past":
        return replace(self, issued=self.issued[times], known=self.known[times], errors=self.errors[times])

    def taking_in(self, places: Places, errors: Floats) -> "Past":
        """An error at the same place as an older one replaces it."""
        names = tuple(dict.fromkeys([*self.names, *(places.names[code] for code in np.unique(places.series))]))
        steps = np.union1d(self.steps, places.steps)
        issued = np.union1d(self.issued, places.issued)
        old_times = np.searchsorted(issued, self.issued)
        whole = np.full((len(issued), len(names), len(steps)), np.nan, dtype=np.float16)
        whole[np.ix_(old_times, np.arange(len(self.names)), np.searchsorted(steps, self.steps))] = self.errors
        known = np.full(len(issued), -np.inf)
        known[old_times] = self.known
        past = Past(names, steps, issued, known, whole)
        times = np.searchsorted(issued, places.issued)
        whole[times, *past.cells_of(places)] = np.arcsinh(errors)
        np.maximum.at(known, times, places.known)
        return past

    def beside(self, other: "Past") -> "Past":
        """With the errors of `other`, whose names are others."""
        steps = np.union1d(self.steps, other.steps)
        issued = np.union1d(self.issued, other.issued)
        names = (*self.names, *other.names)
        errors = np.full((len(issued), len(names), len(steps)), np.nan, dtype=np.float16)
        known = np.full(len(issued), -np.inf)
        for part, first in ((self, 0), (other, len(self.names))):
            times = np.searchsorted(issued, part.issued)
            errors[np.ix_(times, first + np.arange(len(part.names)), np.searchsorted(steps, part.steps))] = part.errors
            known[times] = np.maximum(known[times], part.known)
        return Past(names, steps, issued, known, errors)

    def cells_of(self, places: Places) -> tuple[Ints, Ints]:
        """Each case's place among the names and among the steps, or −1."""
        numbers = {name: number for number, name in enumerate(self.names)}
        series = np.array([numbers.get(name, -1) for name in places.names], dtype=np.intp)[places.series]
        return series, np.where(np.isin(places.steps, self.steps), np.searchsorted(self.steps, places.steps), -1)

    @cached_property
    def probits(self) -> Floats:
        """The normal scores of each cell's errors, for the times that are whole. Ties are broken as if by chance."""
        counts = np.count_nonzero(~np.isnan(self.errors), axis=(1, 2))
        errors = self.errors[counts >= WHOLE * np.median(counts)] if len(self) else self.errors
        chance = scrambled([np.arange(errors.size, dtype=float)]).reshape(errors.shape)
        ranks = np.argsort(np.lexsort([chance, errors.astype(float)], axis=0), axis=0)
        present = ~np.isnan(errors)
        return np.where(present, ndtri((ranks + 0.5) / np.maximum(present.sum(axis=0), ranks + 1)), np.nan)

    def to_record(self) -> Record:
        lists = {name: getattr(self, name).tolist() for name in ("steps", "issued", "known")}
        return lists | {
            "names": list(self.names),
            "errors": base64.b64encode(self.errors.astype("<f2").tobytes()).decode(),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Past":
        shape = [len(record[name]) for name in ("issued", "names", "steps")]
        errors = np.frombuffer(base64.b64decode(record["errors"]), "<f2").reshape(shape)
        issued, known = (np.array(record[name], dtype=float) for name in ("issued", "known"))
        return cls(tuple(record["names"]), np.array(record["steps"], dtype=np.intp), issued, known, errors)
