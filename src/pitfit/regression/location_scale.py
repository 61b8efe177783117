"""The family of quantities: a logistic distribution that is censored at the bounds (Messner et al. 2014).

    outcome = centre + unit × (location + e^scale × ε)

ε is the logistic variable that is most like N(0, 1). Its tails are heavier, so that no outlier decides a fit.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from pitfit import tuning
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import median
from pitfit.regression.family import SCALE, Derivatives, Family, Prediction

# The scale of the logistic distribution that is most like N(0, 1).
LOGISTIC_SCALE = 0.57
LOG_LOGISTIC_SCALE = float(np.log(LOGISTIC_SCALE))
# Fisher's information in one logistic case: on the location, and on the log scale.
LOCATION_INFORMATION = 1 / 3
SCALE_INFORMATION = 1.43
# The log scale goes no further from 0 than this in a prediction, and twice as far on the way to a fit.
MOST_LOG_SCALE = 4.0


@dataclass(frozen=True, eq=False)
class LocationScale(Family):
    """The family of quantities, with some cases' errors. Each array has one entry a case.

    Attributes:
        centre: The issued forecast's centre, on the working scale.
        unit: The typical error of such a forecast.
        errors: (outcome − centre) / unit.
        censoring: −1 where the true error is at most that, 1 where it is at least that, and otherwise 0.
    """

    centre: Floats
    unit: Floats
    errors: Floats
    censoring: Floats

    # The unit is only the errors' own size before any term, so no scale is special.
    unshrunk = (SCALE,)

    def __len__(self) -> int:
        return len(self.errors)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.centre[rows], self.unit[rows], self.errors[rows], self.censoring[rows])

    def first_guess(self) -> Floats:
        """The median, and the scale that gives the mean absolute deviation."""
        middle = median(self.errors)
        scale = np.abs(self.errors - middle).mean() / (2 * np.log(2) * LOGISTIC_SCALE)
        return np.array([middle, np.log(max(scale, 1e-3))])

    def costs(self, parameters: Floats) -> Floats:
        """A case costs  log s + r + 2 log(1 + e⁻ʳ), and a censored one  log(1 + e^(±r)), where r = (y − μ) / s."""
        log_scale, inverse_scale = _logistic_scales(parameters)
        residual = (self.errors - parameters[0]) * inverse_scale
        size = np.abs(residual)
        softplus = np.log1p(np.exp(-size))
        costs = size + 2 * softplus + log_scale
        if len(rows := np.flatnonzero(self.censoring)):
            costs[rows] = softplus[rows] + np.maximum(self.censoring[rows] * residual[rows], 0)
        return costs

    def derivatives(self, parameters: Floats) -> Derivatives:
        inverse_scale = _logistic_scales(parameters)[1]
        residual = (self.errors - parameters[0]) * inverse_scale
        slope = np.tanh(residual / 2)
        on_location = np.full(len(self), LOCATION_INFORMATION)
        on_scale = np.full(len(self), SCALE_INFORMATION)
        if len(rows := np.flatnonzero(self.censoring)):
            # These give their observed information, within limits that keep the steps short.
            on_location[rows] = np.maximum((1 - slope[rows] ** 2) / 4, 0.05)
            on_scale[rows] = np.clip(on_location[rows] * residual[rows] ** 2, 0.1, SCALE_INFORMATION)
            slope[rows] = (slope[rows] + self.censoring[rows]) / 2
        slopes = np.array([-slope * inverse_scale, (self.censoring == 0) - slope * residual])
        return Derivatives(slopes, {(0, 0): on_location * inverse_scale**2, (1, 1): on_scale})

    def expected(self, prediction: Prediction) -> Floats:
        """The mean and the standard deviation of a normal on the working scale."""
        location = self.centre + self.unit * prediction.parameters[0]
        return np.transpose([location, self.unit * _scale(prediction) * prediction.widening])

    def residuals(self, prediction: Prediction) -> Floats:
        """Each error in scales. A censored one becomes its expectation, E[r − c | r > c] = log(1 + e⁻ᶜ) / P(r > c)."""
        residuals = (self.errors - prediction.parameters[0]) / _scale(prediction)
        censored = np.flatnonzero(self.censoring)
        direction = self.censoring[censored]
        log_odds = np.maximum(-direction * residuals[censored] / LOGISTIC_SCALE, -30)
        residuals[censored] += direction * LOGISTIC_SCALE * np.logaddexp(0, log_odds) / expit(log_odds)
        return residuals

    def errors_to_remember(self, prediction: Prediction) -> Floats:
        residuals = np.clip(
            self.residuals(prediction), -tuning.LARGEST_REMEMBERED_ERROR, tuning.LARGEST_REMEMBERED_ERROR
        )
        return np.transpose([residuals * _scale(prediction), np.abs(residuals)])


def _logistic_scales(parameters: Floats) -> tuple[Floats, Floats]:
    """The log of the logistic distribution's own scale, and one over that scale."""
    log_scale = np.clip(parameters[1], -2 * MOST_LOG_SCALE, 2 * MOST_LOG_SCALE) + LOG_LOGISTIC_SCALE
    return log_scale, np.exp(-log_scale)


def _scale(prediction: Prediction) -> Floats:
    """The predicted scale in units, where 1 is like N(0, 1). It includes what a missing term would have explained."""
    scale = np.exp(np.clip(prediction.parameters[1], -MOST_LOG_SCALE, MOST_LOG_SCALE))
    return np.hypot(scale, prediction.unexplained) if np.any(prediction.unexplained) else scale
