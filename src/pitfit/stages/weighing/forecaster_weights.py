"""The sums of several forecasters' past losses, and the weights that follow from them.

Where one is absent, the plain median stands in for it. So a newcomer is neither rewarded nor punished for the time
before it came.

The pinball loss of a weighted mean of quantiles is taken as the quadratic that is right for each forecaster alone, and
for each pair half and half:

    loss(w) = Σ wᵢ lossᵢ − ½ Σ Σ wᵢ wⱼ gainᵢⱼ

Two that say the same gain nothing by being mixed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pitfit import tuning
from pitfit.kinds.panel import Panel
from pitfit.numerics.arrays import Bools, Floats, Ints, block_slices
from pitfit.numerics.simplex import least_on_simplex

VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Comparison:
    """The forecasters' losses, summed over rounds. A round is the outcomes that came in between two issue times.

    Losses are over their series' usual one. An array by forecaster has a last position for the median. All arrays may
    have further axes in front.

    Attributes:
        rounds, cases: How many there were.
        excess: Each one's loss less the median's.
        gains: What each pair gains by being mixed.
        distances, together: How far apart each pair was, and in how many cases.
        squared_cases: The sum of each round's number of cases, squared.
        squares, products: The sums of each round's excess times itself, and times its number of cases.
    """

    rounds: Floats
    cases: Floats
    excess: Floats
    gains: Floats
    distances: Floats
    together: Floats
    squared_cases: Floats
    squares: Floats
    products: Floats

    @classmethod
    def of_rounds(cls, errors: Floats, levels: Floats | None, units: Floats, rounds: Ints) -> "Comparison":
        """Compare the forecasters in each round, which gets one row.

        Args:
            errors: The outcomes less the quantiles, as (cases, forecasters and then the median, levels), or NaN.
            levels: Those of the quantiles, or None if they are probabilities.
            units: The usual loss for each case. A case whose unit is 0 tells nothing.
            rounds: The cases' rounds, which are numbered in order from 0.
        """
        count = errors.shape[1]
        first, second = np.triu_indices(count)
        present = ~np.isnan(errors[..., 0])
        errors = np.where(present[..., None], errors, errors[:, -1:])
        per_unit = 1 / np.where(units > 0, units, np.inf)[:, None]
        present &= (units > 0)[:, None]
        sums = np.zeros((rounds[-1] + 1, 3, len(first)))
        for rows in block_slices(len(errors), max(VALUES_AT_ONCE // (len(first) * errors.shape[-1]), 1)):
            one, other = errors[rows][:, first], errors[rows][:, second]
            both = present[rows][:, first] & present[rows][:, second]
            halfway = losses_of((one + other) / 2, levels) * per_unit[rows]
            apart = np.abs(one - other).mean(axis=-1) * per_unit[rows]
            of_cases = np.stack([halfway, apart * both, both], axis=1)
            numbers, starts = np.unique(rounds[rows], return_index=True)
            sums[numbers] += np.add.reduceat(of_cases, starts)
        mixed, distances, together = (sums[:, part][:, _positions_of_pairs(count)] for part in range(3))
        alone = np.diagonal(mixed, axis1=1, axis2=2)
        excess = alone - alone[:, -1:]
        gains = 2 * (alone[:, :, None] + alone[:, None]) - 4 * mixed
        cases = np.bincount(rounds).astype(float)
        products = excess * cases[:, None]
        return cls(np.ones(len(cases)), cases, excess, gains, distances, together, cases**2, excess**2, products)

    @classmethod
    def of_channels(cls, totals: Floats, squares: Floats) -> "Comparison":
        """A comparison from the two arrays that `channels` gives."""
        count = squares.shape[-1] // 2
        gains, distances, together = (
            part[..., _positions_of_pairs(count)] for part in np.split(totals[..., 2 + count :], 3, axis=-1)
        )
        linear = totals[..., 0], totals[..., 1], totals[..., 2 : 2 + count], gains, distances, together
        return cls(*linear, squares[..., 0], squares[..., 1 : 1 + count], squares[..., 1 + count :])

    def channels(self) -> tuple[Floats, Floats]:
        """All the sums along a last axis, for a `Memory`. The squares are apart, since they fade twice as fast."""
        first, second = np.triu_indices(self.excess.shape[-1])
        pairs = [part[..., first, second] for part in (self.gains, self.distances, self.together)]
        return (
            np.concatenate([self.rounds[..., None], self.cases[..., None], self.excess, *pairs], axis=-1),
            np.concatenate([self.squared_cases[..., None], self.squares, self.products], axis=-1),
        )

    @property
    def habits(self) -> Floats:
        """How far each forecaster has usually lain from the median. A newcomer is taken to be like the others."""
        distances, cases = self.distances[..., -1, :-1], self.together[..., -1, :-1]
        of_all = distances.sum(axis=-1, keepdims=True) / np.maximum(cases.sum(axis=-1, keepdims=True), 1e-300)
        return (distances + of_all) / (cases + 1)

    def with_newcomers(self, more: int) -> "Comparison":
        """A copy with so many more forecasters, who have been absent so far."""
        known = self.excess.shape[-1] - 1
        positions = np.arange(known + more + 1)
        taken = np.minimum(positions, known)
        are_old = (positions < known) | (positions == positions[-1])
        have_met = np.outer(are_old, are_old)
        gains, distances, together = (
            part[..., taken[:, None], taken] for part in (self.gains, self.distances, self.together)
        )
        return replace(
            self,
            excess=self.excess[..., taken],
            gains=gains,
            distances=distances * have_met,
            together=together * have_met,
            squares=self.squares[..., taken],
            products=self.products[..., taken],
        )


def losses_of(errors: Floats, levels: Floats | None) -> Floats:
    """The mean along the last axis of the pinball loss at these levels, or without any, of Brier's score."""
    return (errors * (errors if levels is None else levels - (errors < 0))).mean(axis=-1)


