"""Outcomes that were revised: what each was reported to be, and when."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit import clock
from pitfit.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Vintages:
    """Each case's reports in turn, as (cases, reports).

    Attributes:
        released: When each came out. Past a case's last report it is infinite.
        values: What each said. They may have further axes.
    """

    released: Floats
    values: Floats

    def __getitem__(self, rows: Any) -> "Vintages":
        return Vintages(self.released[rows], self.values[rows])

    def before(self, time: float) -> "Vintages":
        """Without the reports that a forecast issued at `time` could not use."""
        return Vintages(np.where(clock.is_known(self.released, time), self.released, np.inf), self.values)

    def latest(self) -> Floats:
        """Each case's last report. Every case must have one."""
        return self.values[np.arange(len(self.values)), np.isfinite(self.released).sum(axis=1) - 1]

    def no_sooner_than(self, known: Floats, observed: Floats) -> "Vintages":
        """With no report before its outcome is `known`. A case that has none gets `observed` at that time."""
        unreported = np.isinf(self.released[:, 0])
        released = np.maximum(self.released, known[:, None])
        values = self.values.copy()
        released[unreported, 0] = known[unreported]
        values[unreported, 0] = observed[unreported]
        return Vintages(released, values)
