"""Laplace's method for every setting at once, corrected by importance sampling."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import softmax

from pitfit.densities.probit_gp.bins import Counts, normalised
from pitfit.densities.probit_gp.prior import Prior
from pitfit.numerics.arrays import Floats

DRAWS = 1536
DRAWS_AT_ONCE = 120  # so that the temporaries stay in cache
MAX_STEPS = 60
# Newton's method stops when it expects to gain less than this, in nats.
TOLERANCE = 0.02
# A setting that cannot come within this many nats of the best is not refined further.
HOPELESS = 30.0


@dataclass(frozen=True)
class Posterior:
    """Weighted draws of the bin probabilities, with their entropies, and each setting's probability."""

    masses: Floats
    entropies: Floats
    weights: Floats
    setting_weights: Floats

    @classmethod
    def of(cls, priors: list[Prior], noise: Floats, counts: Counts) -> "Posterior":
        """`noise` holds features that tilt the sample's density but not the one to be predicted."""
        fits: list[_Laplace] = []
        for prior in priors:
            fits += _approximate(prior, noise, counts, max((fit.peak for fit in fits), default=-np.inf))
        evidence = softmax([fit.log_evidence for fit in fits])
        setting = np.searchsorted(np.cumsum(evidence), (np.arange(DRAWS) + 0.5) / DRAWS)

        masses, entropies, log_weights = np.empty((DRAWS, len(noise))), np.empty(DRAWS), np.empty(DRAWS)
        starts = np.union1d(np.unique(setting, return_index=True)[1], np.arange(0, DRAWS, DRAWS_AT_ONCE))
        for rows in map(slice, starts, [*starts[1:], DRAWS]):
            fit = fits[setting[rows.start]]
            normals = _normals(len(fit.mode))[rows]
            coefficients = fit.mode + normals @ dtrtri(fit.root, lower=True)[0]
            lasting = len(fit.mode) - noise.shape[1]
            logs = fit.mean + coefficients[:, :lasting] @ fit.features[:, :lasting].T
            tilted = logs + coefficients[:, lasting:] @ noise.T
            exact = _log_posterior(tilted, coefficients - fit.centre, counts)[0]
            log_weights[rows] = exact - fit.peak + 0.5 * np.einsum("dk,dk->d", normals, normals)
            logs, masses[rows] = normalised(logs)
            entropies[rows] = -np.einsum("dc,dc->d", masses[rows], logs)

        # Truncation (Ionides 2008) keeps one lucky draw from deciding the result.
        weights = np.minimum(softmax(log_weights), 1 / np.sqrt(DRAWS))
        weights /= weights.sum()
        return cls(masses, entropies, weights, np.bincount(setting, weights, len(fits)).astype(float))


class _Laplace(NamedTuple):
    """One setting's model, its posterior mode, and the Cholesky factor of the precision there."""

    mean: Floats
    features: Floats
    centre: Floats
    mode: Floats
    peak: float
    root: Floats
    log_evidence: float


def _approximate(prior: Prior, noise: Floats, counts: Counts, best: float) -> list[_Laplace]:
    features = np.concatenate([prior.features, np.broadcast_to(noise, (len(prior.mean), *noise.shape))], axis=2)
    centre = np.pad(prior.centre, [(0, 0), (0, noise.shape[1])])
    mode, peak, precision = _find_modes(prior.mean, features, centre, counts, best)
    # The nudge outweighs rounding where a feature is huge, as for a forecast that is wrong by orders of magnitude.
    root = np.linalg.cholesky(precision * (1 + 1e-12 * np.eye(precision.shape[1])))
    log_evidence = prior.log_weights + peak - np.log(np.einsum("sii->si", root)).sum(axis=1)
    return list(map(_Laplace, prior.mean, features, centre, mode, peak, root, log_evidence))


@cache
def _normals(size: int) -> Floats:
    """The same antithetic draws for every fit, so that a fit is a function of its data alone."""
    half = np.random.default_rng(0).standard_normal((DRAWS // 2, size))
    return np.stack([half, -half], axis=1).reshape(DRAWS, size)


def _log_posterior(logs: Floats, deviations: Floats, counts: Counts) -> tuple[Floats, Floats]:
    log_masses, masses = normalised(logs)
    return counts.loglik(log_masses, masses) - 0.5 * np.einsum("sk,sk->s", deviations, deviations), masses


def _slope_and_precision(features: Floats, masses: Floats, counts: Counts) -> tuple[Floats, Floats]:
    """The likelihood's gradient, and the posterior's precision."""
    centred = features - masses[:, None] @ features
    slope = (counts.expected(masses)[:, None] @ centred)[:, 0]
    if not len(counts.intervals):
        centred *= np.sqrt(counts.total * masses)[..., None]
        return slope, centred.mT @ centred + np.eye(features.shape[2])

    # An interval tells less than a point: take away the variance of the features within it.
    weighted = centred * masses[..., None]
    means = counts.overlap @ weighted / counts.interval_masses(masses)[..., None]
    amounts = counts.total * masses - (counts.expected(masses) - counts.points)
    information = centred.mT @ (centred * amounts[..., None]) + means.mT @ (means * counts.intervals[:, None])
    identity = np.eye(features.shape[2])
    try:
        np.linalg.cholesky(information + identity / 2)
    except np.linalg.LinAlgError:  # with intervals the likelihood need not be concave
        values, vectors = np.linalg.eigh(information)
        information = (vectors * np.abs(values)[:, None]) @ vectors.mT
    return slope, information + identity


def _find_modes(
    mean: Floats, features: Floats, centre: Floats, counts: Counts, best: float
) -> tuple[Floats, Floats, Floats]:
    """Damped Newton steps. Returns each setting's mode, the log posterior there, and its precision."""
    mode = np.zeros_like(centre)
    peak, masses = _log_posterior(mean, -centre, counts)
    precision = np.empty((*centre.shape, centre.shape[1]))
    todo = np.arange(len(mean))
    for _ in range(MAX_STEPS):
        slope, precision[todo] = _slope_and_precision(features[todo], masses[todo], counts)
        slope -= mode[todo] - centre[todo]
        step = np.linalg.solve(precision[todo], slope[..., None])[..., 0]
        promised = np.einsum("sk,sk->s", slope, step)
        going = (promised > TOLERANCE) & (peak[todo] + 10 * promised > max(best, peak.max()) - HOPELESS)
        todo, step = todo[going], step[going]
        trying = todo
        for _ in range(40):
            if not len(trying):
                break
            trial = mode[trying] + step
            logs = mean[trying] + (features[trying] @ trial[..., None])[..., 0]
            value, trial_masses = _log_posterior(logs, trial - centre[trying], counts)
            better = value > peak[trying]
            moved = trying[better]
            mode[moved], peak[moved], masses[moved] = trial[better], value[better], trial_masses[better]
            trying, step = trying[~better], step[~better] / 3
        todo = np.setdiff1d(todo, trying, assume_unique=True) if len(trying) else todo
        if not len(todo):
            break
    return mode, peak, precision
