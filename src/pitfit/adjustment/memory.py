"""Each series' past errors, as sums that fade at several rates.

The newest errors are kept one by one, so that an outcome which comes twice, late or revised counts once. Older ones
are folded into one row for each series and class of lead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtbtrs

from pitfit.numerics.arrays import Bools, Floats, Ints, rows_of, stretches
from pitfit.numerics.grouping import group_numbers
from pitfit.numerics.order import distinct, held
from pitfit.storage.records import Record

# In steps between issue times. The last never fades, and serves as a series' own bias.
HALF_LIVES = np.array([0.4, 4, 40, np.inf])
# What is summed: 1, the error, its standardised size, and the outcome.
COUNT, ERROR, SIZE, OUTCOME = CHANNELS = range(4)
STEPS_KEPT_APART = 2
# So many errors and forecasts stay in the processor's cache.
AT_ONCE = 30_000


@dataclass(frozen=True, eq=False)
class Errors:
    """One row an outcome, or a fold of many. `sums` is (rows, half-lives or 1, channels), as of `known`."""

    series: Ints
    lead: Floats
    known: Floats
    sums: Floats

    @classmethod
    def none(cls, half_lives: int = 1) -> "Errors":
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty((0, half_lives, len(CHANNELS))))

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, rows: Any) -> "Errors":
        return Errors(self.series[rows], self.lead[rows], self.known[rows], rows_of(self.sums, rows))

    def joined(self, other: "Errors") -> "Errors":
        if not len(self) or not len(other):
            return self if len(self) else other
        shape = np.broadcast_shapes(self.sums.shape[1:], other.sums.shape[1:])
        sums = np.concatenate([np.broadcast_to(part.sums, (len(part), *shape)) for part in (self, other)])
        return Errors(
            np.concatenate([self.series, other.series]),
            np.concatenate([self.lead, other.lead]),
            np.concatenate([self.known, other.known]),
            sums,
        )


@dataclass(frozen=True, eq=False)
class Recalled:
    """For each case: the sums (cases, half-lives, channels) when it was issued, and the newest error's age then."""

    sums: Floats
    age: Floats


