"""Bayesian model averaging (Raftery et al. 2005) with exchangeable and missing members (Fraley et al. 2010)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from pitfit.arrays import BLOCK, Bools, Floats, Ints, one_dimensional, positive
from pitfit.ensembles.members import checked_members, checked_training
from pitfit.errors import InputError, warn
from pitfit.forecasts.mixture import Mixture
from pitfit.gaussian import LOG_SQRT_2PI

# The default floor on a width, as a share of the regressions' typical error. The likelihood is
# unbounded as a width shrinks onto one lucky case, which short archives do find.
WIDTH_FLOOR = 0.05
# No weight reaches zero, so that a case is still forecast when only the worst model reports.
WEIGHT_FLOOR = 1e-30
# Up to this many values, plain EM is quick, and it stops where published fits by R's ensembleBMA stop.
# Larger problems extrapolate, which ends nearer the maximum in far fewer steps.
LARGE = 10_000


@dataclass(frozen=True, eq=False)
class BMA:
    """A fitted mixture Σ wₖ N(aₖ + bₖ fₖ, σₖ²), with one entry a member. `loglik` is a natural log."""

    weights: Floats
    sds: Floats
    intercepts: Floats
    slopes: Floats
    loglik: float
    iterations: int
    converged: bool

    def predict(self, members: ArrayLike) -> Mixture:
        """The forecast for each row of members. A missing member's weight is shared among the rest."""
        values, present = checked_members(members)
        if values.shape[-1] != len(self.weights):
            raise InputError(
                f"unequal lengths: BMA was fitted to {len(self.weights)} members, but got {values.shape[-1]}"
            )
        weights = self.weights * present
        means = self.intercepts + self.slopes * values
        stand_in = (weights * means).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
        return Mixture(weights / weights.sum(axis=-1, keepdims=True), np.where(present, means, stand_in), self.sds)


def fit_bma(
    members: ArrayLike,
    observed: ArrayLike,
    groups: ArrayLike | None = None,
    equal_variance: bool = False,
    *,
    min_sd: float | None = None,
    tolerance: float = 1.49e-8,
    max_iterations: int = 20_000,
) -> BMA:
    """Fit BMA by maximum likelihood with the EM algorithm.

    Members with the same label in `groups` are exchangeable: they share a regression line, a weight
    and a width. NaN marks a missing member. No width falls below `min_sd`, by default a twentieth
    of the regressions' error. EM stops when the log-likelihood changes by under `tolerance` of itself,
    and warns if it has not after `max_iterations`.
    """
    values, present, outcomes = checked_training(members, observed, "BMA")
    labels = np.arange(values.shape[1]) if groups is None else np.asarray(groups)
    one_dimensional(labels, "groups")
    if len(labels) != values.shape[1]:
        raise InputError(f"unequal lengths: groups has {len(labels)} labels for {values.shape[1]} members")
    names, group = np.unique(labels, return_inverse=True)
    if np.ptp(outcomes) == 0:
        raise InputError("observed has zero spread, so BMA has no width to fit")

    lines = [_regress(values[:, group == g], present[:, group == g], outcomes, name) for g, name in enumerate(names)]
    intercepts, slopes = np.array(lines)[group].T
    squares = np.where(present, outcomes[:, None] - intercepts - slopes * values, 0) ** 2
    error = np.sqrt(squares.sum() / present.sum())
    if min_sd is None and error < 1e-12 * outcomes.std():
        raise InputError("the members match the outcomes exactly, which leaves zero spread; give min_sd")
    floor = WIDTH_FLOOR * error if min_sd is None else float(positive(min_sd, "min_sd"))

    # In units of the outcomes' spread, weights and variances are alike in size and can be extrapolated together.
    unit = outcomes.var(ddof=1)
    step = _EmStep(squares / unit, present, group, equal_variance, floor**2 / unit)
    start = np.concatenate([np.full(len(names), 1 / len(group)), np.full(len(names), max(1, step.min_variance))])
    offset = -len(outcomes) * (LOG_SQRT_2PI + 0.5 * np.log(unit))
    previous = -np.inf
    for best, loglik, iterations in (_leaps if values.size > LARGE else _plain_steps)(step, start):  # noqa: B007
        converged = abs(loglik - previous) <= tolerance * (1 + abs(loglik + offset))
        if converged or iterations >= max_iterations:
            break
        previous = loglik
    if not converged:
        warn(f"BMA did not converge in {iterations} EM steps; raise max_iterations")
    weights, variances = np.split(best, 2)
    sds = np.maximum(np.sqrt(variances * unit), floor)
    return BMA(weights[group], sds[group], intercepts, slopes, float(loglik + offset), iterations, bool(converged))


