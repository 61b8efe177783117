"""Gaussian process measure estimation (GPME), as in the appendix of Graziani et al."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from pitfit.densities.base import BAND_PROBITS, Band, Fit, Gain, Sample
from pitfit.densities.bins import checked_edges, choose_edges
from pitfit.densities.shapes import PiecewiseLinear
from pitfit.numerics.arrays import Floats
from pitfit.numerics.gaussian import LN2

# Where S(θ) is searched. Outside, the fit is flat or is the bare histogram, and no longer changes.
AMPLITUDES = (1e-6, 1e3)
LENGTHS = (0.01, 10.0)
# The density is tabulated, and its integrals are taken, on this many even nodes.
NODES = 601


@dataclass(frozen=True)
class BinnedLogDensity:
    """The Laplace likelihood: bin ν observes ln(n/ω) at its centre, with variance 1/n."""

    centres: Floats
    log_density: Floats
    variances: Floats

    @classmethod
    def of(cls, u: Floats, edges: Floats) -> "BinnedLogDensity":
        counts = np.histogram(u, edges)[0]
        return cls((edges[:-1] + edges[1:]) / 2, np.log(counts / np.diff(edges)), 1 / counts)


class Process:
    """The posterior of the log density, for the kernel A exp(−(x − x′)² / 2σ²) and a profiled mean l₀."""

    def __init__(self, data: BinnedLogDensity, amplitude: float, length: float) -> None:
        self.data = data
        self.amplitude = amplitude
        self.length = length
        self._factor = cho_factor(self._kernel(data.centres, data.centres) + np.diag(data.variances))
        mean_weights = cho_solve(self._factor, np.ones(len(data.centres)))
        self.level = float(mean_weights @ data.log_density / mean_weights.sum())
        self._weights = cho_solve(self._factor, data.log_density - self.level)

    @classmethod
    def best(cls, data: BinnedLogDensity, least_length: float = 0) -> "Process":
        """Minimise S(θ). It can have several minima, so a coarse grid picks the starting points."""

        def objective(logs: Floats) -> float:
            return cls(data, *np.exp(logs)).objective

        lengths = np.unique(np.maximum([0.015, 0.04, 0.1, 0.25, 0.6, 1.5], least_length))
        grid = np.log(list(product([0.003, 0.03, 0.3, 3, 30], lengths)))
        starts = grid[np.argsort([objective(point) for point in grid])[:2]]
        bounds = np.log([AMPLITUDES, (max(LENGTHS[0], least_length), LENGTHS[1])])
        results = [minimize(objective, start, method="L-BFGS-B", bounds=bounds) for start in starts]
        return cls(data, *np.exp(min(results, key=lambda result: result.fun).x))

    @property
    def objective(self) -> float:
        """S(θ) = ln det(Q + D) + (l₁ − l₀)ᵀ (Q + D)⁻¹ (l₁ − l₀)."""
        log_determinant = 2 * np.log(np.diag(self._factor[0])).sum()
        return float(log_determinant + (self.data.log_density - self.level) @ self._weights)

    def mean(self, u: Floats) -> Floats:
        """λ(u)."""
        return self.level + self._kernel(u, self.data.centres) @ self._weights

    def covariance(self, u: Floats) -> Floats:
        """C(u, u′)."""
        cross = self._kernel(self.data.centres, u)
        return self._kernel(u, u) - cross.T @ cho_solve(self._factor, cross)

    def _kernel(self, left: Floats, right: Floats) -> Floats:
        exponent = -0.5 * ((left[:, None] - right) / self.length) ** 2
        return self.amplitude * np.exp(np.maximum(exponent, -200))  # subnormal numbers are very slow


def fit_gpme(
    sample: Sample,
    edges: ArrayLike | None = None,
    bins: str = "equal-count",
    per_bin: int = 8,
    bins_a_length: float = 0,
) -> Fit:
    """The paper sets no limit on the length scale. `bins_a_length` holds it to at least so many mean bin widths."""
    u = ndtr(sample.probits.randomised())
    chosen = choose_edges(u, bins, per_bin) if edges is None else checked_edges(u, edges)
    process = Process.best(BinnedLogDensity.of(u, chosen), bins_a_length / (len(chosen) - 1))

    nodes = np.linspace(0, 1, NODES)
    covariance = process.covariance(nodes)
    variance = np.maximum(np.diag(covariance), 0)
    log_heights = process.mean(nodes) + variance / 2
    density = PiecewiseLinear.through(nodes, np.exp(np.maximum(log_heights - log_heights.max(), -600)))

    heights = np.append(density.left, density.right[-1])
    masses = heights * np.convolve(np.diff(nodes), [0.5, 0.5])
    bits = masses * np.log2(heights)
    gain_variance = bits @ np.expm1(np.minimum(covariance, 600)) @ bits
    gain = Gain(float(bits.sum()), float(np.sqrt(max(gain_variance, 0))), float(masses @ variance) / (2 * LN2))

    shown = slice(None, None, 3)
    offsets = BAND_PROBITS[:, None] * np.sqrt(variance[shown]) - variance[shown] / 2
    details = {
        "amplitude": float(process.amplitude),
        "length": float(process.length),
        "level": process.level,
        "edges": chosen.tolist(),
    }
    return Fit(density, gain, Band(ndtri(np.clip(nodes[shown], 1e-4, 1 - 1e-4)), offsets), float(len(u)), details)
