"""The predicted gain: what the stages won on the cases that they forecast out of sample."""

from functools import cache

import numpy as np
from scipy.special import ndtr, stdtrit

from pitfit.densities.base import GAIN_PROBITS, Gain
from pitfit.numerics.arrays import Floats
from pitfit.stages.stage import Training
from pitfit.storage.records import DECIMALS
from pitfit.verification.scores import comparable_winnings, resolution_of


def predicted_gain(training: Training) -> Gain:
    """The weighted mean of the bits won over the base forecast, with Student's t for its error under dependence."""
    validation = training.validation
    assert validation is not None
    draft = validation.draft
    times = validation.times
    observed = draft.cases.latent_outcomes()
    base = draft.with_forecast(None).finished()
    winnings = comparable_winnings(draft.finished(), base, observed, resolution_of(observed))

    mean = float(validation.recency @ winnings)
    centred = validation.recency * (winnings - mean)
    error = float(np.sqrt(max(times.variance_of_total(centred), centred @ centred)))
    degrees = max(len(times) / times.batch_length - 1, 2)
    return Gain(mean, error, np.nan, (mean + error * _student(round(degrees, 1))).round(DECIMALS))


@cache
def _student(degrees: float) -> Floats:
    """The quantiles of Student's t at the levels that a Gain keeps."""
    return stdtrit(degrees, ndtr(GAIN_PROBITS))
