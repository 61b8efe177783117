"""Joint scenarios for a source's cases. Errors go together across groups, so the whole model keeps one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pitfit import clock
from pitfit.api.series import infer_series
from pitfit.cases import Cases
from pitfit.coupling.past import Past, times_to_keep
from pitfit.coupling.places import Places, lead_steps, usual_lead_step
from pitfit.coupling.templates import best_member_weight, coupled, member_losses
from pitfit.groups.archive import Archive, Key
from pitfit.groups.totals import labels_besides_lead, named_places
from pitfit.layouts.layout import LEAD
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import distinct
from pitfit.outputs import Request, outputs
from pitfit.recalibrator import Recalibrator
from pitfit.storage.records import Record, fields_of

# An error is measured from the middle one of these, in units of the distance to the one on its side.
ERROR_QUANTILES = Request((0.16, 0.5, 0.84), unrounded=True)
# With more groups than this it would take too long to forecast the past again, and the issued forecasts' errors serve.
MOST_GROUPS = 60
# A fit chooses the members' weight by so many of the latest times.
TIMES_SCORED = 60
# A short record has room to grow to this many times.
ROOM = 60


@dataclass(frozen=True, eq=False)
class Dependence:
    """What scenarios are drawn from. With its defaults, that is only the usual pattern.

    Attributes:
        labels: Those of the groups' that tell one path from another, with the series.
        lead_step: The usual gap between leads, or None to take it from the cases.
        room: For so many issue times.
        of_issued: Whether the errors are those of the issued forecasts.
        member_weight: That of the members' own ranks.
        series_labels: Those that tell the series apart, if the fits know none.
    """

    labels: list[str]
    lead_step: float | None = None
    room: int = ROOM
    of_issued: bool = False
    member_weight: float = 1.0
    past: Past = field(default_factory=Past)
    series_labels: list[str] = field(default_factory=list)

    @classmethod
    def for_archive(cls, archive: Archive, by: Sequence[str], groups: int = 1, share: float = 1) -> "Dependence":
        """With no errors yet. The archive may be a `share` of a larger one, which has so many `groups`."""
        cases = archive.cases
        if not cases.timed:
            return cls(list(by))
        times = len(distinct(cases.issued))
        room = min(times_to_keep(round(len(cases) / share) // times), max(times, ROOM))
        labels = labels_besides_lead(archive, by)
        series_labels = _series_labels(archive, by)
        return cls(labels, usual_lead_step(cases), room, groups > MOST_GROUPS, series_labels=series_labels)

    def taking_in(
        self, archive: Archive, groups: Mapping[Key, Ints], fit_of: Callable[[Key], Recalibrator], weigh: bool = False
    ) -> "Dependence":
        """With the latest errors of these `groups`' rows. With `weigh`, they also decide the members' weight."""
        cases = archive.cases
        wanted = np.zeros(len(cases), dtype=bool)
        for rows in groups.values():
            wanted[rows] = True
        if not cases.timed or not (wanted := wanted & cases.complete).any():
            return self
        wanted &= cases.issued >= distinct(cases.issued[wanted])[-self.room :][0]
        errors = np.full(len(cases), np.nan)
        if self.of_issued:
            middle, spread = cases[wanted].forecasts.rough_moments()
            errors[wanted] = (cases.observed[wanted] - middle) / np.where(spread > 0, spread, 1)
        for key, rows in () if self.of_issued else groups.items():
            if len(rows := rows[wanted[rows]]):
                errors[rows] = errors_of(outputs(fit_of(key), cases[rows], ERROR_QUANTILES), cases.observed[rows])
        places = self.places(archive, wanted)
        past = self.past.taking_in(places, errors[wanted])[-self.room :]
        if not weigh or (members := _members(cases)) is None:
            return replace(self, past=past)
        scored = places.issued >= past.issued[-TIMES_SCORED:][0]
        losses = member_losses(past, places[scored], members[wanted][scored])
        return replace(self, past=past, member_weight=best_member_weight(losses))

    def joined(self, other: "Dependence") -> "Dependence":
        """With the errors of another part of a grid. The first part decides the members' weight."""
        return replace(self, past=self.past.beside(other.past)[-self.room :])

    def scenarios(self, archive: Archive, quantiles: Floats, seed: int) -> Floats:
        """Each case's `quantiles`, in the order of its scenarios."""
        given = archive.cases.has_forecast
        return self._coupled(archive, quantiles, given, seed, lambda time: (self.past, self.member_weight))

    def replayed(self, archive: Archive, quantiles: Floats, errors: Floats, seed: int) -> Floats:
        """The same for the cases that have `errors`, each by those that were known when it was issued."""
        cases = archive.cases
        scored = ~np.isnan(errors)
        if not cases.timed:  # each row was then issued alone
            return np.random.default_rng(seed).permuted(quantiles, axis=1)
        places = self.places(archive, scored)
        whole = Past().taking_in(places, errors[scored])
        members = _members(cases)
        losses = np.zeros((len(whole), 1)) if members is None else member_losses(whole, places, members[scored])
        room = times_to_keep(len(whole.names) * len(whole.steps))
        margin = cases.timing_margin

        def known_at(time: float) -> tuple[Past, float]:
            times = np.flatnonzero(clock.is_known(whole.known + margin, time))
            return whole[times[-room:]], best_member_weight(losses[times[-TIMES_SCORED:]])

        return self._coupled(archive, quantiles, scored, seed, known_at)

    def places(self, archive: Archive, rows: Bools) -> Places:
        """Forecasts with no times are taken as issued together, with each series' leads in their order."""
        cases = archive.cases
        labels = [*self.labels, *(name for name in self.series_labels if name in archive.label_names)]
        series, names = named_places(archive, [*labels, *_series_labels(archive, labels)], np.flatnonzero(rows))
        # In the order of their names, so that the order of the rows cannot matter.
        ordered, numbers = np.unique(names, return_inverse=True)
        series, names = numbers[series], tuple(ordered.tolist())
        if not cases.timed:
            steps = pd.Series(cases.issued[rows]).groupby(series).rank(method="first").to_numpy(np.intp)
            return Places(np.zeros(len(series)), np.zeros(len(series)), series, steps, names)
        steps = lead_steps(cases, self.lead_step)[rows]
        return Places(cases.issued[rows], cases.known[rows], series, steps, names)

    def to_record(self) -> Record:
        return fields_of(self) | {"past": self.past.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> "Dependence":
        past: Record = {"past": Past.from_record(record["past"])}
        return cls(**record | past)

    def _coupled(
        self,
        archive: Archive,
        quantiles: Floats,
        given: Bools,
        seed: int,
        known_at: Callable[[float], tuple[Past, float]],
    ) -> Floats:
        places = self.places(archive, given)
        members = _members(archive.cases)
        scenarios = quantiles.copy()
        all_rows = np.flatnonzero(given)
        for some in places.by_issue():
            rows = all_rows[some]
            past, weight = known_at(places.issued[some[0]])
            own = None if members is None else members[rows]
            scenarios[rows] = coupled(quantiles[rows], places[some], past, own, weight, seed)
        return scenarios


def _series_labels(archive: Archive, labels: Sequence[str]) -> list[str]:
    """Those that tell series apart, besides `labels`. The plain map knows no series, but each needs its own path."""
    cases = archive.cases
    others = [name for name in archive.label_names if name not in (*labels, *cases.given, LEAD)]
    return infer_series(archive, labels, others, ()) if others and cases.series is None else []


def errors_of(quantiles: Floats, observed: Floats) -> Floats:
    """From the ERROR_QUANTILES. It orders outcomes as their PITs do, and is far quicker to find."""
    low, middle, high = quantiles.T
    reach = np.where(observed > middle, high - middle, middle - low)
    return (observed - middle) / np.where(reach > 0, reach, np.where(high > low, high - low, 1))


def _members(cases: Cases) -> Floats | None:
    """Those of a combination are sorted, and so say nothing of their dependence."""
    return None if cases.panel else cases.forecasts.samples
