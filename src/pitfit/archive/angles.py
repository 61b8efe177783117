"""Directions and other angles. Each case is unrolled onto a line around its forecast, and rolled up when written."""

from dataclasses import replace

import numpy as np

from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.fits.outputs import Request
from pitfit.numerics.arrays import Floats


def unrolled(cases: Cases, period: float) -> Cases:
    """The cases with each outcome and every value within half a turn of the forecast's middle."""
    if cases.panel:
        raise InputError("angles cannot be combined; --circular must be 0, or the forecaster just one")
    cases.forecasts.check_scale("--circular")
    values = cases.values.copy()
    angles = values if cases.forecasts.holds_values else values[:, :1]
    if cases.levels is None:
        middle = np.angle(np.nansum(np.exp(2j * np.pi * angles / period), axis=1)) / (2 * np.pi) * period
        angles[:] = _near(angles, middle[:, None] % period, period)
    else:
        angles[:] = _rising(angles, period)
    present = ~np.isnan(angles)
    middle = np.nansum(angles, axis=1) / np.maximum(present.sum(axis=1), 1)
    vintages = cases.vintages and replace(cases.vintages, values=_near(cases.vintages.values, middle[:, None], period))
    return replace(cases, values=values, observed=_near(cases.observed, middle, period), vintages=vintages)


def rolled_up(values: Floats, cases: Cases, request: Request, period: float) -> Floats:
    """Outputs for these cases, with their angles from 0 up to the period."""
    if request.thresholds:
        raise InputError("no angle lies above another, so ask for --quantiles in place of --thresholds")
    if request.gives_values(cases.kind):
        return values % period
    return np.column_stack([values[:, 0] % period, values[:, 1:]])


def _near(angles: Floats, middle: Floats, period: float) -> Floats:
    return angles - period * np.round((angles - middle) / period)


def _rising(quantiles: Floats, period: float) -> Floats:
    """The quantiles unrolled clockwise. A fall of under a twentieth of a turn is a crossing, and no step past north."""
    rising = quantiles.copy()
    last = rising[:, 0]
    for column in rising.T[1:]:
        column[:] = np.where(np.isnan(last), column, _near(column, last + 0.45 * period, period))
        last = np.where(np.isnan(column), last, column)
    return rising
