"""How much larger than usual some classes' errors are, as far as their few cases can show it."""

from dataclasses import dataclass

import numpy as np

from pitfit.numerics.arrays import Bools, Floats, Ints

# The log of a mean of n errors' sizes has a variance of about this / n. That is twice what it is for a normal,
# to allow for heavy tails and for dependence.
NOISE = 1.2
# No size counts as less than this fraction of the mean, so that a class whose errors were all 0 has a log.
LEAST_SIZE = 1e-12


@dataclass(frozen=True)
class Sizes:
    """How the mean sizes of some classes are spread. The work is done on logs, so that they may differ a millionfold.

    Attributes:
        usual: The log of the typical class's mean size.
        variance: That of the true logs about it.
        least: A class whose mean is no larger has had no error at all, and says nothing of its size.
    """

    usual: float
    variance: float
    least: float

    @classmethod
    def fit(cls, classes: Ints, sizes: Floats) -> "Sizes":
        """Measure how far classes differ, from each case's class, which counts from 0, and the size of its error."""
        least = float(LEAST_SIZE * sizes.mean())
        seen, logs, counts = _log_means(classes, sizes, 0, least)
        if seen.sum() < 2:
            return cls(0.0, 0.0, least)
        variance = max(logs.var(ddof=1) - np.mean(NOISE / counts), 0)
        return cls(float(np.average(logs, weights=counts)), float(variance), least)

    def relative(self, classes: Ints, sizes: Floats, count: int) -> Floats:
        """For each of `count` classes, its mean size over the typical one, shrunk towards 1 by empirical Bayes.

        They need not be those that were fitted to, and each depends on its own cases alone.
        """
        seen, logs, counts = _log_means(classes, sizes, count, self.least)
        factors = np.ones(len(seen))
        factors[seen] = np.exp((logs - self.usual) * self.variance / (self.variance + NOISE / counts))
        return factors


def _log_means(classes: Ints, sizes: Floats, count: int, least: float) -> tuple[Bools, Floats, Ints]:
    """Which classes have had an error; and for those, the logs of their means, and their numbers of cases."""
    counts = np.bincount(classes, minlength=count)
    means = np.bincount(classes, sizes, count) / np.maximum(counts, 1)
    seen = means > least
    return seen, np.log(means[seen]), counts[seen]
