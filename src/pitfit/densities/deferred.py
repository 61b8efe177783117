"""A plain map that is fitted only if it is asked for. Beside an adjustment it seldom is."""

from functools import cached_property
from typing import Any

from pitfit.densities.base import Band, Fit, Gain, PitDensity, Sample
from pitfit.densities.calibration import Calibration
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.densities.probit_gp.bins import BINS
from pitfit.densities.probit_gp.estimator import fit_summary
from pitfit.densities.probit_gp.summary import Summary
from pitfit.numerics.threads import one_thread
from pitfit.storage.records import Record


class DeferredCalibration(Calibration):
    """Its gain is over all forecasts, of which the summary's cases are a `fraction`."""

    summary: Summary
    fraction: float

    def __init__(self, summary: Summary, n: int, fraction: float) -> None:
        vars(self).update(
            method=DEFAULT_METHOD, n=n, effective_n=summary.effective_n, summary=summary, fraction=fraction
        )

    @classmethod
    def of(cls, sample: Sample, fraction: float) -> "DeferredCalibration":
        with one_thread():
            return cls(Summary.of(sample, BINS), len(sample.probits), fraction)

    @cached_property
    def _fit(self) -> Fit:
        with one_thread():
            return fit_summary(self.summary)

    @property
    def density(self) -> PitDensity:
        return self._fit.density

    @property
    def gain(self) -> Gain:
        return self._fit.gain.scaled(self.fraction)

    @property
    def uncertainty(self) -> Band:
        return self._fit.band

    @property
    def details(self) -> dict[str, Any]:
        return self._fit.details

    @property
    def half_life(self) -> None:
        return None

    def without_band(self) -> "DeferredCalibration":
        return self

    def to_record(self) -> Record:
        return {"summary": self.summary.to_record(), "n": self.n, "share": self.fraction}


def calibration_from_record(record: Record) -> Calibration:
    if "summary" not in record:
        return Calibration.from_record(record)
    return DeferredCalibration(Summary.from_record(record["summary"]), record["n"], record["share"])
