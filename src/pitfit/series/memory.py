"""The one store of what a model remembers of outcomes: for each series, sums that fade at several rates.

    S(t) = Σ xᵢ 2^(−(t − tᵢ) / half-life)

The x are the adjustment's errors, the watch's scores, the forecasters' losses, or the errors that scenarios follow.
The newest are kept one by one, so that an outcome which comes twice, late or revised counts once.
Older ones are folded into one row for each *track*: a series at one class of lead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg.lapack import dtbtrs

from pitfit import clock, tuning
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.classes import class_maxima, class_numbers, stable_order
from pitfit.numerics.order import distinct
from pitfit.series.by_series import HasSeries, Names, OfSeries, names_of

# Each outcome gives a row of channels to be summed. In sums that are to fade, the first is 1, and so counts them.
COUNT = 0
# The outcomes of a track's last so many steps are kept one by one: after a fit, and after an update.
STEPS_KEPT_APART = 1.5
STEPS_OPEN_TO_UPDATES = 7.5
# Before any issue time, in any unit.
LONG_AGO = -1e15
# So many entries and forecasts stay in the processor's cache.
AT_ONCE = 30_000


class Scope(Enum):
    """Whose outcomes are summed for a case: those of its own track, of its series, or of all series."""

    TRACK = auto()
    SERIES = auto()
    ALL = auto()


@dataclass(frozen=True, eq=False)
class Entries:
    """One row an outcome, a revision, or a fold of many. `sums` is (rows, half-lives or 1, channels) when `known`."""

    series: Ints
    lead: Floats
    known: Floats
    sums: Floats

    @classmethod
    def none(cls, half_lives: int, channels: int) -> "Entries":
        """No rows, with room for so many half-lives and channels."""
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty((0, half_lives, channels)))

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, rows: Any) -> "Entries":
        return Entries(self.series[rows], self.lead[rows], self.known[rows], self.sums[rows])

    @property
    def outcome_count(self) -> int:
        """How many outcomes the rows hold, if none is folded. A revision adds none."""
        return round(self.sums[:, 0, COUNT].sum())

    def joined(self, *others: "Entries") -> "Entries":
        """One memory of this one's series and then the others'. A single outcome counts alike at every half-life."""
        parts = [part for part in (self, *others) if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else self
        shape = np.broadcast_shapes(*(part.sums.shape[1:] for part in parts))
        return Entries(
            np.concatenate([part.series for part in parts]),
            np.concatenate([part.lead for part in parts]),
            np.concatenate([part.known for part in parts]),
            np.concatenate([np.broadcast_to(part.sums, (len(part), *shape)) for part in parts]),
        )

    def of_series(self, positions: Ints) -> "Entries":
        """The rows of these series, one series after another. They are numbered anew, by their order here."""
        order, in_order = self._by_series
        starts, ends = np.searchsorted(in_order, [positions, positions + 1])
        sizes = ends - starts
        rows = order[np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)]
        return Entries(np.repeat(np.arange(len(positions)), sizes), self.lead[rows], self.known[rows], self.sums[rows])

    def by_time(self) -> "Entries":
        """The rows summed over the series and the leads, so that each time has one."""
        times, positions = np.unique(self.known, return_inverse=True)
        sums = np.empty((len(times), *self.sums.shape[1:]))
        for rate, channel in np.ndindex(sums.shape[1:]):
            sums[:, rate, channel] = np.bincount(positions, self.sums[:, rate, channel], len(times))
        return Entries(np.zeros(len(times), dtype=np.intp), np.zeros(len(times)), times, sums)

    @cached_property
    def _by_series(self) -> tuple[Ints, Ints]:
        order = stable_order(self.series)
        return order, self.series[order]


@dataclass(frozen=True, eq=False)
class FadedSums:
    """For each case: the sums (cases, half-lives, channels) when it was issued, and the newest entry's age then."""

    sums: Floats
    age: Floats


@dataclass(frozen=True, eq=False)
class Common:
    """A memory's entries summed over all its series, with one row a time.

    Attributes:
        folded, newest: The sums of the memory's folded entries, and of its newest.
        series_counts: For each of the newest times, how many series had an outcome then.
    """

    folded: Entries
    newest: Entries
    series_counts: Floats

    @classmethod
    def total(cls, parts: Sequence["Common"]) -> "Common":
        """The sums over all series, from those over each batch of them."""
        first, *others = parts
        folded = first.folded.joined(*(part.folded for part in others))
        newest = first.newest.joined(*(part.newest for part in others))
        times = np.unique(newest.known, return_inverse=True)[1]
        counts = np.bincount(times, np.concatenate([part.series_counts for part in parts])).astype(float)
        return cls(folded.by_time(), newest.by_time(), counts)


