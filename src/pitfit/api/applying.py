"""Recalibrating a source's forecasts with a model's fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from pitfit.api.fits import Fits
from pitfit.api.inputs import log
from pitfit.api.parameters import Row
from pitfit.api.reading import WHOLE_NUMBERS, archive_as_remembered, tidy_values, written_bounds
from pitfit.errors import warn
from pitfit.layouts.layout import Layout, Results
from pitfit.layouts.parts import Parts
from pitfit.numerics.arrays import Floats
from pitfit.progress import progress
from pitfit.recalibration.archive import Key
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.engine import Engine, Tick, Work
from pitfit.recalibration.products import Request, products, products_as_issued
from pitfit.recalibration.recalibrator import Recalibrator
from pitfit.recalibration.workers import Workers


@dataclass
class Application:
    """It counts the forecasts that it has `changed`, and the `others`."""

    fits: Fits
    request: Request
    workers: Workers
    decimals: int | None = None
    keep_unseen: bool = False
    quiet: bool = False
    changed: int = 0
    others: int = 0
    whole: bool = False

    def deliver(self, layout: Layout, path: Path | None) -> Any:
        parts = Parts(layout, self.fits.by)
        return parts.deliver(self._of_parts(parts), path)

    def summary(self, kind: str) -> str:
        note = f"{self.changed:,} forecasts were recalibrated"
        if self.others:
            note += f"; {self.others:,} were not, being missing or in a group or target that the model has no fit for"
        if kind == "point" and not self.request.names:
            note += "; they are written as medians, and --quantiles or --thresholds give more of each distribution"
        return note

    def results_for(self, layout: Layout, shown: tqdm | None = None) -> Results:
        fits, request, base = self.fits, self.request, self.fits.base
        request.check(layout.kind)
        if not len(empty := layout.archive.cases):
            warn(f"{layout.source} has no {layout.kind}, so it is left as it is")
            return Results(np.empty((0, empty.values.shape[1])), np.empty(0, dtype=bool), Request())
        archive, notes = archive_as_remembered(layout, fits.reading)
        for note in () if self.quiet or self.changed or self.others else notes:
            log.info(note)
        # Models of version 1 have no record of certain forecasts.
        archive.check_spreads(base.lower if base.below else None, base.upper if base.above else None)
        cases, has_forecast = fits.cases_of(archive), archive.cases.has_forecast
        changed = has_forecast & fits.in_trained_targets(archive)
        groups, own_keys = {}, {}
        for key, rows in archive.groups(fits.by).items():
            if len(rows := rows[changed[rows]]) and (own_key := fits.own_key(key, self.keep_unseen)) is not None:
                groups[key], own_keys[key] = rows, own_key
            else:
                changed[rows] = False

        requests = [request, Request()] if request.names and layout.has_companions else [request]
        found = [np.full((len(cases), one.width(cases)), np.nan) for one in requests]

        def work_for(key: Key) -> Work[tuple[list[Floats], bool]]:
            return partial(_products, fits.as_held(own_keys[key]), requests, self.decimals is None)

        shown = progress("apply", len(groups), "groups", hidden=self.quiet) if shown is None else shown
        for key, (own, counted) in Engine(cases, fits.by, layout.source, self.workers, shown).map(work_for, groups):
            self.whole |= counted
            for values, some in zip(found, own, strict=True):
                values[groups[key]] = some

        bounds = base.lower, base.upper
        left_alone, order = has_forecast & ~changed, np.argsort(fits.member_order(archive))
        for at, (values, one) in enumerate(zip(found, requests, strict=True)):
            tidy_values(
                values, cases, one, fits.reading | ({"likely_lower": None} if at else {}), bounds, self.decimals
            )
            if left_alone.any():
                values[left_alone] = products_as_issued(cases[left_alone], one, *bounds)
            if not one.names and (order != np.sort(order)).any():
                found[at] = values[:, order]
        self.changed, self.others = self.changed + int(changed.sum()), self.others + int((~changed).sum())
        return Results(found[0], changed, request, False, found[-1], written_bounds(cases, fits.reading, bounds))

    def _of_parts(self, parts: Parts) -> Iterator[tuple[Layout, Results]]:
        for note in parts.layout.notes:
            log.info(note)
        with progress("apply", parts.points if len(parts) > 1 else None, "groups") as shown:
            for part in parts:
                yield part, self.results_for(part, shown)
        if self.whole and self.decimals is None and self.request.gives_values(parts.layout.kind):
            log.info(WHOLE_NUMBERS)


def _products(
    group: Recalibrator | Row, requests: list[Request], rounded: bool, cases: Cases, tick: Tick
) -> tuple[list[Floats], bool]:
    """And whether any are counts."""
    group = group.recalibrator() if isinstance(group, Row) else group
    return [products(group, cases, one, rounded=rounded) for one in requests], bool(group.base.counted(cases).any())
