"""The issued forecasts' errors in the user's own units, for saying and showing what is wrong with them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pitfit.adjustment.predictors import from_working_scale
from pitfit.numerics.arrays import Floats, Ints
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.issued import as_values, predictors_of


@dataclass(frozen=True)
class IssuedErrors:
    """`excess` is the forecast's `centre` less the outcome. `spread_ratio` is 1 if its spread is right, bias aside."""

    centre: Floats
    excess: Floats
    spread_ratio: float | None

    @classmethod
    def of(cls, cases: Cases, base: BaseFit) -> "IssuedErrors":
        cases = as_values(cases)
        summary = predictors_of(cases, BaseFit(base.lower, base.upper))
        # On square roots the centre is not the mean, which lies higher by the variance.
        centre = (
            summary.centre if base.lower is None else from_working_scale(summary.centre, base.lower) + summary.spread**2
        )
        if cases.kind == "members":
            centre = np.nanmean(cases.values, axis=1)
        ratio, free = None, (summary.spread > 0) & (summary.side == 0) & (summary.on_bound == 0)
        if free.sum() > len(cases) / 2 and not cases.are_points:
            errors = (summary.outcome - summary.centre)[free]
            ratio = float(np.quantile(np.abs(errors - np.median(errors)) / summary.spread[free], 0.7) / ndtri(0.85))
        return cls(centre, centre - cases.observed, ratio)


def months_of(days: Floats, year: float) -> Ints:
    """From 0 for January, to within a day or two."""
    return np.minimum((days / year % 1 * 12).astype(np.intp), 11)


def weekdays_of(days: Floats) -> Ints:
    """From 0 for Monday. 1970 began on a Thursday."""
    return (np.floor(days).astype(np.intp) + 3) % 7
