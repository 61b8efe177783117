"""Each series' past errors, as sums that fade at several rates: S(t) = Σ eᵢ 2^(−(t − tᵢ) / half-life).

The newest errors are kept one by one, so that an outcome which comes twice, late or revised counts once. Older ones
are folded into one row for each *track*: a series at one class of lead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any
from unicodedata import normalize

import numpy as np
from scipy.linalg.lapack import dtbtrs

from pitfit import clock
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.grouping import group_numbers, stable_order
from pitfit.numerics.order import distinct
from pitfit.storage.records import Record, fields_of

# In steps between issue times. The last never fades, and serves as a series' own bias.
HALF_LIVES = np.array([0.4, 4, 40, np.inf])
# What is summed: 1, the error, its standardised size, and the outcome. A family may add further errors.
COUNT, ERROR, SIZE, OUTCOME = CHANNELS = range(4)
# The errors of a track's last so many steps are kept one by one: after a fit, and after an update.
STEPS_KEPT_APART = 1.5
STEPS_OPEN_TO_UPDATES = 7.5
# Before any issue time, in any unit.
LONG_AGO = -1e15
# So many errors and forecasts stay in the processor's cache.
AT_ONCE = 30_000


class Scope(Enum):
    """Whose errors are summed for a case: those of its own track, of its series, or of all series."""

    TRACK = auto()
    SERIES = auto()
    ALL = auto()


@dataclass(frozen=True, eq=False)
class Errors:
    """One row an outcome, a revision, or a fold of many. `sums` is (rows, half-lives or 1, channels) when `known`."""

    series: Ints
    lead: Floats
    known: Floats
    sums: Floats

    @classmethod
    def none(cls, half_lives: int = 1, channels: int = len(CHANNELS)) -> "Errors":
        """No errors at all."""
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty((0, half_lives, channels)))

    def __len__(self) -> int:
        return len(self.known)

    def __getitem__(self, rows: Any) -> "Errors":
        return Errors(self.series[rows], self.lead[rows], self.known[rows], self.sums[rows])

    @property
    def outcome_count(self) -> int:
        """For rows that are not folded. A revision adds none."""
        return round(self.sums[:, 0, COUNT].sum())

    def joined(self, other: "Errors") -> "Errors":
        """These rows, and then the other's. A single error counts alike at every half-life."""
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
class FadedSums:
    """For each case: the sums (cases, half-lives, channels) when it was issued, and the newest error's age then."""

    sums: Floats
    age: Floats


