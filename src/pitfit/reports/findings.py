"""What an adjustment found, in words: the faults that it corrects, and that a test finds in the record."""

import calendar
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from pitfit.backtesting.verdict import Backtest
from pitfit.cases import Cases
from pitfit.ensembles.bma import BMA
from pitfit.fits.recalibrator import Recalibrator
from pitfit.messages.wording import listed
from pitfit.numerics.arrays import Bools, Floats
from pitfit.regression.effects import Effect
from pitfit.regression.family import LOCATION, SCALE
from pitfit.regression.fitted import Regression
from pitfit.regression.leads import ALONG
from pitfit.regression.nested import NestedRegressions
from pitfit.regression.predictors import Predictors
from pitfit.regression.terms import GIVEN, GIVEN_SQUARED
from pitfit.reports.faults import ErrorTests, IssuedErrors, mean_is_not_zero, months_of, weekdays_of
from pitfit.stages.blend import Blend

# Effects below this many typical errors, and adjustments with less of the blend than this, go unmentioned.
NOTABLE = 0.1
LEAST_WEIGHT = 0.4
YEARLY = ("year", "half year", "short seasons")
BY_VALUE = ("centre", "centre squared", "centre over unit")
BY_LEAD = ("lead", "constant" + ALONG)
BY_HOUR = ("day", "hours")
SIZE_TERMS = {
    "the season": YEARLY,
    "the day of the week": ["week"],
    "the hour": BY_HOUR,
    "the lead": BY_LEAD,
    "its value": BY_VALUE,
}
FEWEST_CASES = 8


def findings(result: Backtest, cases: Cases) -> list[str]:
    """The faults of the issued forecasts, a sentence each. There are none unless the backtest shows a clear gain."""
    if not (result.final and result.replay and result.has_clear_gain):
        return []
    recalibrator = result.final
    adjustment = recalibrator.adjustment
    if not adjustment or not (fit := adjustment.regressions) or adjustment[Blend].weights(cases[:1])[1] < LEAST_WEIGHT:
        return []
    if cases.forecasts.error_unit is None:
        return []
    cases = cases.for_training()
    static = (fit.lasting or fit.shared).of_only_series()
    errors = IssuedErrors.of(cases, recalibrator.base)
    predictors = Predictors.of(cases, recalibrator.base.read(cases))
    tests = _tests(recalibrator, cases, predictors, fit)
    found = list(_biases(static, cases, errors, tests))
    if _size(static.effects[LOCATION], ["lasting error"]) > NOTABLE and tests.series_differ():
        found.append("Each series has a bias of its own.")
    ratio = errors.spread_ratio
    if ratio and abs(np.log(ratio)) > 1.5 * NOTABLE and mean_is_not_zero(errors.surplus, predictors):
        found.append(f"Its errors are {ratio:.1f} times as large as its spread says.")
    notable = {cause: terms for cause, terms in SIZE_TERMS.items() if _size(static.effects[SCALE], terms) > NOTABLE}
    if causes := [cause for cause, terms in notable.items() if tests.size_varies_with(terms)]:
        found.append(f"The spread that it needs varies with {listed(causes)}.")
    if fit.dynamic and result.replay.updates_pay:
        effects = fit.dynamic.of_only_series().effects
        location = effects[LOCATION]
        scale = effects[SCALE]
        if _size(location, location.keys() - {*fit.terms.names, *static.effects[LOCATION]}) > NOTABLE:
            found.append("Its errors persist, so the latest ones improve the next forecast.")
        elif _size(scale, scale.keys() - {*fit.terms.names, *static.effects[SCALE]}) > NOTABLE:
            found.append("Large errors come in runs, so the latest ones set the next spread.")
    return found


