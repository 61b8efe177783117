"""Each case's issue time, series and lead, and past errors as a table with those three axes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import class_maxima, rows_by_class
from pitfit.numerics.order import distinct
from pitfit.numerics.sampling import scrambled

# So many issue times are kept as give this many errors, within these limits.
MOST_ERRORS = 50_000
FEWEST_TIMES = 12
MOST_TIMES = 300
# An issue time serves once it has this fraction of the errors that the usual one has.
WHOLE = 0.8


@dataclass(frozen=True, eq=False)
class CaseCoordinates:
    """For each case: when it was `issued` and `known`, its `series` among the `names`, and its lead in `steps`."""

    issued: Floats
    known: Floats
    series: Ints
    steps: Ints
    names: tuple[str, ...]

    def __getitem__(self, rows: Any) -> "CaseCoordinates":
        return CaseCoordinates(self.issued[rows], self.known[rows], self.series[rows], self.steps[rows], self.names)

    def by_issue(self) -> list[Ints]:
        """The rows of each issue time in turn. They go by series and lead, so that their own order cannot matter."""
        if not len(self.issued):
            return []
        order = np.lexsort([self.steps, self.series])
        return [order[rows] for rows in rows_by_class(np.unique(self.issued[order], return_inverse=True)[1])]


def lead_steps(cases: Cases, step: float | None = None) -> Ints:
    """Each case's lead as a whole number of steps, by default the usual ones."""
    return np.floor(cases.lead / (step or usual_lead_step(cases) or 1) + 0.45).astype(np.intp)


def usual_lead_step(cases: Cases) -> float | None:
    """The usual gap between leads, or None if the only lead is 0.

    It is taken within the fullest run, since months differ in length. Leads that thin out go by their least gap.
    """
    times, counts = np.unique(cases.issued, return_counts=True)
    leads = distinct(cases.lead[cases.issued == times[counts.argmax()]])
    if len(gaps := np.diff(leads)):
        return float(gaps.min() if gaps.max() > 1.5 * gaps.min() else gaps.mean())
    return float(abs(leads[0])) or None


def times_to_keep(errors_a_time: int) -> int:
    """How many past issue times to keep, if each has so many errors."""
    return int(np.clip(MOST_ERRORS // max(errors_a_time, 1), FEWEST_TIMES, MOST_TIMES))


def shortened(errors: Floats) -> Floats:
    """Errors on a scale on which 16 bits keep their order, and rounded to those bits."""
    return np.arcsinh(errors).astype(np.float16).astype(float)


@dataclass(frozen=True, eq=False)
class PastErrors:
    """Past errors, as a table that is made when it is needed.

    Attributes:
        names, steps: The table's series, and its leads as whole steps.
        issued, known: For each of its times, when it was issued, and when it had all its outcomes.
        errors: An array (times, series, leads), with NaN where there is no error.
    """

    names: tuple[str, ...] = ()
    steps: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    issued: Floats = field(default_factory=lambda: np.empty(0))
    known: Floats = field(default_factory=lambda: np.empty(0))
    errors: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0), dtype=np.float16))

    def __len__(self) -> int:
        return len(self.issued)

    def __getitem__(self, times: Ints | slice) -> "PastErrors":
        return replace(self, issued=self.issued[times], known=self.known[times], errors=self.errors[times])

    @classmethod
    def of(cls, coordinates: CaseCoordinates, errors: Floats) -> "PastErrors":
        """Lay the cases' `errors` out as a table. They must have been `shortened`, since only their order matters."""
        issued, times = np.unique(coordinates.issued, return_inverse=True)
        steps, step_of = np.unique(coordinates.steps, return_inverse=True)
        table = np.full((len(issued), len(coordinates.names), len(steps)), np.nan, dtype=np.float16)
        table[times, coordinates.series, step_of] = errors
        return cls(coordinates.names, steps, issued, class_maxima(times, coordinates.known, len(issued)), table)

    def positions_of(self, coordinates: CaseCoordinates) -> tuple[Ints, Ints]:
        """Each case's position among the table's series and among its leads, or −1."""
        numbers = {name: number for number, name in enumerate(self.names)}
        series = np.array([numbers.get(name, -1) for name in coordinates.names], dtype=np.intp)[coordinates.series]
        return series, np.where(
            np.isin(coordinates.steps, self.steps), np.searchsorted(self.steps, coordinates.steps), -1
        )

    @cached_property
    def probits(self) -> Floats:
        """The normal scores of the errors of each series and lead, for the times that are whole.

        Ties are broken as if by chance.
        """
        counts = np.count_nonzero(~np.isnan(self.errors), axis=(1, 2))
        errors = self.errors[counts >= WHOLE * np.median(counts)] if len(self) else self.errors
        chance = scrambled([np.arange(errors.size, dtype=float)]).reshape(errors.shape)
        ranks = np.argsort(np.lexsort([chance, errors.astype(float)], axis=0), axis=0)
        present = ~np.isnan(errors)
        return np.where(present, ndtri((ranks + 0.5) / np.maximum(present.sum(axis=0), ranks + 1)), np.nan)