@dataclass(frozen=True, eq=False)
class Memory:
    """Series are numbered by their place in `names`. Leads between two `lead_edges` are of one class."""

    step: float
    lead_edges: list[float]
    names: tuple[str, ...] = ()
    folded: Errors = field(default_factory=lambda: Errors.none(len(HALF_LIVES)))
    newest: Errors = field(default_factory=Errors.none)

    def emptied(self) -> "Memory":
        return Memory(self.step, self.lead_edges, self.names)

    def numbering(self, series: Ints, names: tuple[str, ...]) -> tuple["Memory", Ints]:
        """A memory that knows these series too, and their numbers in it."""
        used, places = np.flatnonzero(np.bincount(series)), {name: place for place, name in enumerate(self.names)}
        numbers = np.zeros(len(names), dtype=np.intp)
        numbers[used] = [places.setdefault(names[code], len(places)) for code in used]
        return replace(self, names=tuple(places)), numbers[series]

    def track(self, series: Ints, lead: Floats) -> Ints:
        """One number for each series and class of lead."""
        return series * (len(self.lead_edges) + 1) + np.searchsorted(self.lead_edges, lead)

    def is_past(self, errors: Errors) -> Bools:
        """Whether each is no newer than what has been folded, and so must be taken as counted."""
        latest = np.full(len(self.names) * (len(self.lead_edges) + 1), -np.inf)
        latest[self.track(self.folded.series, self.folded.lead)] = self.folded.known
        return errors.known <= latest[self.track(errors.series, errors.lead)]

    def taking_in(self, errors: Errors) -> "Memory":
        """An error for the same series, lead and time as one of the newest takes its place."""
        errors = errors[~self.is_past(errors)] if len(self.folded) else errors
        kept = self.newest
        if len(kept) and len(errors):
            both = kept.joined(errors[errors.known <= kept.known.max() + 1e-6])
            parts = (np.unique(part.round(6), return_inverse=True)[1] for part in (both.lead, both.known))
            identity = group_numbers([both.series, *parts], len(both))
            kept = kept[~np.isin(identity[: len(kept)], identity[len(kept) :])]
        return replace(self, newest=kept.joined(errors))

    def compacted(self) -> "Memory":
        if not len(newest := self.newest):
            return self
        track = self.track(newest.series, newest.lead)
        latest = np.full(track.max() + 1, -np.inf)
        np.maximum.at(latest, track, newest.known)
        # A run's outcomes may come all at once, after its longest lead.
        window = (STEPS_KEPT_APART - 0.5) * self.step + (np.ptp(newest.lead) if self.lead_edges else 0)
        old = newest.known < latest[track] - window
        folded, rows = self.folded, np.flatnonzero(old)
        for some in stretches(len(rows), self._at_once):
            folded = self._folded(folded, newest[rows[some]])
        return replace(self, folded=folded, newest=newest[~old])

    def in_stretches(self, issued: Floats) -> Iterator[tuple[Ints, "Memory"]]:
        """Some of these issue times, with a memory that holds little more than they need. A long record stays quick."""
        newest, size = self.newest, self._at_once
        if len(newest) + len(issued) <= size:
            yield np.arange(len(issued)), self
            return
        order, by_time = np.argsort(issued, kind="stable"), np.argsort(newest.known, kind="stable")
        # How many errors were known before each.
        before = np.searchsorted(newest.known[by_time], issued[order])
        folded, done = self.folded, 0
        for places in np.split(
            np.arange(len(order)), np.flatnonzero(np.diff((before + np.arange(len(order))) // size)) + 1
        ):
            first, last = before[places[[0, -1]]]
            folded, done = self._folded(folded, newest[by_time[done:first]]), first
            yield order[places], replace(self, folded=folded, newest=newest[by_time[first:last]])

    def recall(self, level: str, series: Ints, lead: Floats, issued: Floats) -> Recalled:
        """What was known before each `issued`, of its own "track", of its "series", or of "all" series."""
        errors = self.folded.joined(self._by_time(self.newest) if level == "all" else self.newest)
        if not len(errors):
            return Recalled(np.zeros((len(issued), len(HALF_LIVES), len(CHANNELS))), np.full(len(issued), np.inf))

        def keys(series: Ints, lead: Floats) -> Ints:
            if level == "track":
                return self.track(series, lead)
            return series if level == "series" else np.zeros_like(series)

        running, wanted = _Running.of(errors, keys(errors.series, errors.lead), self.step), keys(series, lead)
        times = distinct(running.known)
        stride = len(times) + 1
        places = running.keys * stride + np.searchsorted(times, running.known)
        last = np.searchsorted(places, wanted * stride + np.searchsorted(times, issued)) - 1
        found = (last >= 0) & (running.keys[last] == wanted)
        age = np.where(found, issued - running.known[last], np.inf)
        # The newest error is always about a step old, so fading starts from there.
        return Recalled(running.sums[last] * (found[:, None] * _fade(age / self.step - 1))[..., None], age)

    @property
    def _at_once(self) -> int:
        return max(AT_ONCE, 2 * len(self.names))

    def _folded(self, folded: Errors, more: Errors) -> Errors:
        """One row a track, as of its latest error."""
        if not len(more):
            return folded
        series, lead, known = (
            np.concatenate([getattr(folded, name), getattr(more, name)]) for name in ("series", "lead", "known")
        )
        track = group_numbers([self.track(series, lead)], len(series))
        latest, last = np.full(track.max() + 1, -np.inf), np.empty(track.max() + 1, dtype=np.intp)
        np.maximum.at(latest, track, known)
        age = latest[track] - known
        last[track[age == 0]] = np.flatnonzero(age == 0)
        left, old = _fade(age / self.step), len(folded)
        sums = np.zeros((len(latest), len(HALF_LIVES), len(CHANNELS)))
        sums[track[:old]] = folded.sums * left[:old, :, None]
        for rate, channel in np.ndindex(sums.shape[1:]):
            sums[:, rate, channel] += np.bincount(track[old:], left[old:, rate] * more.sums[:, 0, channel], len(latest))
        return Errors(series[last], lead[last], latest, sums)

    @staticmethod
    def _by_time(errors: Errors) -> Errors:
        """Summed over the series and the leads."""
        times, places = np.unique(errors.known, return_inverse=True)
        sums = np.transpose([np.bincount(places, errors.sums[:, 0, channel], len(times)) for channel in CHANNELS])
        return Errors(np.zeros(len(times), dtype=np.intp), np.zeros(len(times)), times, sums[:, None].astype(float))

    def to_record(self) -> Record:
        parts = {name: getattr(self, name) for name in ("folded", "newest")}
        arrays = {name: {one.name: getattr(part, one.name) for one in fields(part)} for name, part in parts.items()}
        return {"step": self.step, "lead_edges": self.lead_edges, "names": self.names, **arrays}

    @classmethod
    def from_record(cls, record: Record) -> "Memory":
        def errors(part: Record, half_lives: int) -> Errors:
            sums = np.array(part["sums"], dtype=float).reshape(-1, half_lives, len(CHANNELS))
            return Errors(
                np.array(part["series"], np.intp), np.array(part["lead"], float), np.array(part["known"], float), sums
            )

        folded, newest = errors(record["folded"], len(HALF_LIVES)), errors(record["newest"], 1)
        return cls(record["step"], record["lead_edges"], tuple(record["names"]), folded, newest)


@dataclass(frozen=True)
class _Running:
    """Errors sorted by key and time, each with the faded sum of its key's errors so far."""

    order: Ints
    keys: Ints
    known: Floats
    sums: Floats

    @classmethod
    def of(cls, errors: Errors, keys: Ints, step: float) -> "_Running":
        order = np.lexsort([errors.known, keys])
        keys, known, values = keys[order], errors.known[order], errors.sums[order]
        carried = _fade(np.diff(known) / step) * (keys[1:] == keys[:-1])[:, None]
        sums, bands = np.empty((len(order), len(HALF_LIVES), len(CHANNELS))), np.ones((2, len(order)), order="F")
        for rate in range(len(HALF_LIVES)):
            # sums[i] = carried[i − 1] × sums[i − 1] + values[i] is a bidiagonal system: one pass for LAPACK.
            bands[1, :-1] = -carried[:, rate]
            sums[:, rate] = dtbtrs(bands, values[:, min(rate, values.shape[1] - 1)], uplo="L", diag="U")[0]
        return cls(order, keys, known, sums)


def _fade(steps: Floats) -> Floats:
    """What is left at each half-life after so many steps. Beyond a float's precision it is nothing."""
    halvings = np.minimum(held(steps, 0, 1e12) / HALF_LIVES[:, None], 60)
    return (np.exp2(-halvings) * (halvings < 60)).T
