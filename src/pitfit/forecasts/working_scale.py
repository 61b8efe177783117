"""The scale on which forecasts are adjusted: square roots if there is a lower bound, and otherwise the values' own.

The errors of a variable that is bounded below grow with its value. On square roots they are more alike.
"""

from typing import Any

import numpy as np

from pitfit.numerics.arrays import Floats


def to_working_scale(values: Any, lower: float | None) -> Floats:
    """√(x − lower), mirrored below the bound so that a distribution can run on past it."""
    return values if lower is None else np.sign(values - lower) * np.sqrt(np.abs(values - lower))


def from_working_scale(values: Floats, lower: float | None) -> Floats:
    """The inverse of `to_working_scale`."""
    return values if lower is None else lower + values * np.abs(values)
