"""Recalibrating a source's forecasts with a model's fits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from pitfit.api.batches.batch import Batch
from pitfit.api.batches.engine import Engine, Work
from pitfit.api.batches.workers import Workers
from pitfit.api.finishing import WHOLE_NUMBERS, Finish, labels_of_series
from pitfit.api.group_fits import PackedFit, unpacked_fit
from pitfit.api.group_lookup import GroupLookup
from pitfit.api.inputs import log
from pitfit.api.scenarios import Dependence
from pitfit.api.series_in_batches import SeriesInBatches
from pitfit.archive.archive import Archive
from pitfit.cases import Cases
from pitfit.errors import quietly, warn
from pitfit.fits.outputs import Outputs, Request, outputs_of
from pitfit.fits.recalibrator import Recalibrator
from pitfit.kinds import kind_named
from pitfit.layouts.layout import Layout, Results
from pitfit.layouts.parts import Parts
from pitfit.messages.progress import Tick, progress
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.given import Unknown, unknown_values
from pitfit.reports.words import medians_remark, unknown_remark
from pitfit.stages.stage import DraftForecasts

# The means are worked out for so many cases of each block.
CASES_TOTALLED = 200

FELL_BACK = "Some forecasts were corrected less or not at all, since the correction has lately lost to them"


@dataclass(frozen=True)
class Tally:
    """What `apply` has come upon that the user is to be told of. It adds up over blocks and groups.

    Attributes:
        counts: The forecasts that are of whole numbers.
        too_early: The forecasts that were issued before the model's recent errors, and so could not use them.
        fell_back: The blocks in which the watch weakened a correction.
        medians, means: Their rough totals, for point forecasts that are written as medians and may be skewed.
        unknown: The values of predictors that the fits know nothing of, by the predictor and the reason.
    """

    counts: int = 0
    too_early: int = 0
    fell_back: int = 0
    medians: float = 0.0
    means: float = 0.0
    unknown: Mapping[tuple[str, str], Unknown] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        unknown = {**other.unknown, **self.unknown}
        for key in self.unknown.keys() & other.unknown.keys():
            unknown[key] = unknown[key]._replace(cases=self.unknown[key].cases + other.unknown[key].cases)
        numbers = {name: own + getattr(other, name) for name, own in vars(self).items() if name != "unknown"}
        return Tally(**numbers, unknown=unknown)


def group_outputs(
    stored: Recalibrator | PackedFit, requests: list[Request], rounded: bool, cases: Cases, tick: Tick
) -> tuple[Outputs, Tally]:
    """The work on one batch: what its `stored` fit gives for each of the `requests`, and the tally of that."""
    group = unpacked_fit(stored)
    blocks, tallies = zip(*group.in_parts(cases, partial(_of_block, group, requests, rounded)), strict=True)
    return Outputs.joined(blocks), sum(tallies, Tally())


def _of_block(
    group: Recalibrator, requests: list[Request], rounded: bool, draft: DraftForecasts
) -> tuple[Outputs, Tally]:
    cases = draft.cases
    found = Outputs.of(group, draft, requests, rounded)

    tally = Tally(counts=int(np.count_nonzero(draft.issued.half_step())), fell_back=draft.fell_back)
    regressions = group.adjustment.regressions if group.adjustment else None
    if regressions and cases.given:
        seen = regressions.terms.given
        unknown = (one for name, values in cases.given.items() for one in unknown_values(name, values, seen[name]))
        tally = replace(tally, unknown={(one.name, one.reason): one for one in unknown})
    if regressions and regressions.dynamic and cases.timed:
        tally = replace(tally, too_early=int(regressions.are_too_early(cases).sum()))
    points = cases.points
    if points and not points.are_means and not requests[0].names and _is_an_amount(draft):
        rows = evenly_sampled(np.arange(len(cases)), CASES_TOTALLED)
        means = outputs_of(group, draft[rows], Request(means=True))
        medians = found.values[0][rows, points.column]
        each = len(cases) / len(rows)
        tally = replace(tally, medians=each * np.nansum(medians), means=each * np.nansum(means))
    return found, tally


def _is_an_amount(draft: DraftForecasts) -> bool:
    """Whether the variable is never negative. The total of one that may be can lie near 0, and is no measure."""
    base = draft.base
    return (
        draft.issued.counted is not None
        or base.lower is not None
        or bool(draft.mean_rule and draft.mean_rule.never_negative)
    )


@dataclass
class Application:
    """One run of `apply`. It counts the forecasts that it has `changed`, and the `others`."""

    fits: GroupLookup
    request: Request
    workers: Workers
    decimals: int | None = None
    keep_unseen: bool = False
    quiet: bool = False
    submission: bool = False
    changed: int = 0
    others: int = 0
    tally: Tally = field(default_factory=Tally)
    _series: SeriesInBatches | None = None

    def deliver(self, layout: Layout, path: Path | None) -> Any:
        """Recalibrate a whole source, part by part. Write it to `path`, or without one, give it back."""
        if self.submission:
            layout.check_submission()
        parts = Parts(layout, self.fits.by)
        self._series = SeriesInBatches.if_needed(self.fits, parts, self.workers, self._usable_cases)
        return parts.deliver(self._of_parts(parts), path)

    def summary(self, layout: Layout) -> str:
        """The line that tells the user how many forecasts were recalibrated."""
        note = f"{self.changed:,} forecasts were recalibrated"
        if self.others:
            note += f"; {self.others:,} were not, being missing or in a group or target that the model has no fit for"
        if not kind_named(layout.kind).states_spread and self.request == Request():
            note += f"; they are written as {layout.statistic or 'median'}s"
            note += ", and --quantiles or --thresholds give more of each distribution"
        return note

    def results_for(self, layout: Layout, shown: tqdm | None = None) -> Results:
        """The outputs for every case of one source, or of one part of a large grid."""
        fits = self.fits
        self.request.check(layout.kind)
        if not len(empty := layout.archive.cases):
            warn(f"{layout.source} has no {layout.kind}, so it is left as it is")
            return Results(Request().blank(empty), np.empty(0, dtype=bool), Request())
        archive = self._archive_of(layout)
        cases = fits.cases_of(archive)
        groups = fits.known_groups(archive, cases.has_forecast & fits.in_trained_targets(archive), self.keep_unseen)
        requests = layout.requests_for(self.request)
        outputs = Outputs.blank(cases, requests)
        series = self._series
        batches = series.batches(cases, groups) if series else fits.batches(groups)

        def work_for(batch: Batch) -> Work[tuple[Outputs, Tally]]:
            fit = series.fit_of(cases, batch) if series else fits.fit_of(batch)
            return partial(group_outputs, fit, requests, self.decimals is None)

        shown = progress("apply", None, "groups", hidden=True) if shown is None else shown
        for batch, (own, tally) in Engine(cases, fits.by, layout.source, self.workers, shown).map(work_for, batches):
            self.tally += tally
            outputs.put(batch.rows, own)
        labels = labels_of_series(layout, fits.by, fits.schema.roles.series)
        finish = Finish((fits.base.lower, fits.base.upper), fits.history.limits, self.decimals, series_labels=labels)
        order = None if cases is archive.cases else fits.member_order(archive)
        results = finish.results(archive, requests, outputs, partial(self._scenarios, archive), order)
        self.changed += int(outputs.are_made.sum())
        self.others += int((~outputs.are_made).sum())
        return replace(results, is_submission=self.submission)

    def _scenarios(self, archive: Archive, quantiles: Floats) -> Floats:
        dependence = self.fits.history.dependence or Dependence.for_archive(archive, self.fits.by)
        if not (len(dependence.past) or self.quiet or self.changed):
            log.info(
                "Scenarios: the model holds no past errors, so they follow the members' ranks, or else assumed "
                "correlations"
            )
        return dependence.scenarios(archive, quantiles, self.request.seed)

    def _archive_of(self, layout: Layout) -> Archive:
        """The new forecasts, read as the model's own archive was. What they lack is noted only once."""
        archive, notes = self.fits.archive_of(layout)
        if not (self.changed or self.others):
            for note in () if self.quiet else notes:
                log.info(note)
            self.fits.review_extent(layout, archive)
        # Models of version 1 have no record of certain forecasts.
        base = self.fits.base
        archive.check_spreads(base.lower if base.below else None, base.upper if base.above else None)
        return archive

    def _usable_cases(self, layout: Layout) -> tuple[Cases, Bools]:
        with quietly():
            archive = self.fits.archive_of(layout)[0]
            return self.fits.cases_of(archive), archive.cases.has_forecast & self.fits.in_trained_targets(archive)

    def _of_parts(self, parts: Parts) -> Iterator[tuple[Layout, Results]]:
        with self.fits.progress("apply", parts, by_series=self._series is not None) as shown:
            for part in parts:
                yield part, self.results_for(part, shown)
        self._remark(parts.layout)

    def warn_of_unknown_predictors(self) -> None:
        """Warn of the predictors' values so far that the fits know nothing of."""
        for unknown in self.tally.unknown.values():
            warn(unknown_remark(unknown))

    def _remark(self, layout: Layout) -> None:
        self.warn_of_unknown_predictors()
        tally = self.tally
        only_means = layout.statistic == "mean" and not (kind_named(layout.kind).states_spread or self.request.names)
        if tally.counts and self.decimals is None and self.request.gives_values(layout.kind) and not only_means:
            log.info(WHOLE_NUMBERS)
        if layout.statistic is None and (remark := medians_remark(tally.medians, tally.means)):
            warn(remark)
        if tally.too_early:
            log.info(f"Time: {tally.too_early:,} forecasts are older than the model's recent errors, so use none")
        if tally.fell_back:
            log.info(FELL_BACK)
