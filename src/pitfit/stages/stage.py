"""What every stage takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import mean_of_whole, unrounded
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.regression.predictors import Predictors
from pitfit.settings import Options
from pitfit.stages.base import Base
from pitfit.stages.base_pits import BasePits
from pitfit.stages.weighing.out_of_sample import EarlierFits, Holdout, OutOfSample
from pitfit.stages.weighing.weights import Trial
from pitfit.storage.codec import Form

# Means are taken between the quantiles at these probits.
MEAN_PROBITS = np.linspace(-5, 5, 101)


@dataclass(frozen=True)
class MeanRule:
    """How a point forecast becomes a mean; see `stages.mean`. With `never_negative`, none falls below 0."""

    weight: float
    offset: float
    never_negative: bool


@dataclass(frozen=True, eq=False)
class DraftForecasts:
    """Forecasts on their way through the stages.

    Attributes:
        history: All cases at hand. A forecast may draw on those of their outcomes that were known before it.
        rows: The cases that are being forecast.
        base: What makes a distribution of the issued values.
        forecast: What the stages so far have made of them, or None if they stand as issued. From the adjustment to
            the blend it is on the working scale.
        with_recent_errors: For each row, 1 if its forecast draws on recent errors, and otherwise 0.
        stays_as_issued: The rows that are to stay as issued, such as those that lie wholly on a bound.
        trust: For each row, how much of its correction the watch has left, or None if that is all of it.
        mean_rule: Without one, a mean is that of the distribution.
    """

    history: Cases
    rows: Ints
    base: Base
    forecast: Forecast | None
    with_recent_errors: Floats
    stays_as_issued: Bools
    trust: Floats | None = None
    mean_rule: MeanRule | None = None

    @classmethod
    def of(cls, history: Cases, base: Base, rows: Ints | None = None) -> "DraftForecasts":
        """The draft of these `rows` of the `history`, or of all, before any stage."""
        rows = np.arange(len(history)) if rows is None else rows
        return cls(history, rows, base, None, np.zeros(len(rows)), np.zeros(len(rows), dtype=bool))

    def __getitem__(self, block: slice | Ints) -> "DraftForecasts":
        forecast = self.forecast and self.forecast[block]
        return DraftForecasts(
            self.history,
            self.rows[block],
            self.base,
            forecast,
            self.with_recent_errors[block],
            self.stays_as_issued[block],
            None if self.trust is None else self.trust[block],
            self.mean_rule,
        )

    def with_forecast(self, forecast: Forecast | None) -> "DraftForecasts":
        """A copy that holds another `forecast`. It keeps what has been worked out of the issued ones."""
        draft = replace(self, forecast=forecast)
        vars(draft).update({name: vars(self)[name] for name in ("cases", "issued") if name in vars(self)})
        return draft

    @property
    def fell_back(self) -> bool:
        """Whether the watch has moved any of these forecasts back towards the issued one."""
        return self.trust is not None and bool((self.trust < 1).any())

    @cached_property
    def cases(self) -> Cases:
        """The rows of the history that are being forecast."""
        return self.history[self.rows]

    @cached_property
    def issued(self) -> Kind:
        """The forecasts of the `cases`, as they were issued."""
        return self.base.read(self.cases)

    def finished(self) -> Forecast:
        """The forecast that a user gets: within the bounds, and discrete for counts."""
        return self.base.finish(self.forecast or self.issued.distribution, self.issued)

    def written(self, unchanged: Bools, rounded: bool = True) -> Floats:
        """The forecasts in the form in which they were issued. The stages have left the `unchanged` alone."""
        issued = self.issued
        return issued.written_with_means(
            lambda: issued.as_written(self.finished(), unchanged, rounded), lambda: self.means(unchanged)
        )

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the values that would be written."""
        issued = self.issued
        quantiles = issued.floored(unrounded(self.finished()).from_probit(MEAN_PROBITS[:, None]).T)
        nodes = (quantiles[:, :-1] + quantiles[:, 1:]) / 2
        if issued.counted is not None:
            nodes = np.where(issued.counted[:, None], mean_of_whole(quantiles[:, :-1], quantiles[:, 1:]), nodes)
        weights = np.diff(ndtr(MEAN_PROBITS))
        weights /= weights.sum()
        mean = nodes @ weights
        return mean, np.sqrt((nodes - mean[:, None]) ** 2 @ weights)

    def means(self, unchanged: Bools) -> Floats:
        """What the point forecasts become as means. One that is missing stays so."""
        assert self.cases.points is not None
        points = self.cases.points.values
        mean, sd = self.moments()
        if (rule := self.mean_rule) is None:
            return np.where(unchanged | np.isnan(points), points, mean)
        correction = np.where(self.stays_as_issued, 0, rule.weight * (mean - points) + rule.offset * sd)
        means = points + (1 if self.trust is None else self.trust) * correction
        if rule.never_negative:
            means = np.maximum(means, np.minimum(points, 0))
        return self.issued.within_bounds(means)


