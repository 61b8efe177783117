"""Where each case lies among the forecasts that are issued together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.cases import Cases
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import rows_by_group
from pitfit.numerics.order import distinct


@dataclass(frozen=True, eq=False)
class Places:
    """For each case: when it was `issued` and `known`, its `series` among the `names`, and its lead in `steps`."""

    issued: Floats
    known: Floats
    series: Ints
    steps: Ints
    names: tuple[str, ...]

    def __getitem__(self, rows: Any) -> "Places":
        return Places(self.issued[rows], self.known[rows], self.series[rows], self.steps[rows], self.names)

    def by_issue(self) -> list[Ints]:
        """The rows of each issue time in turn. They go by series and lead, so that their own order cannot matter."""
        if not len(self.issued):
            return []
        order = np.lexsort([self.steps, self.series])
        return [order[rows] for rows in rows_by_group(np.unique(self.issued[order], return_inverse=True)[1])]


def lead_steps(cases: Cases, step: float | None = None) -> Ints:
    """Each case's lead as a whole number of steps, by default the usual ones."""
    return np.floor(cases.lead / (step or usual_lead_step(cases) or 1) + 0.45).astype(np.intp)


def usual_lead_step(cases: Cases) -> float | None:
    """Within the fullest run, since months differ in length. Leads that thin out go by their least gap."""
    times, counts = np.unique(cases.issued, return_counts=True)
    leads = distinct(cases.lead[cases.issued == times[counts.argmax()]])
    if len(gaps := np.diff(leads)):
        return float(gaps.min() if gaps.max() > 1.5 * gaps.min() else gaps.mean())
    return float(abs(leads[0])) or None
