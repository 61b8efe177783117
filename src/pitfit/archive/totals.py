"""Totals that cannot fall: running ones, such as deaths so far, and sums since the start of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pitfit import clock
from pitfit.archive.archive import Archive, series_names
from pitfit.cases import Cases
from pitfit.fits.outputs import Request
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_numbers, rows_by_class
from pitfit.numerics.order import distinct
from pitfit.numerics.sampling import evenly_sampled

# Revisions make a reported total fall in at most this fraction of its steps.
RARELY = 0.02
FEWEST_STEPS = 30
# The rise of an epidemic looks like a total for a while.
FEWEST_TIMES = 20
SERIES_EXAMINED = 20
# Sums grow by at least this factor from the first lead to the last, and outgrow the outcomes by the next.
LEAST_GROWTH = 1.5
LEAST_EXCESS = 1.3


@dataclass(frozen=True)
class Totals:
    """What a model keeps of outcomes that are totals, so that it writes no forecast of one that falls.

    Attributes:
        labels: With the series, they tell one total from another.
        latest: For each running total, when it was last known, and its value then. None for sums within a run.
    """

    labels: list[str]
    latest: dict[str, list[float]] | None

    @classmethod
    def found_in(cls, archive: Archive, by: Sequence[str]) -> "Totals | None":
        """The totals of an archive, or None if its outcomes or its forecasts fall."""
        if (examined := _examined(archive, by)) is None:
            return None
        labels, cases, series = examined
        if len(distinct(cases.issued)) < FEWEST_TIMES:
            return None
        earlier, later = _successive_leads(cases, series)
        centres = cases.forecasts.rough_moments()[0]
        if len(earlier) and np.mean(centres[later] < centres[earlier]) > RARELY:
            return None
        order = np.lexsort([cases.time_forecast, series])
        steps = (np.diff(series[order]) == 0) & (np.diff(cases.time_forecast[order]) > 1e-6)
        if _only_rises(np.diff(cases.observed[order])[steps]):
            return cls(labels, {}).updated(archive)
        return cls(labels, None) if _only_rises(cases.observed[later] - cases.observed[earlier]) else None

    def updated(self, archive: Archive) -> "Totals":
        """A copy with each series' latest outcome."""
        if self.latest is None:
            return self
        cases = archive.cases
        latest = dict(self.latest)
        for name, rows in self._rows_by_series(archive).items():
            if len(rows := rows[cases.complete[rows]]):
                last = rows[np.argmax(cases.known[rows])]
                if name not in latest or cases.known[last] >= latest[name][0]:
                    latest[name] = [float(cases.known[last]), float(cases.observed[last])]
        return replace(self, latest=latest)

    def keep(self, archive: Archive, outputs: Floats, request: Request) -> None:
        """Raise the `outputs` themselves, so that no total falls. Nor can the chance of passing a threshold.

        Of a normal, only the mean is a total.
        """
        least = self._floors(archive)[:, None]
        if request.names:
            least = np.hstack([np.repeat(least, len(request.quantiles), axis=1), least > np.array(request.thresholds)])
        elif not request.gives_values(archive.cases.kind):
            outputs = outputs[:, :1]
        np.maximum(outputs, least, out=outputs)
        self._keep_rising(archive, outputs)

    def _floors(self, archive: Archive) -> Floats:
        """The total that was last known at each issue. A forecast that lies below it shows that it is no floor."""
        cases = archive.cases
        floors = np.full(len(cases), -np.inf)
        for name, rows in self._rows_by_series(archive).items() if self.latest is not None else ():
            reported = rows[~np.isnan(cases.observed[rows])] if cases.vintages is None else rows[:0]
            stored = (self.latest or {}).get(name, [np.inf, np.inf])
            known = np.append(stored[0], cases.known[reported])
            order = np.argsort(known, kind="stable")
            totals = np.append(-np.inf, np.append(stored[1], cases.observed[reported])[order])
            floors[rows] = totals[clock.count_known(known[order], cases.issued[rows])]
        return np.where(cases.forecasts.moments()[0] >= floors - 1e-9 * np.abs(floors), floors, -np.inf)

    def _keep_rising(self, archive: Archive, values: Floats) -> None:
        """Raise each of the `values` itself to the one at the lead before, unless the issued forecast falls."""
        cases = archive.cases
        rows = np.flatnonzero(cases.has_forecast)
        earlier, later = (rows[part] for part in _successive_leads(cases[rows], _numbers(archive, self.labels)[rows]))
        centres = cases.forecasts.moments()[0]
        rising = centres[later] >= centres[earlier]
        earlier, later = earlier[rising], later[rising]
        for step in rows_by_class(np.unique(cases.lead[later], return_inverse=True)[1]):
            before = np.nan_to_num(values[earlier[step]], nan=-np.inf)
            values[later[step]] = np.maximum(values[later[step]], before)

    def _rows_by_series(self, archive: Archive) -> dict[str, Ints]:
        numbers, names = named_series(archive, self.labels, np.arange(len(archive.cases)))
        return dict(zip(names, rows_by_class(numbers), strict=True))