def _positions_of_pairs(count: int) -> Ints:
    """For each pair, its position in the upper triangle."""
    positions = np.zeros((count, count), dtype=np.intp)
    positions[np.triu_indices(count)] = np.arange(count * (count + 1) // 2)
    return np.maximum(positions, positions.T)


class Weights(NamedTuple):
    """The forecasters' weights, with one row for each comparison.

    Attributes:
        priors: The weights that hold until the record says otherwise. By default they are equal shares, of which
            near-copies have one between them.
        learnt: The weights that minimise rate × loss(w) + ½ Σ (wᵢ − priorᵢ)² / shareᵢ.
    """

    priors: Floats
    learnt: Floats

    @classmethod
    def of(cls, past: Comparison, present: Bools, usual: Floats | None, boldness: float) -> "Weights":
        """Weigh the forecasters who are `present` in each row. Any `usual` weights serve as the priors."""
        shares = _in_proportion(present / np.maximum(np.vecdot(_likeness(past), present[:, None]), 1))
        priors = shares if usual is None else _in_proportion(usual * present)
        rate = _rate(past, boldness)[:, None]
        earned = _least(rate * past.excess[:, :-1], rate[..., None] * past.gains[:, :-1, :-1], priors, shares)
        granted = priors * _newness(past)
        return cls(priors, granted + (1 - granted.sum(axis=1, keepdims=True)) * earned)


def trust(rounds: Floats, gain: Floats, steps_ahead: Floats) -> Floats:
    """From 0 to 1, how far learnt weights are used that have won this mean `gain` out of sample, in usual losses.

    It is a half where the gain is what luck gives in so many `rounds`, for leads that span so many issue steps.
    """
    over_luck = rounds * np.maximum(gain, 0) ** 2 / np.maximum(steps_ahead, 1)
    return over_luck**2 / (over_luck**2 + tuning.SHARED_LUCK**4 + 1e-300)


def _in_proportion(sizes: Floats) -> Floats:
    return sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)


def _newness(past: Comparison) -> Floats:
    """From 1 to 0, how much of its prior weight each forecaster is granted for want of a record."""
    cases = np.diagonal(past.together, axis1=1, axis2=2)[:, :-1]
    enough = np.minimum(cases.max(axis=1), tuning.NEW_ROUNDS * past.cases / np.maximum(past.rounds, 1))
    return np.clip(1 - cases / np.where(enough > 0, enough, np.inf)[:, None], 0, 1)


def _rate(past: Comparison, boldness: float) -> Floats:
    """The factor that makes a loss a log-likelihood: the typical forecaster's curvature over its variance."""
    curvatures = past.gains[:, -1, :-1]
    mean = past.excess / np.maximum(past.cases, 1e-300)[:, None]
    variances = (past.squares - 2 * mean * past.products + mean**2 * past.squared_cases[:, None])[:, :-1]
    differing = Panel(np.stack([curvatures, variances], axis=-1), ()).without(curvatures <= 1e-12)
    curvature, variance = differing.median().T
    least = tuning.LEAST_VARIANCE * curvature**2 / np.maximum(past.rounds, 1)
    return np.nan_to_num(boldness * curvature / (np.maximum(variance, 0) + least))


def _likeness(past: Comparison) -> Floats:
    """From 0 to 1, how nearly each pair are copies. A pair that has never forecast together is taken to differ."""
    together = past.together[:, :-1, :-1]
    itself = np.eye(together.shape[1], dtype=bool)
    others = (together > 1e-9) & ~itself
    distances = past.distances[:, :-1, :-1] / np.where(others, together, np.inf)
    usual = distances.sum(axis=(1, 2)) / np.maximum(others.sum(axis=(1, 2)), 1)
    # The median's usual loss is 1, which is about half its absolute error.
    near = np.maximum(tuning.NEAR_COPY_DISTANCE * np.minimum(usual, 2), 1e-9)
    return np.where(others, np.exp(-((distances / near[:, None, None]) ** 2)), itself)


def _least(losses: Floats, gains: Floats, priors: Floats, shares: Floats) -> Floats:
    """The weights of least penalised loss that are not negative and sum to 1. One whose share is 0 gets none."""
    present = shares > 0
    equal = _in_proportion(present.astype(float))
    firmness = 1 / np.where(present, shares, 1)
    itself = np.eye(present.shape[1])
    centring = (itself - equal[:, None]) * present[:, :, None]
    # On those weights only the centred gains bend the loss. Where they bend it the wrong way, it is taken as flat.
    sizes, directions = np.linalg.eigh(-centring @ gains @ centring)
    curvature = (directions * np.maximum(sizes, 0)[:, None]) @ directions.swapaxes(1, 2)
    slopes = losses - np.vecdot(gains, equal[:, None]) - firmness * priors
    return least_on_simplex(curvature + itself * firmness[:, None], slopes, present)