@dataclass(frozen=True, eq=False)
class Memory(OfSeries):
    """What is remembered of some series' outcomes. Make one with `Memory.empty`.

    Attributes:
        names: The names of the series, which are numbered by their position here.
        step: The usual gap between issue times.
        lead_edges: Leads between two of these are of one class.
        folded: One row for each track, with all its outcomes but the newest.
        newest: One row for each of the newest outcomes.
        apart: Each series is a group of its own, as in a grid, and nothing of it may depend on the others.
        common: Where these series are one batch of many, the sums over them all.
    """

    step: float
    lead_edges: list[float]
    folded: Entries
    newest: Entries
    apart: bool = False
    common: Common | None = None

    @classmethod
    def empty(cls, step: float, channels: int, lead_edges: Sequence[float] = (), apart: bool = False) -> "Memory":
        """A memory of nothing, which will sum so many `channels` of each outcome."""
        return cls(
            (), step, list(lead_edges), Entries.none(len(tuning.HALF_LIVES), channels), Entries.none(1, channels), apart
        )

    def emptied(self) -> "Memory":
        """A memory of the same form that holds nothing."""
        return Memory.empty(self.step, self.channels, self.lead_edges, self.apart)

    @property
    def channels(self) -> int:
        return self.folded.sums.shape[-1]

    # Cutting it into batches.

    def at(self, positions: Ints, names: Names) -> Self:
        return replace(
            self, names=names, folded=self.folded.of_series(positions), newest=self.newest.of_series(positions)
        )

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        starts = np.cumsum([0, *(len(part.names) for part in parts)])

        def together(own: list[Entries]) -> Entries:
            whole = own[0].joined(*own[1:])
            return replace(whole, series=whole.series + np.repeat(starts[:-1], list(map(len, own))))

        folded = together([part.folded for part in parts])
        newest = together([part.newest for part in parts])
        common = parts[0].common if parts[0].apart else None
        return replace(parts[0], names=names_of(parts), folded=folded, newest=newest, common=common)

    def summed(self) -> Common:
        """The entries summed over this memory's own series."""
        times = np.unique(self.newest.known, return_inverse=True)[1]
        pairs = class_numbers([times, self.newest.series], len(times))
        time_of_pair = np.zeros(pairs.max(initial=-1) + 1, dtype=np.intp)
        time_of_pair[pairs] = times
        return Common(self.folded.by_time(), self.newest.by_time(), np.bincount(time_of_pair).astype(float))

    # Taking outcomes in.

    def numbering(self, codes: Ints, names: Names) -> tuple["Memory", Ints]:
        """A memory that knows the series with these `codes` among the `names` too, and their numbers in it."""
        numbers = self.positions(names)
        new = np.flatnonzero((numbers < 0) & (np.bincount(codes, minlength=len(numbers)) > 0))
        if not len(new):
            return self, numbers[codes]
        numbers[new] = len(self.names) + np.arange(len(new))
        return replace(self, names=(*self.names, *map(names.__getitem__, new.tolist()))), numbers[codes]

    def track(self, series: Ints, lead: Floats) -> Ints:
        """One number for each series and class of lead."""
        return series * (len(self.lead_edges) + 1) + np.searchsorted(self.lead_edges, lead)

    def revisions(self, entries: Entries, changes: Floats, released: Floats) -> Entries:
        """Rows that make these `changes` to the sums of `entries`, as far as those have not faded when `released`."""
        left = _fade((released - entries.known) / self.step)
        return Entries(entries.series, entries.lead, released, changes * left[..., None])

    def is_past(self, entries: Entries) -> Bools:
        """Whether each entry is no newer than what has been folded, and so must be taken as counted."""
        latest = np.full(len(self.names) * (len(self.lead_edges) + 1), -np.inf)
        latest[self.track(self.folded.series, self.folded.lead)] = self.folded.known
        return entries.known <= latest[self.track(entries.series, entries.lead)]

    def taking_in(self, entries: Entries) -> "Memory":
        """A copy with these entries. One for the same series, lead and time as one of the newest replaces it."""
        entries = entries[~self.is_past(entries)] if len(self.folded) else entries
        kept = self.newest
        if len(kept) and len(entries):
            # Sorting is slow, so only those are compared whose times and whose issues overlap.
            first_issue = np.min(entries.known - entries.lead) - 1e-5
            rows = np.flatnonzero((kept.known > entries.known.min() - 1e-6) & (kept.known - kept.lead > first_issue))
            both = kept[rows].joined(entries[entries.known <= kept.known.max() + 1e-6]) if len(rows) else kept[rows]
            parts = (np.unique(part.round(6), return_inverse=True)[1] for part in (both.lead, both.known))
            identity = class_numbers([both.series, *parts], len(both))
            if len(replaced := rows[np.isin(identity[: len(rows)], identity[len(rows) :])]):
                kept = kept[np.delete(np.arange(len(kept)), replaced)]
        return replace(self, newest=kept.joined(entries))

    # Keeping it small.

    def compacted(self, steps: float = STEPS_KEPT_APART, waits: Floats | float = 0.0) -> "Memory":
        """A copy with all folded but the outcomes of each track's last `steps`, and of its series' wait."""
        if not len(newest := self.newest):
            return self
        count = len(self.names)
        track = self.track(newest.series, newest.lead)
        latest = class_maxima(track, newest.known, track.max() + 1)
        if self.lead_edges:  # a run's outcomes may come all at once, after its longest lead
            longest, shortest = (sign * class_maxima(newest.series, sign * newest.lead, count) for sign in (1, -1))
            waits = np.maximum(waits, longest - shortest)
        windows = steps * self.step + np.broadcast_to(waits, count)
        ends = np.minimum(latest[track], self.latest_times()[newest.series])
        return self.folding(newest.known < ends - windows[newest.series])

    def folding(self, old: Bools) -> "Memory":
        """A copy in which the `old` ones among the newest entries are folded."""
        newest = self.newest
        folded = self.folded
        rows = np.flatnonzero(old)
        for some in block_slices(len(rows), self._at_once):
            folded = self._folded(folded, newest[rows[some]])
        return replace(self, folded=folded, newest=newest[~old])

    def lasting(self) -> "Memory":
        """A copy with only each series' sums that never fade, as if they had always been known."""
        entries = self.folded.joined(self.newest)
        count = len(self.names)
        sums = np.zeros((count, len(tuning.HALF_LIVES), self.channels))
        np.add.at(sums[:, -1], entries.series, entries.sums[:, -1])
        folded = Entries(np.arange(count), np.zeros(count), np.full(count, LONG_AGO), sums)
        return replace(self.emptied(), names=self.names, folded=folded)

    # Recalling it.

    def lasting_means(self) -> Floats:
        """The mean of each channel, over the folded outcomes of all series."""
        totals = (self.common or self).folded.sums[:, -1].sum(axis=0)
        return totals / max(totals[COUNT], 1)

    def latest_times(self) -> Floats:
        """For each series, when the last of its newest outcomes was known."""
        return clock.latest_times(self.newest.known, self.newest.series, len(self.names), self.step)

    def last_folded(self, cases: HasSeries) -> Floats:
        """For each case, when the last outcome was known that has been folded in its group."""
        if not self.apart:
            return np.full(len(cases.series_codes), (self.common or self).folded.known.max(initial=-np.inf))
        by_series = class_maxima(self.folded.series, self.folded.known, len(self.names) + 1)
        return by_series[self.positions(cases.series_names)][cases.series_codes]

    def in_blocks(self, issued: Floats) -> Iterator[tuple[Ints, "Memory"]]:
        """The positions of a few issue times at a time, each with a memory that holds little more than they need."""
        newest = self.newest
        size = self._at_once
        if len(newest) + len(issued) <= size:
            yield np.arange(len(issued)), self
            return
        order = np.argsort(issued, kind="stable")
        by_time = np.argsort(newest.known, kind="stable")
        known_before = clock.count_known(newest.known[by_time], issued[order])
        # A block holds about `size` entries and forecasts together.
        block_numbers = (known_before + np.arange(len(order))) // size
        folded = self.folded
        done = 0
        for positions in np.split(np.arange(len(order)), np.flatnonzero(np.diff(block_numbers)) + 1):
            first, last = known_before[positions[[0, -1]]]
            folded = self._folded(folded, newest[by_time[done:first]])
            done = first
            yield order[positions], replace(self, folded=folded, newest=newest[by_time[first:last]])

    def sums_at(self, scope: Scope, series: Ints, lead: Floats, issued: Floats) -> FadedSums:
        """For each case, the sums of the entries in its `scope` that were known when it was `issued`."""
        if scope is Scope.ALL:
            common = self.common
            entries = (
                common.folded.joined(common.newest) if common else self.folded.by_time().joined(self.newest.by_time())
            )
        else:
            # A sample of a long table asks for few of the series at a time.
            asked = np.bincount(series, minlength=len(self.names)) > 0
            folded, newest = (part if asked.all() else part[asked[part.series]] for part in (self.folded, self.newest))
            entries = folded.joined(newest)
        if not len(entries):
            return FadedSums(
                np.zeros((len(issued), len(tuning.HALF_LIVES), self.channels)), np.full(len(issued), np.inf)
            )

        def keys(series: Ints, lead: Floats) -> Ints:
            if scope is Scope.TRACK:
                return self.track(series, lead)
            return series if scope is Scope.SERIES else np.zeros_like(series)

        running = _Running.of(entries, keys(entries.series, entries.lead), self.step)
        last, found = running.last_known(keys(series, lead), issued)
        age = np.where(found, issued - running.known[last], np.inf)
        # The newest entry is always about a step old, so fading starts from there.
        return FadedSums(running.sums[last] * (found[:, None] * _fade(age / self.step - 1))[..., None], age)

    def standing(self, series: Ints, issued: Floats) -> tuple[Floats, Ints]:
        """Each series' sums as they stood at each of its entries, and the row of those that each case could know.

        They have not faded since that entry. A case that could know of none gets a last row of zeros.
        """
        entries = self.folded.joined(self.newest)
        nothing = np.zeros((1, len(tuning.HALF_LIVES), self.channels))
        if not len(entries):
            return nothing, np.zeros(len(series), dtype=np.intp)
        running = _Running.of(entries, entries.series, self.step)
        last, found = running.last_known(series, issued)
        return np.concatenate([running.sums, nothing]), np.where(found, last, len(entries))

    @property
    def _at_once(self) -> int:
        """How many entries to work on at a time."""
        return max(AT_ONCE, 2 * len(self.names))

    def _folded(self, folded: Entries, more: Entries) -> Entries:
        """`folded` with `more` entries added in: one row a track, as of its latest entry."""
        if not len(more):
            return folded
        series = np.concatenate([folded.series, more.series])
        lead = np.concatenate([folded.lead, more.lead])
        known = np.concatenate([folded.known, more.known])
        track = class_numbers([self.track(series, lead)], len(series))
        latest = np.full(track.max() + 1, -np.inf)
        last = np.empty(track.max() + 1, dtype=np.intp)
        np.maximum.at(latest, track, known)
        age = latest[track] - known
        last[track[age == 0]] = np.flatnonzero(age == 0)
        left = _fade(age / self.step)
        old = len(folded)
        sums = np.zeros((len(latest), len(tuning.HALF_LIVES), self.channels))
        sums[track[:old]] = folded.sums * left[:old, :, None]
        added = np.broadcast_to(more.sums, (len(more), *sums.shape[1:]))
        positions = (track[old:, None] * self.channels + np.arange(self.channels)).ravel()
        for rate in range(len(tuning.HALF_LIVES)):
            faded = left[old:, rate, None] * added[:, rate]
            sums[:, rate] += np.bincount(positions, faded.ravel(), len(latest) * self.channels).reshape(len(latest), -1)
        return Entries(series[last], lead[last], latest, sums)


