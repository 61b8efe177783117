"""Scores of forecasts in the form in which they are written: as quantiles, members, or a mean and sd."""

import numpy as np
from scipy.special import ndtr

from pitfit.numerics.arrays import Floats
from pitfit.numerics.gaussian import log_density


def pinball(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    """Each case's mean loss over the levels that it has."""
    errors = observed[:, None] - quantiles
    if np.ndim(levels) == 1:
        totals = errors @ levels - np.minimum(errors, 0) @ np.ones(len(levels))
        if not np.isnan(totals).any():
            return totals / len(levels)
    return np.nanmean(pinball_by_level(quantiles, observed, levels), axis=-1)


def pinball_by_level(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    """The pinball loss as (cases, levels): the level times a shortfall, or 1 − level times an excess."""
    errors = observed[:, None] - quantiles
    return errors * (levels - (errors < 0))


def ensemble_crps(members: Floats, observed: Floats) -> Floats:
    """The CRPS of the members' own step function, which is twice the pinball loss at the middle of each step."""
    count = (~np.isnan(members)).sum(axis=1, keepdims=True)
    return 2 * pinball(np.sort(members, axis=1), observed, (np.arange(members.shape[1]) + 0.5) / count)


def fair_crps(members: Floats, observed: Floats) -> Floats:
    """The fair CRPS: on average, that of the distribution that the members were drawn from (Ferro 2014)."""
    count = (~np.isnan(members)).sum(axis=1, keepdims=True)
    levels = np.where(count > 1, np.arange(members.shape[1]) / np.maximum(count - 1, 1), 0.5)
    return 2 * pinball(np.sort(members, axis=1), observed, levels)


def interval_score(low: Floats, high: Floats, level: float, observed: Floats) -> Floats:
    """The width, plus 2 / (1 − level) times the distance to an outcome outside (Winkler 1972)."""
    return high - low + 2 / (1 - level) * np.abs(observed - np.clip(observed, low, high))


def normal_crps(mean: Floats, sd: Floats, observed: Floats) -> Floats:
    z = (observed - mean) / np.where(sd > 0, sd, 1)
    smooth = sd * (z * (2 * ndtr(z) - 1) + 2 * np.exp(log_density(z)) - 1 / np.sqrt(np.pi))
    return np.where(sd > 0, smooth, np.abs(observed - mean))
