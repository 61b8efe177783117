"""Laplace's method for every setting at once, corrected by importance sampling."""

from dataclasses import dataclass
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import softmax

from pitfit.densities.probit_gp.bins import Counts, normalised
from pitfit.densities.probit_gp.prior import FEW_FLEXIBLE, FLEXIBLE, Prior, Setting
from pitfit.numerics.arrays import Floats, Ints

DRAWS_AT_ONCE = 120  # so that the temporaries stay in cache
MAX_STEPS = 60


class Care(NamedTuple):
    """Newton's method stops when it expects to gain less than `tolerance` nats.

    A setting that cannot come within `hopeless` nats of the best is not refined further.
    """

    placing_steps: int
    tolerance: float
    hopeless: float
    draws: int
    flexible: list[Setting]


THOROUGH = Care(5, 0.02, 30.0, 1536, FLEXIBLE)
QUICK = Care(2, 0.3, 10.0, 240, FEW_FLEXIBLE)


@dataclass(frozen=True)
class Posterior:
    """Weighted draws of the bin probabilities, with their entropies, and each setting's probability."""

    masses: Floats
    entropies: Floats
    weights: Floats
    setting_weights: Floats

    @classmethod
    def of(cls, priors: list[Prior], noise: Floats, counts: Counts, care: Care) -> "Posterior":
        """Fit the `counts` under each prior. `noise` holds features that tilt the sample's density alone."""
        fits: list[_Laplace] = []
        for prior in priors:
            fits += _approximate(prior, noise, counts, max((fit.peak for fit in fits), default=-np.inf), care)
        evidence = softmax([fit.log_evidence for fit in fits])
        draws = care.draws
        setting = np.searchsorted(np.cumsum(evidence), (np.arange(draws) + 0.5) / draws)

        masses = np.empty((draws, len(noise)))
        entropies = np.empty(draws)
        log_weights = np.empty(draws)
        for start in range(0, draws, DRAWS_AT_ONCE):
            batch = slice(start, min(start + DRAWS_AT_ONCE, draws))
            parts = [
                fits[one].draw(noise, draws, start + rows[0], start + rows[-1] + 1)
                for one, rows in _runs(setting[batch])
            ]
            logs, tilted, offsets = map(np.concatenate, zip(*parts, strict=True))
            log_weights[batch] = counts.loglik(*normalised(tilted)) + offsets
            logs, masses[batch] = normalised(logs)
            entropies[batch] = -np.vecdot(masses[batch], logs)

        # Truncation (Ionides 2008) keeps one lucky draw from deciding the result.
        weights = np.minimum(softmax(log_weights), 1 / np.sqrt(draws))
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

    def draw(self, noise: Floats, draws: int, start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        """Log weights of the bins without and with the noise's tilt, and each draw's log weight less its likelihood."""
        normals = _normals(draws, len(self.mode))[start:stop]
        lasting = len(self.mode) - noise.shape[1]
        coefficients = self.mode + normals @ dtrtri(self.root, lower=True)[0]
        logs = self.mean + coefficients[:, :lasting] @ self.features[:, :lasting].T
        deviations = coefficients - self.centre
        offsets = 0.5 * (np.vecdot(normals, normals) - np.vecdot(deviations, deviations)) - self.peak
        return logs, logs + coefficients[:, lasting:] @ noise.T, offsets


def _runs(settings: Ints) -> list[tuple[int, list[int]]]:
    """Each distinct setting, and the positions that it has."""
    return [(one, [at for at, _ in run]) for one, run in groupby(enumerate(settings.tolist()), key=itemgetter(1))]


def _approximate(prior: Prior, noise: Floats, counts: Counts, best: float, care: Care) -> list[_Laplace]:
    features = np.concatenate([prior.features, np.broadcast_to(noise, (len(prior.mean), *noise.shape))], axis=2)
    centre = np.hstack([prior.centre, np.zeros((len(prior.mean), noise.shape[1]))])
    mode, peak, precision = _find_modes(prior.mean, features, centre, counts, best, care)
    # The nudge outweighs rounding where a feature is huge, as for a forecast that is wrong by orders of magnitude.
    root = np.linalg.cholesky(precision * (1 + 1e-12 * np.eye(precision.shape[1])))
    log_evidence = prior.log_weights + peak - np.log(np.einsum("sii->si", root)).sum(axis=1)
    return list(map(_Laplace, prior.mean, features, centre, mode, peak, root, log_evidence))


@cache
def _normals(draws: int, size: int) -> Floats:
    """The same antithetic draws for every fit, so that a fit is a function of its data alone."""
    half = np.random.default_rng(0).standard_normal((draws // 2, size))
    return np.stack([half, -half], axis=1).reshape(draws, size)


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
    mean: Floats, features: Floats, centre: Floats, counts: Counts, best: float, care: Care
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
        going = (promised > care.tolerance) & (peak[todo] + 10 * promised > max(best, peak.max()) - care.hopeless)
        todo = todo[going]
        step = step[going]
        trying = todo
        for _ in range(40):
            if not len(trying):
                break
            trial = mode[trying] + step
            logs = mean[trying] + (features[trying] @ trial[..., None])[..., 0]
            value, trial_masses = _log_posterior(logs, trial - centre[trying], counts)
            better = value > peak[trying]
            moved = trying[better]
            mode[moved] = trial[better]
            peak[moved] = value[better]
            masses[moved] = trial_masses[better]
            trying = trying[~better]
            step = step[~better] / 3
        todo = np.setdiff1d(todo, trying, assume_unique=True) if len(trying) else todo
        if not len(todo):
            break
    return mode, peak, precision
