"""The choices that a user may make about a recalibration."""

from dataclasses import dataclass
from typing import Literal

from pitfit.densities.methods import DEFAULT_METHOD, check_method
from pitfit.errors import InputError
from pitfit.forecasts.censored import bounds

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

    def __post_init__(self) -> None:
        check_method(self.method, with_half_life=self.half_life is not None)
        bounds(self.lower, self.upper)
        if self.adjust not in ADJUSTMENTS:
            raise InputError(f"unknown adjustment {self.adjust!r}; choose from {', '.join(ADJUSTMENTS)}")
        if self.ensemble not in ENSEMBLE_METHODS:
            raise InputError(f"unknown ensemble method {self.ensemble!r}; choose from {', '.join(ENSEMBLE_METHODS)}")
        if self.member_groups is not None and self.ensemble != "bma":
            raise InputError("member groups can be used only with the ensemble method 'bma'")
