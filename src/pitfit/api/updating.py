"""Taking a source's outcomes into a model's recent errors, and into its running score."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from pitfit import clock
from pitfit.api.batches.batch import Batch
from pitfit.api.batches.engine import Engine, Work
from pitfit.api.batches.workers import Workers
from pitfit.api.group_fits import PackedFit, PackedGroups, SharedGroups, unpacked_fit
from pitfit.api.group_lookup import GroupLookup
from pitfit.api.history import History, LastUpdate, today
from pitfit.api.series_in_batches import SeriesInBatches, series_of, without_series
from pitfit.archive.archive import Archive, Key
from pitfit.archive.spellings import twins
from pitfit.cases import Cases
from pitfit.errors import InputError, quietly, warn
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.messages.progress import Tick
from pitfit.numerics.arrays import Bools, Ints
from pitfit.numerics.calendars import YEAR, now_in
from pitfit.reports.health import Health, last_outcome
from pitfit.series.by_series import Names, joined
from pitfit.series.memory import Memory
from pitfit.stages.watch import Watch

ROWS_NAMED = 3
# The time of a model's last outcome is taken from so many of its groups.
GROUPS_ASKED = 20
MISDATED = "They lie far beyond all the other times, and may be misdated"
OUTLYING = "They lie far from their forecasts, and from all past values"


class _Updated(NamedTuple):
    """What a batch's update gave. Only a group with a `fit` of its own has a `health` as yet."""

    fit: Recalibrator | PackedFit
    taken: int
    outliers: Bools
    health: Health | None


