"""The method, for one group of cases:

    cases -> base -> combine -> adjust -> shape -> blend -> watch -> mean -> bounds and counts

`stages/` has a file for each step. With `--adjust none`, the plain map stands in for the middle six. Joint scenarios
span all the groups, so `coupling/` comes after this.

Very many series, or a grid's groups, are worked in two steps. `fit_stages` learns what they share from a sample.
Then `fit_series` gives each batch of them what each has for itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitfit.cases import Cases
from pitfit.densities.calibration import MIN_CASES
from pitfit.ensembles.bma import BMA
from pitfit.numerics.arrays import Bools, at_least, refuse
from pitfit.numerics.bounds import bounds
from pitfit.numerics.threads import one_thread
from pitfit.settings import Options
from pitfit.stages.adjust import Adjust
from pitfit.stages.base import Base
from pitfit.stages.base_pits import BasePits
from pitfit.stages.blend import Blend
from pitfit.stages.combine import Combine
from pitfit.stages.mean import Mean
from pitfit.stages.outliers import are_outliers, are_outliers_by_series
from pitfit.stages.plain_map import PlainMap
from pitfit.stages.shape import Shape
from pitfit.stages.stage import DraftForecasts, Stage, Training
from pitfit.stages.watch import Watch
from pitfit.stages.weighing.out_of_sample import EarlierFits

ADJUSTMENT: list[type[Stage]] = [
    Combine,  # several forecasters, by their past skill
    Adjust,  # a new distribution for each forecast, by regression
    Shape,  # the skew and the tails, by a density of PITs
    Blend,  # back towards the issued forecast, as far as the record is in doubt
    Watch,  # and further back, while new outcomes show that the correction is losing
    Mean,  # for point forecasts, a mean whose totals are right
]
PLAIN_MAP: list[type[Stage]] = [PlainMap]


def fit_base(cases: Cases, options: Options, earlier_fits: EarlierFits | None = None) -> Training:
    """Leave out the outliers, and fit the base. `cases` must be complete and in time order."""
    at_least(len(cases), MIN_CASES, "a fit")
    low, high = bounds(*options.fixed_bounds)
    outside = (cases.amounts < low) | (cases.amounts > high)
    refuse(outside, cases.observed, "observed", f"must lie in [{low:g}, {high:g}]")
    options = options.settled_for(cases)
    if (outliers := are_outliers(cases)).any():
        cases = cases[~outliers]
    base = Base.fit(cases, options)
    centres_change_with_each_refit = isinstance(base.ensemble, BMA) or (cases.panel and cases.series_apart)
    if earlier_fits is None or centres_change_with_each_refit:
        earlier_fits = EarlierFits()
    return Training(cases, options, base, BasePits(cases, base, options), earlier_fits)


def fit_stages(
    stages: Sequence[type[Stage]], training: Training, half_lives: Sequence[float | None]
) -> list[tuple[list[Stage], Training]]:
    """Fit each stage to what the one before it hands on, once for each half-life.

    The stages before the first that uses the half-life are fitted only once.
    """
    stages = [stage for stage in stages if stage.applies_to(training.cases)]
    shared = next((position for position, stage in enumerate(stages) if stage.uses_half_life), len(stages))
    first, training = _in_turn(stages[:shared], training)
    fits = []
    for half_life in half_lives:
        options = replace(training.options, half_life=half_life)
        rest, last = _in_turn(stages[shared:], replace(training, options=options))
        fits.append(([*first, *rest], last))
    return fits


def fit_series(
    base: Base, stages: Sequence[Stage], cases: Cases, options: Options, earlier_fits: EarlierFits
) -> tuple[list[Stage], Training]:
    """Fit what each series of a batch has for itself, given the `base` and the `stages` of a sample.

    The cases must be complete and in time order. The new base is that of the training that is handed on.
    """
    if (outliers := are_outliers_by_series(cases, base.least_outlier)).any():
        cases = cases[~outliers]
    fitted = []
    with one_thread():
        base = base.fit_series(cases, options)
        training = Training(cases, options, base, BasePits(cases, base, options), earlier_fits)
        for stage in stages:
            state, training = stage.fit_series(training)
            fitted.append(state)
    return fitted, training


def predict(stages: Sequence[Stage], draft: DraftForecasts) -> DraftForecasts:
    """Pass forecasts through each stage in turn."""
    for stage in stages:
        draft = stage.predict(draft)
    return draft


def leave_alone(stages: Sequence[Stage], cases: Cases) -> Bools:
    """For each case, whether these stages give back the forecast that was issued."""
    return np.any([stage.leaves_alone(cases) for stage in stages], axis=0)


def _in_turn(stages: Sequence[type[Stage]], training: Training) -> tuple[list[Stage], Training]:
    """Fit each stage to what the one before it hands on."""
    fitted = []
    with one_thread():
        for stage in stages:
            state, training = stage.fit(training)
            fitted.append(state)
    return fitted, training