@dataclass(frozen=True, eq=False)
class ErrorHistory:
    """Past errors.

    Attributes:
        step: The usual gap between issue times.
        lead_edges: Leads between two of these are of one class.
        names: Those of the series, which are numbered by their place here.
        folded: One row for each track, with all its errors but the newest.
        newest: One row for each of those.
        as_fitted: One row for each series, with the sums that never fade as they stood at the fit.
    """

    step: float
    lead_edges: list[float]
    names: tuple[str, ...] = ()
    folded: Errors = field(default_factory=lambda: Errors.none(len(HALF_LIVES)))
    newest: Errors = field(default_factory=Errors.none)
    as_fitted: Errors = field(default_factory=lambda: Errors.none(len(HALF_LIVES)))

    @classmethod
    def empty(cls, step: float, lead_edges: list[float], channels: int) -> "ErrorHistory":
        """One that sums so many things, of which the first is the count."""
        folded = Errors.none(len(HALF_LIVES), channels)
        return cls(step, lead_edges, (), folded, Errors.none(1, channels), folded)

    @property
    def channels(self) -> int:
        return self.folded.sums.shape[-1]

    @property
    def latest_time(self) -> float:
        """That of the newest errors, of which there must be some."""
        return clock.latest_time(self.newest.known, self.step)

    def with_fit_remembered(self) -> "ErrorHistory":
        """With the errors so far as those `as_fitted`."""
        errors = self.folded.joined(self.newest)
        count = len(self.names)
        sums = np.zeros((count, len(HALF_LIVES), self.channels))
        np.add.at(sums[:, -1], errors.series, errors.sums[:, -1])
        return replace(self, as_fitted=Errors(np.arange(count), np.zeros(count), np.full(count, LONG_AGO), sums))

    def without_recent_errors(self) -> "ErrorHistory":
        """With only what the fit knew of each series' lasting errors."""
        nothing = ErrorHistory.empty(self.step, self.lead_edges, self.channels)
        return replace(nothing, names=self.names, folded=self.as_fitted)

    def of_series(self, name: str) -> "ErrorHistory":
        """That series' errors, as those of the only one."""
        number = self.names.index(name) if name in self.names else -1
        folded, newest = (part[part.series == number] for part in (self.folded, self.newest))
        folded, newest = (replace(part, series=np.zeros_like(part.series)) for part in (folded, newest))
        return ErrorHistory(self.step, self.lead_edges, ("",), folded, newest)

    def numbering(self, series: Ints, names: tuple[str, ...]) -> tuple["ErrorHistory", Ints]:
        """A history that knows these series too, and their numbers in it."""
        used = np.flatnonzero(np.bincount(series))
        places = {name: place for place, name in enumerate(self.names)}
        numbers = np.zeros(len(names), dtype=np.intp)
        numbers[used] = [places.setdefault(names[code], len(places)) for code in used]
        return replace(self, names=tuple(places)), numbers[series]

    def track(self, series: Ints, lead: Floats) -> Ints:
        """One number for each series and class of lead."""
        return series * (len(self.lead_edges) + 1) + np.searchsorted(self.lead_edges, lead)

    def revisions(self, errors: Errors, changes: Floats, released: Floats) -> Errors:
        """Rows that make these `changes` to the sums of `errors`, as far as those have not faded when `released`."""
        left = _fade((released - errors.known) / self.step)
        return Errors(errors.series, errors.lead, released, changes * left[..., None])

    def is_past(self, errors: Errors) -> Bools:
        """Whether each is no newer than what has been folded, and so must be taken as counted."""
        latest = np.full(len(self.names) * (len(self.lead_edges) + 1), -np.inf)
        latest[self.track(self.folded.series, self.folded.lead)] = self.folded.known
        return errors.known <= latest[self.track(errors.series, errors.lead)]

    def taking_in(self, errors: Errors) -> "ErrorHistory":
        """An error for the same series, lead and time as one of the newest takes its place."""
        errors = errors[~self.is_past(errors)] if len(self.folded) else errors
        kept = self.newest
        if len(kept) and len(errors):
            both = kept.joined(errors[errors.known <= kept.known.max() + 1e-6])
            parts = (np.unique(part.round(6), return_inverse=True)[1] for part in (both.lead, both.known))
            identity = group_numbers([both.series, *parts], len(both))
            kept = kept[~np.isin(identity[: len(kept)], identity[len(kept) :])]
        return replace(self, newest=kept.joined(errors))

    def compacted(self, steps: float = STEPS_KEPT_APART, wait: float = 0.0) -> "ErrorHistory":
        """With all folded but the errors of each track's last `steps`, and of a `wait` before those."""
        if not len(newest := self.newest):
            return self
        track = self.track(newest.series, newest.lead)
        latest = np.full(track.max() + 1, -np.inf)
        np.maximum.at(latest, track, newest.known)
        # A run's outcomes may come all at once, after its longest lead.
        window = steps * self.step + max(wait, np.ptp(newest.lead) if self.lead_edges else 0)
        return self.folding(newest.known < np.minimum(latest[track], self.latest_time) - window)

    def folding(self, old: Bools) -> "ErrorHistory":
        """With these of the newest errors folded."""
        newest = self.newest
        folded = self.folded
        rows = np.flatnonzero(old)
        for some in block_slices(len(rows), self._at_once):
            folded = self._folded(folded, newest[rows[some]])
        return replace(self, folded=folded, newest=newest[~old])

    def in_blocks(self, issued: Floats) -> Iterator[tuple[Ints, "ErrorHistory"]]:
        """Some of these issue times, with a history that holds little more than they need, for speed."""
        newest = self.newest
        size = self._at_once
        if len(newest) + len(issued) <= size:
            yield np.arange(len(issued)), self
            return
        order = np.argsort(issued, kind="stable")
        by_time = np.argsort(newest.known, kind="stable")
        known_before = clock.count_known(newest.known[by_time], issued[order])
        # A block holds about `size` errors and forecasts together.
        block_numbers = (known_before + np.arange(len(order))) // size
        folded = self.folded
        done = 0
        for places in np.split(np.arange(len(order)), np.flatnonzero(np.diff(block_numbers)) + 1):
            first, last = known_before[places[[0, -1]]]
            folded = self._folded(folded, newest[by_time[done:first]])
            done = first
            yield order[places], replace(self, folded=folded, newest=newest[by_time[first:last]])

    def sums_at(self, scope: Scope, series: Ints, lead: Floats, issued: Floats) -> FadedSums:
        """For each case, the sums of the errors in its `scope` that were known when it was `issued`."""
        if scope is Scope.ALL:
            errors = self.folded.joined(self._by_time(self.newest))
        else:
            # A sample of a long table asks for few of the series at a time.
            asked = np.bincount(series, minlength=len(self.names)) > 0
            folded, newest = (part if asked.all() else part[asked[part.series]] for part in (self.folded, self.newest))
            errors = folded.joined(newest)
        if not len(errors):
            return FadedSums(np.zeros((len(issued), len(HALF_LIVES), self.channels)), np.full(len(issued), np.inf))

        def keys(series: Ints, lead: Floats) -> Ints:
            if scope is Scope.TRACK:
                return self.track(series, lead)
            return series if scope is Scope.SERIES else np.zeros_like(series)

        running = _Running.of(errors, keys(errors.series, errors.lead), self.step)
        wanted = keys(series, lead)
        # One search finds each case's last known error, since these numbers sort by key and then by time.
        times = distinct(running.known)
        stride = len(times) + 1
        places = running.keys * stride + np.searchsorted(times, running.known)
        last = np.searchsorted(places, wanted * stride + clock.count_known(times, issued)) - 1
        found = (last >= 0) & (running.keys[last] == wanted)
        age = np.where(found, issued - running.known[last], np.inf)
        # The newest error is always about a step old, so fading starts from there.
        return FadedSums(running.sums[last] * (found[:, None] * _fade(age / self.step - 1))[..., None], age)

    @property
    def _at_once(self) -> int:
        """How many errors to work on at a time."""
        return max(AT_ONCE, 2 * len(self.names))

    def _folded(self, folded: Errors, more: Errors) -> Errors:
        """`folded` with `more` errors added in: one row a track, as of its latest error."""
        if not len(more):
            return folded
        series = np.concatenate([folded.series, more.series])
        lead = np.concatenate([folded.lead, more.lead])
        known = np.concatenate([folded.known, more.known])
        track = group_numbers([self.track(series, lead)], len(series))
        latest = np.full(track.max() + 1, -np.inf)
        last = np.empty(track.max() + 1, dtype=np.intp)
        np.maximum.at(latest, track, known)
        age = latest[track] - known
        last[track[age == 0]] = np.flatnonzero(age == 0)
        left = _fade(age / self.step)
        old = len(folded)
        sums = np.zeros((len(latest), len(HALF_LIVES), self.channels))
        sums[track[:old]] = folded.sums * left[:old, :, None]
        added = np.broadcast_to(more.sums, (len(more), *sums.shape[1:]))
        for rate, channel in np.ndindex(sums.shape[1:]):
            sums[:, rate, channel] += np.bincount(track[old:], left[old:, rate] * added[:, rate, channel], len(latest))
        return Errors(series[last], lead[last], latest, sums)

    @staticmethod
    def _by_time(errors: Errors) -> Errors:
        """Summed over the series and the leads."""
        times, places = np.unique(errors.known, return_inverse=True)
        sums = np.empty((len(times), *errors.sums.shape[1:]))
        for rate, channel in np.ndindex(sums.shape[1:]):
            sums[:, rate, channel] = np.bincount(places, errors.sums[:, rate, channel], len(times))
        return Errors(np.zeros(len(times), dtype=np.intp), np.zeros(len(times)), times, sums)

    def to_record(self) -> Record:
        parts = {name: getattr(self, name) for name in ("folded", "newest", "as_fitted")}
        record = fields_of(self) | {name: fields_of(part) if len(part) else None for name, part in parts.items()}
        return record if self.channels == len(CHANNELS) else record | {"channels": self.channels}

    @classmethod
    def from_record(cls, record: Record) -> "ErrorHistory":
        channels = record.get("channels", len(CHANNELS))

        def errors(part: Record | None, half_lives: int) -> Errors:
            if not part or not len(part["known"]):
                return Errors.none(half_lives, channels)
            sums = np.array(part["sums"], dtype=float).reshape(len(part["known"]), -1, channels)
            return Errors(
                np.array(part["series"], np.intp), np.array(part["lead"], float), np.array(part["known"], float), sums
            )

        folded = errors(record["folded"], len(HALF_LIVES))
        newest = errors(record["newest"], 1)
        as_fitted = errors(record.get("as_fitted"), len(HALF_LIVES))
        # Version 2 kept names in whichever Unicode form they came.
        names = tuple(normalize("NFC", name) for name in record["names"])
        names = names if len(set(names)) == len(names) else tuple(record["names"])
        return cls(record["step"], record["lead_edges"], names, folded, newest, as_fitted)


