"""A censored logistic regression of location and log scale, in which each term must earn its place.

Each term is a block of columns with a ridge of its own, set by MacKay's evidence rule. The ridge is multiplied by
the variance that dependence adds to that block's gradient, so a season needs many seasons' worth of evidence while
a station's own error needs only many stations'.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.special import expit, ndtri

from pitfit.adjustment.noise import Periods
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import held, median

# The scale of the logistic distribution that is most like N(0, 1).
LOGISTIC_SCALE = 0.57
LOG_LOGISTIC_SCALE = float(np.log(LOGISTIC_SCALE))
# Fisher's information on the location and on the log scale, for one logistic case.
LOCATION_INFORMATION, SCALE_INFORMATION = 1 / 3, 1.43
STEPS, CONSTANT_STEPS, CENSORED_STEPS = 6, 3, 3
# The ridges are first set after this many steps, and the dependence is measured again after as many more.
SETTLING_STEPS = 2
RIDGE_STEPS = 3
# The evidence rule alone keeps a third of the useless terms. This asks for more.
SCEPTICISM = 1.5
# No term is trusted further than a prior standard deviation of 0.22 typical errors. The constants are free.
LEAST_RIDGE, LEAST_RIDGE_OF_CONSTANT, DROPPED = 20.0, 1e-3, 1e8
# A term whose coefficients are all smaller than this moves no forecast by a visible amount.
NEGLIGIBLE = 5e-3
# Where no term matters, a regression is run all the same at most this often.
FALSE_SIGNALS = 0.3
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
    ends = np.cumsum([block.shape[1] for block in blocks])
    block_of = np.searchsorted(ends, np.arange(ends[-1]), side="right")
    likelihood = _Likelihood(_rows(location), _rows(scale), outcome, side)
    least = np.array([LEAST_RIDGE if shrink and name != CONSTANT else LEAST_RIDGE_OF_CONSTANT for name in names])
    evidence = _Evidence(block_of, least, np.array([name in positive for name in names]), len(location))

    point = likelihood.at(likelihood.start())
    # Censored cases slow the first steps down. Two constants alone settle at once.
    steps = range(
        1 - (CENSORED_STEPS if len(likelihood.censored) else 0), 1 + (STEPS if len(names) > 2 else CONSTANT_STEPS)
    )
    for step in steps:
        gradient, information = likelihood.derivatives(point)
        if shrink and step in (SETTLING_STEPS, 2 * SETTLING_STEPS):
            evidence.measure_dependence(likelihood.scores(point), periods)
        if shrink and step >= SETTLING_STEPS:
            evidence.set_ridges(information, information @ point.theta - gradient)
        point = _descend(likelihood, point, gradient, information, evidence.ridges[block_of])

    sizes = np.maximum.reduceat(np.abs(point.theta), [0, *ends[:-1]])
    found = [
        (at, name, point.theta[end - block.shape[1] : end])
        for at, (name, block, end) in enumerate(zip(names, blocks, ends.tolist(), strict=True))
        if name == CONSTANT or sizes[at] > NEGLIGIBLE
    ]
    return Coefficients(
        {name: slopes for at, name, slopes in found if at < len(location)},
        {name: slopes for at, name, slopes in found if at >= len(location)},
        float(evidence.determined @ evidence.inflation),
    )


def show_signal(location: Mapping[str, Floats], scale: Mapping[str, Floats], residual: Floats, side: Floats) -> bool:
    """Whether any column follows what a simpler fit leaves, by a score test. `residual` is in that fit's scales.

    It ignores dependence, and so errs towards a regression, which does not.
    """
    if not location and not scale:
        return False
    slope = np.tanh(residual / (2 * LOGISTIC_SCALE))
    slope = np.where(side == 0, slope, (slope + side) / 2)
    squares = []
    for terms, score in ((location, slope), (scale, slope * residual / LOGISTIC_SCALE - (side == 0))):
        if terms:
            rows, score = _rows(terms), score - score.mean()
            rows = rows - rows.mean(axis=1, keepdims=True)
            squares.append((rows @ score) ** 2 / (np.vecdot(rows, rows) * np.mean(score**2) + 1e-12))
    found = np.concatenate(squares)
    return bool(found.max() > ndtri(FALSE_SIGNALS / 2 / len(found)) ** 2)


def _rows(terms: Mapping[str, Floats]) -> Floats:
    """(columns, cases), so that each column lies together in memory."""
    return np.concatenate([block.T for block in terms.values()])


class _Evidence:
    """Each block's ridge, how many of its coefficients the data determine, and what dependence adds to its noise."""

    def __init__(self, block_of: Ints, least: Floats, positive: Bools, scale_constant: int) -> None:
        self.block_of, self.least, self.positive, self.scale_constant = block_of, least, positive, scale_constant
        self.ridges, self.inflation = least, np.ones(len(least))
        self.determined: np.ndarray = np.bincount(block_of).astype(float)

    def measure_dependence(self, scores: Floats, periods: Periods) -> None:
        dependent = np.bincount(self.block_of, periods.variance_of_total(scores))
        independent = np.bincount(self.block_of, np.einsum("kn,kn->k", scores, scores))
        self.inflation = np.maximum(dependent / (independent + 1e-12), 1)

    def set_ridges(self, information: Floats, pull: Floats) -> None:
        block_of = self.block_of
        for _ in range(RIDGE_STEPS):
            by_column = self.ridges[block_of]
            inverse_root = dtrtri(_root(information, by_column), lower=True, overwrite_c=True)[0]
            mode = inverse_root @ pull @ inverse_root
            variances = np.einsum("jk,jk->k", inverse_root, inverse_root)
            self.determined = np.maximum(np.bincount(block_of, 1 - by_column * variances), 1e-9)
            wanted = SCEPTICISM * self.determined / (np.bincount(block_of, mode * mode) + 1e-12)
            self.ridges = np.minimum(self.inflation * np.maximum(wanted, self.least), DROPPED)
            # No scale is special, since the unit is only the errors' own size before any term.
            self.ridges[self.scale_constant] = LEAST_RIDGE_OF_CONSTANT
            self.ridges[self.positive & (np.bincount(block_of, mode) < 0)] = DROPPED


