"""Taking a source's outcomes into a model's recent errors."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tqdm import tqdm

from pitfit.api.fits import Fits
from pitfit.api.parameters import Row, StoredGroups
from pitfit.api.reading import archive_as_remembered
from pitfit.errors import InputError
from pitfit.layouts.layout import Layout
from pitfit.layouts.parts import Parts
from pitfit.progress import progress
from pitfit.recalibration.archive import Archive, Key
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.engine import Engine, Tick
from pitfit.recalibration.recalibrator import Recalibrator
from pitfit.recalibration.workers import Workers


def updated_groups(fits: Fits, layout: Layout, workers: Workers) -> tuple[Mapping[Key, Recalibrator], str]:
    """And a note of how many outcomes were new."""
    groups: dict[Key, Any] = {key: fits.as_held(key) for key in fits.groups}
    taken = offered = 0
    with progress("update", None, "groups") as shown:
        for part in Parts(layout, fits.by):
            archive = _checked_archive(fits, part)
            offered += int(archive.cases.complete.sum())
            for key, (group, count) in _updates(fits, archive, part.source, workers, shown):
                groups[key], taken = group, taken + count
    note = f"{taken:,} new outcomes were taken in"
    if offered > taken:
        note += f"; {offered - taken:,} were known already, older than those, or of no use to the model"
    return StoredGroups(groups) if isinstance(fits.groups, StoredGroups) else groups, note


def _checked_archive(fits: Fits, layout: Layout) -> Archive:
    archive, lacking = archive_as_remembered(layout, fits.reading)
    if lacking:
        raise InputError(f"{layout.source} cannot update the model. {lacking[0]}")
    bounds = fits.base.lower, fits.base.upper
    archive = archive.with_outcomes_within(*bounds) if fits.reading.get("clip_outcomes") else archive
    archive.check_bounds(*bounds)
    archive.check_spreads(*bounds)
    return archive


def _updates(
    fits: Fits, archive: Archive, source: str, workers: Workers, shown: tqdm
) -> Iterator[tuple[Key, tuple[Recalibrator | Row, int]]]:
    cases = fits.cases_of(archive)
    usable, groups = cases.complete & fits.in_trained_targets(archive), {}
    for key, rows in archive.groups(fits.by).items():
        if usable[rows].any() and (own_key := fits.own_key(key, keep_unseen=True)) is not None:
            groups[own_key] = rows[usable[rows]]
    return Engine(cases, fits.by, source, workers, shown).map(lambda key: partial(_update, fits.as_held(key)), groups)


def _update(group: Recalibrator | Row, cases: Cases, tick: Tick) -> tuple[Recalibrator | Row, int]:
    if not isinstance(group, Row):
        return group.updated(cases)
    updated, count = group.recalibrator().updated(cases)
    return Row.of(updated), count
