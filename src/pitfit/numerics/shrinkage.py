"""How much larger than usual some classes' errors are, as far as their few cases can show it."""

import numpy as np

from pitfit.numerics.arrays import Floats, Ints

# The log of a mean of n errors' sizes has a variance of about this / n. That is twice what it is for a normal,
# to allow for heavy tails and for dependence.
NOISE = 1.2
# No size counts as less than this fraction of the mean, so that a class whose errors were all 0 has a log.
LEAST_SIZE = 1e-12


def relative_sizes(classes: Ints, sizes: Floats) -> Floats:
    """Each class's mean size over that of the typical class, shrunk towards 1 by empirical Bayes.

    The work is done on logs, so that a class may be a million times smaller than another. `classes` count from 0.
    A class that has had no error at all says nothing of its size, and gets 1.
    """
    counts = np.bincount(classes)
    means = np.bincount(classes, sizes) / np.maximum(counts, 1)
    seen = means > LEAST_SIZE * sizes.mean()
    factors = np.ones(len(counts))
    if seen.sum() > 1:
        logs = np.log(means[seen])
        logs -= np.average(logs, weights=counts[seen])
        noise = NOISE / counts[seen]
        between = max(logs.var(ddof=1) - noise.mean(), 0)
        factors[seen] = np.exp(logs * between / (between + noise))
    return factors
