"""Reading new forecasts as a model's archive was read, and finding the fit that each is to get."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from tqdm import tqdm

from pitfit.api.batches.batch import Batch, batches_of_groups, one_for_each
from pitfit.api.group_fits import PackedFit, SharedGroups, Unfitted, stored_fits
from pitfit.api.history import History
from pitfit.api.series import with_bounds, with_count_targets, with_predictors
from pitfit.archive.archive import Archive, Key, describe_key, plain_key
from pitfit.archive.spellings import loosely
from pitfit.cases import Cases
from pitfit.ensembles.bma import BMA
from pitfit.errors import InputError, warn
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.layouts.recognition.names import listing
from pitfit.layouts.schema import Schema, Timing
from pitfit.messages.progress import progress
from pitfit.numerics.arrays import Bools, Ints
from pitfit.series.by_series import selected
from pitfit.stages.base import Base

# No label is empty, so no series of the archive has this name.
UNKNOWN_SERIES = " "


@dataclass(frozen=True, eq=False)
class GroupLookup:
    """Finds each new forecast's fit. Its fields are those of a `Model`."""

    by: tuple[str, ...]
    groups: Mapping[Key, Recalibrator]
    unfitted: Mapping[Key, Unfitted]
    schema: Schema
    history: History

    @cached_property
    def base(self) -> Base:
        """The base of any group. They all have the same bounds and the same kind of ensemble model."""
        return next((fit.base for fit in self.fits()), Base())

    def fits(self) -> Iterable[Recalibrator]:
        """Each group's own fit, or the one that they share."""
        return [self.groups.fit] if isinstance(self.groups, SharedGroups) else self.groups.values()

    def known_groups(self, archive: Archive, usable: Bools, keep_unseen: bool) -> dict[Key, Ints]:
        """The `usable` rows of each group that the model has a fit for, by the model's own key for it."""
        found: dict[Key, Ints] = {}
        for key, rows in archive.groups(self.by, usable).items():
            if (own_key := self.own_key(key, keep_unseen)) is not None:
                # A group may have come under two spellings.
                found[own_key] = np.union1d(found[own_key], rows) if own_key in found else rows
        return found

    def batches(self, groups: Mapping[Key, Ints]) -> list[Batch]:
        """The batches in which the new cases of some of the model's `groups` are worked."""
        if isinstance(self.groups, SharedGroups):
            return batches_of_groups(groups, self.groups.names)
        return one_for_each(groups)

    def fit_of(self, batch: Batch) -> Recalibrator | PackedFit:
        """A batch's fit. It is left packed if it is, so that a worker can unpack it."""
        if isinstance(self.groups, SharedGroups):
            assert batch.names is not None
            return selected(self.groups.fit, batch.names)
        return stored_fits(self.groups)[batch.keys[0]]

    def progress(self, label: str, parts: Parts, by_series: bool) -> tqdm:
        """A progress bar through a source's groups or series. An unread table is taken to have all the model's."""
        if by_series:
            return progress(label, len(self.history.extent.series_names), "series")
        is_grid_in_parts = len(parts) > 1 and not parts.layout.parts
        return progress(label, parts.group_count if is_grid_in_parts else len(self.groups), "groups")

    @cached_property
    def _by_plain_key(self) -> dict[Key, Key | None]:
        """Each group's key by its plain form, or None where two groups have the same."""
        found: dict[Key, Key | None] = {}
        for key in (*self.groups, *self.unfitted):
            found[plain_key(key)] = None if plain_key(key) in found else key
        return found

    def archive_of(self, layout: Layout) -> tuple[Archive, list[str]]:
        """New forecasts, with the series and predictors that the model was fitted to, and notes on what they lack."""
        roles, timing = self.schema.roles, self.schema.timing
        notes = []
        if lacking := [name for name in roles.series if not layout.has_label(name)]:
            notes.append(f"Series: there is no {listing(lacking)}, so only what all series share is corrected")
        archive = with_predictors(layout, () if lacking else roles.series, roles.given)
        archive = with_count_targets(archive, self.history.extent.count_targets)
        archive = with_bounds(archive, layout, self.base.lower, self.base.upper)
        if layout.hints.clip_outcomes or roles.clips_outcomes:
            archive = archive.with_outcomes_within(self.base.lower, self.base.upper)
        cases = archive.cases
        if lacking:
            cases = replace(cases.without_outcomes(), series_names=(UNKNOWN_SERIES,))
        if timing.is_used:
            problem = timing.mismatch(Timing.of(layout, self.by, True)) if cases.timed else "there is none"
            if problem:
                notes.append(f"Time: {problem}, so the calendar and recent errors are not used")
                cases = replace(cases, timed=False)
        return replace(archive, cases=cases), notes

    def review_extent(self, layout: Layout, archive: Archive) -> None:
        """Tell of the leads and the series of new forecasts that the model has not seen."""
        self.history.extent.review(layout, archive, self.schema.timing.has_lead)

    def cases_of(self, archive: Archive) -> Cases:
        """An archive's cases, with their members in the order in which they were fitted."""
        return archive.cases.with_columns(self.member_order(archive))

    def own_key(self, key: Key, keep_unseen: bool) -> Key | None:
        """The key of the recalibrator for a group of new forecasts, or None if they are to be left alone."""
        if key not in self.groups and key not in self.unfitted:
            key = self._by_plain_key.get(plain_key(key)) or key
        if key in self.groups:
            return key
        if key in self.unfitted:
            return None
        if keep_unseen:
            if twin := self._twin_of(key):
                warn(f"{describe_key(self.by, key)} is left out; the model knows {twin}, which may be meant")
            return None
        raise self.unseen(key)

    def unseen(self, key: Key) -> InputError:
        """The error for a group that the model lacks."""
        known = "; ".join(describe_key(self.by, known) for known in list(self.groups)[:3])
        return InputError(
            f"the model has not seen the group {describe_key(self.by, key)} "
            f"(it has {len(self.groups)}, such as {self._twin_of(key) or known})"
        )

    @cached_property
    def _by_loose_key(self) -> dict[Key, Key]:
        return {tuple(map(loosely, key)): key for key in self.groups}

    def _twin_of(self, key: Key) -> str | None:
        twin = self._by_loose_key.get(tuple(map(loosely, key)))
        return describe_key(self.by, twin) if twin else None

    def in_trained_targets(self, archive: Archive) -> Bools:
        """Which cases are of a hub's target that the model has had outcomes for. It warns of the others."""
        trained = self.history.extent.targets
        if not trained or "target" not in archive.label_names:
            return np.ones(len(archive.cases), dtype=bool)
        targets = archive.label("target")
        if idle := sorted(target for target in targets.unique() if not trained.get(target)):
            warn(f"the model has no outcomes for the target {listing(idle)}; those rows are left as they are")
        return ~targets.isin(idle)

    def member_order(self, archive: Archive) -> Ints:
        """The order that puts an archive's members as they were fitted. Only BMA tells them apart."""
        fitted = self.schema.roles.values
        if not isinstance(self.base.ensemble, BMA) or fitted is None:
            return np.arange(archive.cases.values.shape[1])
        if differing := sorted(set(fitted) ^ set(archive.value_names)):
            raise InputError(f"the members differ from those that BMA was fitted to, in {listing(differing)}")
        return np.array([archive.value_names.index(name) for name in fitted])
