"""Signs that the stated timing is too early. One is that errors overlap for longer than it allows.

A sum of k steps that is forecast at every step has errors that are a moving sum. From one to the next, a step comes in
that goes out again k later. So their changes have a correlation of up to −½ at lag k, and none at the lags around it.
Errors that merely persist show no such spike, and a cycle shows an upward one too.
"""

from dataclasses import dataclass

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats
from pitfit.numerics.classes import rows_by_class, stable_order
from pitfit.numerics.order import distinct, median
from pitfit.regression.issue_times import time_step
from pitfit.verification.dependence import autocorrelation

FEWEST_TIMES = 40
LONGEST_LAG = 120
MOST_CASES = 100_000
# The errors themselves must be correlated by this much from one step to the next.
LEAST_PERSISTENCE = 0.3
# The spike must be this deep, both in itself and in standard errors, and twice as deep as anything beside it.
LEAST_SPIKE = 0.12
LEAST_ERRORS = 4.0


@dataclass(frozen=True)
class Overlap:
    """How long errors overlap: so many `steps` between issue times, which the stated timing falls `short` of."""

    steps: int
    short: float


def unstated_overlap(cases: Cases) -> Overlap | None:
    """The overlap of errors, if it is longer than the timing allows. `cases` must be complete and in order."""
    cases = cases[-MOST_CASES:]
    times = len(distinct(cases.issued))
    if times < FEWEST_TIMES:
        return None
    errors, waits = _first_errors(cases)
    if not np.ptp(np.diff(errors)) or autocorrelation(errors, 1)[1] < LEAST_PERSISTENCE:
        return None
    changes = autocorrelation(np.diff(errors), min(times // 4, LONGEST_LAG))
    lag = 2 + int(changes[2:-1].argmin())
    # Noise on top of the sums shows at lag 1, which therefore counts as no neighbour.
    beside = np.abs(changes[[lag + 1] if lag == 2 else [lag - 1, lag + 1]]).max()
    chance = LEAST_ERRORS / np.sqrt(times)
    has_cycle = changes[2:].max() > max(chance, -changes[lag] / 2)
    if has_cycle or -changes[lag] < max(LEAST_SPIKE, chance, 2 * beside):
        return None
    step = time_step(cases.issued)
    stated = 1 + int(median(waits) / step + 1e-6)
    return Overlap(lag, (lag - stated) * step) if lag > stated else None


def sees_within_the_day(cases: Cases) -> bool:
    """Whether forecasts with no issue time of their own are taken to know the outcomes of the hours just before."""
    if not cases.timed or cases.timing_assumed or cases.year is None or np.any(cases.time_forecast != cases.issued):
        return False
    return time_step(cases.issued) < 0.9 and median(cases.known - cases.issued) < 0.5


def _first_errors(cases: Cases) -> tuple[Floats, Floats]:
    """At each issue's shortest lead, series after series: the errors as ranks, and the waits for their outcomes."""
    series = cases.series_codes
    order = stable_order(series)
    first = order[(np.diff(series[order], prepend=-1) != 0) | (np.diff(cases.issued[order], prepend=np.nan) != 0)]
    cases = cases[first]
    errors = cases.latent_outcomes() - cases.forecasts.rough_moments()[0]
    for rows in rows_by_class(series[first]):
        errors[rows] = np.searchsorted(np.sort(errors[rows]), errors[rows]) / max(len(rows), 1)
    return errors, cases.known - cases.issued
