"""What every kind of forecast can do. Outside this folder, only the recognition of a file asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pitfit.ensembles.bma import BMA
from pitfit.ensembles.dressing import Dressing
from pitfit.errors import InputError
from pitfit.forecasts.base import Forecast
from pitfit.forecasts.counts import to_whole
from pitfit.forecasts.working_scale import SQUARE_ROOT, WorkingScale
from pitfit.kinds.misses import Misses
from pitfit.numerics.arrays import Bools, Floats
from pitfit.numerics.bounds import as_column, bounds
from pitfit.storage.records import Record

# Ranges are judged at this level, or as near below it as the issued values allow.
RANGE_LEVEL = 0.9
# Forecasts whose 90% ranges hold under this share of their outcomes have more likely been misread.
LEAST_COVERAGE = 0.05
OTHER_UNITS = "The forecasts and the outcomes may be in different units, or of different things, such as anomalies."
# The families of distribution by which forecasts are adjusted.
LOCATION_AND_SCALE, CATEGORIES = "location and scale", "categories"
# Raises an error that names the first of the marked values, if there is one, and says what is wrong with it.
Refuse = Callable[[Bools, str], None]


@dataclass(frozen=True, eq=False)
class BaseParameters:
    """What must be stated or learnt before issued values can be read as a distribution.

    Attributes:
        lower, upper: The variable's bounds.
        ensemble: What makes a distribution of members.
        tail_scale: The scale of the forecasts whose quantiles, or members, are all equal.
        below, above: The record of the forecasts that lay wholly on each bound.
        counts: Whether the outcomes are whole numbers.
        size: The usual number of members.
        never_negative: Values are written no lower than 0, though that is no bound of the distribution.
        power: With a lower bound, the power of the working scale.
        distinct_members: The names of the members that get a weight of their own.
        offered: The positions of the categories that any forecast in training offered. None stands for all.
    """

    lower: float | None = None
    upper: float | None = None
    ensemble: Dressing | BMA | None = None
    tail_scale: float | None = None
    below: Misses | None = None
    above: Misses | None = None
    counts: bool = False
    size: float | None = None
    never_negative: bool = False
    power: float = SQUARE_ROOT
    distinct_members: list[str] = field(default_factory=list)
    offered: list[int] | None = None

    @property
    def working_scale(self) -> WorkingScale:
        return WorkingScale(self.lower, self.power)


@dataclass(frozen=True)
class OwnQuantiles:
    """How the blend reads members. It uses their base forecast, unless their own quantiles have scored better.

    Then `tail_scale` is set. Small counts are read `by_frequency`, since any smoothing moves probability from the
    common ones to the rare.
    """

    tail_scale: float | None = None
    by_frequency: bool = False


class Summary(NamedTuple):
    """Each forecast's centre and spread on the working scale.

    `on_bound` is the fraction of it that lies on the lower bound, less that on the upper. `skew` is positive if
    most of it lies above its centre.
    """

    centre: Floats
    spread: Floats
    on_bound: Floats
    skew: Floats


class Held(NamedTuple):
    """For each forecast, how likely its central range is said to be, and whether that held the outcome, or NaN."""

    level: Floats
    held: Floats

    @classmethod
    def between(cls, low: Floats, high: Floats, level: Floats | float, observed: Floats) -> "Held":
        """Whether each range from `low` to `high` held its outcome. An outcome on either end is held."""
        lacking = np.isnan(low + high)
        return cls(np.where(lacking, np.nan, level), np.where(lacking, np.nan, (low <= observed) & (observed <= high)))


class Doubt(NamedTuple):
    """A sign of misreading: what was `seen`, its likely `cause`, and how strongly each case shows it."""

    seen: str
    cause: str
    strength: Floats


@dataclass(frozen=True, eq=False)
class Kind(ABC):
    """A batch of forecasts of one kind, as they were issued.

    Attributes:
        values: One row a forecast, with NaN for what is missing.
        levels: What the columns stand for, where they have an `axis`.
        base: What is known of the variable and of these forecasts' past.
        counted: Which forecasts are of whole numbers, or None if none is.
        widening: For those that are dressed, how much wider than usual each is to be, or None if they are alike.
        own_bounds: Each one's lower and upper bound, if it has any besides those of the `base`.
    """

    values: Floats
    levels: Floats | None = None
    base: BaseParameters = field(default_factory=BaseParameters)
    counted: Bools | None = None
    widening: Floats | None = None
    own_bounds: Floats | None = None

    # What users call the score that `score` gives, or None if there is none.
    score_name: ClassVar[str | None]
    # The family by which they are adjusted.
    family: ClassVar[str] = LOCATION_AND_SCALE
    # What their base forecast is, in words.
    base_name: ClassVar[str] = "the forecasts as issued"
    # The settings that say where a source holds this kind.
    flags: ClassVar[tuple[str, ...]]
    # The number of columns if it is fixed, and the fewest values that make a forecast.
    width: ClassVar[int | None] = None
    fewest_values: ClassVar[int] = 1
    # The field of `Cases` that says what the columns stand for.
    axis: ClassVar[str | None] = None
    # The values are ones that the outcome could take, and not moments or probabilities.
    holds_values: ClassVar[bool] = False
    # They say how uncertain the forecast is.
    states_spread: ClassVar[bool] = True
    # They give a range that should hold the outcome.
    states_range: ClassVar[bool] = True
    # They describe the variable before it is censored, in a form that a change of scale would spoil.
    is_latent: ClassVar[bool] = False
    # Their distribution gets its width from past outcomes.
    is_dressed: ClassVar[bool] = False
    # They say where the outcome fell, so none need be given.
    is_own_outcome: ClassVar[bool] = False
    # If no quantiles, probabilities at thresholds or scenarios can be made of them, the message that says so.
    no_other_form: ClassVar[str | None] = None
    # The unit of their errors in words, if that is not the outcome's own, or None if errors have no size to tell of.
    error_unit: ClassVar[str | None] = ""
    # Their values and outcomes are amounts of something, and not probabilities.
    forecasts_amounts: ClassVar[bool] = True
    # The options that can have no effect on this kind, and further ones that have none beside an adjustment.
    idle_options: ClassVar[tuple[str, ...]] = ("ensemble", "member_groups")
    idle_with_adjustment: ClassVar[tuple[str, ...]] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        counted = None if self.counted is None else self.counted[rows]
        widening = None if self.widening is None else self.widening[rows]
        return replace(
            self,
            values=self.values[rows],
            counted=counted if np.any(counted) else None,
            widening=widening,
            own_bounds=None if self.own_bounds is None else self.own_bounds[rows],
        )

    @abstractmethod
    def latent(self) -> Forecast:
        """The base forecast. It runs on past any bound, is not rounded, and means nothing where it is certain."""

    @abstractmethod
    def summary(self) -> Summary:
        """Each forecast's centre and spread, from which the adjustment starts."""

    @abstractmethod
    def score(self, observed: Floats) -> Floats:
        """Each forecast's loss, as its users would work it out from these values."""

    @abstractmethod
    def written(self, forecast: Forecast, rounded: bool = True) -> Floats:
        """Another `forecast`, in the form of these values. Without `rounded`, counts are given before rounding."""

    @abstractmethod
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the values themselves, with no fit behind them."""

    # Judging them.

    def central_range(self, observed: Floats) -> Held | None:
        """The widest central range up to RANGE_LEVEL that the values themselves give, if they give any."""
        return None

    def what_happened(self, observed: Floats) -> Bools | None:
        """If each of the values is the probability of something, whether that came about."""
        return None

    def as_if_known(self, observed: Floats) -> Floats | None:
        """If the values are probabilities, those that a forecaster would give who knew the outcomes."""
        return None

    def doubt(self, observed: Floats) -> Doubt | None:
        """A sign, peculiar to this kind, that the forecasts or their outcomes were misread."""
        return None

    # Their outcomes.

    def amounts(self, observed: Floats) -> Floats:
        """The outcomes as amounts of what is forecast, which may be counts, bounded or totals. NaN if they are none."""
        return observed

    def latent_outcomes(self, observed: Floats, fractions: Callable[[], Floats]) -> Floats:
        """The outcomes on the scale of the base forecast. `fractions` gives a number between 0 and 1 for each."""
        return observed

    def outcomes_to_regress(self, observed: Floats, latent_outcomes: Callable[[], Floats]) -> Floats:
        """The outcomes in the terms of the `summary`, before any working scale."""
        return latent_outcomes()

    def pit_intervals(self, observed: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest that each PIT can be, where the values alone say so."""
        raise InputError("forecasts of this kind have PITs only once they are fitted")

    @property
    def samples(self) -> Floats | None:
        """The values, if they are draws from each forecast."""
        return None

    @property
    def exchangeable_members(self) -> Floats | None:
        """The values, if they are members that their `summary` weighs alike."""
        return None

    @property
    def offered_probabilities(self) -> Floats | None:
        """If they are of categories, the probabilities of those that the base has seen offered."""
        return None

    def on_working_scale(self, values: Floats) -> Floats:
        """The `values`, held within the bounds and then put on the working scale."""
        return self.base.working_scale.forward(self.within_bounds(values))

    # Their bounds.

    @property
    def is_bounded(self) -> bool:
        return self.base.lower is not None or self.base.upper is not None or self.own_bounds is not None

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        """The lower and the upper bound, infinite where there is none. Each is one number, or one a forecast."""
        low, high = bounds(self.base.lower, self.base.upper)
        if self.own_bounds is None:
            return low, high
        lows, highs = np.maximum(self.own_bounds[:, 0], low), np.minimum(self.own_bounds[:, 1], high)
        if self.counted is None:
            return lows, highs
        highs = np.where(self.counted, np.floor(highs), highs)
        return np.where(self.counted, np.minimum(np.ceil(lows), highs), lows), highs

    def within_bounds(self, values: Floats) -> Floats:
        """The `values` with those beyond a bound put on it. They are one a forecast, or (..., forecasts, values)."""
        if not self.is_bounded:
            return values
        return np.clip(values, *self._bounds_beside(values))

    def sides_reached(self, values: Floats) -> Floats:
        """For each of the `values`: −1 on the lower bound, 1 on the upper alone, and otherwise 0."""
        low, high = self._bounds_beside(values)
        return np.where(values <= low, -1.0, values >= high)

    def _bounds_beside(self, values: Floats) -> tuple[Any, Any]:
        low, high = self.bounds
        return (low, high) if np.ndim(values) == 1 else (as_column(low), as_column(high))

    # Reading a source.

    def check_scale(self, flags: str) -> None:  # noqa: B027
        """Refuse these flags, which describe the variable's own scale, if the forecasts are not on it."""

    def screened(self, refuse: Refuse) -> Floats:
        """The values with small faults mended. Impossible ones are refused."""
        return self.values

    def check_spreads(self, refuse: Refuse) -> None:  # noqa: B027
        """Refuse the forecasts that make no distribution, now that the bounds are known."""

    def by_unit(self) -> tuple[Floats, Floats]:
        """The values that are in the outcome's unit, and the others, each as one flat array."""
        return self.values.ravel(), np.empty(0)

    def rough_moments(self) -> tuple[Floats, Floats]:
        """A middle and a spread that are quick to find, for telling whether an outcome is believable."""
        return self.moments()

    # Making a distribution.

    def fit_base(self, observed: Floats, ensemble: str, member_groups: tuple[str, ...] | None) -> Record:
        """The base parameters that this kind learns from outcomes, by name."""
        return {}

    @cached_property
    def distribution(self) -> Forecast:
        """The base forecast that `latent` gives, worked out once."""
        return self.latent()

    def tabulated(self, z: Floats) -> Forecast:
        """The base forecast in a form that is quick to invert, and right at the probits `z`."""
        return self.distribution

    def fit_own_quantiles(self, observed: Floats, levels: Floats) -> OwnQuantiles:
        """Choose how `for_blend` reads the values, by their pinball loss at `levels`."""
        return OwnQuantiles()

    def for_blend(self, own: OwnQuantiles) -> Forecast:
        """The distribution that stands for the issued forecast when the adjusted one is blended with it."""
        return self.distribution

    def on_bounds(self) -> tuple[Bools, Bools]:
        """Which forecasts lie wholly on the lower bound, and which on the upper."""
        if not self.is_bounded:
            return np.zeros(len(self), dtype=bool), np.zeros(len(self), dtype=bool)
        on_lower, on_upper = self._on_bounds(*self.bounds)
        return on_lower, on_upper & ~on_lower

    def _on_bounds(self, low: Floats | float, high: Floats | float) -> tuple[Bools, Bools]:
        return np.fmax.reduce(self.values, axis=1) <= low, np.fmin.reduce(self.values, axis=1) >= high

    def certain(self) -> Bools:
        """Which forecasts lie wholly on a bound. Models of version 1 kept no record of these, and find none."""
        if self.base.below is None and self.base.above is None:
            return np.zeros(len(self), dtype=bool)
        on_lower, on_upper = self.on_bounds()
        return on_lower & _is_certain(self.base.below) | on_upper & _is_certain(self.base.above)

    def stays_as_issued(self, on_bound: Floats) -> Bools:
        """Which forecasts are to be left as they are, by the fraction of each that is `on_bound`."""
        return (on_bound == 1) & _is_certain(self.base.below) | (on_bound == -1) & _is_certain(self.base.above)

    def half_step(self) -> Floats:
        """How far to either side of each outcome the values that round to it reach."""
        return np.zeros(len(self)) if self.counted is None else np.where(self.counted, 0.5, 0.0)

    def noise_removed(self) -> Floats:
        """By how much less each centre varies through sampling than those in training did, in squared spreads."""
        return np.zeros(1)

    # Writing back.

    def allowed(self, latent_values: Floats) -> Floats:
        """The `latent_values` (cases, values), put within the bounds and made whole where they must be."""
        values = self.within_bounds(latent_values)
        return values if self.counted is None else np.where(self.counted[:, None], to_whole(values), values)

    def rounded(self, values: Floats, decimals: int) -> Floats:
        """Values in this kind's form, to so many decimals."""
        return values.round(decimals)

    @property
    def stay_above_zero(self) -> Bools:
        """For which forecasts nothing is written below 0. One that was issued below it may stay so."""
        if not self.base.never_negative:
            return np.zeros(len(self), dtype=bool)
        return np.count_nonzero(self.values < 0, axis=1) == 0

    def floored(self, values: Floats) -> Floats:
        """The `values` (cases, values), with none below 0 where the forecasts `stay_above_zero`."""
        if not self.base.never_negative:
            return values
        return np.where(self.stay_above_zero[:, None], np.maximum(values, 0), values)

    def as_written(self, forecast: Forecast, unchanged: Bools, rounded: bool = True) -> Floats:
        """What `apply` writes. Where it is `unchanged`, `forecast` is only these values read as a distribution."""
        if unchanged.all():
            return self.floored(self.written_unchanged(forecast, rounded))
        values = self.written(forecast, rounded)
        if unchanged.any():
            values[unchanged] = self[unchanged].written_unchanged(forecast[unchanged], rounded)
        return self.floored(values)

    def written_with_means(self, values: Callable[[], Floats], means: Callable[[], Floats]) -> Floats:
        """What is written, from the `values` of `as_written` and the new `means` of any point forecasts."""
        return values()

    def written_unchanged(self, forecast: Forecast, rounded: bool = True) -> Floats:
        """What is written for a `forecast` that is only these values, read as a distribution."""
        return self.written(forecast, rounded)


def _is_certain(misses: Misses | None) -> bool:
    return misses is None or misses.is_certain


def without_rounding_error(spread: Floats, centre: Floats) -> Floats:
    """The `spread`, or 0 where it is no more than the rounding error of equal values."""
    return np.where(spread > 1e-12 * np.abs(centre), spread, 0)