def _regress(values: Floats, present: Bools, outcomes: Floats, name: object) -> tuple[float, float]:
    """Least squares of the outcomes on a group's stacked members."""
    counts = present.sum(axis=1)
    if np.count_nonzero(counts) < 3:
        raise InputError(f"too few cases: member or group {name} is present in fewer than 3")
    mean_value, mean_outcome = values.sum() / counts.sum(), counts @ outcomes / counts.sum()
    centred = (values - mean_value) * present
    variation = np.einsum("cm,cm->", centred, centred)
    constant = variation <= counts.sum() * (1e-14 * mean_value) ** 2
    slope = 0.0 if constant else (outcomes - mean_outcome) @ centred.sum(axis=1) / variation
    return mean_outcome - slope * mean_value, slope


class _EmStep:
    """One EM update of (weights, variances) by group. It also gives the log-likelihood that it started from."""

    def __init__(self, squares: Floats, present: Bools, group: Ints, equal_variance: bool, min_variance: float) -> None:
        self.group, self.equal_variance, self.min_variance = group, equal_variance, min_variance
        self.sizes = np.bincount(group)
        self.available = present @ np.eye(len(self.sizes))[group]
        rows = max(1, 2 * BLOCK // len(group))
        parts = [slice(start, start + rows) for start in range(0, len(squares), rows)]
        self.blocks = [
            (np.ascontiguousarray(squares[part].T), None if present[part].all() else ~present[part].T) for part in parts
        ]

    def __call__(self, parameters: Floats) -> tuple[Floats, float]:
        weights, variances = np.split(parameters, 2)
        rate = (-0.5 / variances)[self.group, None]
        heights = (weights / np.sqrt(variances))[self.group]
        shares, spreads, loglik = np.zeros(len(self.group)), np.zeros(len(self.group)), 0.0
        for squares, missing in self.blocks:
            # Logs are shifted only when some case would underflow, which is rare, and costs as much again.
            for shifted in (False, True):
                terms = squares * rate
                if missing is not None:
                    terms[missing] = -np.inf
                if shifted:
                    peaks = terms.max(axis=0)
                    terms -= peaks
                    loglik += peaks.sum()
                np.exp(np.maximum(terms, -300, out=terms), out=terms)  # subnormal numbers are very slow
                densities = heights @ terms
                if densities.min() > 1e-100:
                    break
            loglik += np.log(densities).sum()
            shares += terms @ (1 / densities)
            terms *= squares
            spreads += terms @ (1 / densities)
        shares, spreads = shares * heights, spreads * heights
        shares, spreads = (np.bincount(self.group, sums).astype(float) for sums in (shares, spreads))
        # Each case's weights are rescaled over the members that it has.
        totals = self.available @ weights
        new_weights = shares / ((1 / totals) @ self.available)
        pooled = np.full(len(shares), spreads.sum() / shares.sum())
        updated = np.concatenate([new_weights, pooled if self.equal_variance else spreads / shares])
        return self.feasible(updated), float(loglik - np.log(totals).sum())

    def feasible(self, parameters: Floats) -> Floats:
        weights, variances = np.split(parameters, 2)
        weights = np.maximum(weights, WEIGHT_FLOOR)
        return np.concatenate([weights / (weights @ self.sizes), np.maximum(variances, self.min_variance)])


def _plain_steps(step: _EmStep, current: Floats) -> Iterator[tuple[Floats, float, int]]:
    """Successive parameters, each with its log-likelihood and the EM steps taken so far."""
    for steps in count(1):
        following, loglik = step(current)
        yield current, loglik, steps
        current = following


def _leaps(step: _EmStep, current: Floats) -> Iterator[tuple[Floats, float, int]]:
    """The same with squared extrapolation (Varadhan and Roland 2008). A leap that scores worse is dropped."""
    reach = 1.0
    for steps in count(1, 3):
        first, loglik = step(current)
        yield current, loglik, steps
        second, first_loglik = step(first)
        change = first - current
        bend = second - first - change
        stride = float(np.clip(np.sqrt((change @ change) / (bend @ bend + 1e-300)), 1, reach))
        # No parameter may leap far towards zero, since EM is very slow to bring one back.
        after, leap_loglik = step(
            step.feasible(np.maximum(current + 2 * stride * change + stride**2 * bend, second / 4))
        )
        if leap_loglik >= first_loglik:
            current, reach = after, reach * 4 if stride == reach else reach
        else:
            current, reach = second, max(1, stride / 4)
