"""The finish: all that follows the fits' own outputs. `apply` and `check`'s predictions both end here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pitfit.api.inputs import Inputs, log
from pitfit.archive.archive import Archive
from pitfit.archive.hierarchy import broken_sum
from pitfit.archive.totals import Totals
from pitfit.cases import Cases
from pitfit.errors import warn
from pitfit.fits.outputs import Outputs, Request, outputs_as_issued
from pitfit.formats.table import tidy
from pitfit.kinds.kind import BaseParameters
from pitfit.kinds.quantities import Quantity
from pitfit.layouts.layout import LEAD, Layout, Results
from pitfit.layouts.recognition.names import SERIES_NAMES
from pitfit.numerics.arrays import Bools, Floats, Ints, are_whole

WHOLE_NUMBERS = "Past outcomes are whole numbers, so the output is too; --decimals changes that"


@dataclass(frozen=True)
class Limits:
    """What an archive showed that outputs must keep to, besides the bounds that the user stated.

    Attributes:
        totals: If the outcomes are totals, which cannot fall.
        likely_lower: A value at which the outcomes seemed to stop. Passing it is only warned of.
        never_negative, whole_numbers: Earlier releases decided these for a whole model. Now each fit does for itself.
    """

    totals: Totals | None = None
    likely_lower: float | None = None
    never_negative: bool = False
    whole_numbers: bool = False

    @classmethod
    def of(cls, inputs: Inputs) -> "Limits":
        """What one part of an archive shows."""
        is_unbounded = inputs.options.lower is None and not inputs.layout.hints.circular
        return cls(inputs.totals, inputs.archive.cases.likely_bounds()[0] if is_unbounded else None)

    def joined(self, other: "Limits") -> "Limits":
        """The limits of two parts of a grid together. The outcomes are totals only if both parts show it."""
        totals = None
        if self.totals and other.totals:
            latest = self.totals.latest and self.totals.latest | (other.totals.latest or {})
            totals = replace(self.totals, latest=latest)
        floors = [floor for floor in (self.likely_lower, other.likely_lower) if floor is not None]
        return Limits(totals, min(floors, default=None))


def labels_of_series(layout: Layout, by: Sequence[str], series: Sequence[str]) -> list[str]:
    """The columns that tell groups and series apart, besides the lead. Without `series`, any of the usual."""
    series = series or [name for name in layout.label_names if name in (*SERIES_NAMES, *layout.grid_dims)]
    return [name for name in dict.fromkeys(map(tidy, (*by, *series))) if name != LEAD and layout.has_label(name)]


@dataclass(frozen=True)
class Finish:
    """How outputs become what is written.

    Attributes:
        bounds: The bounds that the user stated.
        limits: The limits that the archive showed.
        decimals: How many to round to, if the user said.
        only_made: Whether to leave out the cases that no fit has forecast. Otherwise they stay as issued.
        series_labels: The labels that tell apart the forecasts for one time, among which some may be parts of a total.
    """

    bounds: tuple[float | None, float | None]
    limits: Limits
    decimals: int | None = None
    only_made: bool = False
    series_labels: Sequence[str] = ()

    def results(
        self,
        archive: Archive,
        requests: Sequence[Request],
        outputs: Outputs,
        couple: Callable[[Floats], Floats],
        value_order: Ints | None = None,
    ) -> Results:
        """Finish the `outputs` in place. The first of the `requests` is the user's, and derived columns need the rest.

        `couple` puts each case's quantiles in the order of its scenarios. If the fits took the values in another order
        than the source's, that is the `value_order`.
        """
        cases = archive.cases
        left_alone = cases.has_forecast & ~outputs.are_made & (not self.only_made)
        stay_above_zero = outputs.stay_above_zero
        if self.limits.never_negative and not (cases.values < 0).any():
            stay_above_zero = np.ones(len(cases), dtype=bool)
        finished = {}
        for request, values in zip(requests, outputs.values, strict=True):
            if request == Request() and value_order is not None:
                values = values[:, np.argsort(value_order)]
            as_issued = outputs_as_issued(cases[left_alone], request, *self.bounds) if left_alone.any() else np.nan
            if request.scenarios:  # forecasts that are left alone are part of them too
                values[left_alone] = as_issued
                values = couple(values)
            if self.limits.totals and cases.timed:
                self.limits.totals.keep(archive, values, request)
            self._tidy(values, archive, request, stay_above_zero)
            if request is requests[0]:
                self._warn_of_likely_bound(values, request, cases.kind)
            if not request.scenarios:
                values[left_alone] = as_issued
            finished[request] = values
        self._warn_of_broken_sum(archive, finished, outputs.are_made | left_alone)
        means = finished.get(Request(means=True))
        return Results(
            finished[requests[0]],
            outputs.are_made,
            requests[0],
            self.only_made,
            in_own_form=finished.get(Request()),
            bounds=self.bounds,
            means=None if means is None else means[:, 0],
            stay_above_zero=stay_above_zero,
        )

    def _tidy(self, values: Floats, archive: Archive, request: Request, stay_above_zero: Bools) -> None:
        """Floor and round in place. Probabilities of passing a threshold are left as they are."""
        cases = archive.cases
        values = values[:, : len(request.quantiles)] if request.names else values
        in_units = request.gives_values(cases.kind)
        decimals = self.decimals
        if decimals is None and in_units and values.size and self.limits.whole_numbers and are_whole(cases.values):
            decimals = 0
            log.info(WHOLE_NUMBERS)
        if in_units:
            np.maximum(values, 0, out=values, where=stay_above_zero[:, None])
        if decimals is not None:
            values[:] = cases.forecasts.rounded(values, decimals)
        # Rounding, a floor or a total may have moved a value past a bound.
        if in_units and (decimals is not None or cases.bounds is not None):
            values[:] = cases.read(BaseParameters(*self.bounds)).within_bounds(values)

    def _warn_of_broken_sum(self, archive: Archive, finished: dict[Request, Floats], written: Bools) -> None:
        cases = archive.cases
        if not self.series_labels or not cases.forecasts.forecasts_amounts or cases.are_angles:
            return
        if found := broken_sum(archive, self.series_labels, written, partial(_centres, cases, finished)):
            warn(
                f"as issued, the forecasts of the parts added up to that of {found.total}. They no longer do, and are "
                f"off by as much as {found.gap:.2%} of it. Reconcile them if they must: the manual has a recipe"
            )

    def _warn_of_likely_bound(self, values: Floats, request: Request, kind: str) -> None:
        lower = self.limits.likely_lower
        values = values[:, : len(request.quantiles)] if request.names else values
        if lower is not None and request.gives_values(kind) and (below := (values < lower).sum()):
            warn(f"{below:,} values fall below {lower:g}, where outcomes seemed to stop; fit with --lower {lower:g}")


def _centres(cases: Cases, finished: dict[Request, Floats], rows: Ints) -> tuple[Floats, Floats]:
    """The means or medians of these rows, as issued and as written. The latter are NaN if none is written."""
    issued = cases[rows]

    def centres(values: Floats) -> Floats:
        forecasts = replace(issued.forecasts, values=values)
        assert isinstance(forecasts, Quantity)
        if forecasts.samples is not None:
            return forecasts.rough_moments()[0]
        column = issued.points.column if issued.points else None
        return forecasts.quantiles_at(np.array([0.5]))[:, 0] if column is None else values[:, column]

    if issued.points and (means := finished.get(Request(means=True))) is not None:
        return issued.points.values, means[rows, 0]
    before = centres(issued.as_issued)
    request, values = next(iter(finished.items()))
    if request.scenarios:
        return before, values[rows].mean(axis=1)
    if 0.5 in request.quantiles:
        return before, values[rows, request.quantiles.index(0.5)]
    return before, np.full(len(rows), np.nan) if request.names else centres(values[rows])
