"""The one chooser of weights: how far to move from one forecast towards another.

    posterior(w) ∝ prior(w) × exp(−rate × mean loss out of sample at w)

That is a generalised posterior (Bissiri et al. 2016), and the weight is its mean. The blend, each group of a grid, and
the mean all choose so. They differ in their loss and in their prior, which goes by what the whole record says of
whether a correction is needed, and will last.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pitfit import tuning
from pitfit.cases import Cases
from pitfit.kinds.categories import standard_positions
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Floats, Ints
from pitfit.regression.issue_times import IssueTimes, time_step
from pitfit.regression.predictors import Predictors

# The weights that are tried.
WEIGHTS = np.linspace(0, 1, 11)


@dataclass(frozen=True, eq=False)
class Trial:
    """Cases that were forecast out of sample, in one group or in several that are each judged alone.

    Attributes:
        times: Their issue times, one after another.
        periods: The position of each case's among those.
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
        """The trial of cases `issued` at some of these distinct `times`, in a record that has this `span`."""
        first, last = span[[0, -1]]
        recency = np.exp2((issued - last) / (tuning.RELATIVE_HALF_LIFE * (last - first) or 1))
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
        """The sum of each group's `values`."""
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
        """The degrees of freedom of a variance by batch means."""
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
    """Weights to four decimals, with those that are negligibly far from 0 or 1 made whole."""
    return np.where(np.minimum(weights, 1 - weights) < tuning.NEGLIGIBLE_WEIGHT, np.round(weights), weights).round(4)


def wrongness(issued: Kind, cases: Cases) -> float:
    """How plainly wrong the `issued` forecasts of these `cases` are: from 0, if outcomes bear them out, to 1."""
    if (probabilities := issued.offered_probabilities) is not None:
        surprise = _surprise(np.nan_to_num(probabilities), issued, cases)
        return float(np.interp(surprise, tuning.SURPRISES, [0, 1]))
    if not issued.states_range:
        return tuning.WRONGNESS_WITHOUT_RANGE
    found = issued.central_range(cases.observed)
    if found is None or np.isnan(found.held).all():
        return 0.0
    return float(np.interp(1 - np.nansum(found.held) / np.nansum(found.level), tuning.SHORTFALLS, [0, 1]))


def _surprise(probabilities: Floats, issued: Kind, cases: Cases) -> float:
    """In standard errors, the larger of the bias along the categories, and the excess of confidence.

    The second is Spiegelhalter's (1986) test of Brier's score against its own expectation.
    """
    positions = standard_positions(probabilities.shape[1])
    happened = issued.outcomes_to_regress(cases.observed, cases.latent_outcomes)[:, None] == positions
    errors = (happened - probabilities) * happened.any(axis=1, keepdims=True)
    parts = np.array([errors @ positions, np.vecdot(errors, probabilities)])
    return float(IssueTimes.of(cases, time_step(cases.issued)).z_scores(parts).max())


def credibility(validated: int) -> float:
    """From 0 to 1, a factor on the blend's weight. A correction that few cases have tested may have been lucky."""
    return float(np.interp(validated, tuning.CASES_VALIDATED, [0, 1]))


def lastingness(cases: Predictors) -> float:
    """From 0 to 1, a factor on the blend's weight. It is small if forecasts have lagged a trend that may turn.

    While an epidemic rises, its forecasts run low, and a correction for that is wrong once it falls. That fault shows
    as errors that go with the change which each series' trend makes before the outcome is known. If a fraction f of
    the squared error does, over n independent times, then

        lastingness = 1 / (1 + (f / HALVING_FRACTION)² / (1 + (n / LASTING_TIMES)²))
    """
    if not cases.timed:
        return 1.0
    series = np.unique(cases.series, return_inverse=True)[1]
    counts = np.bincount(series)

    def mean(values: Floats) -> Floats:
        return (np.bincount(series, values) / counts)[series]

    step = time_step(cases.issued)
    since = cases.valid - mean(cases.valid)
    change = mean(since * cases.outcome) / (mean(since**2) + 1e-12) * (np.maximum(cases.lead, 0) + step)
    errors = cases.outcome - cases.centre
    with_trend = max(float(np.mean(change * errors / (mean(errors**2) + 1e-300))), 0)

    times = IssueTimes.of(cases, step)
    may_turn = 1 / (1 + (len(times) / times.overlap / tuning.LASTING_TIMES) ** 2)
    return 1 / (1 + may_turn * (with_trend / tuning.HALVING_FRACTION) ** 2)
