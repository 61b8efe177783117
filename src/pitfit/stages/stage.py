"""What every stage takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pitfit.adjustment.issue_times import IssueTimes
from pitfit.adjustment.out_of_sample import EarlierFits
from pitfit.adjustment.weights import Judge
from pitfit.cases import Cases
from pitfit.forecasts.base import Forecast
from pitfit.kinds.kind import Kind
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.settings import Options
from pitfit.stages.base import Base
from pitfit.stages.base_pits import BasePits
from pitfit.storage.records import Record
from pitfit.verification.pits import Probits


@dataclass(frozen=True, eq=False)
class Draft:
    """Forecasts on their way through the stages.

    Attributes:
        history: All cases at hand. A forecast may draw on those of their outcomes that were known before it.
        rows: The cases that are being forecast.
        base: What makes a distribution of the issued values.
        forecast: What the stages so far have made of them, or None if they stand as issued. From the adjustment to
            the blend it is on the working scale.
        freshness: For each row, 1 while its series' recent errors are up to date, falling to 0 as they age.
        exempt: The rows that are to stay as issued, because they lie wholly on a bound.
        fell_back: Whether the watch has weakened the correction of any row.
    """

    history: Cases
    rows: Ints
    base: Base
    forecast: Forecast | None
    freshness: Floats
    exempt: Bools
    fell_back: bool = False

    @classmethod
    def of(cls, history: Cases, base: Base, rows: Ints | None = None) -> "Draft":
        """These rows, or all, before any stage."""
        rows = np.arange(len(history)) if rows is None else rows
        return cls(history, rows, base, None, np.zeros(len(rows)), np.zeros(len(rows), dtype=bool))

    def __getitem__(self, block: slice) -> "Draft":
        forecast = self.forecast and self.forecast[block]
        return Draft(
            self.history,
            self.rows[block],
            self.base,
            forecast,
            self.freshness[block],
            self.exempt[block],
            self.fell_back,
        )

    def with_forecast(self, forecast: Forecast | None) -> "Draft":
        """The next draft. It keeps what has been worked out of the issued forecasts."""
        draft = replace(self, forecast=forecast)
        vars(draft).update({name: vars(self)[name] for name in ("cases", "issued") if name in vars(self)})
        return draft

    @cached_property
    def cases(self) -> Cases:
        """The rows of the history that are being forecast."""
        return self.history[self.rows]

    @cached_property
    def issued(self) -> Kind:
        """Their forecasts as issued."""
        return self.base.read(self.cases)

    def finished(self) -> Forecast:
        """The forecast that a user gets: within the bounds, and discrete for counts."""
        return self.base.finish(self.forecast or self.issued.distribution, self.issued)


@dataclass(frozen=True, eq=False)
class Validation:
    """Cases of the training set that the stages so far have forecast out of sample.

    Attributes:
        draft: Those forecasts.
        recency: Each case's weight.
        times: For the dependence between them.
        sample: Cases from the whole training set, and not only these.
        lastingness: From 0 to 1, how far what the stages have learnt can be expected to last.
        judge: It compares forecasts on those that are not exempt, if there are any.
        stale, fresh: For the `judge`, the forecasts' quantiles without recent errors, and with them if they are used.
    """

    draft: Draft
    recency: Floats
    times: IssueTimes
    sample: Cases
    lastingness: float = 1.0
    judge: Judge | None = None
    stale: Floats | None = None
    fresh: Floats | None = None


@dataclass(frozen=True, eq=False)
class Training:
    """What a stage is fitted to. Each stage hands one on to the next, with what it has added.

    Attributes:
        cases: They are complete, in time order, and free of outliers.
        options: The user's choices. Here the half-life is a number or None.
        base: The base's fit to them.
        base_pits: Where their outcomes fell in the base forecast.
        earlier_fits: Fits to the first parts of the record, which a backtest's refits share.
        residuals: Where outcomes fell in the forecast so far, in sample, and when those cases were issued.
        validation: The forecast so far, out of sample.
    """

    cases: Cases
    options: Options
    base: Base
    base_pits: BasePits
    earlier_fits: EarlierFits = field(default_factory=EarlierFits)
    residuals: tuple[Probits, Floats] | None = None
    validation: Validation | None = None

    @property
    def half_life(self) -> float | None:
        assert not isinstance(self.options.half_life, str)
        return self.options.half_life

    @property
    def uses_recent_errors(self) -> bool:
        """They need times, for a later file to say how old an error is, and a timing that is no guess."""
        return self.options.adjust == "auto" and self.cases.timed and not self.cases.timing_assumed

    def through(self, stage: "Stage") -> "Training":
        """With the out-of-sample forecasts passed through one more stage."""
        if self.validation is None:
            return self
        return replace(self, validation=replace(self.validation, draft=stage.predict(self.validation.draft)))


class Stage(ABC):
    """One step of the method. `fit` gives a frozen state, which can predict, be updated and be stored."""

    # It depends on the half-life, so it and all later stages are fitted for each that is tried.
    uses_half_life: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """The fitted stage, and what the next is to be fitted to."""

    @abstractmethod
    def predict(self, draft: Draft) -> Draft:
        """The forecasts after this stage."""

    def needs_all_rows(self, cases: Cases) -> bool:
        """Whether it draws on some of these cases' outcomes for the others, and so cannot take a few at a time."""
        return False

    def updated(self, draft: Draft) -> tuple[Self, int]:
        """With the outcomes taken in of what the stages before it have forecast, and how many of them were new."""
        return self, 0

    @property
    def uses_past_errors(self) -> bool:
        """Whether outcomes that came after the fit change what it predicts."""
        return False

    @property
    def converged(self) -> bool:
        """Whether its fit found the best parameters, and did not merely run out of steps."""
        return True

    def leaves_alone(self, cases: Cases) -> Bools:
        """For which cases its forecasts are the issued ones, whatever the stages before it made."""
        return np.zeros(len(cases), dtype=bool)

    @abstractmethod
    def to_record(self) -> Record:
        """Its keys of the pipeline's record."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> Self:
        """From the whole pipeline's record."""
