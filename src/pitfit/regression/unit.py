"""The unit in which errors are regressed: the typical error of a forecast with this spread, level, lead and series.

In this unit all leads, and series of any size, can share a fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import median, quantile
from pitfit.numerics.sampling import evenly_sampled, sampled_by_class
from pitfit.numerics.shrinkage import Sizes
from pitfit.regression.leads import Leads, are_several
from pitfit.regression.predictors import Predictors
from pitfit.series.by_series import BySeries
from pitfit.storage.codec import not_stored
from pitfit.storage.records import significant

# The mean absolute deviation of N(0, 1).
NORMAL_DEVIATION = 0.8
# The series are measured on so many cases each, and on no fewer in all.
CASES_A_SERIES = 30
FEWEST_CASES = 20_000
# One that was not in the sample is measured on so many.
CASES_OF_OTHER_SERIES = 100


@dataclass(frozen=True, eq=False)
class Unit:
    """unit = `typical_error` × spread^`spread_power` × level^`level_power` × the lead's size × the series' size.

    Attributes:
        typical_spread, typical_level: Spreads and levels are taken as fractions of these.
        leads: The leads' sizes, if there are several leads and they are partly pooled.
        series_spreads: If there are several series, each one's mean spread over the typical one, or 1 if that is more.
        series_errors: The factor on the size of each one's errors.
        origin: If no forecast had a spread, a centre's height above this stands in for one. It is the lowest value in
            training, so that it moves with the variable's own origin.
        had_ties: Whether some forecasts had no spread. If none had, then such a forecast only fails to state one.
        series_sizes: How the sizes of the series' errors are spread.
    """

    typical_error: float = 1.0
    typical_spread: float = 1.0
    spread_power: float = 1.0
    typical_level: float = 1.0
    level_power: float = 0.0
    leads: Leads | None = None
    series_spreads: BySeries | None = None
    series_errors: BySeries | None = None
    origin: float | None = None
    had_ties: bool = True
    series_sizes: Sizes | None = not_stored()

    @classmethod
    def fit(cls, sample: Predictors, cases: Predictors, by_lead: bool) -> "Unit":
        """Measure the `sample`, and for the sizes of the series more of the `cases`. All must have errors."""
        unit = cls() if sample.spread.any() else cls(origin=float(min(sample.centre.min(), sample.outcome.min())))
        spreads = unit._spreads(sample)
        had_ties = unit.origin is not None or not spreads.all()
        unit = replace(
            unit, typical_spread=_typical(spreads), typical_level=_typical(_level(sample)), had_ties=had_ties
        )
        has_series = bool(np.ptp(cases.series)) and not cases.series_apart
        if has_series:
            cases = cases[evenly_sampled(np.arange(len(cases)), max(FEWEST_CASES, CASES_A_SERIES * cases.series.max()))]
            unit = unit._with_series_spreads(cases)
        unit = unit._with_growth(sample, by_lead and sample.timed and are_several(sample.lead))
        if has_series:
            unit = unit._with_series_errors(cases)
        errors = (sample.outcome - sample.centre) / unit(sample)
        # Errors that are all alike still need a unit.
        least = 1e-3 * np.abs(errors).mean() or 1e-3 * unit.typical_spread
        return replace(unit, typical_error=max(_robust_sd(errors), float(least)))

    def fit_series(self, cases: Predictors) -> "Unit":
        """A copy with the sizes of these cases' series in place of the sample's. Each goes by its own cases."""
        if self.series_sizes is None:
            return self
        cases = cases[sampled_by_class(cases.series, CASES_OF_OTHER_SERIES)]
        unit = replace(self, typical_error=1.0, series_errors=None)._with_series_spreads(cases)
        return replace(unit._with_series_errors(cases), typical_error=self.typical_error)

    def __call__(self, cases: Predictors) -> Floats:
        """Each case's unit, on the working scale."""
        growth = self.spread_power * self.log_spread(cases)
        if self.level_power:
            growth += self.level_power * self._log_level(cases)
        unit = self.typical_error * np.exp(growth)
        if self.series_errors:
            unit *= self.series_errors.of(cases)
        return unit * self.leads.size(cases.lead) if self.leads and cases.timed else unit

    def log_spread(self, cases: Predictors) -> Floats:
        """log(spread / the typical one), with a floor that a small series has in its own size."""
        own = self.series_spreads.of(cases) if self.series_spreads else 1.0
        spreads = self._spreads(cases) / self.typical_spread
        if self.series_spreads and self.origin is not None:
            # The origin is the lowest series' own lowest value, near which its errors do not vanish.
            spreads = (spreads + own) / 2
        if not self.had_ties:
            spreads = np.where((spreads > 0) | (cases.on_bound != 0), spreads, own)
        return np.log(np.maximum(spreads, tuning.LEAST_SPREAD * own))

    def _spreads(self, cases: Predictors) -> Floats:
        return cases.spread if self.origin is None else np.maximum(cases.centre - self.origin, 0)

    def _log_level(self, cases: Predictors) -> Floats:
        return np.log(_level(cases) / self.typical_level + tuning.LEVEL_FLOOR)

    def _with_growth(self, cases: Predictors, by_lead: bool) -> "Unit":
        """A copy with the two powers fitted, and the sizes of the leads."""
        logs = np.array([self.log_spread(cases), self._log_level(cases)])
        sizes = np.abs(cases.outcome - cases.centre)
        # Errors are expected to grow with a spread as issued, but not with what stands in for one.
        expected = np.array([float(self.origin is None), 0.0])
        powers = _powers(sizes, logs, expected)
        leads = None
        # The spread grows with the lead too, so the two are measured in turn.
        for _ in range(2 if by_lead else 0):
            leads = Leads.of(cases.lead, sizes / np.exp(powers @ logs))
            powers = _powers(sizes / leads.size(cases.lead), logs, expected)
        spread_power, level_power = powers.tolist()
        return replace(self, spread_power=spread_power, level_power=level_power, leads=leads)

    def _with_series_spreads(self, cases: Predictors) -> "Unit":
        count = len(cases.series_names)
        totals = np.bincount(cases.series, self._spreads(cases) / self.typical_spread, count)
        means = totals / np.maximum(np.bincount(cases.series, minlength=count), 1)
        spreads = significant(np.where(means > 0, np.minimum(means, 1), 1))
        return replace(self, series_spreads=BySeries(cases.series_names, spreads, np.ones(())))

    def _with_series_errors(self, cases: Predictors) -> "Unit":
        errors = np.abs(cases.outcome - cases.centre) / self(cases)
        sizes = self.series_sizes or Sizes.fit(cases.series, errors)
        factors = sizes.relative(cases.series, errors, len(cases.series_names))
        factors /= np.clip(factors, 1 / tuning.LEFT_TO_TERMS, tuning.LEFT_TO_TERMS)
        own = BySeries(cases.series_names, significant(factors), np.ones(()))
        return replace(self, series_errors=own, series_sizes=sizes)


