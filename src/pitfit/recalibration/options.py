"""The choices that a user may make about a recalibration."""

from dataclasses import dataclass, replace
from typing import Literal

from pitfit.densities.methods import DEFAULT_METHOD, check_method
from pitfit.errors import InputError
from pitfit.forecasts.censored import bounds
from pitfit.recalibration.cases import Cases

ENSEMBLE_METHODS = ("dressing", "bma")
ADJUSTMENTS = ("auto", "static", "none")


@dataclass(frozen=True)
class Options:
    """How to recalibrate.

    Args:
        method: The density estimator, as for `fit_pit`.
        lower, upper: The variable's bounds.
        half_life: In the units of the times (days for dates), or "auto" to choose it by past score.
        ensemble: What turns members into a distribution: "dressing" or "bma".
        member_groups: For BMA, a label for each member. Alike ones are exchangeable.
        adjust: "auto" adjusts each forecast's location and scale, and "static" does so without recent errors. "none" is
            one map for all cases. It is the default here, while `check` and `fit_archive` default to "auto".
        counts: Whether the outcomes are whole numbers, and get a discrete forecast. By default, whether they all are.

    Example:
        >>> cases = pitfit.Cases.of("pit", rng.uniform(size=100))
        >>> pitfit.fit_cases(cases, pitfit.Options(method="beta")).calibration.method
        'beta'
    """

    method: str = DEFAULT_METHOD
    lower: float | None = None
    upper: float | None = None
    half_life: float | Literal["auto"] | None = None
    ensemble: str = "dressing"
    member_groups: tuple[str, ...] | None = None
    adjust: str = "none"
    counts: bool | None = None

    def __post_init__(self) -> None:
        check_method(self.method, with_half_life=self.half_life is not None)
        bounds(self.lower, self.upper)
        if self.adjust not in ADJUSTMENTS:
            raise InputError(f"unknown adjustment {self.adjust!r}; choose from {', '.join(ADJUSTMENTS)}")
        if self.ensemble not in ENSEMBLE_METHODS:
            raise InputError(f"unknown ensemble method {self.ensemble!r}; choose from {', '.join(ENSEMBLE_METHODS)}")
        if self.member_groups is not None and self.ensemble != "bma":
            raise InputError("member groups can be used only with the ensemble method 'bma'")
        if self.counts and not self.has_whole_bounds:
            raise InputError("the bounds of counts must be whole numbers")

    def settled_for(self, cases: Cases) -> "Options":
        """With `counts` decided, once for the whole group."""
        if self.counts is None:
            return replace(self, counts=cases.has_whole_outcomes and self.has_whole_bounds)
        if self.counts and not cases.has_whole_outcomes:
            raise InputError("--counts needs forecasts whose outcomes are all whole numbers")
        return self

    @property
    def has_whole_bounds(self) -> bool:
        return all(bound is None or bound % 1 == 0 for bound in (self.lower, self.upper))
