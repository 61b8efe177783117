"""The one chooser of weights: how far to move from one forecast towards another, given their losses out of sample.

The losses make a likelihood, as in a generalised posterior (Bissiri et al. 2016), and the weight is the posterior's
mean. The blend, each point of a grid, and the mean all choose so. They differ in their loss and in their prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.issue_times import IssueTimes

# The weights that are tried.
WEIGHTS = np.linspace(0, 1, 11)
# A weight this near 0 or 1 changes nothing that could be seen, and is simpler as a whole number.
NEGLIGIBLE = 0.02
# A case half the record ago counts half: it was scored by an older fit, in an older world.
RELATIVE_HALF_LIFE = 0.5


@dataclass(frozen=True, eq=False)
class Trial:
    """Cases that were forecast out of sample, in one group or in several that are each judged alone.

    Attributes:
        times: Their issue times, one after another.
        periods: The place of each case's among those.
        groups, count: The number of each case's group, and how many groups there are.
        recency: Each case's weight.
    """

    times: IssueTimes
    periods: Ints
    groups: Ints
    count: int
    recency: Floats

    @classmethod
    def of(cls, issued: Floats, times: Floats, overlap: float, span: Floats, groups: Ints, count: int) -> "Trial":
        """For cases that were `issued` at some of these distinct `times`, in a record whose times have this `span`."""
        first, last = span[[0, -1]]
        recency = np.exp2((issued - last) / (RELATIVE_HALF_LIFE * (last - first) or 1))
        periods = np.minimum(np.searchsorted(times, issued), len(times) - 1)
        return cls(IssueTimes(np.arange(len(times)), overlap), periods, groups, count, recency)

    def __getitem__(self, rows: Ints) -> "Trial":
        return Trial(self.times, self.periods[rows], self.groups[rows], self.count, self.recency[rows])

    def shares(self, say: Floats | float = 1.0) -> Floats:
        """Each case's recency times its `say`, as a fraction of its group's."""
        weights = self.recency * say
        totals = self.totals(weights)
        return weights / np.where(totals > 0, totals, 1)[self.groups]

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values, self.count).astype(float)

    def mean_and_variance(self, values: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Each group's mean by these `shares`, and the variance of that mean, which allows for dependence."""
        means = self.totals(shares * values)
        parts = shares * (values - means[self.groups])
        by_time = np.bincount(self.groups * len(self.times) + self.periods, parts, self.count * len(self.times))
        dependent = self.times.variance_of_total(by_time.astype(float).reshape(self.count, -1))
        return means, np.maximum(dependent, self.totals(parts**2))

    @property
    def degrees_of_freedom(self) -> float:
        """Those of a variance by batch means."""
        return round(max(len(self.times) / self.times.batch_length - 1, 2), 1)

    def reach(self, variance: Floats) -> Floats:
        """Half the 90% interval of a mean that has this variance, by Student's t."""
        return np.sqrt(variance) * stdtrit(self.degrees_of_freedom, 0.95)

    def evidence(self, losses: Floats, say: Floats | float = 1.0) -> Floats:
        """The log-likelihood of each of WEIGHTS, as (groups, WEIGHTS), from `losses` as (WEIGHTS, cases).

        It is −rate × the mean loss. The rate makes the loss's curvature match the variance of its slope, as a
        log-likelihood's does. A few times count as weak evidence however well they agree.
        """
        shares = self.shares(say)
        means = np.transpose([self.totals(shares * own) for own in losses])
        slope, variance = self.mean_and_variance(losses[-1] - losses[0], shares)
        variance = variance + slope**2 * min(self.times.overlap / len(self.times), 1)
        bend = means[:, 0] + means[:, -1] - 2 * means[:, len(WEIGHTS) // 2]
        rate = np.maximum(4 * bend, np.abs(slope) / 4) / np.where(variance > 0, variance, np.inf)
        return -rate[:, None] * (means - means.min(axis=1, keepdims=True))


def spike_and_slab(at_zero: float, at_one: float) -> Floats:
    """A prior over WEIGHTS with these masses at its ends, and the rest spread evenly."""
    slab = (1 - at_zero - at_one) / len(WEIGHTS)
    return at_zero * (WEIGHTS == 0) + slab + at_one * (WEIGHTS == 1)


def best_weights(prior: Floats, evidence: Floats) -> Floats:
    """Each group's posterior mean. The `prior` and the `evidence` have WEIGHTS on their last axis."""
    posterior = prior * np.exp(evidence)
    return posterior @ WEIGHTS / posterior.sum(axis=-1)


def tidy_weights(weights: Floats) -> Floats:
    return np.where(np.minimum(weights, 1 - weights) < NEGLIGIBLE, np.round(weights), weights).round(4)