@dataclass
class Update:
    """One run of `update`. It counts the outcomes that were `offered`, `taken` in, and `left_out` as unbelievable."""

    fits: GroupLookup
    workers: Workers
    offered: int = 0
    taken: int = 0
    left_out: int = 0
    _history: History = field(default_factory=History)
    _series: SeriesInBatches | None = None
    # The groups that have fits of their own, and their health.
    _own: dict[Key, Recalibrator | PackedFit] = field(default_factory=dict)
    _healths: list[Health] = field(default_factory=list)
    # The batches of one fit, with the names of their series.
    _batches: dict[Names, Recalibrator] = field(default_factory=dict)
    _errors: list[Memory] = field(default_factory=list)

    def run(self, layout: Layout) -> dict[str, Any]:
        """Take in a source's outcomes. Gives the model's new `groups` and `history`."""
        fits = self.fits
        self._history = fits.history
        parts = Parts(layout, fits.by)
        # Nothing is learnt from what the watch makes of a forecast.
        learning = next(([type(stage) for stage in fit.stages].index(Watch) for fit in fits.fits()), 0)
        self._series = SeriesInBatches.if_needed(fits, parts, self.workers, self._usable_cases, learning)
        with fits.progress("update", parts, by_series=self._series is not None) as shown:
            for part in parts:
                self._take_in(self._checked_archive(part), part.source, shown)
        groups = self._new_groups()
        if remark := Health.joined(self._healths).losing_remark(fits.by):
            warn(remark)
        history = replace(self._history, last_update=LastUpdate(today(), self.taken, self.left_out))
        if history.dependence and self._errors:
            history = replace(history, dependence=history.dependence.taking_in(self._errors))
        return {"groups": groups, "history": history}

    def summary(self) -> str:
        """The line that tells the user how many outcomes were taken in."""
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

    def _usable_cases(self, layout: Layout) -> tuple[Cases, Bools]:
        with quietly():
            archive = self.fits.archive_of(layout)[0]
            cases = self.fits.cases_of(archive)
            usable = cases.complete & self.fits.in_trained_targets(archive)
        usable[self._misdated(cases, np.flatnonzero(usable))] = False
        return cases, usable

    def _take_in(self, archive: Archive, source: str, shown: tqdm) -> None:
        fits = self.fits
        cases = fits.cases_of(archive)
        self.offered += int(cases.complete.sum())
        usable = cases.complete & fits.in_trained_targets(archive)
        usable[self._leave_out(archive, self._misdated(cases, np.flatnonzero(usable)), MISDATED)] = False
        groups = fits.known_groups(archive, usable, keep_unseen=True)
        series = self._series
        batches = series.batches(cases, groups) if series else fits.batches(groups)

        def work_for(batch: Batch) -> Work[_Updated]:
            if series or batch.names:
                return partial(
                    _update_batch, series.fit_of(cases, batch) if series else unpacked_fit(fits.fit_of(batch))
                )
            return partial(_update_group, fits.fit_of(batch), batch.keys[0])

        outliers = np.zeros(len(cases), dtype=bool)
        for batch, found in Engine(cases, fits.by, source, self.workers, shown).map(work_for, batches):
            self.taken += found.taken
            outliers[batch.rows] = found.outliers
            if found.health is None:
                self._batches[batch.names or series_of(cases, batch)] = unpacked_fit(found.fit)
            else:
                self._own[batch.keys[0]] = found.fit
                self._healths.append(found.health)
        usable[self._leave_out(archive, np.flatnonzero(outliers), OUTLYING)] = False
        believed = replace(archive, cases=replace(cases, observed=np.where(usable, cases.observed, np.nan)))
        self._remember(believed)
        if dependence := self._history.dependence:
            self._errors.append(dependence.errors_in(believed, groups, fits.groups.__getitem__))

    def _new_groups(self) -> Mapping[Key, Recalibrator]:
        old = self.fits.groups
        if not self._batches:
            if isinstance(old, PackedGroups):
                return PackedGroups(old.stored | self._own)
            return dict(old) | dict(PackedGroups(self._own)) if self._own else old
        (fit,) = self.fits.fits()
        fit = joined([*self._batches.values(), without_series(fit, list(self._batches))]).compacted()
        self._healths.append(Health.of(fit, old.keys_by_name if isinstance(old, SharedGroups) else ()))
        return replace(old, fit=fit) if isinstance(old, SharedGroups) else {(): fit}

    @cached_property
    def _clock(self) -> tuple[float, float] | None:
        """When the model's last outcome was known, and the usual gap between issue times."""
        return max(filter(None, map(last_outcome, islice(self.fits.fits(), GROUPS_ASKED))), default=None)

    def _misdated(self, cases: Cases, rows: Ints) -> Ints:
        if self._clock is None:
            return rows[:0]
        last, step = self._clock
        now = now_in(cases.year or YEAR) if self.fits.schema.timing.dated else None
        return rows[clock.are_misdated(cases.known[rows], last, step, now)]

    def _leave_out(self, archive: Archive, rows: Ints, why: str) -> Ints:
        if len(rows):
            examples = "; ".join(archive.where(int(row), None) for row in rows[:ROWS_NAMED])
            more = f"; and {len(rows) - ROWS_NAMED:,} more" if len(rows) > ROWS_NAMED else ""
            warn(f"{len(rows):,} outcomes are left out. {why}: {examples}{more}")
        self.left_out += len(rows)
        return rows

    def _remember(self, archive: Archive) -> None:
        """Note the series and the totals of the outcomes that were believed."""
        extent, limits = self._history.extent, self._history.limits
        cases = archive.cases
        if limits.totals:
            limits = replace(limits, totals=limits.totals.updated(archive))
        if extent.series_names and cases.series is not None:
            seen = set(cases[cases.complete].with_own_series().series_names)
            # A misspelling must not become known, or it would be warned of only once.
            seen -= {name for name, _ in twins(seen, extent.series_names)}
            if seen.difference(extent.series_names):
                extent = replace(extent, series_names=sorted(seen.union(extent.series_names)))
        self._history = replace(self._history, extent=extent, limits=limits)


def _update_batch(fit: Recalibrator, cases: Cases, tick: Tick) -> _Updated:
    """Update some of the series of one fit."""
    outliers = fit.are_outliers(cases)
    return _Updated(*fit.taking_in(cases[~outliers]), outliers, None)


def _update_group(stored: Recalibrator | PackedFit, key: Key, cases: Cases, tick: Tick) -> _Updated:
    """Update a group that has a fit of its own."""
    found = _update_batch(unpacked_fit(stored), cases, tick)
    fit = unpacked_fit(found.fit).compacted()
    return found._replace(fit=PackedFit.of(fit) if isinstance(stored, PackedFit) else fit, health=Health.of(fit, key))
