"""What every estimator takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, Ints, central_levels
from pitfit.storage.codec import Form, decoded, encoded
from pitfit.storage.records import Record
from pitfit.verification.pits import Probits

# Uncertainty is kept as quantiles at these probits. Model files depend on them.
GAIN_PROBITS = np.linspace(-3, 3, 61)
BAND_PROBITS = np.linspace(-3, 3, 13)


class PitDensity(Form, ABC):
    """A density π on [0, 1] with CDF G, in terms of z = Φ⁻¹(u) so that the tails keep their precision."""

    @abstractmethod
    def log_ratio(self, z: Floats) -> Floats:
        """ln π(Φ(z))."""

    @abstractmethod
    def forward(self, z: Floats) -> Floats:
        """Φ⁻¹(G(Φ(z))): the probit after recalibration."""

    @abstractmethod
    def inverse(self, w: Floats) -> Floats:
        """The inverse of `forward`."""

    def winnings(self, probits: Probits) -> Floats:
        """Bits won by the recalibrated forecast over its base, one a case."""
        nats = self.log_ratio(probits.high)
        # In a narrower interval than this the masses cancel to nothing, and the density is as good.
        wide = probits.low < probits.high - 1e-6
        if wide.any():
            low = probits.low[wide]
            high = probits.high[wide]
            nats[wide] = gaussian.log_mass(self.forward(low), self.forward(high)) - gaussian.log_mass(low, high)
        return nats / gaussian.LN2

    def probit_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of z."""
        nodes, weights = gaussian.quadrature(4001)
        z = self.inverse(nodes)
        mean = float(weights @ z)
        return mean, float(np.sqrt(weights @ (z - mean) ** 2))


@dataclass(frozen=True)
class Gain:
    """The predicted winnings of the recalibrated forecast over its base, in bits a forecast.

    Attributes:
        mean: The expected winnings.
        sd: Their standard deviation, from not knowing the true PIT density.
        ei: The expected divergence of that density from the fitted one: what a perfect fit would win on top.
            An adjustment has none, and gives NaN.
        quantiles: The gain's distribution, which is normal if this is None.

    Examples:
        >>> gain = pitfit.Gain(mean=0.3, sd=0.1, ei=0.01)
        >>> np.round(gain.interval(0.9), 2)
        array([0.14, 0.46])
    """

    mean: float
    sd: float
    ei: float
    quantiles: Floats | None = None

    @property
    def variance(self) -> float:
        """The square of `sd`."""
        return self.sd**2

    @property
    def fam(self) -> float:
        """The forecast advantage measure: the predicted gain over its standard deviation."""
        return self.mean / self.sd if self.sd > 0 else 0.0

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        """A central interval of this `level` for the gain that the fitted map really has."""
        z = ndtri(central_levels(level))
        low, high = self.mean + self.sd * z if self.quantiles is None else _at(z, GAIN_PROBITS, self.quantiles)
        return float(low), float(high)

    def scaled(self, share: float) -> "Gain":
        """The gain over all forecasts, if this one is over a `share` of them and the rest win nothing."""
        quantiles = None if self.quantiles is None else share * self.quantiles
        return Gain(share * self.mean, share * self.sd, share * self.ei, quantiles)

    def to_record(self) -> Record:
        """The gain as a dictionary of text, numbers and arrays, as a model file holds it."""
        return encoded(self)

    @classmethod
    def from_record(cls, record: Record) -> "Gain":
        """The gain that a `record` from `to_record` holds. It may be of any version."""
        return decoded(record, cls)

    def __repr__(self) -> str:
        return f"Gain(mean={self.mean:.4g}, sd={self.sd:.4g}, ei={self.ei:.4g})"


@dataclass(frozen=True)
class Band:
    """Pointwise uncertainty: quantiles (BAND_PROBITS, z) of ln π less its fitted value."""

    z: Floats
    offsets: Floats

    @classmethod
    def from_draws(cls, z: Floats, offsets: Floats) -> "Band":
        ordered = np.sort(offsets, axis=0).round(4)  # more digits would be noise, and double a model file
        return cls(z, ordered[np.rint(ndtr(BAND_PROBITS) * (len(offsets) - 1)).astype(int)])

    def log_offsets(self, z: Floats, level: float) -> tuple[Floats, Floats]:
        low, high = _at(ndtri(central_levels(level)), BAND_PROBITS, self.offsets)
        return np.interp(z, self.z, low), np.interp(z, self.z, high)


@dataclass(frozen=True)
class Sample:
    """Training PITs, the period that each belongs to, and optional weights."""

    probits: Probits
    periods: Ints
    weights: Floats | None = None


@dataclass(frozen=True)
class Fit:
    """An estimator's result. `details` holds its hyperparameters, as numbers or lists of numbers."""

    density: PitDensity
    gain: Gain
    band: Band
    effective_n: float
    details: dict[str, Any]


def _at(z: Floats, probits: Floats, table: Floats) -> Floats:
    """Interpolate a quantile table along its first axis, and carry its ends on straight."""
    position = (z - probits[0]) / (probits[1] - probits[0])
    row = np.clip(position.astype(int), 0, len(probits) - 2)
    fraction = (position - row).reshape(-1, *[1] * (table.ndim - 1))
    return table[row] * (1 - fraction) + table[row + 1] * fraction