@dataclass(frozen=True, eq=False)
class Validation:
    """Cases of the training set that the stages so far have forecast out of sample.

    Attributes:
        draft: Those forecasts.
        trial: Their weights, and the dependence between them.
        sample: Cases from the whole training set, and not only these.
        record: What the earlier fits expected of them, or None if there was too little to go on.
        trust: From 0 to 1, how far what the stages have learnt can be expected to hold.
        holdout: If the cases are of groups that share a fit, the part of the record that they lie in.
    """

    draft: DraftForecasts
    trial: Trial
    sample: Cases
    record: OutOfSample | None = None
    trust: float = 1.0
    holdout: Holdout | None = None


@dataclass(frozen=True, eq=False)
class Training:
    """What a stage is fitted to. Each stage hands one on to the next, with what it has added.

    Attributes:
        cases: The training cases: complete, in time order, and free of outliers.
        options: The user's choices. Here the half-life is a number or None.
        base: The base forecast, as fitted to the cases.
        base_pits: Where their outcomes fell in the base forecast.
        earlier_fits: Fits to the first parts of the record, which a backtest's refits share.
        in_sample: The cases that the regressions were fitted to, and what they expected of those.
        validation: The forecast so far, out of sample.
    """

    cases: Cases
    options: Options
    base: Base
    base_pits: BasePits
    earlier_fits: EarlierFits = field(default_factory=EarlierFits)
    in_sample: tuple[Predictors, Floats] | None = None
    validation: Validation | None = None

    @property
    def half_life(self) -> float | None:
        """The half-life of the PITs' weights, which has been settled by now, or None for equal weights."""
        assert not isinstance(self.options.half_life, str)
        return self.options.half_life

    @property
    def uses_recent_errors(self) -> bool:
        """Whether recent errors may be terms. They need times, and a timing that is no guess."""
        return self.options.adjust == "auto" and self.cases.timed and not self.cases.timing_assumed

    def through(self, stage: "Stage") -> "Training":
        """A copy whose out-of-sample forecasts have passed through one more stage."""
        if self.validation is None:
            return self
        return replace(self, validation=replace(self.validation, draft=stage.predict(self.validation.draft)))


class Stage(Form, ABC):
    """One step of the method. `fit` gives a frozen dataclass, which can predict and be updated. The codec stores it.

    What it has for each series must be an `OfSeries`, so that it can be worked in batches.
    """

    # It depends on the half-life, so it and all later stages are fitted for each that is tried.
    uses_half_life: ClassVar[bool] = False

    @classmethod
    def applies_to(cls, cases: Cases) -> bool:
        """Whether the pipeline for such cases has this stage."""
        return True

    @classmethod
    @abstractmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Fit the stage. Gives it, and the training that the next stage is to be fitted to."""

    def fit_series(self, training: Training) -> tuple[Self, Training]:
        """Fit only what each series has for itself, for a batch of series. The stage was fitted to a sample.

        If the series are groups of their own, the validation has a group for each.
        """
        return self, training.through(self)

    @abstractmethod
    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        """The forecasts after this stage."""

    def needs_all_rows(self, cases: Cases) -> bool:
        """Whether some of these cases' outcomes serve for the others, so that all must be at hand at once."""
        return False

    def informed(self, draft: DraftForecasts) -> Self:
        """A copy whose memories hold what `predict` would learn from the outcomes at hand, none of it folded."""
        return self

    def updated(self, draft: DraftForecasts) -> tuple[Self, int]:
        """A copy that has taken in the draft's outcomes, and how many of those were new."""
        return self, 0

    def compacted(self) -> Self:
        """A copy with its memory folded as far as that needs all the series. Call it once all are `updated`."""
        return self

    @property
    def uses_past_errors(self) -> bool:
        """Whether outcomes that came after the fit change what the stage predicts."""
        return False

    @property
    def converged(self) -> bool:
        """Whether the stage's fit found the best parameters, and did not merely run out of steps."""
        return True

    def leaves_alone(self, cases: Cases) -> Bools:
        """For each case, whether the stage gives the issued forecast, whatever the stages before it made."""
        return np.zeros(len(cases), dtype=bool)
