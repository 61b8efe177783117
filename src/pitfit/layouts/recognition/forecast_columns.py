"""Where a source's forecasts are, and what else in it describes them."""

from dataclasses import dataclass

import numpy as np

from pitfit.errors import InputError
from pitfit.layouts.recognition.names import listing
from pitfit.numerics.arrays import Floats

OUTERMOST_LEVEL = 1e-4


@dataclass(frozen=True)
class DerivedColumn:
    """A column that must change with the forecast. Its `role` is one of those in `pitfit.layouts.derived`."""

    name: str
    role: str
    threshold: float = np.nan


@dataclass(frozen=True)
class ForecastColumns:
    """The columns that hold a source's forecasts.

    Attributes:
        kind, names: The kind of forecast, and its columns in order.
        levels: The quantiles' levels, or a cdf's thresholds.
        level: If there is one row for each quantile, sample or threshold, the column that says which.
        forecaster: Whose they are, if the names say.
        exceeded: Whether the names give the chance of a greater value, and not of a lesser.
        squared: Whether a normal's second column is its variance.
        has_open_interval: Whether they are an interval's ends whose names do not state its level.
        derived: The columns that change with the forecasts.
        stale_columns: The columns that describe the forecasts in a way that cannot be kept up.
        remark: Tells the user of any choice that was made.
        centre, statistic: The one of the names that is a point forecast, and what it is, if that is known.
        categories: If there are any, an outcome must be one of them.
    """

    kind: str
    names: list[str]
    levels: Floats | None = None
    level: str | None = None
    forecaster: str = ""
    exceeded: bool = False
    squared: bool = False
    has_open_interval: bool = False
    derived: tuple[DerivedColumn, ...] = ()
    stale_columns: tuple[str, ...] = ()
    remark: str = ""
    centre: str | None = None
    statistic: str | None = None
    categories: tuple[str, ...] = ()

    def describe(self) -> str:
        """The forecasts' form and columns, in words."""
        whose = f", by {self.forecaster}" if self.forecaster else ""
        remarks = [self.remark] if self.remark else []
        if self.statistic == "mean":
            remarks.append(f"{self.centre} is the mean")
        elif self.centre and self.levels is not None:
            remarks.append(f"{self.centre} is the median")
        return self._form() + whose + (f"; {', and '.join(remarks)}" if remarks else "")

    def _form(self) -> str:
        if self.kind == "categories":
            return f"probabilities of {len(self.categories)} categories, in the order {listing(self.categories, 6)}"
        if self.level and self.kind == "point":
            return f"points (value: {self.names[0]})"
        if self.level:
            role = {"quantiles": "level", "cdf": "threshold", "members": "sample"}.get(self.kind, "parameter")
            return f"{self.kind}, one a row ({role}: {self.level}; value: {self.names[0]})"
        if self.kind == "cdf":
            side = "above" if self.exceeded else "at or below"
            return f"probabilities of a value {side} a threshold ({listing(self.names, 4)})"
        if self.levels is not None:
            return f"{len(self.levels)} quantiles at levels {self.levels[0]:g} to {self.levels[-1]:g}"
        words = {
            "pit": "PITs",
            "event": "probabilities of an event",
            "point": "points alone",
            "normal": "mean and variance" if self.squared else "mean and standard deviation",
            "members": f"{len(self.names)} members",
        }
        return f"{words.get(self.kind, self.kind)} ({listing(self.names, 4)})"


def inside_levels(levels: Floats) -> Floats:
    """The levels with 0 and 1 moved just inside, since no forecast is sure of its least and greatest values."""
    inner = levels[(levels > 0) & (levels < 1)]
    if not len(inner):
        raise InputError("quantiles need a level strictly between 0 and 1")
    return np.clip(levels, min(OUTERMOST_LEVEL, inner.min() / 10), 1 - min(OUTERMOST_LEVEL, (1 - inner.max()) / 10))
