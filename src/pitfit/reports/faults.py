"""The issued forecasts' errors in the user's own units, and which faults they show beyond chance.

A fit keeps whatever may help a forecast, and a slow drift can help as a season.
A finding in words claims that it is one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from pitfit.cases import Cases
from pitfit.forecasts.working_scale import SQUARE_ROOT
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import median
from pitfit.numerics.sampling import evenly_sampled
from pitfit.regression.family import LOCATION, SCALE
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.nested import MOST_CASES
from pitfit.regression.predictors import Predictors
from pitfit.regression.terms import Terms
from pitfit.stages.base import Base
from pitfit.verification.dependence import periods_of, variance_of_total

WITHIN = 0.7

# Well under the 5% of false alarms that is promised, since a short record always understates its dependence.
SIGNIFICANCE = 0.01
# An error counts as at most this many typical ones from the median.
LARGEST_ERROR = 5.0


@dataclass(frozen=True)
class IssuedErrors:
    """The errors of the forecasts as they were issued.

    Attributes:
        centre: Each forecast's centre, in the outcome's unit.
        excess: That centre less the outcome.
        spread_ratio: How many times as large the errors are as the spread says, bias aside.
        surplus: Whether each error lies in the central range WITHIN, less that level. Its mean should be 0.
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
    """The month of each of these days, from 0 for January, to within a day or two."""
    return np.minimum((days / year % 1 * 12).astype(np.intp), 11)


def weekdays_of(days: Floats) -> Ints:
    """The day of the week of each of these days since 1970, from 0 for Monday. 1970 began on a Thursday."""
    return (np.floor(days).astype(np.intp) + 3) % 7


@dataclass(frozen=True, eq=False)
class ErrorTests:
    """Tests by least squares on the adjustment's own terms, with errors that allow for dependence.

    Attributes:
        cases: In time order.
        errors: The cases' errors, in typical errors.
        location, scale: The terms' columns, by name.
    """

    cases: Predictors
    errors: Floats
    location: Mapping[str, Floats]
    scale: Mapping[str, Floats]

    @classmethod
    def of(cls, cases: Predictors, terms: Terms, centres: Floats | None = None) -> "ErrorTests":
        """Prepare the tests. The errors may be those of other `centres` than the terms are built from."""
        errors = (cases.outcome - (cases.centre if centres is None else centres)) / terms.unit(cases)
        rows = evenly_sampled(np.flatnonzero(~cases.certain & ~np.isnan(errors)), MOST_CASES)
        cases = cases[rows]
        errors = errors[rows]
        middle = median(errors)
        errors = np.clip(errors, middle - LARGEST_ERROR, middle + LARGEST_ERROR)
        design = terms.design(terms.columns(cases), terms.family(cases))
        # As in the fit, a case that lacks a term gets nothing from it.
        location, scale = (
            {name: _filled(columns) for name, columns in design[parameter].items()} for parameter in (LOCATION, SCALE)
        )
        return cls(cases, errors, location, scale)

    def has_bias(self, besides: Collection[str]) -> bool:
        """Whether the mean error is not 0. What the terms `besides` explain does not count as noise."""
        known = {name: self.location[name] for name in besides if name in self.location}
        return _p_value(self.errors, _residuals(self.errors, known), self.cases) < SIGNIFICANCE

    def bias_varies_with(self, names: Collection[str]) -> bool:
        """Whether the errors depend on the terms of these `names`."""
        return self._depends(self.errors, self.location, names)

    def size_varies_with(self, names: Collection[str]) -> bool:
        """Whether the errors' sizes depend on the terms of these `names`."""
        return self._depends(np.abs(_residuals(self.errors, self.location)), self.scale, names)

    def series_differ(self) -> bool:
        """Whether the series' biases in the first two fifths of the record come back in the last two."""
        residuals = _residuals(self.errors, self.location)
        series = self.cases.series
        early, late = np.quantile(self.cases.issued, [0.4, 0.6])
        first = self.cases.issued <= early
        counts = np.bincount(series[first], minlength=series.max() + 1)
        biases = np.bincount(series[first], residuals[first] - residuals[first].mean(), len(counts)) / (counts + 1)
        last = self.cases.issued >= late
        agreement = residuals[last] * biases[series[last]]
        return (
            agreement.sum() > 0 and _p_value(agreement, agreement - agreement.mean(), self.cases[last]) < SIGNIFICANCE
        )

    def _depends(self, values: Floats, terms: Mapping[str, Floats], names: Collection[str]) -> bool:
        """Whether a column of these terms explains more than the other terms do, with a Bonferroni correction."""
        tested = [column for name in names if name in terms for column in terms[name].T]
        if not tested:
            return False
        others = {name: columns for name, columns in terms.items() if name not in names}
        left = _residuals(values, others)
        p_values = []
        for column in _residuals(np.transpose(tested), others).T:
            if column @ column > 1e-9:
                unexplained = left - column * (column @ left) / (column @ column)
                p_values.append(_p_value(column * left, column * unexplained, self.cases))
        return any(p_value * len(p_values) < SIGNIFICANCE for p_value in p_values)


def mean_is_not_zero(values: Floats, cases: Predictors) -> bool:
    """Whether the mean of these cases' `values` differs from 0 beyond chance."""
    return _p_value(values, values - values.mean(), cases) < SIGNIFICANCE


def _filled(columns: Floats) -> Floats:
    """The columns, with each one's mean in place of what is missing."""
    missing = np.isnan(columns)
    return np.where(missing, np.nansum(columns, axis=0) / np.maximum((~missing).sum(axis=0), 1), columns)


def _residuals(values: Floats, terms: Mapping[str, Floats]) -> Floats:
    design = np.hstack([np.ones((len(values), 1)), *terms.values()])
    return values - design @ np.linalg.lstsq(design, values, rcond=1e-8)[0]


def _p_value(values: Floats, centred: Floats, cases: Predictors) -> float:
    """The two-sided p-value that the total of `values` is 0. Its variance is the larger of two from `centred`."""
    times = IssueTimes.of(cases, time_step(cases.issued))
    if len(times) < 4:
        return 1.0
    totals = np.bincount(periods_of(cases.issued, len(cases)), centred).astype(float)
    variance = max(float(times.variance_of_total(centred)), variance_of_total(totals))
    if not variance:
        return float(values.sum() == 0)
    independent = min(len(times) * (totals @ totals) / variance, len(times) / times.overlap)
    return float(2 * stdtr(max(independent / 4, 1), -abs(values.sum()) / np.sqrt(variance)))
