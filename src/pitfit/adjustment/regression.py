"""One fitted regression: a location and a scale as functions of named terms, which never extrapolate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pitfit.adjustment.censored_logistic import CONSTANT, Design, fit_censored_logistic
from pitfit.adjustment.deviations import Columns, Deviations, Factor, Residuals, effects_from, effects_record
from pitfit.adjustment.effects import Effect, Standard, standardised
from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Floats
from pitfit.storage.records import Record, fields_of

MOST_LOG_SCALE = 4.0
# If deviations move the location by more than this many typical errors, the shared part is fitted again without them.
LARGE_DEVIATIONS = 0.15


@dataclass(frozen=True, eq=False)
class Sample:
    """What is regressed: the `errors` in typical ones, their `censoring` and `times`, and their terms by name."""

    errors: Floats
    censoring: Floats
    times: IssueTimes
    columns_of: Columns


@dataclass(frozen=True, eq=False)
class Regression:
    """The error's location and log scale, in units of the typical error. A scale of 1 is like N(0, 1).

    New errors are larger than those that were fitted, by the factor `widening`. With p effective coefficients and
    n cases that is √(1 + 2p / n), as in Akaike's final prediction error.
    """

    location_constant: float
    scale_constant: float
    location: dict[str, Effect]
    scale: dict[str, Effect]
    widening: float
    converged: bool = True
    deviations: tuple[Deviations, ...] = ()

    @classmethod
    def fit(
        cls,
        design: Design,
        sample: Sample,
        factors: Sequence[Factor] = (),
        uncentred: Collection[str] = (),
        positive: Collection[str] = (),
    ) -> "Regression":
        """Standardise the terms and fit them by `fit_censored_logistic`. Then fit each factor's deviations in turn.

        Terms in `uncentred` do nothing where they are zero. The others do nothing on average.
        """
        standards, columns = standardised({**design.location, **design.scale}, uncentred)
        varying = Design(*({name: columns[name] for name in terms if name in columns} for terms in design))

        def fitted_beside(offsets: Floats | float) -> Regression:
            found = fit_censored_logistic(varying, sample.errors - offsets, sample.censoring, sample.times, positive)
            constants = float(found.location.pop(CONSTANT)[0]), float(found.scale.pop(CONSTANT)[0])
            location, scale = (
                {name: standards[name].effect(slopes, columns[name] @ slopes) for name, slopes in part.items()}
                for part in (found.location, found.scale)
            )
            shared = cls(*constants, location, scale, 1.0, found.converged)
            return shared._with_deviations(factors, standards, sample, found.freedom)

        fitted = fitted_beside(0.0)
        # What the deviations explain has passed for noise in the shared scale.
        offsets, log_scale = np.zeros((2, len(sample.errors)))
        for deviations in fitted.deviations:
            deviations.add_to(offsets, log_scale, sample.columns_of)
        return fitted_beside(offsets) if factors and offsets.std() > LARGE_DEVIATIONS else fitted

    def for_other_cells(self, count: int, sample: Sample) -> "Regression":
        """With the last factor's deviations fitted to these `count` cells in place of its own."""
        *others, last = self.deviations
        shared = replace(self, deviations=tuple(others))
        return replace(self, deviations=(*others, last.for_other_cells(count, sample.columns_of, shared._left(sample))))

    def of_cell(self, cell: int) -> "Regression":
        """For one cell of the last factor alone, whose deviations become part of the coefficients."""
        location, scale = self.deviations[-1].added_for_cell(cell, self.location, self.scale)
        bias, log_scale = (float(part.pop(CONSTANT).slopes[0]) if CONSTANT in part else 0 for part in (location, scale))
        constants = self.location_constant + bias, self.scale_constant + log_scale
        return Regression(*constants, location, scale, self.widening, self.converged, self.deviations[:-1])

    def predict(self, columns_of: Columns, count: int) -> tuple[Floats, Floats]:
        """The location and the scale of `count` cases. What a missing term would have explained goes into the scale."""
        location = np.full(count, self.location_constant)
        unexplained = 0.0
        for name, effect in self.location.items():
            if (columns := columns_of(name)) is None:
                unexplained += effect.size**2
            else:
                location += effect(columns)

        log_scale = np.full(count, self.scale_constant)
        for name, effect in self.scale.items():
            if (columns := columns_of(name)) is not None:
                log_scale += effect(columns)
        for deviations in self.deviations:
            deviations.add_to(location, log_scale, columns_of)
        scale = np.exp(np.clip(log_scale, -MOST_LOG_SCALE, MOST_LOG_SCALE))
        return location, np.hypot(scale, np.sqrt(unexplained))

    def residuals(self, sample: Sample) -> Floats:
        """(error − location) / scale."""
        left, scale, _ = self._left(sample)
        return left / scale

    def to_record(self) -> Record:
        deviations = [one.to_record() for one in self.deviations]
        return fields_of(self) | effects_record(self.location, self.scale) | {"deviations": deviations}

    @classmethod
    def from_record(cls, record: Record) -> "Regression":
        """Version 2 had no deviations."""
        deviations = tuple(map(Deviations.from_record, record.get("deviations", ())))
        return replace(cls(**record | effects_from(record)), deviations=deviations)

    def _with_deviations(
        self, factors: Sequence[Factor], standards: dict[str, Standard], sample: Sample, freedom: float
    ) -> "Regression":
        """`freedom` is that of the shared coefficients."""
        fitted = self
        for factor in factors:
            deviations, more = Deviations.fit(factor, standards, sample.columns_of, fitted._left(sample), sample.times)
            fitted = replace(fitted, deviations=(*fitted.deviations, deviations))
            freedom += more
        return replace(fitted, widening=float(np.sqrt(1 + min(2 * freedom / len(sample.errors), 1))))

    def _left(self, sample: Sample) -> Residuals:
        location, scale = self.predict(sample.columns_of, len(sample.errors))
        return Residuals(sample.errors - location, scale, sample.censoring)
