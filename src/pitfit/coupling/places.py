"""Where each case lies among the forecasts that are issued together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import rows_by_group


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
        """The rows of each issue time in turn."""
        return rows_by_group(np.unique(self.issued, return_inverse=True)[1]) if len(self.issued) else []
