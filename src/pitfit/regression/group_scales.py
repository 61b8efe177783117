"""Groups that share a fit, on one footing, so that the tropics and the poles can share coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.predictors import Predictors
from pitfit.regression.unit import NORMAL_DEVIATION
from pitfit.series.by_series import BySeries


@dataclass(frozen=True, eq=False)
class GroupScales:
    """A row for each group: its forecasts' mean centre, their typical error, and their mean spread."""

    by_group: BySeries

    @classmethod
    def of(cls, cases: Predictors) -> "GroupScales":
        """Measure each group's cases, every one of which must have an error."""
        count = len(cases.series_names)
        sizes = np.maximum(np.bincount(cases.series, minlength=count), 1)

        def mean(values: Floats) -> Floats:
            return np.bincount(cases.series, values, count) / sizes

        errors = cases.outcome - cases.centre
        unit = mean(np.abs(errors - mean(errors)[cases.series])) / NORMAL_DEVIATION
        spread = mean(cases.spread)
        unit = np.maximum(unit, 1e-3 * np.maximum(spread, np.abs(mean(errors))))
        rows = np.transpose([mean(cases.centre), np.where(unit > 0, unit, 1), np.where(spread > 0, spread, 1)])
        return cls(BySeries(cases.series_names, rows, usual=np.array([0.0, 1.0, 1.0])))

    def standardised(self, cases: Predictors) -> Predictors:
        """The cases as anomalies in their group's unit, (value − mean centre) / typical error.

        They then have no level above a bound.
        """
        origin, unit, spread = self.by_group.of(cases).T
        return replace(
            cases,
            centre=(cases.centre - origin) / unit,
            spread=cases.spread / spread,
            outcome=(cases.outcome - origin) / unit,
            rounding=None if cases.rounding is None else (cases.rounding - origin[:, None]) / unit[:, None],
            departures={name: values / unit for name, values in cases.departures.items()},
            floor=None,
            vintages=None,
        )

    def restored(self, expected: Floats, cases: Predictors, rows: Ints) -> Floats:
        """A location and a scale for each of these `rows` of the cases, back on the working scale."""
        origin, unit, _ = self.by_group.of_names(cases.series_names)[cases.series[rows]].T
        return np.transpose([origin + unit * expected[:, 0], unit * expected[:, 1]])
