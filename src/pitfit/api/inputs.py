"""What `check` and `fit_archive` both start from: a source read, and its groups and series chosen."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from tqdm import tqdm

from pitfit.api.batches.engine import Engine
from pitfit.api.batches.workers import Workers
from pitfit.api.series import (
    infer_series,
    pooled_dims,
    with_bounds,
    with_climates,
    with_count_targets,
    with_predictors,
    with_targets,
)
from pitfit.archive.archive import Archive, Key
from pitfit.archive.screening import refuse_events
from pitfit.archive.totals import Totals, looks_summed
from pitfit.cases import Cases
from pitfit.errors import InputError, warn
from pitfit.formats.table import tidy
from pitfit.kinds import kind_named
from pitfit.layouts.bare_cases import CasesLayout
from pitfit.layouts.datasets.layout import DatasetLayout
from pitfit.layouts.layout import LEAD, Layout, Needs
from pitfit.layouts.recognition.names import listing
from pitfit.layouts.schema import Schema
from pitfit.layouts.sources import open_layout
from pitfit.layouts.unused_flags import idle_options, warn_of_idle, warn_of_unused
from pitfit.messages.progress import Tick
from pitfit.numerics.arrays import Ints
from pitfit.numerics.calendars import parse_duration
from pitfit.settings import NONE_BY_DEFAULT, Hints, Options, as_names, declared, is_name

# What was recognised and written goes here at level INFO, and the command prints it.
log = logging.getLogger("pitfit")
ADJUSTMENT_LEFT_OUT = (
    "Only the plain map is fitted, as is the default for Options, and not the adjustment that check and fit_archive "
    'make. Pass Options(adjust="auto") for that, or Options(adjust="none") to say that this is meant'
)
METHOD_ALONE = (
    "Only the plain map is fitted, since --method alone leaves out the adjustment. "
    "Add --adjust auto for that, or --adjust none to say that this is meant"
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A source that has been opened, with all that says how to fit it.

    Attributes:
        layout, hints: The source, and the flags that say how to read it.
        by: The columns or dimensions that define groups.
        options: How to recalibrate.
        gridded: Whether the groups are a grid's own, and not from `--by`.
        caveats: What belongs beside any result.
        tick: Called after each refit, for a program that follows the progress itself.
        backtests: Whether the archive will be replayed.
    """

    layout: Layout
    hints: Hints
    by: tuple[str, ...]
    options: Options
    gridded: bool
    caveats: tuple[str, ...] = ()
    tick: Tick | None = None
    backtests: bool = False

    @classmethod
    def read(cls, source: Any, by: Any, pool: Any, settings: dict[str, Any], backtests: bool) -> "Inputs":
        """Open a whole source. `settings` holds fields of Options and of Hints."""
        hints = hints_in(settings, by)
        if isinstance(source, Cases) and hints.bound_columns:
            raise InputError("bare cases have no columns, so their bounds must be numbers")
        layout = CasesLayout(source) if isinstance(source, Cases) else open_layout(source, hints, Needs.OUTCOMES)
        return cls.of(layout, by, pool, settings, backtests)

    @classmethod
    def of(cls, layout: Layout, by: Any, pool: Any, settings: dict[str, Any], backtests: bool) -> "Inputs":
        """The inputs of a source that has been opened as this `layout`. The other arguments are as for `read`."""
        hints = hints_in(settings, by)
        warn_of_unused(hints, layout, in_training=True)
        chosen = {name: settings[name] for name in declared(Options) if settings.get(name) is not None}
        caveats = _caveats(chosen)
        options = _options(chosen, layout, backtests)
        for caveat in caveats:
            log.warning(caveat)
        groups = _grouping(layout, as_names(by), as_names(pool))
        gridded = bool(groups) and not as_names(by)
        inputs = cls(layout, hints, groups, options, gridded, caveats, backtests=backtests)
        inputs._check_leads()
        return inputs

    def check_values(self) -> None:
        """Refuse the forecasts and the outcomes that no fit could take."""
        self.archive.check_spreads(*self.options.fixed_bounds)
        refuse_events(self.archive.cases, self.options)
        self.archive.check_bounds(*self.options.fixed_bounds)

    @cached_property
    def schema(self) -> Schema:
        """How the source was read. It needs none of a grid's values, so a lazy fit has it too."""
        return Schema.of(self.layout, self.by, self.series, self.given, is_adjusted=self.options.adjust != "none")

    @property
    def named_series(self) -> list[str]:
        """The columns that `--series` names."""
        return list(map(tidy, self.hints.series or ()))

    @property
    def given(self) -> list[str]:
        """The columns that `--given` names."""
        return list(map(tidy, self.hints.given or ()))

    def _check_leads(self) -> None:
        if self.layout.lead_problem and (
            self.backtests or self.options.adjust != "none" or self.options.half_life == "auto"
        ):
            raise InputError(f"{self.layout.source}: {self.layout.lead_problem}")

    @cached_property
    def series(self) -> list[str]:
        """The columns that tell the series apart: those that were named, or else the evident ones."""
        return self.named_series if self.named_series or self.options.adjust == "none" else self._evident_series

    @cached_property
    def _evident_series(self) -> list[str]:
        by = list(map(tidy, self.by))
        layout = self.layout
        candidates = [name for name in layout.label_names if name not in (*by, *(self.hints.labels or ()), LEAD)]
        if isinstance(layout, DatasetLayout) and (self.gridded or not by):
            return pooled_dims(layout, candidates)
        return infer_series(layout.archive, by, candidates, [tidy(dim) for dim in layout.grid_dims])

    def _likeliest_series(self, archive: Archive) -> list[str]:
        """Where times repeat and the series are left open, the column with fewest values that tells some apart."""
        if self.gridded or not archive.cases.timed or not archive.cases.complete.any():
            return []
        likely = [name for name in archive.likely_groups(self.by) if name != LEAD]
        return sorted(likely, key=lambda name: len(archive.label(name).categories))[:1]

    @cached_property
    def archive(self) -> Archive:
        """The cases, with their series, predictors, bounds and counts."""
        archive = with_predictors(self.layout, self.series, {name: self.layout.is_number(name) for name in self.given})
        archive = with_bounds(archive, self.layout, *self.options.fixed_bounds)
        if self.backtests and not self.series:
            archive = with_climates(archive, self._evident_series or self._likeliest_series(archive))
        if self.hints.clip_outcomes:
            archive = archive.with_outcomes_within(*self.options.fixed_bounds)
        if self.options.detects_counts:
            archive = with_targets(archive)
        return with_count_targets(archive, self.count_targets)

    @cached_property
    def count_targets(self) -> list[str]:
        """The targets whose outcomes are whole numbers, where others' are not. One group may hold both."""
        archive = self.layout.archive
        if self.options.counts is not None or "target" not in archive.label_names or archive.cases.has_whole_outcomes:
            return []
        parts = {key[0]: archive.cases[rows] for key, rows in archive.groups(["target"]).items()}
        return [name for name, part in parts.items() if part.complete.any() and self.options.settled_for(part).counts]

    @cached_property
    def groups(self) -> dict[Key, Ints]:
        """The rows of each group, by its key."""
        return self.archive.groups(self.by)

    @cached_property
    def totals(self) -> Totals | None:
        """If the outcomes are running totals, what is known of them."""
        return None if self.options.adjust == "none" else Totals.found_in(self.archive, self.by)

    @cached_property
    def looks_summed(self) -> bool:
        """Whether the outcomes look like sums of several steps."""
        return looks_summed(self.archive, self.by)

    def engine(self, workers: Workers, shown: tqdm, steps: int = 1) -> Engine:
        """An engine that maps work over batches of these cases."""
        return Engine(self.archive.cases, self.by, self.layout.source, workers, shown, steps, self.tick)


