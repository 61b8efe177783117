"""The issued forecasts' errors in the user's own units, for saying and showing what is wrong with them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from pitfit.cases import Cases
from pitfit.forecasts.working_scale import SQUARE_ROOT
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.predictors import Predictors
from pitfit.stages.base import Base

WITHIN = 0.7


@dataclass(frozen=True)
class IssuedErrors:
    """`excess` is the forecast's `centre` less the outcome. `spread_ratio` is 1 if its spread is right, bias aside.

    `surplus` then has a mean of 0: it is whether each error lies in the central range WITHIN, less that level.
    """

    centre: Floats
    excess: Floats
    spread_ratio: float | None
    surplus: Floats

    @classmethod
    def of(cls, cases: Cases, base: Base) -> "IssuedErrors":
        issued = Base(base.lower, base.upper, power=max(base.power, SQUARE_ROOT)).read(cases)
        summary = Predictors.of(cases, issued)
        centre = summary.centre
        if issued.is_dressed:
            centre = np.nanmean(cases.values, axis=1)
        elif issued.base.working_scale.changes_values:
            # On square roots the centre is not the mean, which lies higher by the variance.
            centre = issued.base.working_scale.inverse(summary.centre) + summary.spread**2
        ratio = None
        surplus = np.zeros(len(cases))
        free = (summary.spread > 0) & (summary.censoring == 0) & (summary.on_bound == 0)
        if free.sum() > len(cases) / 2 and issued.states_spread:
            errors = summary.outcome - summary.centre
            usual = np.full(len(cases), ndtri((1 + WITHIN) / 2))
            if issued.is_dressed:  # a few members know their own mean and spread only roughly
                count = np.maximum(cases.value_counts, 2)
                usual = stdtrit(count - 1, (1 + WITHIN) / 2) * np.sqrt(1 + 1 / count)
            sizes = np.abs(errors - np.median(errors[free])) / (np.where(free, summary.spread, np.nan) * usual)
            ratio = float(np.quantile(sizes[free], WITHIN))
            surplus = np.where(free, (sizes <= 1) - WITHIN, 0)
        return cls(centre, centre - cases.latent_outcomes(), ratio, surplus)


def months_of(days: Floats, year: float) -> Ints:
    """From 0 for January, to within a day or two."""
    return np.minimum((days / year % 1 * 12).astype(np.intp), 11)


def weekdays_of(days: Floats) -> Ints:
    """From 0 for Monday. 1970 began on a Thursday."""
    return (np.floor(days).astype(np.intp) + 3) % 7
