"""Taking a source's outcomes into a model's recent errors, and into its running score."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from pitfit import clock
from pitfit.api.group_lookup import GroupLookup
from pitfit.api.history import History, LastUpdate, today
from pitfit.api.parameters import PackedGroup, PackedGroups, unpacked_group
from pitfit.cases import Cases
from pitfit.errors import InputError, warn
from pitfit.groups.archive import Archive, Key
from pitfit.groups.engine import Engine
from pitfit.groups.spellings import twins
from pitfit.groups.workers import Workers
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.numerics.arrays import Bools, Ints
from pitfit.numerics.calendars import YEAR, now_in
from pitfit.progress import Tick, progress
from pitfit.recalibrator import Recalibrator
from pitfit.reports.health import Health, last_outcome, losing_remark

ROWS_NAMED = 3
# The time of a model's last outcome is taken from so many of its groups.
GROUPS_ASKED = 20
MISDATED = "They lie far beyond all the other times, and may be misdated"
OUTLYING = "They lie far from their forecasts, and from all past values"


class _Updated(NamedTuple):
    group: Recalibrator | PackedGroup
    taken: int
    outliers: Bools
    health: Health | None


@dataclass
class Update:
    """It counts the outcomes that were `offered`, `taken` in, and `left_out` as unbelievable."""

    fits: GroupLookup
    workers: Workers
    offered: int = 0
    taken: int = 0
    left_out: int = 0
    _groups: dict[Key, Any] = field(default_factory=dict)
    _history: History = field(default_factory=History)
    _healths: dict[Key, Health] = field(default_factory=dict)

    def run(self, layout: Layout) -> dict[str, Any]:
        """The model's new `groups` and `history`."""
        fits = self.fits
        self._groups = {key: fits.as_stored(key) for key in fits.groups}
        self._history = fits.history
        with progress("update", None, "groups") as shown:
            for part in Parts(layout, fits.by):
                self._take_in(self._checked_archive(part), part.source, shown)
        if remark := losing_remark(fits.by, self._healths):
            warn(remark)
        last_update = LastUpdate(today(), self.taken, self.left_out)
        groups = PackedGroups(self._groups) if isinstance(fits.groups, PackedGroups) else self._groups
        return {"groups": groups, "history": replace(self._history, last_update=last_update)}

    def summary(self) -> str:
        note = f"{self.taken:,} new outcomes were taken in"
        if self.left_out:
            note += f"; {self.left_out:,} were left out"
        if (others := self.offered - self.taken - self.left_out) > 0:
            note += f"; {others:,} were known already, older than those, or of no use to the model"
        return note

    def _checked_archive(self, layout: Layout) -> Archive:
        archive, lacking = self.fits.archive_of(layout)
        if lacking:
            raise InputError(f"{layout.source} cannot update the model. {lacking[0]}")
        bounds = self.fits.base.lower, self.fits.base.upper
        archive.check_bounds(*bounds)
        archive.check_spreads(*bounds)
        if not self.offered:
            self.fits.review_extent(layout, archive)
        return archive

    def _take_in(self, archive: Archive, source: str, shown: tqdm) -> None:
        fits = self.fits
        cases = fits.cases_of(archive)
        self.offered += int(cases.complete.sum())
        usable = cases.complete & fits.in_trained_targets(archive)
        usable[self._leave_out(archive, self._misdated(cases, np.flatnonzero(usable)), MISDATED)] = False

        groups = {}
        for key, rows in archive.groups(fits.by).items():
            if usable[rows].any() and (own_key := fits.own_key(key, keep_unseen=True)) is not None:
                groups[own_key] = rows[usable[rows]]
        engine = Engine(cases, fits.by, source, self.workers, shown)
        outliers = np.zeros(len(cases), dtype=bool)
        for key, found in engine.map(lambda key: partial(_update, fits.as_stored(key)), groups):
            self._groups[key] = found.group
            self.taken += found.taken
            outliers[groups[key]] = found.outliers
            if found.health:
                self._healths[key] = found.health
        usable[self._leave_out(archive, np.flatnonzero(outliers), OUTLYING)] = False
        believed = replace(archive, cases=replace(cases, observed=np.where(usable, cases.observed, np.nan)))
        self._remember(believed)
        if dependence := self._history.dependence:
            dependence = dependence.taking_in(believed, groups, fits.groups.__getitem__)
            self._history = replace(self._history, dependence=dependence)

    def _misdated(self, cases: Cases, rows: Ints) -> Ints:
        clocks = list(filter(None, map(last_outcome, islice(self.fits.groups.values(), GROUPS_ASKED))))
        if not clocks:
            return rows[:0]
        last, step = max(clocks)
        now = now_in(cases.year or YEAR) if self.fits.schema.timing.dated else None
        return rows[clock.are_misdated(cases.known[rows], last, step, now)]

    def _leave_out(self, archive: Archive, rows: Ints, why: str) -> Ints:
        if len(rows):
            places = "; ".join(archive.where(int(row), None) for row in rows[:ROWS_NAMED])
            more = f"; and {len(rows) - ROWS_NAMED:,} more" if len(rows) > ROWS_NAMED else ""
            warn(f"{len(rows):,} outcomes are left out. {why}: {places}{more}")
        self.left_out += len(rows)
        return rows

    def _remember(self, archive: Archive) -> None:
        """The series and the totals of the outcomes that were believed."""
        extent, limits = self._history.extent, self._history.limits
        cases = archive.cases
        if limits.totals:
            limits = replace(limits, totals=limits.totals.updated(archive))
        if extent.series_names and cases.series is not None:
            seen = {cases.series_names[code] for code in np.unique(cases.series[cases.complete])}
            # A misspelling must not become known, or it would be warned of only once.
            seen -= {name for name, _ in twins(seen, extent.series_names)}
            extent = replace(extent, series_names=sorted(seen.union(extent.series_names)))
        self._history = replace(self._history, extent=extent, limits=limits)


def _update(stored: Recalibrator | PackedGroup, cases: Cases, tick: Tick) -> _Updated:
    group = unpacked_group(stored)
    outliers = group.are_outliers(cases)
    updated, taken = group.updated(cases[~outliers])
    kept = PackedGroup.of(updated) if isinstance(stored, PackedGroup) else updated
    return _Updated(kept, taken, outliers, Health.of(updated))
