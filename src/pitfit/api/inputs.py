"""What `check` and `fit_archive` both start from: a source read, its groups chosen, and the user told."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pitfit.api.series import infer_series, with_count_targets, with_predictors
from pitfit.densities.calibration import warn_of_ties
from pitfit.errors import InputError, warn
from pitfit.formats.table import tidy
from pitfit.layouts.hints import Hints, as_names
from pitfit.layouts.layout import LEAD, Layout, Needs
from pitfit.layouts.names import listing
from pitfit.layouts.sources import open_layout
from pitfit.layouts.unused_flags import warn_of_unused
from pitfit.numerics.arrays import Ints
from pitfit.numerics.durations import parse_duration
from pitfit.recalibration.archive import Archive, Key
from pitfit.recalibration.cases import PROBABILITIES, Cases
from pitfit.recalibration.engine import Engine
from pitfit.recalibration.options import Options

# What was recognised and written goes here at level INFO, and the command prints it.
log = logging.getLogger("pitfit")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`gridded` is true if the groups are a dataset's own points."""

    layout: Layout
    hints: Hints
    by: tuple[str, ...]
    options: Options
    gridded: bool
    named_series: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    clip_outcomes: bool = False

    @classmethod
    def read(cls, source: Any, by: Any, pool: Any, settings: dict[str, Any], backtests: bool) -> "Inputs":
        """`settings` holds `series`, `given`, `clip_outcomes`, and the fields of Options and of Hints."""
        settings = dict(settings)
        clip = bool(settings.pop("clip_outcomes", False))
        series, given = (tuple(map(tidy, as_names(settings.pop(name, None)))) for name in ("series", "given"))
        option_names = {field.name for field in fields(Options)}
        hints = Hints.of({name: value for name, value in settings.items() if name not in option_names})
        chosen = {name: value for name, value in settings.items() if name in option_names and value is not None}
        layout = open_layout(source, hints, Needs.OUTCOMES)
        if chosen.get("half_life", "auto") != "auto":
            chosen["half_life"] = parse_duration(chosen["half_life"], layout.archive.dated, "--half-life")
        if "member_groups" in chosen:
            chosen["member_groups"] = tuple(as_names(chosen["member_groups"]))
        warn_of_unused(hints, layout, in_training=True)
        if chosen.get("ensemble", "dressing") != "dressing" and layout.kind != "members":
            warn(f"--ensemble is not used, since the forecasts are of kind {layout.kind!r}")
        if clip and not {"lower", "upper"} & chosen.keys():
            raise InputError("--clip-outcomes needs --lower or --upper")
        # The plain map needs no lead, so a fit that asks for no more than that can go on without.
        if layout.doubt and not (backtests or series or given or "adjust" in chosen or "method" in chosen):
            warn(f"{layout.doubt}. Until then, only the plain map is fitted")
            chosen["adjust"] = "none"
        # A method that is asked for by name is the plain map's, as it always has been.
        chosen.setdefault("adjust", "none" if "method" in chosen else "auto")
        if chosen["adjust"] == "none" and (series or given):
            raise InputError("--series and --given need an adjustment; pass --adjust auto")
        groups = grouping(layout, as_names(by), as_names(pool))
        inputs = cls(layout, hints, groups, Options(**chosen), bool(groups) and not as_names(by), series, given, clip)
        inputs.check_leads(backtests)
        return inputs

    def check_leads(self, backtests: bool) -> None:
        if self.layout.doubt and (backtests or self.options.adjust != "none" or self.options.half_life == "auto"):
            raise InputError(f"{self.layout.source}: {self.layout.doubt}")

    @cached_property
    def series(self) -> list[str]:
        if self.named_series or self.options.adjust == "none":
            return list(self.named_series)
        by, layout = list(map(tidy, self.by)), self.layout
        candidates = [name for name in layout.label_names if name not in (*by, *self.given, LEAD)]
        return infer_series(layout.archive, by, candidates, [tidy(dim) for dim in layout.grid_dims])

    @cached_property
    def archive(self) -> Archive:
        archive = with_predictors(self.layout, self.series, dict.fromkeys(self.given))
        if self.clip_outcomes:
            archive = archive.with_outcomes_within(self.options.lower, self.options.upper)
        return with_count_targets(archive, self.count_targets)

    @cached_property
    def count_targets(self) -> list[str]:
        """Those whose outcomes are whole numbers, where others' are not. One group may hold both."""
        archive = self.layout.archive
        if self.options.counts is not None or "target" not in archive.label_names or archive.cases.has_whole_outcomes:
            return []
        parts = {key[0]: archive.cases[rows] for key, rows in archive.groups(["target"]).items()}
        return [name for name, part in parts.items() if part.complete.any() and self.options.settled_for(part).counts]

    @cached_property
    def groups(self) -> dict[Key, Ints]:
        return self.archive.groups(self.by)

    def engine(self, workers: int = 1, show_progress: bool = True) -> Engine:
        return Engine(self.archive.cases, self.by, self.layout.source, workers, show_progress)

    def review(self) -> list[str]:
        """Refuse or warn of what is amiss, and say how the archive was read."""
        archive, cases = self.archive, self.archive.cases
        archive.check_bounds(self.options.lower, self.options.upper)
        archive.check_spreads(self.options.lower, self.options.upper)
        if not cases.complete.any():
            raise InputError(f"{self.layout.source}: no forecast has an outcome. {'. '.join(archive.notes[::-1])}")
        notes = [
            *archive.notes,
            self._count(),
            *self._constants(),
            *self._counts(),
            *self._adjusting(),
            *self._pooling(),
        ]
        for bound, likely in zip(("lower", "upper"), cases.likely_bounds(), strict=True):
            if likely is not None and getattr(self.options, bound) is None:
                warn(f"the outcomes look bounded at {likely:g}; if they are, pass --{bound} {likely:g}")
        if cases.kind == "pit":
            warn_of_ties(cases.observed[cases.complete])
        for note in notes:
            log.info(note)
        return notes

    def _count(self) -> str:
        cases = self.archive.cases
        complete, has_forecast = cases.complete, cases.has_forecast
        left_out = {"with no outcome": (has_forecast & ~complete).sum(), "with no forecast": (~has_forecast).sum()}
        parts = [f"{complete.sum():,} used", *(f"{count:,} {why} left out" for why, count in left_out.items() if count)]
        if cases.kind != "cdf" and (partial := (np.isnan(cases.values).any(axis=1) & complete).sum()):
            parts.append(f"{partial:,} of those used lack some {cases.kind}")
        return f"Cases: {'; '.join(parts)}"

    def _constants(self) -> list[str]:
        """Labels with a single value often say what the archive is."""
        labels = {name: self.archive.label(name) for name in self.archive.label_names}
        constants = [f"{name}={label[0][:60]}" for name, label in labels.items() if not np.ptp(label.codes)]
        return [f"Throughout: {listing(constants, 6)}"] if constants else []

    def _counts(self) -> list[str]:
        cases = self.archive.cases
        if cases.kind in PROBABILITIES or self.options.counts is False:
            return []
        groups = self.groups.values()
        complete = cases.complete
        broken = complete & (cases.observed % 1 != 0)
        whole = sum(bool(complete[rows].any() and not broken[rows].any()) for rows in groups)
        if not self.options.has_whole_bounds or not (whole or self.count_targets):
            return []
        where = "" if not broken.any() else f" in {whole:,} of {len(groups):,} groups"
        where = f" for the target {listing(self.count_targets)}" if self.count_targets else where
        return [
            f"Counts: the outcomes are whole numbers{where}, and get discrete forecasts; if wrong, pass --no-counts"
        ]

    def _adjusting(self) -> list[str]:
        cases, notes = self.archive.cases, []
        if self.series:
            how = "" if self.named_series else "; if wrong, pass --series"
            notes.append(f"Series: {len(cases.series_names):,} by {' and '.join(self.series)}, which share a fit{how}")
        if self.given:
            kinds = [
                f"{name} ({'number' if is_number else 'category'})" for name, is_number in given_kinds(cases).items()
            ]
            notes.append(f"Given: {', '.join(kinds)}")
        if self.options.adjust == "auto" and not cases.timed:
            notes.append("Recent errors are not used, since they need times")
        return notes

    def _pooling(self) -> list[str]:
        if self.gridded:
            return [f"Grid: one calibration for each {' and '.join(self.by)}; share one with --pool"]
        if self.archive.slots(self.by) == self.archive.cases.complete.sum():
            return []
        note = "Times repeat, so those cases are pooled as dependent"
        if likely := self.archive.likely_groups(self.by):
            note += f"; to treat them apart, try {' or '.join(f'--by {name}' for name in likely)}"
        return [note]


def given_kinds(cases: Cases) -> dict[str, bool]:
    """Whether each is a number."""
    return {name: values.dtype.kind == "f" for name, values in cases.given.items()}


def grouping(layout: Layout, by: Sequence[str], pool: Sequence[str]) -> tuple[str, ...]:
    """The labels that define groups: those in `by`, or else a grid's dimensions, less those in `pool`."""
    by, pool = list(map(layout.own_name, by)), list(map(layout.own_name, pool))
    chosen = list(dict.fromkeys(map(tidy, by))) or layout.grid_dims
    for name in pool:
        if tidy(name) not in map(tidy, [*chosen, *layout.label_names]):
            raise InputError(f"cannot pool {name!r}: {layout.source} has {listing(layout.label_names) or 'no labels'}")
    return tuple(name for name in chosen if tidy(name) not in map(tidy, pool))
