"""Parametric densities that serve as the process's mean: normal, heavy-tailed, skewed and two-humped.

One formula covers them. For y = (z − location) / scale, and up to a constant,

    ln p = −(ν + 1)/2 · ln(1 + y²/ν) + ln Φ(α y) + ln cosh(δ y).
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from pitfit.densities.probit_gp.bins import ROBUST_LEVELS, Bins, Counts, normalised, robust_normal
from pitfit.numerics.arrays import Floats

# With this many degrees of freedom, Student's density is the normal one.
NORMAL = 1e12


class Family(NamedTuple):
    """Shape parameters ν, α and δ, and whether the location and the scale may leave 0 and 1."""

    degrees: float = NORMAL
    slant: float = 0.0
    split: float = 0.0
    shifted: bool = True
    scaled: bool = True


@dataclass(frozen=True)
class Placed:
    """Families placed near the data, one a row.

    `offsets` holds each one's shift and log scale relative to N(0, 1). `tilts` (families, bins, 4)
    are the changes in log density for a unit step in shift, log scale, shape and skew.
    """

    log_masses: Floats
    offsets: Floats
    tilts: Floats

    @classmethod
    def near(cls, families: tuple[Family, ...], bins: Bins, counts: Counts, steps: int) -> "Placed":
        degrees, slant, split, shifted, scaled = np.array(families, dtype=float).T[..., None]
        middle, width = _robust_standardisation(families)
        shift = shifted * bins.centre
        scale = bins.scale**scaled
        z = bins.z
        log_widths = bins.log_widths
        # Fisher scoring, with short steps. It only has to come close: the tilts do the rest.
        for step in range(steps + 1):
            t = (z - shift) / scale
            y = middle + width * t
            log_masses, masses = normalised(_log_density(y, degrees, slant, split) + log_widths)
            pull = -width * _log_density_slope(y, degrees, slant, split)
            scores = np.stack([pull * shifted, pull * t * scaled], axis=-1)
            if step == steps:
                break
            scores -= masses[:, None] @ scores
            information = scores.mT @ (scores * masses[..., None]) + 1e-9 * np.eye(2)
            gradient = scores.mT @ counts.expected(masses)[..., None] / counts.total
            move = np.linalg.solve(information, gradient)[..., 0]
            shift = shift + scale * np.clip(move[:, :1], -0.7, 0.7)
            scale = scale * np.sqrt(np.clip(1 + 2 * move[:, 1:], 0.4, 4))

        damping = (degrees + 1) / (degrees + y * y)
        # The shape tilt moves whichever of δ (at a fixed variance), ln α and ln ν the family uses.
        shape = np.select(
            [split > 0, slant != 0],
            [y * np.tanh(split * y) - split * y * pull / width**3, y * _slant_slope(y, slant)],
            0.5 * (damping * y * y - degrees * np.log1p(y * y / degrees)),
        )
        # Skew trades mass between two humps. Otherwise it is like t|t|, less the part that is a shift.
        skew = np.where(split > 0, 2 * np.tanh(split * y), damping * t * (np.hypot(t, 0.5) - 1.7))
        tilts = np.stack([pull / scale, pull * t, shape, skew], axis=-1)
        return cls(log_masses, np.hstack([shift, np.log(scale)]), tilts)


def _log_density(y: Floats, degrees: Floats, slant: Floats, split: Floats) -> Floats:
    humps = np.abs(split * y)
    logs = humps + np.log1p(np.exp(-2 * np.minimum(humps, 20))) - (degrees + 1) / 2 * np.log1p(y * y / degrees)
    slanted = slant[:, 0] != 0
    logs[slanted] += log_ndtr(slant[slanted] * y[slanted])
    return logs


def _log_density_slope(y: Floats, degrees: Floats, slant: Floats, split: Floats) -> Floats:
    return split * np.tanh(split * y) - (degrees + 1) * y / (degrees + y * y) + _slant_slope(y, slant)


def _slant_slope(y: Floats, slant: Floats) -> Floats:
    """The derivative of ln Φ(α y), through the scaled error function so that it holds far out."""
    slope = np.zeros_like(y)
    rows = slant[:, 0] != 0
    slope[rows] = slant[rows] * np.sqrt(2 / np.pi) / erfcx(np.maximum(-slant[rows] * y[rows] / np.sqrt(2), -20))
    return slope


@cache
def _robust_standardisation(families: tuple[Family, ...]) -> tuple[Floats, Floats]:
    """Each family's centre and scale in y, measured as the data's are."""
    degrees, slant, split = np.array(families, dtype=float).T[:3, :, None]
    y = np.tile(np.linspace(-30, 30, 6001), (len(families), 1))
    masses = normalised(_log_density(y, degrees, slant, split))[1]
    cdfs = np.cumsum(masses, axis=1) - masses / 2
    placed = np.array([robust_normal(np.interp(ROBUST_LEVELS, cdf, y[0])) for cdf in cdfs])
    return placed[:, :1], placed[:, 1:]
