"""A variable's bounds."""

import math

from pitfit.errors import InputError


def bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Checked bounds, infinite where there is none."""
    low = -math.inf if lower is None else float(lower)
    high = math.inf if upper is None else float(upper)
    if not low < high:
        raise InputError(f"the lower bound ({low:g}) must be below the upper bound ({high:g})")
    return low, high
