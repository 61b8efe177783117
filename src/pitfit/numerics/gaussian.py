"""The standard normal distribution, accurate far into both tails."""

import numpy as np
from scipy.special import log_ndtr, logit, ndtri_exp

from pitfit.numerics.arrays import Floats

LOG_SQRT_2PI = float(0.5 * np.log(2 * np.pi))
LN2 = float(np.log(2))


def log_density(z: Floats) -> Floats:
    return -0.5 * z * z - LOG_SQRT_2PI


def log_mass(low: Floats, high: Floats) -> Floats:
    """log(Φ(high) − Φ(low)), worked in whichever tail keeps the precision."""
    upper_side = low > -high
    inner = log_ndtr(np.where(upper_side, -low, high))
    outer = log_ndtr(np.where(upper_side, -high, low))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(high > low, inner + np.log(-np.expm1(outer - inner)), -np.inf)


def probit_from_logs(log_cdf: Floats, log_sf: Floats) -> Floats:
    """Φ⁻¹ of a probability given as the logs of itself and of its complement."""
    z = ndtri_exp(np.minimum(log_cdf, log_sf))
    return np.where(log_cdf <= log_sf, z, -z)[()]


def truncated_quantile(low: Floats, high: Floats, fraction: Floats | float) -> Floats:
    """The probit that lies `fraction` of the way, in probability, from `low` to `high`."""
    below = np.log1p(-fraction)
    above = np.log(fraction)
    return probit_from_logs(
        np.logaddexp(below + log_ndtr(low), above + log_ndtr(high)),
        np.logaddexp(below + log_ndtr(-low), above + log_ndtr(-high)),
    )


def quadrature(count: int, reach: float = 8.0) -> tuple[Floats, Floats]:
    """Even nodes, and weights for an expectation under N(0, 1). Unlike Gauss-Hermite, it bears kinks."""
    nodes = np.linspace(-reach, reach, count)
    weights = np.exp(log_density(nodes))
    return nodes, weights / weights.sum()


def near_cdf(z: Floats) -> Floats:
    """Φ to within 0.001, and with its tails' shape, at far less cost: its log odds are near z √(8/π + z²/4)."""
    odds = z * z
    odds *= 0.25
    odds += 8 / np.pi
    np.sqrt(odds, out=odds)
    odds *= z
    np.exp(np.clip(-odds, -300, 300, out=odds), out=odds)
    odds += 1
    return np.reciprocal(odds, out=odds)


def near_probit(p: Floats) -> Floats:
    """The inverse of `near_cdf`, so that their errors cancel for a normal."""
    log_odds = logit(np.minimum(p, 1 - 1e-16))
    return log_odds * np.sqrt(2 / (np.hypot(8 / np.pi, log_odds) + 8 / np.pi))