class _Point(NamedTuple):
    """The coefficients, the negative log-likelihood, and each case's inverse scale and standardised residual."""

    theta: Floats
    cost: float
    inverse: Floats
    residual: Floats


class _Likelihood:
    """`location` and `scale` are (columns, cases). Censored cases are few, so they are mended after the rest."""

    def __init__(self, location: Floats, scale: Floats, outcome: Floats, side: Floats) -> None:
        self.location, self.scale, self.outcome, self.split = location, scale, outcome, len(location)
        self.censored = np.flatnonzero(side)
        self.side = side[self.censored]
        self._scale_information = SCALE_INFORMATION * (scale @ scale.T)

    def start(self) -> Floats:
        theta, middle = np.zeros(self.split + len(self.scale)), median(self.outcome)
        typical = np.abs(self.outcome - middle).sum() / len(self.outcome) / (2 * np.log(2) * LOGISTIC_SCALE)
        theta[0], theta[self.split] = middle, np.log(max(typical, 1e-3))
        return theta

    def at(self, theta: Floats) -> _Point:
        log_scale = held(theta[self.split :] @ self.scale, -8, 8) + LOG_LOGISTIC_SCALE
        inverse = np.exp(-log_scale)
        residual = (self.outcome - theta[: self.split] @ self.location) * inverse
        size = np.abs(residual)
        soft = np.log1p(np.exp(-size))
        costs = size + 2 * soft + log_scale
        if len(rows := self.censored):
            costs[rows] = soft[rows] + np.maximum(self.side * residual[rows], 0)
        return _Point(theta, costs.sum(), inverse, residual)

    def scores(self, point: _Point) -> Floats:
        """Each case's part of the gradient, as (columns, cases)."""
        by_location, by_scale = self._slopes(point)
        return np.concatenate([self.location * by_location, self.scale * by_scale])

    def derivatives(self, point: _Point) -> tuple[Floats, Floats]:
        (by_location, by_scale), split = self._slopes(point), self.split
        gradient = np.concatenate([self.location @ by_location, self.scale @ by_scale])
        information = np.zeros((len(gradient), len(gradient)))
        information[split:, split:] = self._scale_information
        weights = point.inverse * np.sqrt(LOCATION_INFORMATION)
        if len(rows := self.censored):
            residual, scale = point.residual[rows], self.scale[:, rows]
            on_location = np.maximum(expit(residual) * expit(-residual), 0.05)
            weights[rows] = point.inverse[rows] * np.sqrt(on_location)
            lacking = SCALE_INFORMATION - held(on_location * residual**2, 0.1, SCALE_INFORMATION)
            information[split:, split:] -= (scale * lacking) @ scale.T
        weighted = self.location * weights
        information[:split, :split] = weighted @ weighted.T
        return gradient, information

    def _slopes(self, point: _Point) -> tuple[Floats, Floats]:
        slope = np.tanh(0.5 * point.residual)
        if len(rows := self.censored):
            slope[rows] = (slope[rows] + self.side) / 2
        by_scale = 1 - slope * point.residual
        by_scale[rows] -= 1
        return -slope * point.inverse, by_scale


def _root(information: Floats, ridges: Floats) -> Floats:
    """The lower Cholesky factor. The nudge outweighs rounding where columns are alike and their weights are huge."""
    precision = information.T.copy("F")
    precision.ravel("K")[:: len(ridges) + 1] += ridges + 1e-12 * information.diagonal()
    return dpotrf(precision, lower=True, overwrite_a=True)[0]


def _descend(likelihood: _Likelihood, point: _Point, gradient: Floats, information: Floats, ridges: Floats) -> _Point:
    """One step of Fisher scoring, halved until it helps."""
    pulled = ridges * point.theta
    step = dpotrs(_root(information, ridges), gradient + pulled, lower=True)[0]
    before = point.cost + pulled @ point.theta / 2
    for _ in range(8):
        trial = likelihood.at(point.theta - step)
        if trial.cost + (ridges * trial.theta) @ trial.theta / 2 <= before + 1e-9:
            return trial
        step /= 2
    return point