@dataclass(frozen=True)
class _Running:
    """Entries sorted by key and time, each with the faded sum of its key's entries so far."""

    keys: Ints
    known: Floats
    sums: Floats

    @classmethod
    def of(cls, entries: Entries, keys: Ints, step: float) -> "_Running":
        """Run the sums of the entries that have equal `keys`."""
        # They nearly are in order, so this is far quicker than lexsort.
        order = np.argsort(entries.known, kind="stable")
        order = order[stable_order(keys[order])]
        keys = keys[order]
        known = entries.known[order]
        values = entries.sums[order]
        carried = _fade(np.diff(known) / step) * (keys[1:] == keys[:-1])[:, None]
        sums = np.empty((len(order), len(tuning.HALF_LIVES), values.shape[-1]))
        bands = np.ones((2, len(order)), order="F")
        for rate in range(len(tuning.HALF_LIVES)):
            # sums[i] = carried[i − 1] × sums[i − 1] + values[i] is a bidiagonal system: one pass for LAPACK.
            bands[1, :-1] = -carried[:, rate]
            sums[:, rate] = dtbtrs(bands, values[:, min(rate, values.shape[1] - 1)], uplo="L", diag="U")[0]
        return cls(keys, known, sums)

    def last_known(self, keys: Ints, issued: Floats) -> tuple[Ints, Bools]:
        """For each case, the last entry of its key that was known when it was `issued`, and whether there is one."""
        # One search finds them all, since these numbers sort by key and then by time.
        times = distinct(self.known)
        stride = len(times) + 1
        positions = self.keys * stride + np.searchsorted(times, self.known)
        last = np.searchsorted(positions, keys * stride + clock.count_known(times, issued)) - 1
        return last, (last >= 0) & (self.keys[last] == keys)


def _fade(steps: Floats) -> Floats:
    """What is left at each half-life after so many steps. Beyond a float's precision it is nothing."""
    halvings = np.minimum(np.clip(steps, 0, 1e12) / tuning.HALF_LIVES[:, None], 60)
    return (np.exp2(-halvings) * (halvings < 60)).T
