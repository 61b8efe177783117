"""Many small quadratic programmes over weights that are not negative and sum to 1, all solved at once."""

import numpy as np

from pitfit.numerics.arrays import Bools, Floats

# So many rounds may swap several weights at once. That is quick, but it can go round in circles.
BOLD_ROUNDS = 8
TOLERANCE = 1e-10


def least_on_simplex(curvature: Floats, slopes: Floats, allowed: Bools) -> Floats:
    """For each row, the weights w that minimise ½ w · curvature · w + slopes · w. Only the `allowed` are above 0.

    The curvature must be positive definite. The method is principal pivoting (Júdice and Pires 1994).
    """
    count = allowed.shape[1]
    weights = np.zeros(allowed.shape)
    free = allowed.copy()
    rows = np.flatnonzero(allowed.any(axis=1))
    for number in range(BOLD_ROUNDS + 30 * count):
        if not len(rows):
            break
        found, pull = _with_only(curvature[rows], slopes[rows], free[rows])
        weights[rows] = np.maximum(found, 0)
        wrong = np.where(free[rows], found, pull) < -TOLERANCE
        wrong &= allowed[rows]
        if number >= BOLD_ROUNDS:
            wrong &= np.cumsum(wrong, axis=1) == 1
        free[rows] ^= wrong
        rows = rows[wrong.any(axis=1)]
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), TOLERANCE)


def _with_only(curvature: Floats, slopes: Floats, free: Bools) -> tuple[Floats, Floats]:
    """The best weights of any sign if only the `free` are used, and how the loss would rise with each other one."""
    matrix = np.where(free[:, :, None] & free[:, None], curvature, np.eye(free.shape[1]))
    solved = np.linalg.solve(matrix, np.stack([free, slopes * free], axis=-1))
    of_ones, of_slopes = solved[..., 0], solved[..., 1]
    multiplier = ((1 + of_slopes.sum(axis=1)) / of_ones.sum(axis=1))[:, None]
    weights = multiplier * of_ones - of_slopes
    return weights, np.vecdot(curvature, weights[:, None]) + slopes - multiplier
