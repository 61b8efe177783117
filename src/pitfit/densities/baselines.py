"""Earlier estimators, for comparison: histogram, kernel density, isotonic and beta.

Each gets its smoothing from cross-validated log score, in unbroken blocks of time so that dependence
does not flatter a rough fit, and none can give an outcome zero density. They have no error model of
their own, so a block bootstrap supplies the gain's optimism, its error and the band.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.fft import dct, idct
from scipy.optimize import minimize
from scipy.special import betaln, digamma, log_ndtr, ndtr

from pitfit.densities.base import Band, Fit, Gain, PitDensity, Sample
from pitfit.densities.shapes import Beta, PiecewiseLinear
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.gaussian import LN2
from pitfit.verification.dependence import coarsen, mean_and_error, resampled_periods

Estimator = Callable[[Floats], PitDensity]

FOLDS = 8
REFITS = 40
BIN_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 33, 42, 55, 70, 100)
BANDWIDTHS = tuple(np.geomspace(2, 0.004, 16))
KDE_CELLS = 512


def fit_histogram(sample: Sample) -> Fit:
    """Equal bins (Diebold, Hahn and Tay 1999), with half a count added to each."""
    return _tuned(sample, _histogram, "bins", BIN_COUNTS)


def fit_kde(sample: Sample) -> Fit:
    """A Gaussian kernel density (Diebold, Hahn and Tay 1999), reflected at 0 and 1."""
    return _tuned(sample, _kde, "bandwidth", BANDWIDTHS)


def fit_isotonic(sample: Sample) -> Fit:
    """Isotonic regression of observed on stated frequency (Kuleshov, Fenner and Ermon 2018).

    That regression returns the PITs' empirical CDF, whose slope between neighbours is all noise.
    It is therefore read at evenly spaced levels, and joined by straight lines.
    """
    return _tuned(sample, _isotonic, "segments", BIN_COUNTS)


def fit_beta(sample: Sample) -> Fit:
    """A beta density by maximum likelihood."""
    return _bootstrapped(_points(sample), sample.periods, _beta, {})


def _histogram(z: Floats, bins: float) -> PitDensity:
    counts, edges = np.histogram(ndtr(z), int(bins), range=(0, 1))
    return PiecewiseLinear.steps(edges, counts + 0.5)


def _kde(z: Floats, bandwidth: float) -> PitDensity:
    counts, edges = np.histogram(ndtr(z), KDE_CELLS, range=(0, 1))
    # In the cosine basis, smoothing with reflecting ends is a multiplication.
    smooth = idct(dct(counts) * np.exp(-0.5 * (np.pi * np.arange(KDE_CELLS) * bandwidth) ** 2))
    heights = np.interp(edges, edges[:-1] + 0.5 / KDE_CELLS, np.maximum(smooth, 0))
    return PiecewiseLinear.through(edges, heights + 1 / KDE_CELLS)  # plus one case, spread evenly


def _isotonic(z: Floats, segments: float) -> PitDensity:
    levels = np.linspace(0, 1, int(segments) + 1)
    inner = np.clip(np.quantile(ndtr(z), levels[1:-1], method="weibull"), 1e-12, 1 - 1e-12)
    # Tied PITs give tied edges, whose segments merge.
    edges, first = np.unique([0, *inner, 1], return_index=True)
    return PiecewiseLinear.steps(edges, np.diff(levels[first]))


def _beta(z: Floats) -> PitDensity:
    mean_logs = np.array([log_ndtr(z).mean(), log_ndtr(-z).mean()])

    def loss(log_shapes: Floats) -> tuple[float, Floats]:
        shapes = np.exp(log_shapes)
        slope = digamma(shapes) - digamma(shapes.sum()) - mean_logs
        return betaln(*shapes) - (shapes - 1) @ mean_logs, shapes * slope

    return Beta(*np.exp(minimize(loss, np.zeros(2), jac=True, method="L-BFGS-B", bounds=[(-12, 12)] * 2).x))


def _points(sample: Sample) -> Floats:
    return sample.probits.censor_extremes().randomised()


def _tuned(sample: Sample, estimator: Callable[..., PitDensity], name: str, choices: Sequence[float]) -> Fit:
    z = _points(sample)
    fold = sample.periods * FOLDS // (sample.periods.max() + 1)
    splits = [(z[fold != left_out], z[fold == left_out]) for left_out in np.unique(fold)]
    scores = [sum(estimator(train, choice).log_ratio(test).sum() for train, test in splits) for choice in choices]
    best = {name: float(choices[int(np.argmax(np.round(scores, 9)))])}
    return _bootstrapped(z, sample.periods, partial(estimator, **best), best)


def _bootstrapped(z: Floats, periods: Ints, estimator: Estimator, details: dict[str, float]) -> Fit:
    density = estimator(z)
    periods = coarsen(periods)
    bits = density.log_ratio(z) / LN2
    in_sample, error, _ = mean_and_error(bits, periods)
    _, level_error, independent = mean_and_error(ndtr(z), periods)

    shown = np.linspace(-4, 4, 161)
    count = int(periods.max()) + 1
    optimism = []
    shortfall = []
    offsets = []
    for picks in resampled_periods(count, independent, REFITS, seed=0):
        cases = np.repeat(np.arange(len(z)), np.bincount(picks, minlength=count)[periods])
        refit = estimator(z[cases])
        refit_bits = refit.log_ratio(z) / LN2
        optimism.append(refit_bits[cases].mean() - refit_bits.mean())
        shortfall.append(in_sample - refit_bits.mean())
        offsets.append(refit.log_ratio(shown) - density.log_ratio(shown))

    gain = Gain(in_sample - float(np.mean(optimism)), error, max(float(np.mean(shortfall)), 0.0))
    effective = np.clip(ndtr(z).var() / level_error**2, 1, len(z)) if level_error else 1
    return Fit(density, gain, Band.from_draws(shown, np.array(offsets)), float(effective), details)
