"""Bins with no empty one, as the paper's estimator needs. The paper leaves the rule open."""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.errors import InputError
from pitfit.numerics.arrays import Floats, finite, one_dimensional

# The fit costs the cube of this. Larger archives get fuller bins.
MAX_BINS = 400
RULES = ("equal-count", "equal-width")


def choose_edges(u: Floats, rule: str, per_bin: int) -> Floats:
    """Edges for about `per_bin` PITs in each bin."""
    if rule not in RULES:
        raise InputError(f"unknown bin rule {rule!r}; choose from {', '.join(RULES)}")
    if per_bin < 1:
        raise InputError(f"per_bin must be at least 1, but is {per_bin}")
    count = int(np.clip(len(u) // per_bin, 2, MAX_BINS))
    if rule == "equal-width":
        return _merge(u, np.linspace(0, 1, count + 1), fewest=min(5, per_bin))
    ordered = np.sort(u)
    cuts = np.rint(np.arange(1, count) * len(u) / count).astype(int)
    return _merge(u, np.unique([0, *(ordered[cuts - 1] + ordered[cuts]) / 2, 1]), fewest=1)


def checked_edges(u: Floats, edges: ArrayLike) -> Floats:
    given = finite(edges, "edges")
    one_dimensional(given, "edges")
    if not 3 <= len(given) <= 5 * MAX_BINS + 1 or given[0] != 0 or given[-1] != 1 or (np.diff(given) <= 0).any():
        raise InputError(f"edges must rise from 0 to 1 and make 2 to {5 * MAX_BINS} bins")
    counts = np.histogram(u, given)[0]
    if not counts.all():
        empty = int(counts.argmin())
        raise InputError(
            f"bin {empty} ({given[empty]:g} to {given[empty + 1]:g}) is empty, and GPME allows no empty bin"
        )
    return given


def _merge(u: Floats, edges: Floats, fewest: int) -> Floats:
    """Join the emptiest bin to its emptier neighbour, until each has `fewest`."""
    counts = np.histogram(u, edges)[0]
    while len(counts) > 1 and counts.min() < fewest:
        sparse = int(counts.argmin())
        left, right = np.concatenate([[np.inf], counts, [np.inf]])[[sparse, sparse + 2]]
        edge = sparse if left <= right else sparse + 1
        counts[edge - 1] += counts[edge]
        counts = np.delete(counts, edge)
        edges = np.delete(edges, edge)
    return edges
