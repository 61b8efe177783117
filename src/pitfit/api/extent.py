"""What an archive spanned, and whether new forecasts lie beyond it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from pitfit.api.inputs import Inputs, log
from pitfit.archive.archive import Archive
from pitfit.archive.spellings import warn_of_twins
from pitfit.cases import Cases
from pitfit.errors import warn
from pitfit.layouts.layout import Layout
from pitfit.layouts.recognition.names import listing
from pitfit.layouts.runs import runs_by_width
from pitfit.numerics.arrays import Floats
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.leads import are_several
from pitfit.reports.tables import length_of_time

# Months differ in length, and clocks change, so a lead may pass the archive's by this fraction.
LEAD_SLACK = 0.11
# New forecasts are wider than the archive's if by this factor. So many of its cases show how wide those were.
WIDER = 1.1
MOST_CASES = 5000
WITH_HISTORY = ". If they begin with the history, as Prophet's do unless include_history=False, leave that out"

# The least and the greatest of some numbers, or nothing.
Span = Sequence[float]


@dataclass(frozen=True)
class Extent:
    """What an archive's complete cases spanned.

    Attributes:
        issued, leads, spreads: Their issue times, their leads and the spreads of their forecasts.
        year: The length of their calendar's year, in days.
        series_names: Their series.
        targets: For each of a hub's targets, whether it had outcomes.
        count_targets: The targets whose outcomes were whole numbers, where others' were not.
    """

    issued: Span = ()
    leads: Span = ()
    spreads: Span = ()
    year: float | None = None
    series_names: Sequence[str] = ()
    targets: Mapping[str, bool] = field(default_factory=dict)
    count_targets: Sequence[str] = ()

    @classmethod
    def of(cls, inputs: Inputs) -> "Extent":
        """Measure one part of an archive."""
        archive = inputs.archive
        cases = archive.cases
        complete = cases.complete
        spreads = _spreads(cases[evenly_sampled(np.flatnonzero(complete), MOST_CASES)])
        series = () if cases.series is None else np.flatnonzero(np.bincount(cases.series))
        targets = {}
        if "target" in archive.label_names and (inputs.layout.is_hub or inputs.hints.target):
            labels = archive.label("target")
            with_outcomes = set(labels[complete].unique())
            targets = {target: target in with_outcomes for target in sorted(labels.unique())}
        return cls(
            issued=_ends(cases.issued[complete]) if cases.timed else (),
            leads=_ends(cases.lead[complete]) if cases.timed else (),
            spreads=_ends(spreads) if spreads.any() else (),
            year=cases.year if cases.timed else None,
            series_names=list(map(cases.series_names.__getitem__, series)),
            targets=targets,
            count_targets=inputs.count_targets,
        )

    @classmethod
    def joined(cls, parts: Sequence["Extent"]) -> "Extent":
        """The extent of some `parts` of an archive together."""

        def all_of(name: str) -> list[Any]:
            return list(chain.from_iterable(getattr(part, name) for part in parts))

        return cls(
            issued=_ends(all_of("issued")),
            leads=_ends(all_of("leads")),
            spreads=_ends(all_of("spreads")),
            year=next((part.year for part in parts if part.year), None),
            series_names=tuple(sorted(set(all_of("series_names")))),
            targets={target: had_outcomes for part in parts for target, had_outcomes in part.targets.items()},
            count_targets=tuple(sorted(set(all_of("count_targets")))),
        )

    def review(self, layout: Layout, archive: Archive, had_lead: bool | None) -> None:
        """Tell of the leads and the series in a new `archive` that the model has not seen."""
        cases = archive.cases
        if cases.timed and had_lead and self.leads and cases.has_forecast.any():
            shortest, longest = self.leads
            leads = cases.lead[cases.has_forecast]
            outside = (leads > longest + LEAD_SLACK * abs(longest)) | (leads < shortest - LEAD_SLACK * abs(shortest))
            if outside.any():
                fitted, found = (_in_words(ends, archive.dated) for ends in (self.leads, leads[outside]))
                warn(
                    f"{outside.sum():,} forecasts have a lead of {found}, but the model was fitted to {fitted}. They "
                    "get the correction of the nearest lead, which may not suit them; fit to an archive with theirs"
                    + (WITH_HISTORY if layout.times and layout.times.in_runs and leads.max() > 2 * longest else "")
                )
        if had_lead is False and self._have_several_leads(layout, cases):
            warn(
                "These forecasts seem to have several leads, but the model was fitted to an archive that showed none. "
                "Every lead gets the same correction, which may not suit it; fit to a backtest that has these leads"
            )
        if cases.series is not None and self.series_names:
            warn_of_twins(cases.series_names, self.series_names)
            if new := sorted(set(cases.series_names) - set(self.series_names)):
                log.info(f"Series: {len(new):,} are new to the model, and start from what all share: {listing(new, 6)}")

    def _have_several_leads(self, layout: Layout, cases: Cases) -> bool:
        """Whether new forecasts have several leads: by their times, or since each series' widen row by row."""
        if layout.times and layout.times.has_lead:
            return are_several(cases.lead)
        if not self.spreads or len(cases) > MOST_CASES or not cases.has_forecast.all():
            return False
        spreads = _spreads(cases)
        series = cases.series_codes
        runs = runs_by_width(cases.issued, series, spreads * (1 + 1e-9 * np.arange(len(cases))))
        is_one_run = np.bincount(runs).min() >= 3 and runs.max() + 1 == len(np.unique(series))
        return bool(is_one_run and spreads.max() > WIDER * self.spreads[1])


def _spreads(cases: Cases) -> Floats:
    return cases.forecasts.rough_moments()[1]


def _ends(values: Any) -> Span:
    return [float(np.min(values)), float(np.max(values))] if len(values) else ()


def _in_words(leads: Any, dated: bool) -> str:
    return " to ".join(dict.fromkeys(length_of_time(end, dated) for end in _ends(leads)))
