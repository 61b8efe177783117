"""A fitted location and scale as functions of named terms, which never extrapolate."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit.adjustment.noise import Periods
from pitfit.adjustment.regression import CONSTANT, regress
from pitfit.numerics.arrays import Floats
from pitfit.numerics.order import held
from pitfit.storage.records import DECIMALS, Record, fields_of, with_arrays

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
        return (held(columns, self.low, self.high) - self.origin) @ self.slopes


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
        standard = _Standardised.of({**location, **scale}, uncentred)
        constant = {CONSTANT: np.ones((len(errors), 1))}
        designs = [
            constant | {name: standard[name].columns for name in terms if name in standard}
            for terms in (location, scale)
        ]
        found = regress(designs[0], designs[1], errors, side, periods, positive)
        return cls(
            float(found.location.pop(CONSTANT)[0]),
            float(found.scale.pop(CONSTANT)[0]),
            {name: standard[name].effect(slopes) for name, slopes in found.location.items()},
            {name: standard[name].effect(slopes) for name, slopes in found.scale.items()},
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
        return location, np.hypot(np.exp(held(log_scale, -MOST_LOG_SCALE, MOST_LOG_SCALE)), np.sqrt(unexplained))

    def residuals(self, errors: Floats, columns_of: Columns) -> Floats:
        location, scale = self.predict(columns_of, len(errors))
        return (errors - location) / scale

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


class _Standardised(NamedTuple):
    low: Floats
    high: Floats
    origin: Floats
    unit: float
    columns: Floats

    @classmethod
    def of(cls, terms: Mapping[str, Floats], uncentred: Collection[str]) -> dict[str, "_Standardised"]:
        """Those terms that vary. All their columns are worked at once."""
        if not terms:
            return {}
        rows, widths = (
            np.concatenate([block.T for block in terms.values()]),
            [block.shape[1] for block in terms.values()],
        )
        count, starts = rows.shape[1], np.cumsum([0, *widths[:-1]])
        low, high = np.sort(rows, axis=1)[:, [round(level * (count - 1)) for level in RANGE]].T
        rows = held(rows, low[:, None], high[:, None])
        origin = rows.sum(axis=1) / count * np.repeat([name not in uncentred for name in terms], widths)
        rows -= origin[:, None]
        # One unit for the whole block, so that a rare category or a short stretch of a cycle is not magnified.
        units = np.sqrt(np.add.reduceat(np.vecdot(rows, rows), starts) / widths / count)
        rows /= np.repeat(np.where(units > 0, units, 1), widths)[:, None]
        varies = np.logical_or.reduceat(high - low > 1e-9 * np.maximum(np.abs(high), 1), starts)
        places = map(slice, starts.tolist(), (starts + widths).tolist())
        return {
            name: cls(low[own], high[own], origin[own], unit, rows[own].T)
            for name, own, unit, kept in zip(terms, places, units.tolist(), varies.tolist(), strict=True)
            if kept
        }

    def effect(self, slopes: Floats) -> Effect:
        moves = self.columns @ slopes
        low, high, origin = np.round([self.low, self.high, self.origin], DECIMALS)
        size = round(float(np.sqrt(moves @ moves / len(moves))), DECIMALS)
        return Effect(low, high, origin, (slopes / self.unit).round(DECIMALS + 1), size)
