"""What the adjustment knows of each case."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitfit.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Predictors:
    """Arrays with one entry a case. Values are on the working scale: square roots, if there is a lower bound.

    `on_bound` is the share of the forecast that lies on the lower bound, less that on the upper. `side` is −1 or 1
    where the outcome does. `outcome` is NaN where there is none. `series` indexes `series_names`.
    Without `timed`, the times only give the order. `year` is its length in days, or None if they are not dates.
    For counts, `cell` holds the two ends of what rounds to each outcome.
    """

    centre: Floats
    spread: Floats
    on_bound: Floats
    outcome: Floats
    side: Floats
    issued: Floats
    valid: Floats
    known: Floats
    series: Ints
    series_names: tuple[str, ...] = ("",)
    given: dict[str, NDArray[Any]] = field(default_factory=dict)
    timed: bool = True
    year: float | None = None
    cell: Floats | None = None

    def __len__(self) -> int:
        return len(self.centre)

    def __getitem__(self, rows: Any) -> "Predictors":
        return Predictors(
            self.centre[rows],
            self.spread[rows],
            self.on_bound[rows],
            self.outcome[rows],
            self.side[rows],
            self.issued[rows],
            self.valid[rows],
            self.known[rows],
            self.series[rows],
            self.series_names,
            {name: values[rows] for name, values in self.given.items()},
            self.timed,
            self.year,
            None if self.cell is None else self.cell[rows],
        )

    def with_errors(self) -> "Predictors":
        """Those that have an outcome, and an error to be measured."""
        wanted = ~np.isnan(self.outcome) & ~self.certain
        return self if wanted.all() else self[wanted]

    @cached_property
    def lead(self) -> Floats:
        # Rounded, since times in days carry rounding errors that would pass for different leads.
        return np.round(self.valid - self.issued, 6)

    @property
    def certain(self) -> Bools:
        """The forecast lies wholly on a bound."""
        return np.abs(self.on_bound) == 1


def to_working_scale(values: Any, lower: float | None) -> Floats:
    """Errors of a variable that is bounded below grow with its value. On square roots they are more alike."""
    return values if lower is None else np.sign(values - lower) * np.sqrt(np.abs(values - lower))


def from_working_scale(values: Floats, lower: float | None) -> Floats:
    return values if lower is None else lower + values * np.abs(values)
