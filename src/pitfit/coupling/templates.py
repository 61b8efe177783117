"""What orders the scenarios: past errors, the members' own ranks, and a smooth pattern where those say little.

    template = √m × members + √(1 − m) × (√(1 − s) × past errors + √s × smooth)

All three are normal scores. m is the members' weight, and s = USUAL_TIMES / (USUAL_TIMES + the number of past times).
"""

import zlib

import numpy as np
from scipy.special import ndtri

from pitfit import clock
from pitfit.coupling.past_errors import CaseCoordinates, PastErrors
from pitfit.numerics.arrays import Floats, Ints
from pitfit.verification.issued_scores import normal_crps

# With no record: the correlation from one lead to the next, and between any two series. They count as so many times.
USUAL_ALONG_LEADS = 0.7
USUAL_ACROSS_SERIES = 0.3
USUAL_TIMES = 2.0
# Fewer times than this have no ranks to speak of.
FEWEST_TIMES = 4
# The members' possible weights in the template. They have all of it until they have been scored.
MEMBER_WEIGHTS = np.linspace(1, 0, 5)


def coupled(
    quantiles: Floats,
    coordinates: CaseCoordinates,
    past: PastErrors,
    members: Floats | None,
    member_weight: float,
    seed: int,
) -> Floats:
    """The `quantiles` (cases, scenarios) of one issue time, in a new order for each case."""
    count = quantiles.shape[1]
    # What all series share is drawn alike in every part of a grid, and the rest is not.
    shared = np.random.default_rng([seed, zlib.crc32(coordinates.issued[:1].tobytes())])
    own = np.random.default_rng(
        [int(shared.integers(2**32)), zlib.crc32(coordinates.names[coordinates.series.min()].encode())]
    )
    template = _of_past(past, coordinates, count, shared, own)
    if members is not None and member_weight:
        ranks = _member_probits(members, own)[:, np.arange(count) % members.shape[1]]
        # Scenarios that share a member must still differ.
        weight = member_weight if count <= members.shape[1] else min(member_weight, 1 - 1 / members.shape[1] ** 2)
        template = np.where(np.isnan(ranks), template, np.sqrt(weight) * ranks + np.sqrt(1 - weight) * template)
    return np.take_along_axis(quantiles, np.argsort(np.argsort(template, axis=1), axis=1), axis=1)


def member_losses(past: PastErrors, coordinates: CaseCoordinates, members: Floats) -> Floats:
    """How well each mixture foresaw the size of each time's totals and steps, as (times, MEMBER_WEIGHTS)."""
    losses = np.zeros((len(past), len(MEMBER_WEIGHTS)))
    series, steps = past.positions_of(coordinates)
    chance = np.random.default_rng(0)
    for rows in coordinates.by_issue():
        time = int(np.searchsorted(past.issued, coordinates.issued[rows[0]]))
        earlier = np.flatnonzero(clock.is_known(past.known, past.issued[time]))
        if len(earlier) < FEWEST_TIMES or len(probits := past[np.append(earlier, time)].probits) <= FEWEST_TIMES:
            continue
        by_members = np.zeros((members.shape[1], *probits.shape[1:]))
        by_members[:, series[rows], steps[rows]] = np.nan_to_num(_member_probits(members[rows], chance)).T
        for of_errors, of_members in zip(_views(np.nan_to_num(probits)), _views(by_members), strict=True):
            variances = np.mean(of_errors[:-1] ** 2, axis=0), np.mean(of_members**2, axis=0)
            sd = np.sqrt(np.outer(1 - MEMBER_WEIGHTS, variances[0]) + np.outer(MEMBER_WEIGHTS, variances[1]))
            scores = normal_crps(np.zeros(1), sd, of_errors[-1].ravel()).sum(axis=1)
            losses[time] += scores / max(np.sqrt(variances[0]).sum(), 1e-9)
    return losses


def best_member_weight(losses: Floats) -> float:
    """The members' weight in the template whose `member_losses` are least in all."""
    return float(MEMBER_WEIGHTS[losses.sum(axis=0).argmin()])


