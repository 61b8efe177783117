"""How well a normal approximates the Poisson likelihood, in the mean and in its log."""

import numpy as np
from numpy.typing import ArrayLike

from pitfit.numerics.arrays import Floats
from pitfit.studies.claims import Claim

DATA = "none; computed from the paper's formulas"


def residual(counts: ArrayLike, side: int, in_log: bool) -> Floats:
    """|exact − quadratic| log-likelihood, one standard deviation above (1) or below (−1) the mode."""
    n = np.asarray(counts, dtype=float)
    mean = n * np.exp(side / np.sqrt(n)) if in_log else n + side * np.sqrt(n)
    return np.abs(n - mean + n * np.log(mean / n) + 0.5)


def claims() -> list[Claim]:
    def worse(count: int, in_log: bool) -> float:
        return float(max(residual(count, side, in_log) for side in (-1, 1)))

    def ours(small: int, large: int) -> str:
        return f"{worse(small, True):.4f} (log, n = {small}) and {worse(large, False):.4f} (mean, n = {large})"

    return [
        Claim(
            "The residual in the log mean at n = 3 is about that in the mean at n = 14.",
            ours(3, 14),
            "the worse sides are within 5%",
            abs(worse(3, True) / worse(14, False) - 1) < 0.05,
        ),
        Claim(
            "The residual in the log mean at n = 10 is below that in the mean at n = 40.",
            ours(10, 40),
            "the first is smaller",
            worse(10, True) < worse(40, False),
        ),
    ]
