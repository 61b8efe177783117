"""A censored logistic regression of location and log scale (Messner et al. 2014), with a ridge for each term.

It minimises  −Σ log p(yᵢ | β, γ) + ½ Σₖ λₖ |θₖ|²  by Fisher scoring, where θₖ are the coefficients of term k.

Each ridge λₖ is set by the evidence rule (MacKay 1992), and then multiplied by the variance that dependence adds to
that term's gradient. So a season needs many seasons' worth of evidence, while a station's own error needs only many
stations'.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.special import expit, ndtri

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.numerics.order import median

CONSTANT = "constant"
# The scale of the logistic distribution that is most like N(0, 1).
LOGISTIC_SCALE = 0.57
LOG_LOGISTIC_SCALE = float(np.log(LOGISTIC_SCALE))
# Fisher's information in one logistic case: on the location, and on the log scale.
LOCATION_INFORMATION = 1 / 3
SCALE_INFORMATION = 1.43

# Steps of Fisher scoring. Two constants alone settle at once, and censored cases slow the first steps down.
STEPS = 6
STEPS_FOR_CONSTANTS = 3
MORE_STEPS_IF_CENSORED = 3
# The ridges are first set after this many steps, and the dependence is measured again after as many more.
SETTLING_STEPS = 2
# Rounds of the evidence rule at each step.
RIDGE_STEPS = 3
# The fit has converged once a step promises to lower the cost by less than this in all, or by this for each case.
TOLERANCE = 0.5
TOLERANCE_A_CASE = 1e-3
# Until then it takes more steps with the ridges held still, up to this many.
MOST_MORE_STEPS = 30

# The evidence rule alone keeps a third of the useless terms. This factor asks for more.
SCEPTICISM = 1.5
# No term is trusted further than a prior standard deviation of 0.22 typical errors. The constants are free.
LEAST_RIDGE = 20.0
FREE_RIDGE = 1e-3
DROPPING_RIDGE = 1e8
# A term whose coefficients are all smaller than this moves no forecast by a visible amount.
NEGLIGIBLE = 5e-3
# Where no term matters, the score test lets a regression be run all the same at most this often.
FALSE_SIGNALS = 0.3


class Design(NamedTuple):
    """The terms of the location and of the log scale. Each is (cases, columns), by its name."""

    location: Mapping[str, Floats]
    scale: Mapping[str, Floats]

    def joined(self, other: "Design") -> "Design":
        """With the terms of `other` too."""
        return Design({**self.location, **other.location}, {**self.scale, **other.scale})


NO_TERMS = Design({}, {})


@dataclass(frozen=True)
class Coefficients:
    """By term. Those that were dropped are absent.

    `freedom` is the effective number of coefficients, with each counted as often as dependence repeats its evidence.
    """

    location: dict[str, Floats]
    scale: dict[str, Floats]
    freedom: float
    converged: bool


def fit_censored_logistic(
    design: Design,
    outcome: Floats,
    censoring: Floats,
    times: IssueTimes,
    positive: Collection[str] = (),
    shrink: bool = True,
) -> Coefficients:
    """The coefficients, with a CONSTANT added to each part of the `design`.

    Args:
        design: All its columns must be of about unit size.
        outcome: What is regressed.
        censoring: −1 where the true value is at most `outcome`, 1 where it is at least that, and otherwise 0.
        times: For the dependence between cases.
        positive: Terms that are dropped if they come out negative.
        shrink: Without it, this is plain maximum likelihood.
    """
    ones = {CONSTANT: np.ones((len(outcome), 1))}
    location, scale = Design(ones, ones).joined(design)
    names = [*location, *scale]
    widths = [columns.shape[1] for columns in (*location.values(), *scale.values())]
    term_of_column = np.repeat(np.arange(len(names)), widths)

    likelihood = _Likelihood(_stacked(location), _stacked(scale), outcome, censoring)
    least = np.array([LEAST_RIDGE if shrink and name != CONSTANT else FREE_RIDGE for name in names])
    evidence = _Evidence(term_of_column, least, np.array([name in positive for name in names]), len(location))

    point = likelihood.at(likelihood.start())
    first_step = 1 - MORE_STEPS_IF_CENSORED if len(likelihood.censored) else 1
    last_step = STEPS if len(names) > 2 else STEPS_FOR_CONSTANTS
    for step in range(first_step, last_step + 1):
        gradient, information = likelihood.derivatives(point)
        if shrink and step in (SETTLING_STEPS, 2 * SETTLING_STEPS):
            evidence.measure_dependence(likelihood.scores(point), times)
        if shrink and step >= SETTLING_STEPS:
            evidence.set_ridges(information, information @ point.theta - gradient)
        point, promised = _scoring_step(likelihood, point, gradient, information, evidence.ridges[term_of_column])

    tolerance = max(TOLERANCE, TOLERANCE_A_CASE * len(outcome))
    for _ in range(MOST_MORE_STEPS):
        if promised < tolerance:
            break
        gradient, information = likelihood.derivatives(point)
        point, promised = _scoring_step(likelihood, point, gradient, information, evidence.ridges[term_of_column])

    found = Coefficients({}, {}, float(evidence.determined @ evidence.inflation), promised < tolerance)
    starts = np.cumsum([0, *widths[:-1]])
    sizes = np.maximum.reduceat(np.abs(point.theta), starts)
    for term, (name, start) in enumerate(zip(names, starts.tolist(), strict=True)):
        if name == CONSTANT or sizes[term] > NEGLIGIBLE:
            part = found.location if term < len(location) else found.scale
            part[name] = point.theta[start : start + widths[term]]
    return found


def cost_slope(residual: Floats, censoring: Floats) -> Floats:
    """The slope of each case's cost by its residual, which is in logistic scales."""
    slope = np.tanh(residual / 2)
    return np.where(censoring == 0, slope, (slope + censoring) / 2)