def _views(paths: Floats) -> list[Floats]:
    """The totals over leads, the totals over series, and the steps between leads, of (any, series, leads)."""
    views = [paths.sum(axis=2), np.diff(paths, axis=2)] if paths.shape[2] > 1 else []
    return [*views, paths.sum(axis=1)] if paths.shape[1] > 1 else views


def _member_probits(members: Floats, rng: np.random.Generator) -> Floats:
    """The normal scores of the members' ranks. They are NaN for a forecast whose members are all equal."""
    ranks = np.argsort(np.lexsort([rng.random(members.shape), members], axis=1), axis=1)
    counts = np.maximum(np.count_nonzero(~np.isnan(members), axis=1, keepdims=True), ranks + 1)
    differ = np.fmax.reduce(members, axis=1, keepdims=True) > np.fmin.reduce(members, axis=1, keepdims=True)
    return np.where(differ & ~np.isnan(members), ndtri((ranks + 0.5) / counts), np.nan)


def _of_past(
    past: PastErrors, coordinates: CaseCoordinates, count: int, shared: np.random.Generator, own: np.random.Generator
) -> Floats:
    """A template in which each scenario follows one past time's errors.

    The times are spread evenly, from that with the lowest errors to that with the highest.
    """
    probits = past.probits if len(past.probits) >= FEWEST_TIMES else past.probits[:0]
    if not len(probits):
        return _smooth(probits, past.steps, coordinates, count, shared, own)
    by_total = np.argsort(np.nansum(probits, axis=(1, 2)))
    times = shared.permutation(by_total[((np.arange(count) + shared.random()) * len(by_total) / count).astype(np.intp)])
    smooth = _smooth(probits, past.steps, coordinates, count, shared, own)
    series, steps = past.positions_of(coordinates)
    followed = np.where((series < 0) | (steps < 0), np.nan, probits[times[:, None], series, steps]).T
    weight = USUAL_TIMES / (USUAL_TIMES + len(probits))
    return np.where(np.isnan(followed), smooth, np.sqrt(1 - weight) * followed + np.sqrt(weight) * smooth)


def _smooth(
    probits: Floats,
    past_steps: Ints,
    coordinates: CaseCoordinates,
    count: int,
    shared: np.random.Generator,
    own: np.random.Generator,
) -> Floats:
    """Normal draws that follow an autoregression along the leads, and are equally correlated between all series."""
    along, across = _correlations(probits, past_steps)
    steps, step_of = np.unique(coordinates.steps, return_inverse=True)
    series, series_of = np.unique(coordinates.series, return_inverse=True)
    draws = np.sqrt(across) * shared.standard_normal((len(steps), 1, count))
    draws = draws + np.sqrt(1 - across) * own.standard_normal((len(steps), len(series), count))
    for at, kept in enumerate(along ** np.diff(steps), 1):
        draws[at] = kept * draws[at - 1] + np.sqrt(1 - kept**2) * draws[at]
    return draws[step_of, series_of]


def _correlations(probits: Floats, steps: Ints) -> tuple[float, float]:
    """The errors' correlation from one step of the lead to the next, and between two series."""
    times = len(probits)
    along, across = USUAL_ALONG_LEADS, USUAL_ACROSS_SERIES
    filled = np.nan_to_num(probits)
    pairs = ~np.isnan(probits[..., 1:] + probits[..., :-1]) & (np.diff(steps) == 1)
    if (squares := ((filled[..., 1:] ** 2 + filled[..., :-1] ** 2) * pairs).sum()) > 0:
        found = 2 * (filled[..., 1:] * filled[..., :-1] * pairs).sum() / squares
        along += (found - along) * times / (times + USUAL_TIMES)
    own_squares = (filled**2).sum(axis=1)
    if (squares := (own_squares * (np.count_nonzero(~np.isnan(probits), axis=1) - 1)).sum()) > 0:
        found = (filled.sum(axis=1) ** 2 - own_squares).sum() / squares
        across += (found - across) * times / (times + USUAL_TIMES)
    return float(np.clip(along, 0, 1)), float(np.clip(across, 0, 1))
