"""Whether the miscalibration of an archive's later half is that of its earlier half."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from pitfit.arrays import Floats, Ints
from pitfit.calibration import MIN_CASES, fit_probits
from pitfit.dependence import Estimate, block_bootstrap, mean_and_error, periods_of
from pitfit.recalibrator import Training

SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Drift:
    """What a fit to the earlier half predicts, and what it wins in the later half, in bits.

    `p_value` tests that the PITs keep their level and their spread between the halves.
    """

    p_value: float
    predicted: Estimate
    realised: Estimate

    @property
    def detected(self) -> bool:
        return self.p_value < SIGNIFICANCE


def measure_drift(training: Training) -> Drift | None:
    """None if either half has too few times to tell."""
    times, probits = training.cases.issued, training.probits
    periods = periods_of(times, len(times))
    late = periods > periods[-1] // 2
    if periods[-1] + 1 < 2 * MIN_CASES:
        return None
    # Normal scores of the ranks, so that one wild outcome neither makes a drift nor hides one.
    _, rank, ties = np.unique(probits.within(0.5), return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(ties) - ties / 2) / len(times))[rank]
    p_value = min(1.0, 2 * min(_p_value(aspect, periods, late) for aspect in (scores, np.abs(scores))))

    early = fit_probits(probits[~late], training.method, times=times[~late])
    realised = block_bootstrap(early.density.winnings(probits[late]), times[late])
    return Drift(p_value, Estimate(early.gain.mean, *early.gain.interval()), realised)


def _p_value(values: Floats, periods: Ints, late: np.ndarray) -> float:
    """Welch's test of equal means, with errors that allow for dependence."""
    halves = [mean_and_error(values[half], periods[half] - periods[half][0]) for half in (~late, late)]
    means, errors, independent = np.transpose(halves)
    variance = errors @ errors
    if variance == 0:
        return float(means[0] == means[1])
    degrees = variance**2 / (errors**4 / np.maximum(independent - 1, 1)).sum()
    return float(2 * stdtr(degrees, -abs(means[1] - means[0]) / np.sqrt(variance)))
