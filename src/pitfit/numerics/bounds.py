"""A variable's bounds."""

import math
from typing import Any

from pitfit.errors import InputError


def bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Checked bounds, infinite where there is none."""
    low = -math.inf if lower is None else float(lower)
    high = math.inf if upper is None else float(upper)
    if not low < high:
        raise InputError(f"the lower bound ({low:g}) must be below the upper bound ({high:g})")
    return low, high


def as_column(bound: Any) -> Any:
    """A bound that is one number, or one for each case, in a shape that fits an array (cases, values)."""
    return bound[:, None] if getattr(bound, "ndim", 0) else bound
