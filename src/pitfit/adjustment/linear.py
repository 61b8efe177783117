"""A fitted location and scale as functions of named terms, which never extrapolate."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pitfit.adjustment.noise import Periods
from pitfit.adjustment.regression import CONSTANT, regress
from pitfit.numerics.arrays import Floats
from pitfit.storage.records import Record, fields_of, with_arrays

# A term is held within these quantiles of its training values.
RANGE = (0.002, 0.998)
MOST_LOG_SCALE = 4.0
# Gives a term's columns by its name, or None if the cases lack what it needs.
Columns = Callable[[str], Floats | None]


@dataclass(frozen=True, eq=False)
class Effect:
    """(columns held within `low` and `high`, less `origin`) @ `slopes`. `size` is its typical size in training."""

    low: Floats
    high: Floats
    origin: Floats
    slopes: Floats
    size: float

    def __call__(self, columns: Floats) -> Floats:
        return (np.clip(columns, self.low, self.high) - self.origin) @ self.slopes


@dataclass(frozen=True, eq=False)
class Linear:
    """The error's location and log scale, in units of the typical error. `scale` 1 is like N(0, 1).

    New errors are larger than those that were fitted, by the factor `widening`.
    """

    location_constant: float
    scale_constant: float
    location: dict[str, Effect]
    scale: dict[str, Effect]
    widening: float

    @classmethod
    def fit(
        cls,
        location: Mapping[str, Floats],
        scale: Mapping[str, Floats],
        errors: Floats,
        side: Floats,
        periods: Periods,
        uncentred: Collection[str] = (),
        positive: Collection[str] = (),
    ) -> "Linear":
        """Terms in `uncentred` do nothing where they are zero. The others do nothing on average."""
        held = {
            name: _Standardised.of(columns, name not in uncentred) for name, columns in {**location, **scale}.items()
        }
        constant = {CONSTANT: np.ones((len(errors), 1))}
        designs = [
            constant | {name: held[name].columns for name in terms if held[name].varies} for terms in (location, scale)
        ]
        found = regress(designs[0], designs[1], errors, side, periods, positive)
        return cls(
            float(found.location.pop(CONSTANT)[0]),
            float(found.scale.pop(CONSTANT)[0]),
            {name: held[name].effect(slopes) for name, slopes in found.location.items()},
            {name: held[name].effect(slopes) for name, slopes in found.scale.items()},
            float(np.sqrt(1 + min(2 * found.freedom / len(errors), 1))),
        )

    def predict(self, columns_of: Columns, count: int) -> tuple[Floats, Floats]:
        """What a missing term would have explained goes into the scale instead."""
        location, log_scale, unexplained = (
            np.full(count, self.location_constant),
            np.full(count, self.scale_constant),
            0.0,
        )
        for name, effect in self.location.items():
            if (columns := columns_of(name)) is None:
                unexplained += effect.size**2
            else:
                location += effect(columns)
        for name, effect in self.scale.items():
            if (columns := columns_of(name)) is not None:
                log_scale += effect(columns)
        return location, np.hypot(np.exp(np.clip(log_scale, -MOST_LOG_SCALE, MOST_LOG_SCALE)), np.sqrt(unexplained))

    def to_record(self) -> Record:
        effects = {
            part: {name: fields_of(one) for name, one in getattr(self, part).items()} for part in ("location", "scale")
        }
        return fields_of(self) | effects

    @classmethod
    def from_record(cls, record: Record) -> "Linear":
        effects: Record = {
            part: {name: Effect(**with_arrays(one)) for name, one in record[part].items()}
            for part in ("location", "scale")
        }
        return cls(**record | effects)


@dataclass(frozen=True)
class _Standardised:
    low: Floats
    high: Floats
    origin: Floats
    unit: float
    columns: Floats

    @classmethod
    def of(cls, columns: Floats, centred: bool) -> "_Standardised":
        # One unit for the whole block, so that a rare category or a short stretch of a cycle is not magnified.
        ordered = np.sort(columns, axis=0)
        low, high = ordered[np.rint(np.multiply(RANGE, len(ordered) - 1)).astype(int)]
        held = np.clip(columns, low, high)
        origin = held.mean(axis=0) if centred else np.zeros(columns.shape[1])
        held -= origin
        unit = float(np.sqrt(np.mean(held * held)))
        return cls(low, high, origin, unit, held / (unit or 1))

    @property
    def varies(self) -> bool:
        return bool((self.high - self.low > 1e-9 * np.maximum(np.abs(self.high), 1)).any())

    def effect(self, slopes: Floats) -> Effect:
        size = float(np.sqrt(np.mean((self.columns @ slopes) ** 2)))
        return Effect(self.low, self.high, self.origin, slopes / self.unit, size)
