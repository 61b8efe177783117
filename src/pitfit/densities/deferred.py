"""A plain map that is fitted only if it is asked for. Beside an adjustment it seldom is."""

from dataclasses import dataclass, field
from typing import Any

from pitfit.densities.base import Band, Gain, PitDensity, Sample
from pitfit.densities.calibration import Calibration
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.densities.probit_gp.bins import BINS
from pitfit.densities.probit_gp.estimator import fit_summary
from pitfit.densities.probit_gp.summary import Summary
from pitfit.numerics.threads import one_thread


@dataclass(frozen=True, repr=False, eq=False)
class DeferredCalibration(Calibration):
    """A plain map that is fitted from its `summary` of the PITs when it is first used.

    Its gain is over all forecasts, of which those that have PITs are a `fraction`.
    """

    summary: Summary
    fraction: float
    method: str = field(default=DEFAULT_METHOD, init=False)
    density: PitDensity = field(init=False)
    gain: Gain = field(init=False)
    uncertainty: Band | None = field(init=False)
    effective_n: float = field(init=False)
    details: dict[str, Any] = field(init=False)

    form = "deferred"

    def __post_init__(self) -> None:
        vars(self)["effective_n"] = self.summary.effective_n

    @classmethod
    def of(cls, sample: Sample, fraction: float) -> "DeferredCalibration":
        with one_thread():
            return cls(len(sample.probits), Summary.of(sample, BINS), fraction)

    def __getattr__(self, name: str) -> Any:
        """Python calls this only for what is not there yet."""
        if name not in ("density", "gain", "uncertainty", "details"):
            raise AttributeError(name)
        with one_thread():
            fit = fit_summary(self.summary)
        gain = fit.gain.scaled(self.fraction)
        vars(self).update(density=fit.density, gain=gain, uncertainty=fit.band, details=fit.details)
        return vars(self)[name]

    @property
    def half_life(self) -> None:
        return None

    def without_band(self) -> "DeferredCalibration":
        return self
