"""Taking a source's outcomes into a model's recent errors."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tqdm import tqdm

from pitfit.api.group_lookup import GroupLookup
from pitfit.api.parameters import PackedGroup, PackedGroups
from pitfit.api.reading import archive_as_remembered
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.groups.archive import Archive, Key
from pitfit.groups.engine import Engine
from pitfit.groups.workers import Workers
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.progress import Tick, progress
from pitfit.recalibrator import Recalibrator


def updated_groups(fits: GroupLookup, layout: Layout, workers: Workers) -> tuple[Mapping[Key, Recalibrator], str]:
    """And a note of how many outcomes were new."""
    groups: dict[Key, Any] = {key: fits.as_stored(key) for key in fits.groups}
    taken = offered = 0
    with progress("update", None, "groups") as shown:
        for part in Parts(layout, fits.by):
            archive = _checked_archive(fits, part)
            offered += int(archive.cases.complete.sum())
            for key, (group, count) in _updates(fits, archive, part.source, workers, shown):
                groups[key] = group
                taken = taken + count
    note = f"{taken:,} new outcomes were taken in"
    if offered > taken:
        note += f"; {offered - taken:,} were known already, older than those, or of no use to the model"
    return PackedGroups(groups) if isinstance(fits.groups, PackedGroups) else groups, note


def _checked_archive(fits: GroupLookup, layout: Layout) -> Archive:
    archive, lacking = archive_as_remembered(layout, fits.reading)
    if lacking:
        raise InputError(f"{layout.source} cannot update the model. {lacking[0]}")
    bounds = fits.base.lower, fits.base.upper
    archive = archive.with_outcomes_within(*bounds) if fits.reading.get("clip_outcomes") else archive
    archive.check_bounds(*bounds)
    archive.check_spreads(*bounds)
    return archive


def _updates(
    fits: GroupLookup, archive: Archive, source: str, workers: Workers, shown: tqdm
) -> Iterator[tuple[Key, tuple[Recalibrator | PackedGroup, int]]]:
    cases = fits.cases_of(archive)
    usable = cases.complete & fits.in_trained_targets(archive)
    groups = {}
    for key, rows in archive.groups(fits.by).items():
        if usable[rows].any() and (own_key := fits.own_key(key, keep_unseen=True)) is not None:
            groups[own_key] = rows[usable[rows]]
    return Engine(cases, fits.by, source, workers, shown).map(lambda key: partial(_update, fits.as_stored(key)), groups)


def _update(group: Recalibrator | PackedGroup, cases: Cases, tick: Tick) -> tuple[Recalibrator | PackedGroup, int]:
    if not isinstance(group, PackedGroup):
        return group.updated(cases)
    updated, count = group.recalibrator().updated(cases)
    return PackedGroup.of(updated), count