def _robust_sd(errors: Floats) -> float:
    """A standard deviation from the mean absolute deviation about the median, with the very largest cut down."""
    deviations = np.abs(errors - median(errors))
    largest = 10 * quantile(deviations, 0.9) or np.inf
    return float(np.minimum(deviations, largest).mean()) / NORMAL_DEVIATION


def _level(cases: Predictors) -> Floats:
    """How far each centre lies above the lower bound. Without one, a variable has no natural zero, and no level."""
    return np.zeros(len(cases)) if cases.floor is None else np.maximum(cases.centre - cases.floor, 0)


def _typical(values: Floats) -> float:
    positive = values[values > 0]
    return median(positive) if len(positive) else 1.0


def _powers(sizes: Floats, logs: Floats, expected: Floats) -> Floats:
    """How the errors' `sizes` grow with the spread and with the level: a gamma regression on the two `logs`.

    The `expected` powers are worth three cases. Neither power is negative.
    """
    centred = logs - logs.mean(axis=1, keepdims=True)
    information = centred @ centred.T + 3 * np.eye(2)
    powers = expected
    for _ in range(6 if sizes.any() else 0):
        scaled = sizes / np.exp(powers @ centred)
        gradient = centred @ (scaled / scaled.mean()) + 3 * (expected - powers)
        wanted = powers + np.linalg.solve(information, gradient)
        if wanted.min() < 0:  # the larger is then fitted alone
            wanted = np.where(wanted == wanted.max(), (information @ wanted) / information.diagonal(), 0)
        powers = np.clip(wanted, 0, 1.1)
    return powers
