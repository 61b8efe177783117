"""Probabilities of events look like point forecasts, and would be ruined if they were read so."""

import numpy as np

from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.numerics.arrays import ROUNDING
from pitfit.settings import Options

# Forecasts above this, of outcomes that never pass 1, are percentages.
LEAST_PERCENTAGE = 5


def refuse_events(cases: Cases, options: Options) -> None:
    if options.counts is not None or not cases.forecasts.is_dressed:
        return
    complete = cases.complete
    outcomes = cases.observed[complete]
    if not len(outcomes) or outcomes.min() != 0 or outcomes.max() != 1 or (outcomes % 1).any():
        return
    values = cases.values[complete]
    high = np.nanmax(values)
    fractions = high <= 1 + ROUNDING and (values % 1 > 0).any()
    if np.nanmin(values) >= 0 and (fractions or LEAST_PERCENTAGE < high <= 100):
        raise InputError(
            "every outcome is 0 or 1, so these look like probabilities of an event, for which pass --kind event. "
            "If they are forecasts of a count, pass --counts"
        )
