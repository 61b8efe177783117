"""The fine grid of probits on which the likelihood is evaluated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.order import quantile
from pitfit.verification.pits import Probits

BINS = 128
# Bins are even in x = BEND asinh(t / BEND), for standardised probits t: fine in the body, wide in the tails.
BEND = 2.0
# The grid reaches at least this many standard deviations of the data, and of the base forecast.
REACH = 14.0
BASE_REACH = 6.0
# Outcomes more standard deviations out than this fall in the open end bins.
FARTHEST = 1e4
MIN_SCALE = 1e-3
ROBUST_LEVELS = np.array([0.1, 0.9])


def robust_normal(quantiles: Floats) -> tuple[float, float]:
    """The mean and standard deviation of the normal that has these quantiles at ROBUST_LEVELS."""
    return float(quantiles.mean()), max(float(np.ptp(quantiles) / np.ptp(ndtri(ROBUST_LEVELS))), MIN_SCALE)


def normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Log probabilities and probabilities of the bins, from their log weights."""
    logs = logs - logs.max(axis=-1, keepdims=True)
    masses = np.exp(np.maximum(logs, -300))  # subnormal numbers are very slow
    total = masses.sum(axis=-1, keepdims=True)
    logs -= np.log(total)
    masses /= total
    return logs, masses


@dataclass(frozen=True)
class Bins:
    """Bins whose centres are even in x. The first and the last are open-ended."""

    centre: float
    scale: float
    start: float
    step: float
    count: int = BINS

    @classmethod
    def around(cls, z: Floats, count: int = BINS) -> "Bins":
        # A few thousand cases fix the centre and scale well enough. The golden ratio picks them
        # without falling in step with a cycle in the data.
        some = z if len(z) <= 8192 else z[(np.arange(8192) * 0.6180339887498949 % 1 * len(z)).astype(int)]
        centre, scale = robust_normal(quantile(some, ROBUST_LEVELS))
        data = (np.array([z.min(), z.max()]) - centre) / scale
        base = (np.array([-BASE_REACH, BASE_REACH]) - centre) / scale
        ends = np.array([min(-REACH, 1.5 * data[0], base[0]), max(REACH, 1.5 * data[1], base[1])])
        start, stop = BEND * np.arcsinh(np.clip(ends, -FARTHEST, FARTHEST) / BEND)
        return cls(float(centre), float(scale), float(start), float(stop - start) / count, count)

    @cached_property
    def x(self) -> Floats:
        return self.start + self.step * (np.arange(self.count) + 0.5)

    @cached_property
    def z(self) -> Floats:
        return self._probit(self.x)

    @property
    def knots(self) -> Floats:
        """The probits that part the bins."""
        return self._probit(self.start + self.step * np.arange(1, self.count))

    @property
    def log_widths(self) -> Floats:
        return np.log(self.scale * self.step * np.cosh(self.x / BEND))

    def position(self, z: Floats) -> Floats:
        """Where each probit lies, in bins from the start."""
        x = BEND * np.arcsinh((z - self.centre) / (self.scale * BEND))
        return np.clip((x - self.start) / self.step, 0, self.count - 1e-9)

    def index(self, z: Floats) -> Ints:
        return self.position(z).astype(np.intp)

    def _probit(self, x: Floats) -> Floats:
        return self.centre + self.scale * BEND * np.sinh(x / BEND)


@dataclass(frozen=True)
class Counts:
    """The data: a count for each bin, and a count for each interval, whose `ends` (2, intervals) are in bins."""

    points: Floats
    intervals: Floats
    ends: Floats

    @classmethod
    def of(cls, probits: Probits, bins: Bins, index: Ints, weights: Floats | None) -> "Counts":
        wide = np.flatnonzero(probits.high > probits.low)
        if not len(wide):
            return cls(np.bincount(index, weights, bins.count).astype(float), np.empty(0), np.empty((2, 0)))
        low = bins.position(probits.low[wide])
        high = bins.position(probits.high[wide])
        spanning = low.astype(int) < high.astype(int)
        wide = wide[spanning]
        low = low[spanning]
        high = high[spanning]
        amounts = np.ones(len(wide)) if weights is None else weights[wide]
        points = np.bincount(index, weights, bins.count) - np.bincount(index[wide], amounts, bins.count)

        # Intervals that start and end in the same bins are merged at their mean ends.
        group = np.unique(low.astype(int) * bins.count + high.astype(int), return_inverse=True)[1]
        ends = np.array([np.bincount(group, end) / np.bincount(group) for end in (low, high)])
        return cls(np.maximum(points, 0).astype(float), np.bincount(group, amounts).astype(float), ends)

    @cached_property
    def overlap(self) -> Floats:
        """The share of each bin in each interval, as (intervals, bins)."""
        low, high = np.clip(self.ends[..., None] - np.arange(len(self.points)), 0, 1)
        return high - low

    @cached_property
    def total(self) -> float:
        return float(self.points.sum() + self.intervals.sum())

    def scaled(self, factor: float) -> "Counts":
        return Counts(self.points * factor, self.intervals * factor, self.ends)

    def interval_masses(self, masses: Floats) -> Floats:
        return np.maximum(masses @ self.overlap.T, 1e-200)

    def expected(self, masses: Floats) -> Floats:
        """Counts by bin, with each interval shared out as the bin probabilities `masses` imply."""
        if not len(self.intervals):
            return np.broadcast_to(self.points, masses.shape)
        return self.points + masses * ((self.intervals / self.interval_masses(masses)) @ self.overlap)

    def loglik(self, log_masses: Floats, masses: Floats) -> Floats:
        if not len(self.intervals):
            return log_masses @ self.points
        return log_masses @ self.points + np.log(self.interval_masses(masses)) @ self.intervals