def named_series(archive: Archive, label_names: Sequence[str], rows: Ints) -> tuple[Ints, tuple[str, ...]]:
    """A number for each of these rows' series, within the groups of these labels, and a name for each number."""
    cases = archive.cases
    labels = [archive.label(name)[rows] for name in label_names]
    series = np.zeros(len(rows), dtype=np.intp) if cases.series is None else cases.series[rows]
    numbers = class_numbers([*(label.codes for label in labels), series], len(rows))
    first = np.zeros(numbers.max(initial=-1) + 1, dtype=np.intp)
    first[numbers] = np.arange(len(rows))
    own = map(cases.series_names.__getitem__, series[first].tolist())
    return numbers, tuple(map(" / ".join, zip(series_names(labels, first), own, strict=True)) if labels else own)


def labels_besides_lead(archive: Archive, by: Sequence[str]) -> list[str]:
    """The labels in `by` that do not stand for the lead."""
    lead = archive.cases.lead

    def is_lead(codes: np.ndarray) -> bool:
        usual = np.bincount(codes, lead) / np.maximum(np.bincount(codes), 1)
        return bool(np.abs(lead - usual[codes]).max() < 0.1 * np.ptp(lead))

    return [name for name in by if not (np.ptp(lead) and is_lead(archive.label(name).codes))]


def looks_summed(archive: Archive, by: Sequence[str]) -> bool:
    """Whether the forecasts seem to be sums since the start of each run, while the outcomes are not."""
    if (examined := _examined(archive, by)) is None:
        return False
    _, cases, series = examined
    earlier, later = _successive_leads(cases, series)
    centres = cases.forecasts.rough_moments()[0]
    if not _only_rises(centres[later] - centres[earlier]) or centres.min() < 0:
        return False
    first, last = (cases.lead == end for end in (cases.lead.min(), cases.lead.max()))
    grows = centres[last].mean() > max(LEAST_GROWTH * centres[first].mean(), LEAST_EXCESS * cases.observed[last].mean())
    return bool(grows and np.mean(cases.observed[later] < cases.observed[earlier]) > 2 * RARELY)


def _examined(archive: Archive, by: Sequence[str]) -> tuple[list[str], Cases, Ints] | None:
    """The labels of `by` that do not stand for the lead; and a few series' complete cases, with their numbers."""
    cases = archive.cases
    if not cases.timed or np.isnan(cases.amounts[complete := cases.complete]).all():
        return None
    labels = labels_besides_lead(archive, by)
    series = _numbers(archive, labels)
    chosen = evenly_sampled(np.flatnonzero(np.bincount(series[complete])), SERIES_EXAMINED)
    rows = np.flatnonzero(complete & np.isin(series, chosen))
    return labels, cases[rows], series[rows]


def _numbers(archive: Archive, labels: Sequence[str]) -> Ints:
    series = [] if archive.cases.series is None else [archive.cases.series]
    return class_numbers([*(archive.label(name).codes for name in labels), *series], len(archive.cases))


def _successive_leads(cases: Cases, series: Ints) -> tuple[Ints, Ints]:
    """Pairs of rows that follow each other in one run of one series."""
    order = np.lexsort([cases.lead, cases.issued, series])
    in_run = (np.diff(series[order]) == 0) & (np.diff(cases.issued[order]) == 0) & (np.diff(cases.lead[order]) > 0)
    return order[:-1][in_run], order[1:][in_run]


def _only_rises(changes: Floats) -> bool:
    moves = changes[changes != 0]
    return len(moves) >= FEWEST_STEPS and bool(np.mean(moves < 0) <= RARELY)
