"""A censored logistic regression of location and log scale, in which each term must earn its place.

Each term is a block of columns with a ridge of its own, set by MacKay's evidence rule. The ridge is multiplied by
the variance that dependence adds to that block's gradient, so a season needs many seasons' worth of evidence while
a station's own error needs only many stations'.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pitfit.adjustment.noise import Periods
from pitfit.numerics.arrays import Floats

# The scale of the logistic distribution that is most like N(0, 1).
LOGISTIC_SCALE = 0.57
# Fisher's information on the location and on the log scale, for one logistic case.
LOCATION_INFORMATION, SCALE_INFORMATION = 1 / 3, 1.43
STEPS = 9
# The ridges are first set after this many steps, and the dependence is measured again after as many more.
SETTLING_STEPS = 3
RIDGE_STEPS = 4
# The evidence rule alone keeps a third of the useless terms. This asks for more.
SCEPTICISM = 1.5
# No term is trusted further than a prior standard deviation of 0.22 typical errors. The constants are free.
LEAST_RIDGE, LEAST_RIDGE_OF_CONSTANT, DROPPED = 20.0, 1e-3, 1e8
CONSTANT = "constant"


@dataclass(frozen=True)
class Coefficients:
    """By term. Those that were dropped are absent.

    `freedom` is the effective number of coefficients, with each counted as often as dependence repeats its evidence.
    """

    location: dict[str, Floats]
    scale: dict[str, Floats]
    freedom: float


def regress(
    location: Mapping[str, Floats],
    scale: Mapping[str, Floats],
    outcome: Floats,
    side: Floats,
    periods: Periods,
    positive: Collection[str] = (),
    shrink: bool = True,
) -> Coefficients:
    """Both sets of terms begin with CONSTANT, and all columns are of about unit size.

    `side` is −1 or 1 where the outcome is censored. A term in `positive` is dropped if it comes out negative.
    """
    names, blocks = [*location, *scale], [*location.values(), *scale.values()]
    block_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    likelihood = _Likelihood(np.hstack(list(location.values())), np.hstack(list(scale.values())), outcome, side)
    least = np.where(
        np.equal(names, CONSTANT), LEAST_RIDGE_OF_CONSTANT, LEAST_RIDGE if shrink else LEAST_RIDGE_OF_CONSTANT
    )
    must_be_positive = np.array([name in positive for name in names])

    theta, ridges, inflation = likelihood.start(), least, np.ones(len(blocks))
    point, determined = likelihood.at(theta), np.bincount(block_of).astype(float)
    for step in range(1, STEPS + 1):
        gradient, information = likelihood.derivatives(point)
        if shrink and step % SETTLING_STEPS == 0 and step < STEPS:
            scores = likelihood.scores(point)
            dependent = np.bincount(block_of, periods.variance_of_total(scores))
            inflation = np.maximum(dependent / (np.bincount(block_of, (scores * scores).sum(axis=0)) + 1e-12), 1)
        for _ in range(RIDGE_STEPS if shrink and step >= SETTLING_STEPS else 0):
            covariance = np.linalg.inv(information + np.diag(ridges[block_of]))
            mode = covariance @ (information @ theta - gradient)
            determined = np.bincount(block_of, 1 - ridges[block_of] * np.diag(covariance)).clip(1e-9)
            wanted = SCEPTICISM * determined / (np.bincount(block_of, mode * mode) + 1e-12)
            ridges = np.minimum(inflation * np.maximum(wanted, least), DROPPED)
            # No scale is special, since the unit is only the errors' own size before any term.
            ridges[len(location)] = LEAST_RIDGE_OF_CONSTANT
            ridges[must_be_positive & (np.bincount(block_of, mode) < 0)] = DROPPED
        theta, point = _descend(likelihood, theta, point, gradient, information, ridges[block_of])

    parts = np.split(theta, np.flatnonzero(np.diff(block_of)) + 1)
    kept = [name == CONSTANT or np.abs(part).max() > 1e-3 for name, part in zip(names, parts, strict=True)]
    found = [(name, part if keep else None) for name, part, keep in zip(names, parts, kept, strict=True)]
    return Coefficients(
        {name: part for name, part in found[: len(location)] if part is not None},
        {name: part for name, part in found[len(location) :] if part is not None},
        float(determined @ inflation),
    )


@dataclass(frozen=True)
class _Point:
    """The negative log-likelihood, and each case's inverse scale and standardised residual."""

    cost: float
    inverse: Floats
    residual: Floats


@dataclass(frozen=True)
class _Likelihood:
    location: Floats
    scale: Floats
    outcome: Floats
    side: Floats

    def start(self) -> Floats:
        theta, middle = np.zeros(self.location.shape[1] + self.scale.shape[1]), np.median(self.outcome)
        typical = np.abs(self.outcome - middle).mean() / (2 * np.log(2) * LOGISTIC_SCALE)
        theta[[0, self.location.shape[1]]] = middle, np.log(max(typical, 1e-3))
        return theta

    def at(self, theta: Floats) -> _Point:
        split = self.location.shape[1]
        log_scale = np.clip(self.scale @ theta[split:], -8, 8) + np.log(LOGISTIC_SCALE)
        inverse = np.exp(-log_scale)
        residual = (self.outcome - self.location @ theta[:split]) * inverse
        size = np.abs(residual)
        soft = np.log1p(np.exp(-size))
        costs = np.where(self.side == 0, size + 2 * soft + log_scale, soft + np.maximum(self.side * residual, 0))
        return _Point(float(costs.sum()), inverse, residual)

    def scores(self, point: _Point) -> Floats:
        """Each case's part of the gradient."""
        by_location, by_scale = self._slopes(point, expit(point.residual))
        return np.hstack([self.location * by_location[:, None], self.scale * by_scale[:, None]])

    def derivatives(self, point: _Point) -> tuple[Floats, Floats]:
        below, exact, split = expit(point.residual), self.side == 0, self.location.shape[1]
        by_location, by_scale = self._slopes(point, below)
        on_location = np.where(exact, LOCATION_INFORMATION, np.maximum(below * (1 - below), 0.05))
        on_scale = np.where(exact, SCALE_INFORMATION, np.clip(on_location * point.residual**2, 0.1, SCALE_INFORMATION))
        gradient = np.concatenate([by_location @ self.location, by_scale @ self.scale])
        information = np.zeros((len(gradient), len(gradient)))
        information[:split, :split] = (self.location.T * (on_location * point.inverse**2)) @ self.location
        information[split:, split:] = (self.scale.T * on_scale) @ self.scale
        return gradient, information

    def _slopes(self, point: _Point, below: Floats) -> tuple[Floats, Floats]:
        slope = np.where(self.side == 0, 2 * below - 1, below - (self.side < 0))
        return -slope * point.inverse, (self.side == 0) - slope * point.residual


def _descend(
    likelihood: _Likelihood, theta: Floats, point: _Point, gradient: Floats, information: Floats, ridges: Floats
) -> tuple[Floats, _Point]:
    """One step of Fisher scoring, halved until it helps."""
    step = np.linalg.solve(information + np.diag(ridges), gradient + ridges * theta)
    before = point.cost + ridges @ theta**2 / 2
    for _ in range(8):
        trial = likelihood.at(theta - step)
        if trial.cost + ridges @ (theta - step) ** 2 / 2 <= before:
            return theta - step, trial
        step /= 2
    return theta, point
