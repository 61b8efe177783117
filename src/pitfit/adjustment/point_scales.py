"""A grid's points on one footing, so that the tropics and the poles can share coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.adjustment.location_scale import Candidates, LocationScale
from pitfit.adjustment.predictors import Predictors
from pitfit.adjustment.terms import NORMAL_DEVIATION
from pitfit.numerics.arrays import Floats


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
        spread = np.where(spread > 0, spread, 1)
        return cls(mean(cases.centre), np.maximum(unit, 1e-3 * spread), spread)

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
            floor=None,
            vintages=None,
        )

    def restored(self, candidates: Candidates, cases: Predictors) -> Candidates:
        """Back on the working scale."""
        origin = self.origin[cases.series]
        unit = self.unit[cases.series]
        constant, static, dynamic = (
            LocationScale(origin + unit * one.location, unit * one.scale)
            for one in (candidates.constant, candidates.static, candidates.dynamic)
        )
        return Candidates(constant, static, dynamic, candidates.freshness)