def hints_in(settings: dict[str, Any], by: Any) -> Hints:
    """The hints among the `settings` of a fit or a backtest."""
    option_names = declared(Options)
    hints = Hints.of({name: settings[name] for name in settings if name not in option_names}, training=True)
    columns = {side: tidy(settings[side]) for side in ("lower", "upper") if is_name(settings.get(side))}
    # So that none of these is taken for a forecast.
    labels = *as_names(by), *(hints.series or ()), *(hints.given or ()), *columns.values()
    return replace(hints, labels=list(map(tidy, labels)), bound_columns=columns or None)


def _caveats(chosen: dict[str, Any]) -> tuple[str, ...]:
    """What the `chosen` options leave out. It is logged, since a warning may be made an error."""
    if chosen.get("adjust") is NONE_BY_DEFAULT:
        return (ADJUSTMENT_LEFT_OUT,)
    return (METHOD_ALONE,) if "method" in chosen and "adjust" not in chosen else ()


def _options(chosen: dict[str, Any], layout: Layout, backtests: bool) -> Options:
    """The options that the user has `chosen`, with the defaults that depend on the source."""
    hints = layout.hints
    has_predictors = hints.series or hints.given
    if chosen.get("half_life", "auto") != "auto":
        dated = bool(layout.times and layout.times.dated)
        chosen["half_life"] = parse_duration(chosen["half_life"], dated, "--half-life")
    if "member_groups" in chosen:
        chosen["member_groups"] = tuple(as_names(chosen["member_groups"]))
    if hints.circular:
        if [bound for name in ("lower", "upper") if (bound := chosen.pop(name, None)) is not None]:
            warn("--lower and --upper are not used, since the variable is an angle; if it is none, pass --circular 0")
        chosen.setdefault("counts", False)
    if hints.clip_outcomes and not {"lower", "upper"} & chosen.keys():
        raise InputError("--clip-outcomes needs --lower or --upper")
    # The plain map needs no lead, so a fit that asks for no more than that can go on without.
    if layout.lead_problem and not (backtests or has_predictors or "adjust" in chosen or "method" in chosen):
        warn(f"{layout.lead_problem}. Until then, only the plain map is fitted")
        chosen["adjust"] = "none"
    # A method that is asked for by name is the plain map's.
    chosen.setdefault("adjust", "none" if "method" in chosen else "auto")
    if chosen["adjust"] == "none" and (has_predictors or hints.combine):
        raise InputError("--series, --given and --combine need an adjustment; pass --adjust auto")
    options = Options(**chosen)
    if options.judged_levels and backtests and kind_named(layout.kind).no_other_form:
        raise InputError("PITs and probabilities have no quantiles to be judged; leave out --judge-at")
    idle = idle_options(options, layout.kind)
    if options.judged_levels and not backtests:
        idle["judge_at"] = "it changes only what check reports, and no fit"
    warn_of_idle(options, idle.items())
    return Options(**{name: value for name, value in chosen.items() if name not in idle})


def _grouping(layout: Layout, by: Sequence[str], pool: Sequence[str]) -> tuple[str, ...]:
    """The labels that define groups: those in `by`, or else a grid's dimensions, less those in `pool`."""
    by = list(map(layout.own_name, by))
    pool = list(map(layout.own_name, pool))
    chosen = list(dict.fromkeys(map(tidy, by))) or layout.grid_dims
    for name in pool:
        if tidy(name) not in map(tidy, [*chosen, *layout.label_names]):
            raise InputError(f"cannot pool {name!r}: {layout.source} has {listing(layout.label_names) or 'no labels'}")
    return tuple(name for name in chosen if tidy(name) not in map(tidy, pool))
