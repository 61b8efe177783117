"""A grid's points on one footing, so that the tropics and the poles can share coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.predictors import Predictors
from pitfit.regression.unit import NORMAL_DEVIATION


@dataclass(frozen=True, eq=False)
class PointScales:
    """For each point, which is a series: its forecasts' mean centre, their typical error, and their mean spread."""

    origin: Floats
    unit: Floats
    spread: Floats

    @classmethod
    def of(cls, cases: Predictors) -> "PointScales":
        """Every case must have an error."""
        count = len(cases.series_names)
        sizes = np.maximum(np.bincount(cases.series, minlength=count), 1)

        def mean(values: Floats) -> Floats:
            return np.bincount(cases.series, values, count) / sizes

        errors = cases.outcome - cases.centre
        unit = mean(np.abs(errors - mean(errors)[cases.series])) / NORMAL_DEVIATION
        spread = mean(cases.spread)
        unit = np.maximum(unit, 1e-3 * np.maximum(spread, np.abs(mean(errors))))
        return cls(mean(cases.centre), np.where(unit > 0, unit, 1), np.where(spread > 0, spread, 1))

    def of_point(self, point: int) -> "PointScales":
        own = slice(point, point + 1)
        return PointScales(self.origin[own], self.unit[own], self.spread[own])

    def standardised(self, cases: Predictors) -> Predictors:
        """Values become anomalies in their point's unit, and so have no level above a bound."""
        origin = self.origin[cases.series]
        unit = self.unit[cases.series]
        return replace(
            cases,
            centre=(cases.centre - origin) / unit,
            spread=cases.spread / self.spread[cases.series],
            outcome=(cases.outcome - origin) / unit,
            rounding=None if cases.rounding is None else (cases.rounding - origin[:, None]) / unit[:, None],
            departures={name: values / unit for name, values in cases.departures.items()},
            floor=None,
            vintages=None,
        )

    def restored(self, expected: Floats, points: Ints) -> Floats:
        """Rows of a location and a scale, for cases at these `points`, back on the working scale."""
        restored = expected * self.unit[points, None]
        restored[:, 0] += self.origin[points]
        return restored
