"""Monotone rational-quadratic splines, whose inverse and derivative have closed forms.

On a segment scaled to the unit square, with end slopes a and b and c = a + b − 2, the curve is
t (a + (1 − a) t) / (1 + c t (1 − t)). It rises for any positive a and b.
"""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.numerics.arrays import Floats, Ints, by_forecast

# Infinite arguments are evaluated here, where squares still fit in a float, and then restored.
HUGE = 1e100


class MonotoneSpline:
    """Rising curves through shared knots `x` and values `y` (..., knots), straight beyond the ends.

    Equal neighbours in `y` give a flat segment. `tails` (..., 2) holds the two outer slopes.
    """

    def __init__(self, x: Floats, y: Floats, tails: Floats) -> None:
        self.shape = y.shape[:-1]
        y = y.reshape(-1, len(x))
        tails = tails.reshape(-1, 2)
        width = np.diff(x)
        rise = np.diff(y)
        secant = rise / width
        slopes = np.hstack([tails[:, :1], _inner_slopes(width, secant), tails[:, 1:]])
        flat = rise == 0
        left = np.where(flat, 1, slopes[:, :-1] / np.where(flat, 1, secant))
        right = np.where(flat, 1, slopes[:, 1:] / np.where(flat, 1, secant))

        # The tails are two more segments, straight and of unit width, in which t is unbounded.
        self._segments = len(x) + 1
        straight = np.ones((len(y), 1))
        self._x = np.concatenate([x[:1], x])
        self._width = np.concatenate([[1], width, [1]])
        self._y = np.hstack([y[:, :1], y]).ravel()
        self._rise = np.hstack([tails[:, :1], rise, tails[:, 1:]]).ravel()
        self._a = np.hstack([straight, left, straight]).ravel()
        self._c = np.hstack([straight - 1, left + right - 2, straight - 1]).ravel()

    def __call__(self, x: ArrayLike) -> Floats:
        return by_forecast(lambda x, rows: self._evaluate(x, rows, slope=False)[0], x, self.shape)

    def log_slope(self, x: ArrayLike) -> Floats:
        return by_forecast(lambda x, rows: self._evaluate(x, rows, slope=True)[1], x, self.shape)

    def log_normal_ratio(self, x: ArrayLike) -> Floats:
        """log(φ(y) y′ / φ(x)): the density ratio to N(0, 1) of a variable that this curve makes normal."""

        def ratio(x: Floats, rows: Ints) -> Floats:
            x = np.clip(x, -HUGE, HUGE)
            y, log_slope = self._evaluate(x, rows, slope=True)
            return log_slope + 0.5 * (x - y) * (x + y)

        return by_forecast(ratio, x, self.shape)

    def inverse(self, y: ArrayLike, lowest: bool = False) -> Floats:
        """The x that gives `y`: on a flat segment the highest one, or the lowest."""

        def solve(y: Floats, rows: Ints) -> Floats:
            start = rows * self._segments
            bounded = np.clip(y, -HUGE, HUGE)
            if self.shape:
                at = _locate(self._y, start, self._segments, bounded, strict=lowest)
            else:
                at = self._find(self._y, bounded, lowest)
            fraction = (bounded - self._y[at]) / self._rise[at]
            linear = self._a[at] - self._c[at] * fraction
            root = np.sqrt(np.maximum(linear * linear + 4 * (1 - linear) * fraction, 0))
            segment = at - start
            x = self._x[segment] + self._width[segment] * 2 * fraction / (linear + root)
            return np.where(np.isinf(y), y, x)

        return by_forecast(solve, y, self.shape)

    def _find(self, starts: Floats, values: Floats, strict: bool = False) -> Ints:
        """The segments, among those of one curve. NumPy's search is the quicker for few values, and ours for many."""
        if len(values) <= 2000:
            return np.searchsorted(starts[1:], values, "left" if strict else "right")
        return _locate(starts, np.zeros(len(values), dtype=np.intp), self._segments, values, strict)

    def _evaluate(self, x: Floats, rows: Ints, slope: bool) -> tuple[Floats, Floats]:
        bounded = np.clip(x, -HUGE, HUGE)
        segment = self._find(self._x, bounded)
        at = segment + rows * self._segments if self.shape else segment
        width = self._width[segment]
        rise = self._rise[at]
        a = self._a[at]
        c = self._c[at]
        t = (bounded - self._x[segment]) / width
        bend = (1 - a) * t
        ct = c * t
        denominator = 1 + ct * (1 - t)
        y = np.where(np.isinf(x), x, self._y[at] + rise * t * (a + bend) / denominator)
        if not slope:
            return y, y
        with np.errstate(divide="ignore"):
            return y, np.log(rise * (a + 2 * bend + ct * t) / (width * denominator * denominator))


def _inner_slopes(width: Floats, secant: Floats) -> Floats:
    """Weighted harmonic means of the secants on either side; beside a flat segment, the other secant."""
    before = secant[:, :-1]
    after = secant[:, 1:]
    both = (before > 0) & (after > 0)
    fraction = width[1:] / (width[:-1] + width[1:])
    blend = np.where(both, fraction * after + (1 - fraction) * before, 1)
    return np.where(both, before * (after / blend), before + after)


def _locate(starts: Floats, first: Ints, count: int, values: Floats, strict: bool = False) -> Ints:
    """Bisect `starts[first : first + count]` for each value. Unlike searchsorted, it takes a row each."""
    at = first.copy()
    passes = np.less if strict else np.less_equal
    while count > 1:
        half = count // 2
        at += passes(starts[half:].take(at), values) * half
        count -= half
    return at
