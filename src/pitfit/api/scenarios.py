"""Joint scenarios for a source's cases. Errors go together across groups, so the whole model keeps one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pitfit import clock
from pitfit.api.series import infer_series
from pitfit.archive.archive import Archive, Key
from pitfit.archive.totals import labels_besides_lead, named_series
from pitfit.cases import Cases
from pitfit.coupling.past_errors import (
    CaseCoordinates,
    PastErrors,
    lead_steps,
    shortened,
    times_to_keep,
    usual_lead_step,
)
from pitfit.coupling.templates import best_member_weight, coupled, member_losses
from pitfit.fits.outputs import Request, outputs
from pitfit.fits.recalibrator import Recalibrator
from pitfit.layouts.layout import LEAD
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.classes import class_maxima
from pitfit.numerics.order import distinct
from pitfit.series.by_series import joined
from pitfit.series.memory import Entries, Memory

# An error is measured from the middle one of these, in units of the distance to the one on its side.
ERROR_QUANTILES = Request((0.16, 0.5, 0.84), unrounded=True)
# With more groups than this, or with a shared fit, it would take too long to forecast the past again.
# Then the issued forecasts' errors serve.
MOST_GROUPS = 60
# A fit chooses the members' weight by so many of the latest times.
TIMES_SCORED = 60
# A short record has room to grow to this many times.
ROOM = 60


@dataclass(frozen=True, eq=False)
class Dependence:
    """What scenarios are drawn from. With its defaults, that is only the usual pattern.

    Attributes:
        labels: The columns of the groups that tell one path from another, with the series.
        lead_step: The usual gap between leads, or None to take it from the cases.
        room: How many issue times are kept.
        of_issued: Whether the errors are those of the issued forecasts.
        member_weight: The weight of the members' own ranks.
        errors: The errors of the latest issue times. An entry's time is that of its issue, and its lead is in steps.
        series_labels: The columns that tell the series apart, if the fits know none.
    """

    labels: list[str]
    lead_step: float | None = None
    room: int = ROOM
    of_issued: bool = False
    member_weight: float = 1.0
    errors: Memory = field(default_factory=lambda: Memory.empty(step=1.0, channels=1))
    series_labels: list[str] = field(default_factory=list)

    @classmethod
    def for_archive(
        cls, archive: Archive, by: Sequence[str], share: float = 1, of_issued: bool = False
    ) -> "Dependence":
        """A dependence that has no errors yet. The archive may be a `share` of a larger one."""
        cases = archive.cases
        if not cases.timed:
            return cls(list(by))
        times = len(distinct(cases.issued))
        room = min(times_to_keep(round(len(cases) / share) // times), max(times, ROOM))
        labels = labels_besides_lead(archive, by)
        series_labels = _series_labels(archive, by)
        return cls(labels, usual_lead_step(cases), room, of_issued, series_labels=series_labels)

    @cached_property
    def past(self) -> PastErrors:
        """The errors as a table."""
        return _as_table(self.errors)

    def errors_in(self, archive: Archive, groups: Mapping[Key, Ints], fit_of: Callable[[Key], Recalibrator]) -> Memory:
        """The latest errors of these `groups`' rows, for `taking_in`."""
        cases = archive.cases
        wanted = np.zeros(len(cases), dtype=bool)
        for rows in groups.values():
            wanted[rows] = True
        if not cases.timed or not (wanted := wanted & cases.complete).any():
            return self.errors.emptied()
        wanted &= cases.issued >= distinct(cases.issued[wanted])[-self.room :][0]
        errors = np.full(len(cases), np.nan)
        if self.of_issued:
            errors[wanted] = _errors_as_issued(cases[wanted])
        for key, rows in () if self.of_issued else groups.items():
            if len(rows := rows[wanted[rows]]):
                errors[rows] = errors_of(outputs(fit_of(key), cases[rows], ERROR_QUANTILES), cases.observed[rows])
        coordinates = self.coordinates(archive, wanted)
        entries = Entries(
            coordinates.series,
            coordinates.steps.astype(float),
            coordinates.issued,
            shortened(errors[wanted, None, None]),
        )
        return replace(self.errors.emptied(), names=coordinates.names, newest=entries)

    def taking_in(self, parts: Sequence[Memory]) -> "Dependence":
        """A copy with the errors of some `parts` of an archive. Each replaces any of its series, lead and time."""
        new = joined(parts)
        errors, series = self.errors.numbering(new.newest.series, new.names)
        errors = errors.taking_in(replace(new.newest, series=series))
        if len(times := distinct(errors.newest.known)) > self.room:
            errors = replace(errors, newest=errors.newest[errors.newest.known >= times[-self.room]])
        return replace(self, errors=errors)

    def member_weight_in(self, archive: Archive, errors: Memory) -> float:
        """The weight of the members' own ranks that did best on the latest of the archive's `errors`."""
        cases = archive.cases
        if (members := _members(cases)) is None or not len(errors.newest):
            return self.member_weight
        rows = cases.complete & (cases.issued >= errors.newest.known.min())
        return _best_member_weight(self.coordinates(archive, rows), _as_table(errors), members[rows])

    def scenarios(self, archive: Archive, quantiles: Floats, seed: int) -> Floats:
        """Each case's `quantiles`, in the order of its scenarios."""
        given = archive.cases.has_forecast
        return self._coupled(archive, quantiles, given, seed, lambda time: (self.past, self.member_weight))

    def replayed(self, archive: Archive, quantiles: Floats, errors: Floats, seed: int) -> Floats:
        """The scenarios of the cases that have `errors`, each by those that were known when it was issued."""
        cases = archive.cases
        scored = ~np.isnan(errors)
        if not cases.timed:  # each row was then issued alone
            return np.random.default_rng(seed).permuted(quantiles, axis=1)
        coordinates = self.coordinates(archive, scored)
        whole = PastErrors.of(coordinates, shortened(errors[scored]))
        members = _members(cases)
        losses = np.zeros((len(whole), 1)) if members is None else member_losses(whole, coordinates, members[scored])
        room = times_to_keep(len(whole.names) * len(whole.steps))
        margin = cases.timing_margin

        def known_at(time: float) -> tuple[PastErrors, float]:
            times = np.flatnonzero(clock.is_known(whole.known + margin, time))
            return whole[times[-room:]], best_member_weight(losses[times[-TIMES_SCORED:]])

        return self._coupled(archive, quantiles, scored, seed, known_at)

    def coordinates(self, archive: Archive, rows: Bools) -> CaseCoordinates:
        """The issue time, series and lead of each of these `rows`.

        Forecasts with no times are taken as issued together, with each series' leads in their order.
        """
        cases = archive.cases
        labels = [*self.labels, *(name for name in self.series_labels if name in archive.label_names)]
        series, names = named_series(archive, [*labels, *_series_labels(archive, labels)], np.flatnonzero(rows))
        # In the order of their names, so that the order of the rows cannot matter.
        ordered, numbers = np.unique(names, return_inverse=True)
        series, names = numbers[series], tuple(ordered.tolist())
        if not cases.timed:
            steps = pd.Series(cases.issued[rows]).groupby(series).rank(method="first").to_numpy(np.intp)
            return CaseCoordinates(np.zeros(len(series)), np.zeros(len(series)), series, steps, names)
        steps = lead_steps(cases, self.lead_step)[rows]
        return CaseCoordinates(cases.issued[rows], cases.known[rows], series, steps, names)

    def _coupled(
        self,
        archive: Archive,
        quantiles: Floats,
        given: Bools,
        seed: int,
        known_at: Callable[[float], tuple[PastErrors, float]],
    ) -> Floats:
        coordinates = self.coordinates(archive, given)
        members = _members(archive.cases)
        scenarios = quantiles.copy()
        all_rows = np.flatnonzero(given)
        for some in coordinates.by_issue():
            rows = all_rows[some]
            past, weight = known_at(coordinates.issued[some[0]])
            own = None if members is None else members[rows]
            scenarios[rows] = coupled(quantiles[rows], coordinates[some], past, own, weight, seed)
        return scenarios


