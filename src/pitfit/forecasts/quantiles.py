"""Forecasts given as quantiles."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pitfit.errors import InputError, TooFewCasesError, warn
from pitfit.forecasts.base import Forecast
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, finite, one_dimensional, positive, refuse
from pitfit.numerics.bounds import as_column
from pitfit.numerics.order import quantile, row_ends
from pitfit.numerics.spline import MonotoneSpline

# Past this probit the tails turn from normal to exponential. The forecaster said nothing about them,
# and under a normal tail one outlier would outweigh a whole archive.
NORMAL_TAIL_END = 3.0


class Quantiles(Forecast):
    """Distributions with a smooth, monotone CDF through the given quantiles.

    The quantile function is a monotone spline in Φ⁻¹(level), so normal quantiles give a normal body.
    Tails go on from the outer quantiles as a normal's would, out to three standard deviations, and
    then fall exponentially. A tail's scale is that of the outer pair of quantiles, but at least half
    that of its side.

    Args:
        levels: Two or more, strictly between 0 and 1.
        values: The quantiles, on the last axis. Tied ones are a point mass. Crossing ones are sorted, with a warning.
        tail_scale: For the rows whose quantiles are all equal, which are otherwise an error.

    Raises:
        InputError: If the levels do not lie between 0 and 1, or do not match the values in number.

    Examples:
        >>> print(pitfit.Quantiles([0.1, 0.5, 0.9], [2, 3, 6]).cdf(6).round(2))
        0.9
    """

    def __init__(self, levels: ArrayLike, values: ArrayLike, tail_scale: float | None = None) -> None:
        levels = finite(levels, "levels")
        values = finite(values, "values")
        one_dimensional(levels, "levels")
        refuse((levels <= 0) | (levels >= 1), levels, "levels", "must lie strictly between 0 and 1")
        if len(levels) < 2 or len(np.unique(levels)) < len(levels):
            raise InputError(f"levels must be two or more different numbers, but are {levels.tolist()}")
        if values.shape[-1:] != levels.shape:
            raise InputError(f"unequal lengths: {len(levels)} levels, but values has shape {values.shape}")
        order = np.argsort(levels)
        self.levels = levels[order]
        self.values = sort_crossing(values[..., order])
        self.shape = values.shape[:-1]
        self.tail_scale = tail_scale
        self.has_point_masses = bool((np.diff(self.values) == 0).any())
        knots = ndtri(self.levels)
        self._turn = max(NORMAL_TAIL_END, float(np.abs(knots).max()))
        self._knots = knots
        self._tails = _tail_scales(knots, self.values, tail_scale)

    @cached_property
    def _spline(self) -> MonotoneSpline:
        return MonotoneSpline(self._knots, self.values, self._tails)

    def probit(self, x: ArrayLike) -> Floats:
        return self._unstretch(self._spline.inverse(x))

    def probit_below(self, x: ArrayLike) -> Floats:
        low = self._unstretch(self._spline.inverse(x, lowest=True))
        high = self.probit(x)
        # At an untied quantile the two sides differ by rounding alone.
        return np.where(low < high - 1e-7, low, high)[()]

    def from_probit(self, z: ArrayLike) -> Floats:
        z = np.asarray(z, dtype=float)
        if len(self.shape) == 1 and z.shape == (len(self._knots), 1) and (z[:, 0] == self._knots).all():
            return self.values.T.copy()  # at their own levels, which need no spline
        if not (np.abs(z) > self._turn).any():
            return self._spline(z)
        far = np.sign(z) * (z * z + self._turn**2) / (2 * self._turn)
        return self._spline(np.where(np.abs(z) > self._turn, far, z))

    def logpdf(self, x: ArrayLike) -> Floats:
        stretched = self._spline.inverse(x)
        z = np.clip(self._unstretch(stretched), -1e150, 1e150)
        log_slope = self._spline.log_slope(stretched) + np.log(np.maximum(np.abs(z) / self._turn, 1))
        density = gaussian.log_density(z) - log_slope
        return self._with_point_masses(x, density) if self.has_point_masses else density

    def __getitem__(self, index: Any) -> "Quantiles":
        rows = np.arange(int(np.prod(self.shape))).reshape(self.shape)[index]
        return Quantiles(self.levels, self.values.reshape(-1, len(self.levels))[rows], self.tail_scale)

    def _unstretch(self, stretched: Floats) -> Floats:
        size = np.abs(stretched)
        far = np.sqrt(2 * self._turn * np.maximum(size, self._turn) - self._turn**2)
        return np.where(size > self._turn, np.sign(stretched) * far, stretched)[()]


def sort_crossing(values: Floats) -> Floats:
    """Sort each row's quantiles, warning of how many rows crossed. Missing ones keep their places."""
    if (values[..., 1:] >= values[..., :-1]).all():
        return values
    present = ~np.isnan(values)
    ordered = np.sort(values, axis=-1)
    result = values.copy()
    result[present] = ordered[~np.isnan(ordered)]
    crossed = ((result != values) & present).any(axis=-1)
    if crossed.any():
        warn(f"quantiles cross in {crossed.sum()} of {crossed.size} forecasts; they were sorted")
    return result