@dataclass(frozen=True)
class _Running:
    """Errors sorted by key and time, each with the faded sum of its key's errors so far."""

    keys: Ints
    known: Floats
    sums: Floats

    @classmethod
    def of(cls, errors: Errors, keys: Ints, step: float) -> "_Running":
        """Errors with equal `keys` are summed together."""
        order = np.argsort(errors.known, kind="stable")  # they nearly are in order, so this is far quicker than lexsort
        order = order[stable_order(keys[order])]
        keys = keys[order]
        known = errors.known[order]
        values = errors.sums[order]
        carried = _fade(np.diff(known) / step) * (keys[1:] == keys[:-1])[:, None]
        sums = np.empty((len(order), len(HALF_LIVES), values.shape[-1]))
        bands = np.ones((2, len(order)), order="F")
        for rate in range(len(HALF_LIVES)):
            # sums[i] = carried[i − 1] × sums[i − 1] + values[i] is a bidiagonal system: one pass for LAPACK.
            bands[1, :-1] = -carried[:, rate]
            sums[:, rate] = dtbtrs(bands, values[:, min(rate, values.shape[1] - 1)], uplo="L", diag="U")[0]
        return cls(keys, known, sums)


def _fade(steps: Floats) -> Floats:
    """What is left at each half-life after so many steps. Beyond a float's precision it is nothing."""
    halvings = np.minimum(np.clip(steps, 0, 1e12) / HALF_LIVES[:, None], 60)
    return (np.exp2(-halvings) * (halvings < 60)).T
