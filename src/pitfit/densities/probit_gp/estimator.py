"""From PITs to the posterior predictive density, its gain and its band."""

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from pitfit.densities.base import GAIN_PROBITS, Band, Fit, Gain, Sample
from pitfit.densities.probit_gp.bins import BINS, Bins, Counts, normalised
from pitfit.densities.probit_gp.posterior import QUICK, THOROUGH, Care, Posterior
from pitfit.densities.probit_gp.prior import priors_on
from pitfit.densities.probit_gp.summary import Summary
from pitfit.densities.shapes import ProbitSpline
from pitfit.numerics import gaussian
from pitfit.numerics.arrays import Floats, Ints

# This fraction of one case stays with the base forecast. It bounds what a single outcome can lose.
RESERVE = 0.01
# Beyond the data, where this fraction of one case is expected, the tails turn normal.
TAIL_START = 0.05
BAND_DRAWS = 256
SHAPE_BINS = 64
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


def fit_probit_gp(sample: Sample) -> Fit:
    return fit_summary(Summary.of(sample, BINS))


def fit_shape(sample: Sample) -> ProbitSpline:
    """The density alone, for residuals whose location and scale are nearly right already. That needs less care."""
    summary = Summary.of(sample, SHAPE_BINS)
    w = _knot_probits(_posterior_and_masses(summary, QUICK)[2])
    # Fewer digits keep a model of many groups small. The steps keep the knots apart.
    z, w = (
        np.cumsum(np.maximum(np.diff(np.rint(part * 1e5), prepend=0), [-np.inf, *[1] * (len(w) - 1)])) / 1e5
        for part in (summary.bins.knots, w)
    )
    return ProbitSpline(z, w)


def fit_roughly(sample: Sample) -> Fit:
    """Fit the density of a sample of PITs quickly, with no more care than a shape gets."""
    return fit_summary(Summary.of(sample, SHAPE_BINS), QUICK)


def fit_summary(summary: Summary, care: Care = THOROUGH) -> Fit:
    bins = summary.bins
    (counts, posterior, masses) = _posterior_and_masses(summary, care)
    density = ProbitSpline(bins.knots, _knot_probits(masses))
    level, spread = summary.redundancy.times[:2]
    return Fit(
        density,
        _gain(posterior, masses, _bin_bits(density, masses, counts)),
        _band(posterior, bins, masses),
        effective_n=summary.effective_n,
        details={
            "level_correlation_time": float(level),
            "spread_correlation_time": float(spread),
            "probability_calibrated": float(posterior.setting_weights[0]),
        },
    )


def _posterior_and_masses(summary: Summary, care: Care) -> tuple[Counts, Posterior, Floats]:
    """The counts scaled down to what they are worth, their posterior, and each bin's predicted mass."""
    bins = summary.bins
    redundancy = summary.redundancy
    counts = summary.counts.scaled(summary.count / summary.counts.total / redundancy.common)
    posterior = Posterior.of(
        priors_on(bins, counts, care.placing_steps, care.flexible),
        redundancy.noise_features(summary.count),
        counts,
        care,
    )
    mean = posterior.weights @ posterior.masses
    occupied = np.flatnonzero(summary.middles)
    return counts, posterior, _predictive_masses(mean, bins, occupied, 1 / (counts.total + 1))


def _predictive_masses(mean: Floats, bins: Bins, occupied: Ints, one_case: float) -> Floats:
    """The posterior mean, with tails that are safe to use.

    Far out, the mean is ruled by its heaviest-tailed setting, however unlikely. On top of a
    heavy-tailed base forecast that would leave no finite variance, so the map goes on straight there.
    """
    z = bins.knots
    w = _knot_probits(mean)
    turn = -ndtri(TAIL_START * one_case)
    first = int(np.clip(min(np.searchsorted(w, -turn), occupied.min()) - 1, 0, len(w) - 3))
    last = int(np.clip(max(np.searchsorted(w, turn), occupied.max()), first + 2, len(w) - 1))
    slopes = np.diff(w) / np.diff(z)
    w[:first] = w[first] + slopes[first] * (z[:first] - z[first])
    w[last:] = w[last] + slopes[last - 1] * (z[last:] - z[last])
    base = normalised(gaussian.log_density(bins.z) + bins.log_widths)[1]
    return (1 - RESERVE * one_case) * np.exp(_log_masses(w)) + RESERVE * one_case * base


def _knot_probits(masses: Floats) -> Floats:
    below = np.cumsum(masses)[:-1]
    above = np.cumsum(masses[::-1])[-2::-1]
    w = ndtri(np.minimum(below, above)) * np.where(below < above, 1, -1)
    # A bin in a gap between modes can hold less than the sum's rounding error.
    return w[0] + np.append(0, np.cumsum(np.maximum(np.diff(w), 1e-12)))


def _log_masses(knot_probits: Floats) -> Floats:
    return gaussian.log_mass(np.append(-np.inf, knot_probits), np.append(knot_probits, np.inf))


def _bin_bits(density: ProbitSpline, masses: Floats, counts: Counts) -> Floats:
    """The mean winnings when the outcome falls in each bin."""
    w = density.w[:-1, None] + np.diff(density.w)[:, None] * (NODES + 1) / 2
    weights = NODE_WEIGHTS * np.exp(gaussian.log_density(w))
    inner = (weights * density.log_ratio(density.inverse(w))).sum(axis=1) / weights.sum(axis=1)
    first, last = density.log_ratio(density.z[[0, -1]])
    nats = np.concatenate([[first], inner, [last]])
    if len(counts.intervals):
        # An outcome on a point mass wins on the whole interval, and not on its position within it.
        fitted = counts.interval_masses(masses)
        whole = np.log(fitted) - logsumexp(_log_masses(density.z), b=counts.overlap, axis=1)
        hidden = counts.overlap * (counts.intervals / counts.total / fitted)[:, None]
        hidden /= np.maximum(hidden.sum(axis=0), 1)
        nats = nats * (1 - hidden.sum(axis=0)) + whole @ hidden
    return nats / gaussian.LN2


def _gain(posterior: Posterior, masses: Floats, bits: Floats) -> Gain:
    """The distribution of the fitted map's mean winnings, over the posterior's densities."""
    gains = posterior.masses @ bits
    weights = posterior.weights
    mean = float(weights @ gains)
    order = np.argsort(gains)
    quantiles = np.interp(ndtr(GAIN_PROBITS), np.cumsum(weights[order]) - weights[order] / 2, gains[order])
    divergence = float(weights @ (-posterior.entropies - posterior.masses @ np.log(masses))) / gaussian.LN2
    return Gain(mean, float(np.sqrt(weights @ (gains - mean) ** 2)), divergence, quantiles)


def _band(posterior: Posterior, bins: Bins, masses: Floats) -> Band:
    picks = np.searchsorted(np.cumsum(posterior.weights), (np.arange(BAND_DRAWS) + 0.5) / BAND_DRAWS)
    return Band.from_draws(bins.z[1:-1], np.log(posterior.masses[picks] / masses)[:, 1:-1])
