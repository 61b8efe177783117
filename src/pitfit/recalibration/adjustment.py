"""One group's fitted adjustment: location and scale, then the shape, then the blend with what was issued."""

from dataclasses import dataclass, replace

import numpy as np

from pitfit.adjustment.adjusted import Adjusted
from pitfit.adjustment.location_scale import LocationScale
from pitfit.adjustment.placements import Placement, Placements
from pitfit.adjustment.predictors import Predictors
from pitfit.densities.base import Gain, PitDensity
from pitfit.densities.shapes import density_from_record, density_record
from pitfit.ensembles.members import ensemble_sizes
from pitfit.forecasts.base import Forecast
from pitfit.numerics.arrays import Bools, Floats, Ints
from pitfit.recalibration.base_fit import BaseFit
from pitfit.recalibration.cases import Cases
from pitfit.recalibration.issued import IssuedFit, as_values, predictors_of
from pitfit.storage.records import Record, fields_of

# In spreads.
NUDGE = 0.1


@dataclass(frozen=True)
class Shares:
    """How far to move: from the constant placement to the static, to the dynamic, and from what was issued to that.

    The last is `fresh` while a series' latest errors are, and `stale` once they are not.
    """

    static: float = 0.0
    dynamic: float = 0.0
    fresh: float = 0.0
    stale: float = 0.0

    def of(self, placements: Placements, certain: Bools) -> "Corrections":
        share = self.stale + placements.freshness * (self.fresh - self.stale)
        placement = placements.constant.towards(placements.static, self.static).towards(
            placements.dynamic, self.dynamic * placements.freshness
        )
        # Long after the last outcome the share is as good as the stale one, and must be if that is 0.
        return Corrections(placement, np.where(certain, 0, share.round(9)))


@dataclass(frozen=True)
class Corrections:
    """For each case: its adjusted placement, and that one's share of the blend."""

    placement: Placement
    share: Floats

    def __getitem__(self, rows: Ints | slice) -> "Corrections":
        return Corrections(self.placement[rows], self.share[rows])


@dataclass(frozen=True, eq=False)
class Adjustment:
    """`gain` is what the whole chain is predicted to win over the base forecast, with daily updates.

    With too little to go on there is no `location_scale` or `density`, and forecasts stay as they were issued.
    """

    issued: IssuedFit
    location_scale: LocationScale | None
    density: PitDensity | None
    shares: Shares
    gain: Gain

    @property
    def is_idle(self) -> bool:
        return self.shares.fresh == self.shares.stale == 0

    @property
    def remembers(self) -> bool:
        return self.location_scale is not None and self.location_scale.remembers

    def corrections(self, cases: Cases, base: BaseFit, rows: Ints) -> Corrections:
        """For `rows`, each from the outcomes among `cases` that were known before it was issued."""
        if self.location_scale is None:
            return Corrections(Placement(np.zeros(len(rows)), np.ones(len(rows))), np.zeros(len(rows)))
        predictors = self._predictors(cases, base)
        found = self.shares.of(self.location_scale.place(predictors, rows), predictors.certain[rows])
        change = 1 / base.size - 1 / ensemble_sizes(cases.values[rows], base.size) if base.size else np.zeros(1)
        if not change.any():
            return found
        # A larger ensemble's mean is less noisy. That narrows the forecast as far as it follows that mean.
        spread, scale = predictors.spread[rows], found.placement.scale
        noise = (self._shift_for(predictors[rows], NUDGE * spread) / NUDGE) ** 2 * change
        scale = np.sqrt(np.maximum(scale**2 - noise, scale**2 / 2))
        return replace(found, placement=replace(found.placement, scale=scale))

    def forecast(
        self, cases: Cases, base: BaseFit, corrections: Corrections, issued: Forecast | None = None
    ) -> Forecast:
        """`issued` spares working out these cases' issued forecast again."""
        latent = issued or self.issued.forecast(as_values(cases), base)
        if self.density is not None and corrections.share.any():
            latent = Adjusted(latent, corrections.placement, self.density, corrections.share, base.lower)
        return base.finished(base.bounded(latent), cases)

    def updated(self, cases: Cases, base: BaseFit) -> tuple["Adjustment", int]:
        """With these outcomes taken in, and how many of them were new."""
        predictors = self._predictors(cases, base)
        if self.location_scale is None or not predictors.timed:
            return self, 0
        location_scale, count = self.location_scale.updated(predictors)
        return replace(self, location_scale=location_scale), count

    def to_record(self) -> Record:
        return {
            "issued": fields_of(self.issued),
            "location_scale": self.location_scale and self.location_scale.to_record(),
            "density": self.density and density_record(self.density),
            "shares": fields_of(self.shares),
            "gain": self.gain.to_record(),
        }

    @classmethod
    def from_record(cls, record: Record) -> "Adjustment":
        return cls(
            IssuedFit(**record["issued"]),
            record["location_scale"] and LocationScale.from_record(record["location_scale"]),
            record["density"] and density_from_record(record["density"]),
            Shares(**record["shares"]),
            Gain.from_record(record["gain"]),
        )

    def _shift_for(self, predictors: Predictors, nudge: Floats) -> Floats:
        """How far the location moves if the forecast's centre does by `nudge`."""
        assert self.location_scale is not None
        blind, rows = replace(predictors, outcome=np.full(len(predictors), np.nan)), np.arange(len(predictors))
        before, after = (
            self.shares.of(self.location_scale.place(some, rows), blind.certain).placement.location
            for some in (blind, replace(blind, centre=blind.centre + nudge))
        )
        return after - before

    def _predictors(self, cases: Cases, base: BaseFit) -> Predictors:
        predictors = predictors_of(as_values(cases), base)
        # Times of another kind than those in training, such as numbers for dates, tell nothing.
        if self.location_scale and (
            not self.location_scale.terms.timed or predictors.year != self.location_scale.terms.year
        ):
            return replace(predictors, timed=False)
        return predictors
