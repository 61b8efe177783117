"""Whether an archive's miscalibration changes over time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from pitfit.densities.base import Fit
from pitfit.densities.calibration import MIN_CASES, Calibration, fit_probits, sample_of
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.densities.probit_gp.estimator import fit_roughly
from pitfit.numerics.arrays import Floats, Ints
from pitfit.stages.base_pits import GroupPits
from pitfit.verification.dependence import Estimate, block_bootstrap, mean_and_error, periods_of

SIGNIFICANCE = 0.01
# Halves catch a trend or a step. Shorter blocks catch a bias that comes and goes.
BLOCKS = 8
TIMES_A_BLOCK = 60


@dataclass(frozen=True)
class Drift:
    """Whether the miscalibration changes over time.

    Attributes:
        p_value: That of a test that the PITs keep their level and spread from one block of time to the next.
        mean_pits: Each block's mean PIT.
        predicted, realised: The bits that a fit to the earlier half promises, and those that it wins in the later.
    """

    p_value: float
    mean_pits: list[float]
    predicted: Estimate
    realised: Estimate

    @property
    def detected(self) -> bool:
        return self.p_value < SIGNIFICANCE


def measure_drift(pits: GroupPits, method: str, roughly: bool = False) -> Drift | None:
    """Test one group's PITs for drift, or give None if there are too few times to tell.

    Groups that share a fit are many, so their earlier halves are fitted `roughly`.
    """
    times = pits.times
    probits = pits.probits
    periods = periods_of(times, len(times))
    count = int(periods[-1]) + 1
    if count < 2 * MIN_CASES:
        return None
    splits = [periods * parts // count for parts in sorted({2, int(np.clip(count // TIMES_A_BLOCK, 2, BLOCKS))})]
    # Normal scores of the ranks, so that one outlier neither makes a drift nor hides one.
    middle = probits.within(0.5)
    _, rank, ties = np.unique(middle, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(ties) - ties / 2) / len(times))[rank]
    tests = [_p_value(aspect, periods, block) for aspect in (scores, np.abs(scores)) for block in splits]

    late = splits[0] == 1
    early: Fit | Calibration
    if roughly and method == DEFAULT_METHOD:
        early = fit_roughly(sample_of(probits[~late], times[~late], None))
    else:
        early = fit_probits(probits[~late], method, times=times[~late])
    return Drift(
        min(1.0, len(tests) * min(tests)),
        (np.bincount(splits[-1], ndtr(middle)) / np.bincount(splits[-1])).tolist(),
        Estimate(early.gain.mean, *early.gain.interval()),
        block_bootstrap(early.density.winnings(probits[late]), times[late]),
    )


def _p_value(values: Floats, periods: Ints, block: Ints) -> float:
    """An F test of equal means, against errors that allow for the dependence within each block."""
    parts = [block == number for number in range(block[-1] + 1)]
    means, errors, independent = np.transpose([mean_and_error(values[p], periods[p] - periods[p][0]) for p in parts])
    if not errors.any():
        return float(np.ptp(means) == 0)
    # A long-run variance is known less well than that of as many independent values.
    degrees = (errors @ errors) ** 2 / (errors**4 / np.maximum((independent - 1) / 2, 1)).sum()
    return float(fdtrc(len(parts) - 1, degrees, means.var(ddof=1) / np.mean(errors**2)))