def fill_missing(levels: Floats, values: Floats, tail_scale: float | None) -> Floats:
    """Give each row the levels that it lacks, from the distribution through those that it has."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled = values.copy()
    patterns, which = np.unique(missing, axis=0, return_inverse=True)
    for number, lacks in enumerate(patterns):
        rows = np.flatnonzero(which == number)
        known = Quantiles(levels[~lacks], values[rows][:, ~lacks], tail_scale)
        filled[np.ix_(rows, lacks)] = known.ppf(levels[lacks, None]).T
    return np.maximum.accumulate(filled, axis=1)


def member_quantiles(members: Floats, levels: ArrayLike) -> Floats:
    """The members' quantiles as (cases, levels). That of rank r out of M lies at r / (M + 1); NaN is missing."""
    ordered = np.sort(members, axis=1)
    count = (~np.isnan(members)).sum(axis=1, keepdims=True)
    position = np.clip((np.multiply(levels, count + 1) - 1).round(9), 0, count - 1)
    below, above = (np.take_along_axis(ordered, end(position).astype(int), axis=1) for end in (np.floor, np.ceil))
    return below + position % 1 * (above - below)


def typical_tail_scale(levels: Floats, values: Floats, lower: float | None, upper: float | None) -> float:
    """A scale for forecasts that show none: that of the sharper ones among those that do."""
    if lower is None and upper is None and not np.isnan(values).any():
        bottom, top = row_ends(values)
        if (top > bottom).any():
            return float(quantile((top - bottom)[top > bottom] / np.ptp(ndtri(levels)), 0.2))
    inside = np.where(
        (values <= (-np.inf if lower is None else lower)) | (values >= (np.inf if upper is None else upper)),
        np.nan,
        values,
    )
    for candidates in (inside, values):
        top = np.fmax.reduce(candidates, axis=1)
        bottom = np.fmin.reduce(candidates, axis=1)
        knots = np.where(np.isnan(candidates), np.nan, ndtri(levels))[top > bottom]
        if len(knots):
            return float(np.quantile((top - bottom)[top > bottom] / (np.nanmax(knots, 1) - np.nanmin(knots, 1)), 0.2))
    raise TooFewCasesError("every forecast's quantiles are all equal, which is zero spread")


def extend_below(levels: Floats, values: Floats, bound: Floats | float, tail_scale: float) -> Floats:
    """Move the quantiles that lie on a bound past it, in line with the next two, ready for censoring.

    The point mass then ends between the last level on the bound and the first above it. Left as
    they are, it would end at the former, and every forecast would understate it.
    """
    knots = ndtri(levels)
    rows = np.arange(len(values))
    last = len(levels) - 1
    lower = as_column(bound)
    if np.ndim(bound):  # a forecast that has no bound gets one that it does not reach
        lower = np.where(np.isfinite(lower), lower, values[:, :1] - np.abs(values[:, :1]) - tail_scale)
    free = (values <= lower).sum(axis=1)
    inside = np.maximum(free - 1, 0)
    first = np.minimum(free, last)
    second = np.minimum(free + 1, last)
    height = (values - lower)[rows, first]
    slope = (values[rows, second] - values[rows, first]) / np.where(second > first, knots[second] - knots[first], 1)
    reach = height / np.where(slope > 0, slope, tail_scale)
    end = np.where(free > last, -ndtri((1 - levels[-1]) / 2), np.maximum(knots[first] - reach, knots[inside]))
    scale = np.where(free > last, tail_scale, height / np.where(knots[first] > end, knots[first] - end, 1))
    moved = np.minimum(values, lower + scale[:, None] * (knots - end[:, None]))
    # Quantiles that were issued beyond the bound already say where the mass ends.
    return np.where((values == lower) & (values[:, :1] == lower), moved, values)


def _tail_scales(knots: Floats, values: Floats, fallback: float | None) -> Floats:
    def scale(low: int, high: int) -> Floats:
        return (values[..., high] - values[..., low]) / (knots[high] - knots[low])

    middle = len(knots) // 2
    overall = scale(0, -1)
    if fallback is None:
        refuse(overall == 0, overall, "spread", "of the quantiles must not be zero unless tail_scale is given")
    else:
        overall = np.where(overall > 0, overall, positive(fallback, "tail_scale"))
    sides = np.stack(
        [
            np.maximum(scale(0, 1), scale(0, middle) / 2),
            np.maximum(scale(-2, -1), scale(-1 - middle, -1) / 2),
        ],
        axis=-1,
    )
    overall = np.asarray(overall)[..., None]
    # A side that is all ties, or nearly, borrows from the other.
    return np.maximum(sides, 0.05 * overall)