def passes_score_test(design: Design, residual: Floats, censoring: Floats) -> bool:
    """Whether any column follows what a simpler fit leaves, by Rao's score test with a Bonferroni correction.

    `residual` is in that fit's scales. The test ignores dependence, and so errs towards a regression, which does not.
    """
    if not design.location and not design.scale:
        return False
    location_score = cost_slope(residual / LOGISTIC_SCALE, censoring)
    scale_score = location_score * residual / LOGISTIC_SCALE - (censoring == 0)
    statistics = []
    for terms, score in ((design.location, location_score), (design.scale, scale_score)):
        if terms:
            columns = _stacked(terms)
            columns = columns - columns.mean(axis=1, keepdims=True)
            score = score - score.mean()
            statistics.append((columns @ score) ** 2 / (np.vecdot(columns, columns) * np.mean(score**2) + 1e-12))
    chi_squared = np.concatenate(statistics)
    return bool(chi_squared.max() > ndtri(FALSE_SIGNALS / 2 / len(chi_squared)) ** 2)


def _stacked(terms: Mapping[str, Floats]) -> Floats:
    """(columns, cases), so that each column lies together in memory."""
    return np.concatenate([columns.T for columns in terms.values()])


class _Evidence:
    """Each term's ridge, how many of its coefficients the data determine, and what dependence adds to its noise."""

    def __init__(self, term_of_column: Ints, least: Floats, positive: Bools, scale_constant: int) -> None:
        self.term_of_column = term_of_column
        self.least = least
        self.positive = positive
        self.scale_constant = scale_constant
        self.ridges = least
        self.inflation = np.ones(len(least))
        self.determined: np.ndarray = np.bincount(term_of_column).astype(float)

    def measure_dependence(self, scores: Floats, times: IssueTimes) -> None:
        """The inflation is the variance of a term's gradient, over what it would be for independent cases."""
        dependent = np.bincount(self.term_of_column, times.variance_of_total(scores))
        independent = np.bincount(self.term_of_column, np.einsum("kn,kn->k", scores, scores))
        self.inflation = np.maximum(dependent / (independent + 1e-12), 1)

    def set_ridges(self, information: Floats, pull: Floats) -> None:
        """λ = γ / |θ|², where γ = Σ (1 − λ Σⱼⱼ) counts the term's well-determined coefficients.

        In the quadratic approximation, Σ = (information + λ)⁻¹ and θ = Σ × `pull`.
        """
        terms = self.term_of_column
        for _ in range(RIDGE_STEPS):
            by_column = self.ridges[terms]
            inverse_root = dtrtri(_cholesky(information, by_column), lower=True, overwrite_c=True)[0]
            mode = inverse_root @ pull @ inverse_root
            variances = np.einsum("jk,jk->k", inverse_root, inverse_root)
            self.determined = np.maximum(np.bincount(terms, 1 - by_column * variances), 1e-9)
            wanted = SCEPTICISM * self.determined / (np.bincount(terms, mode * mode) + 1e-12)
            self.ridges = np.minimum(self.inflation * np.maximum(wanted, self.least), DROPPING_RIDGE)
            # No scale is special, since the unit is only the errors' own size before any term.
            self.ridges[self.scale_constant] = FREE_RIDGE
            self.ridges[self.positive & (np.bincount(terms, mode) < 0)] = DROPPING_RIDGE


class _Point(NamedTuple):
    """The coefficients, the negative log-likelihood, and each case's inverse scale and standardised residual."""

    theta: Floats
    cost: float
    inverse_scale: Floats
    residual: Floats


