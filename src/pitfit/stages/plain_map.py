"""The plain map: one density of PITs corrects every base forecast alike (Graziani et al. 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np

from pitfit.densities.calibration import MIN_CASES, Calibration, fit_probits, sample_of
from pitfit.densities.deferred import DeferredCalibration
from pitfit.densities.methods import DEFAULT_METHOD
from pitfit.numerics.arrays import Floats, Ints, at_least
from pitfit.series.by_series import Names, OfSeries, names_of
from pitfit.settings import Options
from pitfit.stages.base_pits import GroupPits
from pitfit.stages.stage import DraftForecasts, Stage, Training
from pitfit.storage.records import packed, unpacked


@dataclass(frozen=True, eq=False)
class PlainMap(Stage):
    """A forecast with CDF F and density p becomes π(F(x)) p(x), where π is the density of past PITs."""

    calibration: Calibration

    uses_half_life = True

    @classmethod
    def fit(cls, training: Training) -> tuple[Self, Training]:
        return cls(plain_map(training.base_pits.of_group(), training.options, training.half_life)), training

    def predict(self, draft: DraftForecasts) -> DraftForecasts:
        return draft.with_forecast(self.calibration.apply(draft.issued.distribution))


@dataclass(frozen=True, eq=False)
class PlainMaps(OfSeries):
    """The plain maps of groups that share an adjustment. No forecast uses them, so each is kept `packed`.

    Attributes:
        n, effective_n: Each map's number of PITs, and the number of independent ones that they are worth.
    """

    packed: tuple[str, ...]
    n: Ints
    effective_n: Floats

    @classmethod
    def of(cls, maps: Mapping[str, Calibration]) -> "PlainMaps":
        texts = tuple(packed(one.without_band().to_record()) for one in maps.values())
        counts = np.array([one.n for one in maps.values()], dtype=np.intp)
        return cls(tuple(maps), texts, counts, np.array([one.effective_n for one in maps.values()]))

    def __getitem__(self, name: str) -> Calibration:
        return Calibration.from_record(unpacked(self.packed[self._positions[name]]))

    def at(self, positions: Ints, names: Names) -> Self:
        texts = tuple(map(self.packed.__getitem__, positions.tolist()))
        return type(self)(names, texts, self.n[positions], self.effective_n[positions])

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        texts = tuple(chain.from_iterable(part.packed for part in parts))
        counts = np.concatenate([part.n for part in parts])
        return cls(names_of(parts), texts, counts, np.concatenate([part.effective_n for part in parts]))


def plain_map(pits: GroupPits, options: Options, half_life: float | None) -> Calibration:
    """Fit the density of one group's PITs. Beside an adjustment it is seldom used, so that fit is deferred."""
    at_least(pits.cases, MIN_CASES, "a fit")
    at_least(len(pits.times), MIN_CASES, "a fit, without the forecasts that are certain,")
    # Certain forecasts win nothing.
    fraction = len(pits.times) / pits.cases
    if options.adjust != "none" and options.method == DEFAULT_METHOD and half_life is None:
        return DeferredCalibration.of(sample_of(pits.probits, pits.times, None), fraction)
    fitted = fit_probits(pits.probits, options.method, times=pits.times, half_life=half_life)
    return replace(fitted, gain=fitted.gain.scaled(fraction))
