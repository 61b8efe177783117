"""The EM algorithm for BMA's weights and variances, by group."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from pitfit.numerics.arrays import BLOCK, Bools, Floats, Ints, block_slices

# No weight reaches zero, so that a case is still forecast when only the worst model reports.
WEIGHT_FLOOR = 1e-30
# Up to this many values, plain EM is quick, and it stops where published fits by R's ensembleBMA stop.
# Larger problems extrapolate, which ends nearer the maximum in far fewer steps.
LARGE = 10_000


def em_path(
    squares: Floats, present: Bools, group: Ints, equal_variance: bool, min_variance: float
) -> Iterator[tuple[Floats, float, int]]:
    """Ever better (weights, variances) in one array, with the log-likelihood less its constant, and the steps so far.

    `squares` are the members' squared errors, in units of the outcomes' variance.
    """
    step = _EmStep(squares, present, group, equal_variance, min_variance)
    groups = group.max() + 1
    start = np.repeat([1 / len(group), max(1, min_variance)], groups)
    if squares.size > 10 * LARGE and len(squares) > 2000:
        # Go most of the way on a tenth of the cases, then lift the weights clear of zero, where EM stalls.
        rough = _EmStep(squares[::10], present[::10], group, equal_variance, min_variance)
        if rough.available.any(axis=0).all():
            start, _, _ = next(islice(_leaps(rough, start), 7, None))
            start[:groups] = 0.99 * start[:groups] + 0.01 / len(group)
    return (_leaps if squares.size > LARGE else _plain_steps)(step, start)


class _EmStep:
    """One EM update of (weights, variances) by group. It also gives the log-likelihood that it started from."""

    def __init__(self, squares: Floats, present: Bools, group: Ints, equal_variance: bool, min_variance: float) -> None:
        self.group = group
        self.equal_variance = equal_variance
        self.min_variance = min_variance
        self.sizes = np.bincount(group)
        self.available = present @ np.eye(len(self.sizes))[group]
        self.blocks = []
        for part in block_slices(len(squares), max(1, 2 * BLOCK // len(group))):
            block = np.ascontiguousarray(squares[part].T)
            self.blocks.append((block, None if present[part].all() else ~present[part].T, block.max(1, keepdims=True)))

    def __call__(self, parameters: Floats) -> tuple[Floats, float]:
        weights, variances = np.split(parameters, 2)
        rate = (-0.5 / variances)[self.group, None]
        heights = (weights / np.sqrt(variances))[self.group]
        responsibilities = np.zeros(len(self.group))
        spreads = np.zeros(len(self.group))
        loglik = 0.0
        for squares, missing, largest in self.blocks:
            may_underflow = missing is not None or (largest * rate).min() < -600
            # Logs are shifted only when some case would underflow, which is rare, and costs as much again.
            for shifted in (False, True):
                terms = squares * rate
                if missing is not None:
                    terms[missing] = -np.inf
                if shifted:
                    peaks = terms.max(axis=0)
                    terms -= peaks
                    loglik += peaks.sum()
                if may_underflow:
                    np.maximum(terms, -300, out=terms)  # subnormal numbers are very slow
                np.exp(terms, out=terms)
                densities = heights @ terms
                if densities.min() > 1e-100:
                    break
            loglik += np.log(densities).sum()
            inverse = 1 / densities
            responsibilities += terms @ inverse
            terms *= squares
            spreads += terms @ inverse
        responsibilities = responsibilities * heights
        spreads = spreads * heights
        responsibilities, spreads = (
            np.bincount(self.group, sums).astype(float) for sums in (responsibilities, spreads)
        )
        # Each case's weights are rescaled over the members that it has.
        totals = self.available @ weights
        new_weights = responsibilities / ((1 / totals) @ self.available)
        pooled = np.full(len(responsibilities), spreads.sum() / responsibilities.sum())
        updated = np.concatenate([new_weights, pooled if self.equal_variance else spreads / responsibilities])
        return self.feasible(updated), float(loglik - np.log(totals).sum())

    def feasible(self, parameters: Floats) -> Floats:
        weights, variances = np.split(parameters, 2)
        weights = np.maximum(weights, WEIGHT_FLOOR)
        return np.concatenate([weights / (weights @ self.sizes), np.maximum(variances, self.min_variance)])


def _plain_steps(step: _EmStep, current: Floats) -> Iterator[tuple[Floats, float, int]]:
    for steps in count(1):
        following, loglik = step(current)
        yield current, loglik, steps
        current = following


def _leaps(step: _EmStep, current: Floats) -> Iterator[tuple[Floats, float, int]]:
    """EM with squared extrapolation (Varadhan and Roland 2008). A leap that scores worse is dropped."""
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
            current = after
            reach = reach * 4 if stride == reach else reach
        else:
            current = second
            reach = max(1, stride / 4)
