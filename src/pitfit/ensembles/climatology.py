"""A variable's long-run density, as a kernel estimate gathered onto few kernels to keep forecasts small."""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.errors import InputError
from pitfit.forecasts.mixture import Mixture
from pitfit.numerics.arrays import Floats, at_least, finite

KERNELS = 48
BLOCKS = 8
# The widths that are tried, as shares of the sample's range.
WIDTHS = np.geomspace(1 / 256, 1 / 4, 25)


def fit_climatology(values: ArrayLike) -> Mixture:
    """A kernel density of the `values`, with Silverman's width. That is safe, but smooths sharp peaks away."""
    sample = _checked(values, 2)
    counts, edges = np.histogram(sample, KERNELS)
    bandwidth = max(0.9 * sample.std() * len(sample) ** -0.2, edges[1] - edges[0])
    return Mixture(counts[counts > 0] / len(sample), ((edges[:-1] + edges[1:]) / 2)[counts > 0], bandwidth)


def held_out_climatology(values: ArrayLike) -> Mixture:
    """A kernel density of `values` in time order, with the width that has the best held-out log score.

    Whole blocks of time are held out, since a value's neighbours would vouch for too narrow a width.
    """
    sample = _checked(values, BLOCKS)
    block = np.arange(len(sample)) * BLOCKS // len(sample)

    def score(width: float) -> float:
        return sum(
            _smoothed(sample[block != left_out], width).logpdf(sample[block == left_out]).sum()
            for left_out in range(BLOCKS)
        )

    return _smoothed(sample, max(WIDTHS * np.ptp(sample), key=score))


def _smoothed(sample: Floats, width: float) -> Mixture:
    """Kernels one width apart. Each value is shared between its two nearest, which keeps the mean."""
    below, fraction = np.divmod((sample - sample.min()) / width, 1)
    weights = np.bincount(np.concatenate([below, below + 1]).astype(int), np.concatenate([1 - fraction, fraction]))
    used = np.flatnonzero(weights)
    return Mixture(weights[used] / len(sample), sample.min() + width * used, width)


def _checked(values: ArrayLike, fewest: int) -> Floats:
    sample = finite(values, "climatology").ravel()
    at_least(len(sample), fewest, "a climatology")
    if np.ptp(sample) == 0:
        raise InputError("the climatology has zero spread")
    return sample
