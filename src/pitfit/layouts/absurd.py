"""Submissions that cannot be meant, as far as one source shows. Those that only stray are left to the combination."""

import numpy as np
import pandas as pd

from pitfit.kinds.categories import LARGEST_GAP
from pitfit.numerics.arrays import LARGEST, ROUNDING, Bools, Floats, Ints
from pitfit.panel import Panel

# A submission is absurd if it is this many times the size of the others', and of the usual forecast of its series.
ABSURD = 1e3
# With no other forecast of its case to go by, it must be this many times the usual one of its series,
ABSURD_ALONE = 1e9
# or this many times that of all the series.
ABSURD_ANYWHERE = 1e15


def are_absurd(sizes: Floats, series: Ints) -> Bools:
    """`sizes` are the forecasts' largest magnitudes, as (cases, forecasters), with NaN where there is none."""
    believable = np.where(sizes < LARGEST, sizes, np.nan)
    panel = Panel(believable[..., None], ())
    counts = panel.present.sum(axis=1)
    # The median of two is as absurd as the larger.
    others = np.where(counts > 2, panel.median()[:, 0], np.fmin.reduce(believable, axis=1))
    of_cases = pd.Series(np.where(counts > 2, others, np.fmax.reduce(believable, axis=1)))
    of_cases = of_cases.where(of_cases > 0)
    usual = of_cases.groupby(series).transform("median").fillna(1).to_numpy()
    limit = np.where(counts > 1, ABSURD * np.fmax(others, usual), ABSURD_ALONE * np.maximum(usual, 1))
    anywhere = ABSURD_ANYWHERE * np.fmax(np.where(counts > 1, others, 1), np.fmax(of_cases.min(), 1))
    return (sizes >= LARGEST) | (sizes > np.minimum(limit, anywhere)[:, None])


def are_no_probabilities(values: Floats) -> Bools:
    """For rows that each hold an event's probability, or those of all its categories."""
    outside = (np.abs(values - 0.5) > 0.5 + ROUNDING).any(axis=1)
    return outside | ((values.shape[1] > 1) & (np.abs(np.nansum(values, axis=1) - 1) > LARGEST_GAP))
