"""Probability integral transforms (PITs): where each outcome fell in its forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.scipy_adapter import as_forecast
from pitfit.numerics.arrays import Floats, central_levels, common_shape, finite, one_dimensional, probabilities, refuse
from pitfit.numerics.gaussian import truncated_quantile


@dataclass(frozen=True)
class Probits:
    """PITs as z = Φ⁻¹(PIT). Each is an interval from `low` to `high`, which are equal if it is known exactly."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, forecast: Any, observed: ArrayLike) -> "Probits":
        forecast, outcomes = paired(forecast, observed)
        high = np.asarray(forecast.probit(outcomes))
        return cls(np.asarray(forecast.probit_below(outcomes)) if forecast.has_point_masses else high, high)

    @classmethod
    def from_pits(cls, u: ArrayLike, upper: ArrayLike | None = None) -> "Probits":
        low = probabilities(u, "PIT")
        one_dimensional(low, "PIT")
        z = ndtri(low)
        if upper is None:
            return cls(z, z)
        high = probabilities(upper, "upper")
        one_dimensional(high, "upper", len(low))
        refuse(high < low, high, "upper", "must not be below the PIT's lower end")
        return cls(z, ndtri(high))

    @classmethod
    def joined(cls, parts: Sequence["Probits"]) -> "Probits":
        return cls(np.concatenate([part.low for part in parts]), np.concatenate([part.high for part in parts]))

    def __len__(self) -> int:
        return len(self.high)

    def __getitem__(self, index: Any) -> "Probits":
        return Probits(self.low[index], self.high[index])

    def within(self, fraction: Floats | float) -> Floats:
        """One probit a case: for an interval, the one `fraction` of the way through its probability."""
        wide = self.high > self.low
        if not wide.any():
            return self.high
        z = self.high.copy()
        z[wide] = truncated_quantile(self.low[wide], self.high[wide], np.broadcast_to(fraction, z.shape)[wide])
        return z

    def randomised(self, rng: int | np.random.Generator | None = 0) -> Floats:
        """One probit a case, drawn within each interval. A calibrated forecast gives N(0, 1)."""
        if not (self.high > self.low).any():
            return self.high
        return self.within(np.random.default_rng(rng).uniform(1e-12, 1, self.high.shape))

    def censor_extremes(self) -> "Probits":
        """Read a PIT of exactly 0 or 1 as lying somewhere beyond all the others.

        Such a value was rounded, so how far out the outcome fell is unknown.
        """
        bottom = np.isneginf(self.high)
        top = np.isposinf(self.low)
        if not (bottom.any() or top.any()):
            return self
        ends = np.concatenate([self.low, self.high])
        known = ends[np.isfinite(ends)]
        typical = float(ndtri(1 - 0.5 / max(2, len(np.unique(known)))))
        return Probits(
            np.where(top, known.max(initial=typical), self.low),
            np.where(bottom, known.min(initial=-typical), self.high),
        )


def fraction_within(low: Floats, high: Floats, level: float) -> Floats:
    """How much of each PIT's interval lies in the central range of this `level`. For a single PIT it is 0 or 1."""
    bottom, top = central_levels(level)
    wide = high > low
    inside = (np.clip(high, bottom, top) - np.clip(low, bottom, top)) / np.where(wide, high - low, 1)
    return np.where(wide, inside, (low >= bottom) & (low <= top))


def paired(forecast: Any, observed: ArrayLike) -> tuple[Forecast, Floats]:
    """A forecast and finite outcomes, one a forecast. Either may also be a single one."""
    batch = as_forecast(forecast)
    outcomes = finite(observed, "observed")
    full = common_shape(forecast=batch.shape, observed=outcomes.shape)
    if outcomes.ndim and full != outcomes.shape:
        raise InputError(f"unequal lengths: forecast has shape {batch.shape}, observed has {outcomes.shape}")
    return batch, outcomes


def pit(forecast: Any, observed: ArrayLike, rng: int | np.random.Generator | None = 0) -> Floats:
    """The forecast's CDF at each outcome.

    Args:
        forecast: A batch of forecasts, or a SciPy distribution.
        observed: One outcome for each.
        rng: A seed or generator. At a point mass, the PIT is drawn from the jump.

    Raises:
        InputError: If the outcomes are not numbers, or their shape does not fit the forecasts'.

    Examples:
        >>> pitfit.pit(pitfit.Normal(0, 1), [0, 1.96]).round(3)
        array([0.5  , 0.975])
    """
    return ndtr(Probits.of(forecast, observed).randomised(rng))


def pit_interval(forecast: Any, observed: ArrayLike) -> tuple[Floats, Floats]:
    """P(X < x) and P(X ≤ x) at each outcome x. They differ where it fell on a point mass.

    Args:
        forecast: A batch of forecasts, or a SciPy distribution.
        observed: One outcome for each.

    Raises:
        InputError: If the outcomes are not numbers, or their shape does not fit the forecasts'.

    Examples:
        >>> pitfit.pit_interval(pitfit.Censored(pitfit.Normal(0, 1), lower=0), [0])
        (array([0.]), array([0.5]))
    """
    probits = Probits.of(forecast, observed)
    return ndtr(probits.low), ndtr(probits.high)
