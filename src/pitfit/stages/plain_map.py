"""The plain map: one density of PITs corrects every base forecast alike (Graziani et al. 2019)."""

from dataclasses import dataclass, replace
from typing import Self

from pitfit.densities.calibration import Calibration, fit_probits, sample_of
from pitfit.densities.deferred import DeferredCalibration, calibration_from_record
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.stages.stage import Draft, Stage, Training
from pitfit.storage.records import Record


@dataclass(frozen=True, eq=False)
class PlainMap(Stage):
    """A forecast with CDF F and density p becomes π(F(x)) p(x), where π is the density of past PITs."""

    calibration: Calibration

    uses_half_life = True

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        """Beside an adjustment the map is seldom used, so it is then fitted only when it is asked for."""
        pits = training.base_pits
        options = training.options
        # Certain forecasts win nothing.
        fraction = len(pits.cases) / len(training.cases)
        if options.adjust != "none" and options.method == DEFAULT_METHOD and training.half_life is None:
            return cls(DeferredCalibration.of(sample_of(pits.probits, pits.cases.issued, None), fraction)), training
        fitted = fit_probits(pits.probits, options.method, times=pits.cases.issued, half_life=training.half_life)
        return cls(replace(fitted, gain=fitted.gain.scaled(fraction))), training

    def predict(self, draft: Draft) -> Draft:
        return draft.with_forecast(self.calibration.apply(draft.issued.distribution))

    def to_record(self) -> Record:
        return {"calibration": self.calibration.to_record()}

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(calibration_from_record(record["calibration"]))