def _tests(recalibrator: Recalibrator, cases: Cases, predictors: Predictors, fit: NestedRegressions) -> ErrorTests:
    """The tests of these cases' errors. For members, one half gives the terms and the other the error.

    Chance makes the mean of a few members too high when it is high, and that is no fault.
    """
    if cases.forecasts.samples is None or isinstance(recalibrator.base.ensemble, BMA):
        return ErrorTests.of(fit.standardised(predictors), fit.terms)
    in_first_half = np.cumsum(~np.isnan(cases.values), axis=1) % 2 == 1
    alone = cases.value_counts[:, None] == 1
    halves = (
        replace(cases, values=np.where(half | alone, cases.values, np.nan)) for half in (in_first_half, ~in_first_half)
    )
    centres = (recalibrator.base.read(half).summary().centre for half in halves)
    first, second = (fit.standardised(replace(predictors, centre=centre)) for centre in centres)
    return ErrorTests.of(first, fit.terms, second.centre)


def _biases(static: Regression, cases: Cases, errors: IssuedErrors, tests: ErrorTests) -> Iterator[str]:
    excess = errors.excess
    typical = float(errors.excess.std())
    decimals = max(0, 1 - int(np.floor(np.log10(typical or 1))))
    unit = cases.forecasts.error_unit

    def runs(mean: float, when: str) -> str:
        if abs(mean) < NOTABLE * typical:
            return f"about right {when}"
        return f"{abs(mean):,.{decimals}f}{unit} too {'high' if mean > 0 else 'low'} {when}"

    real = [
        (terms, sets)
        for terms, sets in _contrasts(cases, errors)
        if _size(static.effects[LOCATION], terms) > NOTABLE and tests.bias_varies_with(terms)
    ]
    notable = abs(static.constants[LOCATION]) > NOTABLE and abs(excess.mean()) > NOTABLE * typical
    if notable and tests.has_bias(besides=[name for terms, _ in real for name in terms]):
        yield f"It runs {runs(excess.mean(), 'on average')}."
    for _, sets in real:
        means = sorted((float(excess[rows].mean()), when) for when, rows in sets.items() if rows.sum() >= FEWEST_CASES)
        if means and means[-1][0] - means[0][0] > 2 * NOTABLE * typical:
            worst, other = sorted((means[0], means[-1]), key=lambda end: -abs(end[0]))
            yield f"It runs {runs(*worst)}, and {runs(*other)}."


def _contrasts(cases: Cases, errors: IssuedErrors) -> Iterator[tuple[Collection[str], dict[str, Bools]]]:
    """For each kind of term, the sets of cases that would show its effect."""
    valid = cases.time_forecast
    if cases.year:
        months = months_of(valid, cases.year)
        days = weekdays_of(valid)
        hours = np.rint(valid % 1 * 24) % 24
        yield YEARLY, {f"in {_season(first)}": (months - first) % 12 < 3 for first in range(12)}
        yield ["week"], {f"on {name}s": days == day for day, name in enumerate(calendar.day_name)}
        yield BY_HOUR, {f"at {hour:02d}:00": hours == hour for hour in range(24)}
    yield BY_LEAD, _thirds(valid - cases.issued, "at short leads", "at long leads")
    yield BY_VALUE, _thirds(errors.centre, "when it is low", "when it is high")
    for name, values in cases.given.items():
        if values.dtype.kind == "f":
            yield [GIVEN + name, GIVEN_SQUARED + name], _thirds(values, f"where {name} is low", f"where {name} is high")
        else:
            levels, counts = np.unique(values, return_counts=True)
            yield (
                [GIVEN + name],
                {f"where {name} is {level}": values == level for level in levels[counts >= FEWEST_CASES]},
            )


def _size(effects: dict[str, Effect], names: Collection[str]) -> float:
    return float(np.sqrt(sum(effects[name].size ** 2 for name in names if name in effects)))


def _thirds(values: Floats, low: str, high: str) -> dict[str, Bools]:
    bottom, top = np.quantile(values[~np.isnan(values)], [1 / 3, 2 / 3]) if not np.isnan(values).all() else (0, 0)
    return {low: values <= bottom, high: values >= top}


def _season(first: int) -> str:
    return f"{calendar.month_name[first + 1]} to {calendar.month_name[(first + 2) % 12 + 1]}"