def _series_labels(archive: Archive, labels: Sequence[str]) -> list[str]:
    """The columns that tell series apart, besides `labels`. The plain map knows no series, but each has a path."""
    cases = archive.cases
    others = [name for name in archive.label_names if name not in (*labels, *cases.given, LEAD)]
    return infer_series(archive, labels, others, ()) if others and cases.series is None else []


def member_weight_of_sample(sample: Cases) -> float:
    """The weight of the members' own ranks in scenarios, by the latest errors of a sample of series or groups."""
    if not sample.timed or (members := _members(sample)) is None:
        return Dependence.member_weight
    coordinates = CaseCoordinates(
        sample.issued, sample.known, sample.series_codes, lead_steps(sample), sample.series_names
    )
    past = PastErrors.of(coordinates, shortened(_errors_as_issued(sample)))
    return _best_member_weight(coordinates, past[-times_to_keep(past.errors[0].size) :], members)


def _best_member_weight(coordinates: CaseCoordinates, past: PastErrors, members: Floats) -> float:
    """The members' weight that did best on the latest of these cases that the `past` has."""
    is_in_past = np.isin(coordinates.issued, past.issued) & (past.positions_of(coordinates)[0] >= 0)
    known = class_maxima(
        np.searchsorted(past.issued, coordinates.issued[is_in_past]), coordinates.known[is_in_past], len(past)
    )
    scored = is_in_past & (coordinates.issued >= past.issued[-TIMES_SCORED:][0])
    return best_member_weight(member_losses(replace(past, known=known), coordinates[scored], members[scored]))


def _as_table(errors: Memory) -> PastErrors:
    entries = errors.newest
    coordinates = CaseCoordinates(
        entries.known, entries.known, entries.series, entries.lead.astype(np.intp), errors.names
    )
    return PastErrors.of(coordinates, entries.sums[:, 0, 0])


def _errors_as_issued(cases: Cases) -> Floats:
    middle, spread = cases.forecasts.rough_moments()
    return (cases.observed - middle) / np.where(spread > 0, spread, 1)


def errors_of(quantiles: Floats, observed: Floats) -> Floats:
    """Each outcome's error, from its ERROR_QUANTILES. It orders outcomes as their PITs do, and is far quicker."""
    low, middle, high = quantiles.T
    reach = np.where(observed > middle, high - middle, middle - low)
    return (observed - middle) / np.where(reach > 0, reach, np.where(high > low, high - low, 1))


def _members(cases: Cases) -> Floats | None:
    """The members whose ranks scenarios may follow. A combination only borrows its forecasters', so it has none."""
    return None if cases.panel else cases.forecasts.samples
