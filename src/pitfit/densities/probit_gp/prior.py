"""The prior: a weighted list of hyperparameter settings, each a Gaussian process around a parametric mean.

docs/method.md gives the reason for each part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit.densities.probit_gp.bins import Bins, Counts
from pitfit.densities.probit_gp.families import NORMAL, Family, Placed
from pitfit.numerics.arrays import Floats

# Prior standard deviations of the shift of the probit and of the log of its scale, held or free.
HELD = 0.03
FREE = (0.7, 0.5)
# The same for the step from one family's shape towards its neighbours'.
SHAPE = 0.4
# The process is a sine series on |x| < SPAN, and zero beyond, where the mean alone shapes the tails.
SINES = 30
SPAN = 5.0


class Setting(NamedTuple):
    """One setting of the prior: the sd of the `skew`ing tilt, and the kernel's `amplitude` and `length`."""

    weight: float
    family: Family
    skew: float = 0.0
    amplitude: float = 0.0
    length: float = 1.0


PARAMETRIC = [
    Setting(0.16, Family(shifted=False, scaled=False)),
    Setting(0.05, Family(scaled=False)),
    Setting(0.08, Family(shifted=False)),
    Setting(0.10, Family()),
    Setting(0.03, Family(), skew=0.3),
    *(Setting(0.027, Family(degrees), skew) for degrees in (8, 4.5, 3) for skew in (0.0, 0.4)),
    *(Setting(0.02, Family(slant=slant), skew=0.15) for slant in (-8, -3, 3, 8)),
    *(Setting(0.01, Family(5, slant), skew=0.15) for slant in (-4, 4)),
    *(Setting(0.025, Family(split=split), skew=0.25) for split in (1.2, 1.9, 2.8)),
]
# (amplitude, length): from a gentle bend of the whole density to sharp modes and edges.
_KERNELS = [(0.15, 0.5), (0.5, 0.9), (0.6, 0.35), (1.5, 0.6), (2.0, 0.3), (5.0, 0.7)]
FLEXIBLE = [
    *(Setting(0.017, Family(degrees), 0.25, *kernel) for degrees in (NORMAL, 3) for kernel in _KERNELS),
    *(Setting(0.01, Family(degrees), 0.25, 0.3, 0.5) for degrees in (8, 4.5)),
    *(Setting(0.01, Family(5, slant), 0.15, 0.7, 0.5) for slant in (-4, 4)),
]
# A few stand for them all where speed counts, with the same weight between them.
FEW_FLEXIBLE = [
    Setting(0.061, Family(degrees), 0.25, *kernel)
    for degrees, kernel in [(NORMAL, (0.15, 0.5)), (3, (0.6, 0.35)), (NORMAL, (1.5, 0.6)), (3, (2.0, 0.3))]
]
FAMILIES = tuple(dict.fromkeys(setting.family for setting in PARAMETRIC + FLEXIBLE))


@dataclass(frozen=True)
class Prior:
    """For each setting, log bin masses are `mean + features @ c`, normalised, with c ~ N(`centre`, I)."""

    log_weights: Floats
    mean: Floats
    features: Floats
    centre: Floats


def priors_on(bins: Bins, counts: Counts, placing_steps: int, flexible: list[Setting]) -> list[Prior]:
    """The parametric settings and the flexible ones, apart because the first need few features."""
    placed = Placed.near(FAMILIES, bins, counts, placing_steps)
    frequencies = np.pi * np.arange(1, SINES + 1) / (2 * SPAN)
    sines = np.sin(frequencies * (np.clip(bins.x, -SPAN, SPAN)[:, None] + SPAN)) / np.sqrt(SPAN)
    sines *= np.hypot(1, bins.x / 2)[:, None]  # less is known of the tails than of the body
    amplitude, length = np.array([(setting.amplitude, setting.length) for setting in flexible]).T[..., None]
    # The squared-exponential kernel's spectral density gives each sine its variance.
    variances = amplitude**2 * np.sqrt(2 * np.pi) * length * np.exp(-0.5 * (frequencies * length) ** 2)
    return [
        _prior(PARAMETRIC, placed, np.empty((len(PARAMETRIC), len(sines), 0))),
        _prior(flexible, placed, sines * np.sqrt(variances)[:, None]),
    ]


def _prior(settings: list[Setting], placed: Placed, process: Floats) -> Prior:
    rows = [FAMILIES.index(setting.family) for setting in settings]
    offsets = placed.offsets[rows]
    widths = np.where([(setting.family.shifted, setting.family.scaled) for setting in settings], FREE, HELD)
    # A gross error widens its own prior, as a heavy-tailed prior would.
    widths = np.maximum(widths, np.abs(offsets) / 2)
    steps = np.hstack([widths, [(SHAPE, setting.skew) for setting in settings]])
    features = np.concatenate([placed.tilts[rows] * steps[:, None], process], axis=2)
    centre = np.hstack([-offsets / widths, np.zeros((len(rows), features.shape[2] - 2))])
    return Prior(np.log([setting.weight for setting in settings]), placed.log_masses[rows], features, centre)
