"""Mixtures of normal distributions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import (
    BLOCK,
    Floats,
    Ints,
    block_slices,
    by_forecast,
    common_shape,
    finite,
    positive,
    refuse,
)

# Sums below this are redone in logs, well before they lose digits to underflow.
UNDERFLOW = 1e-280
# Halley's method cubes the error, so a miss of this size in the probit leaves about 1e-12.
LAST_MISS = 3e-5
# Bisection alone exhausts a float's precision in fewer steps than this.
MAX_STEPS = 200


class Mixture(Forecast):
    """Gaussian mixtures, with their components on the last axis.

    Args:
        weights: Each row's must sum to 1.
        means, sds: The components' means and standard deviations.

    Raises:
        InputError: If a standard deviation is not positive, or a weight is negative.

    Examples:
        >>> print(pitfit.Mixture([0.25, 0.75], [0, 4], 1).mean())
        3.0
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, sds: ArrayLike) -> None:
        proportions = finite(weights, "weights")
        centres = finite(means, "means")
        spreads = positive(sds, "sds")
        refuse(proportions < 0, proportions, "weights", "must not be negative")
        full = common_shape(weights=proportions.shape, means=centres.shape, sds=spreads.shape)
        if not full or not full[-1]:
            raise InputError("a mixture needs its components on the last axis")
        proportions = np.broadcast_to(proportions, proportions.shape[:-1] + full[-1:])
        total = proportions.sum(axis=-1)
        refuse(np.abs(total - 1) > 1e-6, total, "sum of weights", "must be 1")
        self.shape = full[:-1]
        self.weights, self.means, self.sds = (
            np.broadcast_to(part, full) for part in (proportions / total[..., None], centres, spreads)
        )
        self._rows = [part.reshape(-1, full[-1]) for part in (self.weights, self.means, self.sds)]

    def probit(self, x: ArrayLike) -> Floats:
        return self._map(lambda x, weights, means, sds: _probit(weights, (x[:, None] - means) / sds), x)

    def from_probit(self, z: ArrayLike) -> Floats:
        return self._map(_quantile, z)

    def logpdf(self, x: ArrayLike) -> Floats:
        return self._map(lambda x, weights, means, sds: _logpdf(weights, (x[:, None] - means) / sds, sds), x)

    def __getitem__(self, index: Any) -> "Mixture":
        rows = np.arange(len(self._rows[0])).reshape(self.shape)[index]
        return Mixture(*(part[rows] for part in self._rows))

    def near_quantiles(self, z: Floats) -> Floats:
        """Quick, nearly exact quantiles at rising probits `z`, as (forecasts, z). Components must weigh alike.

        Each forecast's probit is found once at a guess for each, and is taken to run straight between those.
        """
        weights, means, sds = self._rows
        found = np.empty((len(means), len(z)))
        for rows in block_slices(len(means), max(1, 4 * BLOCK // (means.shape[1] * len(z)))):
            found[rows] = _near_quantiles(z, weights[rows], means[rows], sds[rows])
        return found

    def moments(self) -> tuple[Floats, Floats]:
        """Each mixture's mean and standard deviation, in closed form."""
        return _mean_and_sd(self.weights, self.means, self.sds)

    def _map(self, function: Callable[[Floats, Floats, Floats, Floats], Floats], x: ArrayLike) -> Floats:
        weights, means, sds = self._rows

        def block(x: Floats, rows: Ints) -> Floats:
            return function(x, weights[rows], means[rows], sds[rows])

        return by_forecast(block, x, self.shape, max(1, 2 * BLOCK // weights.shape[1]))


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("...k,...k->...", left, right)


def _mean_and_sd(weights: Floats, means: Floats, sds: Floats) -> tuple[Floats, Floats]:
    mean = _dot(weights, means)
    return mean, np.sqrt(_dot(weights, sds**2 + (means - np.asarray(mean)[..., None]) ** 2))


def _log_weighted_sum(weights: Floats, logs: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return logsumexp(np.log(weights) + logs, axis=-1)


def _logpdf(weights: Floats, scores: Floats, sds: Floats) -> Floats:
    density = _dot(weights / sds, np.exp(-0.5 * scores * scores))
    result = np.log(np.maximum(density, UNDERFLOW)) - gaussian.LOG_SQRT_2PI
    far = density < UNDERFLOW
    if far.any():
        result[far] = _log_weighted_sum(weights[far] / sds[far], gaussian.log_density(scores[far]))
    return result


def _lower_probit(weights: Floats, scores: Floats) -> Floats:
    """The probit, accurate in the lower tail."""
    cdf = _dot(weights, ndtr(scores))
    z = ndtri(np.minimum(cdf, 1))
    far = cdf < UNDERFLOW
    if far.any():
        z[far] = ndtri_exp(_log_weighted_sum(weights[far], log_ndtr(scores[far])))
    return z


def _probit(weights: Floats, scores: Floats) -> Floats:
    z = _lower_probit(weights, scores)
    upper = z > 3
    if upper.any():
        z[upper] = -_lower_probit(weights[upper], -scores[upper])
    return z


def _near_quantiles(z: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    mean, sd = _mean_and_sd(weights, means, sds)
    ordered = np.sort(np.where(weights > 0, means, mean[:, None]), axis=1)
    last = means.shape[1] - 1
    below, fraction = np.divmod(np.clip(ndtr(z) * (last + 1) - 0.5, 0, last), 1)
    centres = (
        ordered[:, below.astype(int)] * (1 - fraction) + ordered[:, np.minimum(below + 1, last).astype(int)] * fraction
    )
    # Within the components' range the kernels add their variance, and beyond it their own tails.
    kernel = np.sqrt(_dot(weights, sds**2))
    inner = np.clip(z, *ndtri(np.array([0.5, last + 0.5]) / (last + 1)))
    guesses = (
        centres + (sd - np.sqrt(np.maximum(sd**2 - kernel**2, 0)))[:, None] * inner + kernel[:, None] * (z - inner)
    )
    sign = np.where(z > 0, -1.0, 1.0)  # each tail is worked where it is small
    scores = guesses[..., None] - means[:, None]
    scores *= sign[:, None] / sds[:, None]
    probits = sign * gaussian.near_probit((gaussian.near_cdf(scores) @ weights[..., None])[..., 0])
    left = (
        np.clip((probits[:, None] <= z[:, None]).sum(axis=2) - 1, 0, len(z) - 2)
        + len(z) * np.arange(len(means))[:, None]
    )
    (start, end), (low, high) = ((part.ravel()[left], part.ravel()[left + 1]) for part in (guesses, probits))
    return np.sort(start + (end - start) * np.clip((z - low) / np.maximum(high - low, 1e-12), -2, 3), axis=1)


def _quantile(z: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    """Solve probit(x) = z by Halley's method, bisecting when a step leaves the bracket or stalls.

    The probit is nearly straight in x, so two or three steps usually do.
    """
    result = z.copy()
    todo = np.flatnonzero(np.isfinite(z))
    # Mirror upper quantiles, so that only the lower tail has to be accurate.
    sign = np.where(z > 0, -1.0, 1.0)
    target = -np.abs(z[todo])
    weights = weights[todo]
    means = (means * sign[:, None])[todo]
    sds = sds[todo]
    own = means + sds * target[:, None]
    low = own.min(axis=1)
    high = own.max(axis=1)
    mean, sd = _mean_and_sd(weights, means, sds)
    x = np.clip(mean + sd * target, low, high)
    last_miss = np.full(len(x), np.inf)
    for _ in range(MAX_STEPS):
        if not len(todo):
            break
        scores = (x[:, None] - means) / sds
        probit = _lower_probit(weights, scores)
        miss = probit - target
        low = np.where(miss < 0, x, low)
        high = np.where(miss > 0, x, high)
        with np.errstate(all="ignore"):  # a step that is not finite fails the bracket test below
            terms = np.exp(np.minimum(0.5 * (probit[:, None] ** 2 - scores * scores), 600)) * weights / sds
            slope = terms.sum(axis=1)
            curvature = probit * slope - _dot(terms, scores / sds) / slope
            newton = miss / slope
            stepped = x - newton / (1 - 0.5 * newton * curvature)
            inside = (stepped >= low) & (stepped <= high)
            settled = inside & (np.abs(miss) < LAST_MISS) & (np.abs(newton * curvature) < 30 * LAST_MISS)
        x = np.where(settled | (inside & (np.abs(miss) < 0.7 * last_miss)), stepped, (low + high) / 2)
        result[todo] = x * sign[todo]
        last_miss = np.abs(miss)
        going = ~settled & (high - low > 4 * np.spacing(np.abs(x)))
        if not going.all():
            todo, target, x, low, high, last_miss, weights, means, sds = (
                part[going] for part in (todo, target, x, low, high, last_miss, weights, means, sds)
            )
    return result