class _Likelihood:
    """With r = (y − μ) / s, a case costs  log s + r + 2 log(1 + e⁻ʳ), and a censored one  log(1 + e^(±r)).

    `location` and `scale` are (columns, cases). Censored cases are few, so they are mended after the rest.
    """

    def __init__(self, location: Floats, scale: Floats, outcome: Floats, censoring: Floats) -> None:
        self.location = location
        self.scale = scale
        self.outcome = outcome
        self.split = len(location)
        self.censored = np.flatnonzero(censoring)
        self.censoring = censoring[self.censored]
        self._scale_information = SCALE_INFORMATION * (scale @ scale.T)

    def start(self) -> Floats:
        """The median, and the scale that gives the mean absolute deviation. All else is zero."""
        middle = median(self.outcome)
        scale = np.abs(self.outcome - middle).sum() / len(self.outcome) / (2 * np.log(2) * LOGISTIC_SCALE)
        theta = np.zeros(self.split + len(self.scale))
        theta[0] = middle
        theta[self.split] = np.log(max(scale, 1e-3))
        return theta

    def at(self, theta: Floats) -> _Point:
        """The fit with these coefficients."""
        log_scale = np.clip(theta[self.split :] @ self.scale, -8, 8) + LOG_LOGISTIC_SCALE
        inverse_scale = np.exp(-log_scale)
        residual = (self.outcome - theta[: self.split] @ self.location) * inverse_scale
        size = np.abs(residual)
        softplus = np.log1p(np.exp(-size))
        costs = size + 2 * softplus + log_scale
        if len(rows := self.censored):
            costs[rows] = softplus[rows] + np.maximum(self.censoring * residual[rows], 0)
        return _Point(theta, costs.sum(), inverse_scale, residual)

    def scores(self, point: _Point) -> Floats:
        """Each case's part of the gradient, as (columns, cases)."""
        by_location, by_scale = self._slopes(point)
        return np.concatenate([self.location * by_location, self.scale * by_scale])

    def derivatives(self, point: _Point) -> tuple[Floats, Floats]:
        """The cost's gradient, and Fisher's information, which has no terms between location and scale."""
        split = self.split
        by_location, by_scale = self._slopes(point)
        gradient = np.concatenate([self.location @ by_location, self.scale @ by_scale])
        information = np.zeros((len(gradient), len(gradient)))
        information[split:, split:] = self._scale_information
        weights = point.inverse_scale * np.sqrt(LOCATION_INFORMATION)
        if len(rows := self.censored):
            # These give their observed information, within limits that keep the steps short.
            residual = point.residual[rows]
            on_location = np.maximum(expit(residual) * expit(-residual), 0.05)
            weights[rows] = point.inverse_scale[rows] * np.sqrt(on_location)
            lacking = SCALE_INFORMATION - np.clip(on_location * residual**2, 0.1, SCALE_INFORMATION)
            scale = self.scale[:, rows]
            information[split:, split:] -= (scale * lacking) @ scale.T
        weighted = self.location * weights
        information[:split, :split] = weighted @ weighted.T
        return gradient, information

    def _slopes(self, point: _Point) -> tuple[Floats, Floats]:
        """Of each case's cost, by its location and by its log scale."""
        slope = np.tanh(0.5 * point.residual)
        if len(rows := self.censored):
            slope[rows] = (slope[rows] + self.censoring) / 2
        by_scale = 1 - slope * point.residual
        by_scale[rows] -= 1
        return -slope * point.inverse_scale, by_scale


def _cholesky(information: Floats, ridges: Floats) -> Floats:
    """The lower factor of their sum. The nudge outweighs rounding where columns are alike and their weights huge."""
    precision = information.T.copy("F")
    precision.ravel("K")[:: len(ridges) + 1] += ridges + 1e-12 * information.diagonal()
    return dpotrf(precision, lower=True, overwrite_a=True)[0]


def _scoring_step(
    likelihood: _Likelihood, point: _Point, gradient: Floats, information: Floats, ridges: Floats
) -> tuple[_Point, float]:
    """One step of Fisher scoring, halved until it lowers the penalised cost, and the fall that the whole promised."""
    penalty_gradient = ridges * point.theta
    step = dpotrs(_cholesky(information, ridges), gradient + penalty_gradient, lower=True)[0]
    promised = float((gradient + penalty_gradient) @ step / 2)
    before = point.cost + penalty_gradient @ point.theta / 2
    for _ in range(8):
        trial = likelihood.at(point.theta - step)
        if trial.cost + (ridges * trial.theta) @ trial.theta / 2 <= before + 1e-9:
            return trial, promised
        step /= 2
    return point, promised
