"""One fitted regression: a location and a scale as functions of named terms, which never extrapolate."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit.adjustment.censored_logistic import CONSTANT, Design, fit_censored_logistic
from pitfit.adjustment.issue_times import IssueTimes
from pitfit.numerics.arrays import Floats
from pitfit.storage.records import DECIMALS, Record, fields_of, with_arrays

# A term is clipped to these quantiles of its training values.
RANGE = (0.002, 0.998)
MOST_LOG_SCALE = 4.0
# Gives a term's columns by its name, or None if the cases lack what it needs.
Columns = Callable[[str], Floats | None]


@dataclass(frozen=True, eq=False)
class Effect:
    """One term's part: (its columns, clipped to `low` and `high`, less `origin`) @ `slopes`.

    `size` is the root mean square of that in training.
    """

    low: Floats
    high: Floats
    origin: Floats
    slopes: Floats
    size: float

    def __call__(self, columns: Floats) -> Floats:
        return (np.clip(columns, self.low, self.high) - self.origin) @ self.slopes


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

    @classmethod
    def fit(
        cls,
        design: Design,
        errors: Floats,
        censoring: Floats,
        times: IssueTimes,
        uncentred: Collection[str] = (),
        positive: Collection[str] = (),
    ) -> "Regression":
        """Standardise the terms, and fit them by `fit_censored_logistic`.

        Terms in `uncentred` do nothing where they are zero. The others do nothing on average.
        """
        standard = _Standardised.of({**design.location, **design.scale}, uncentred)
        varying = Design(*({name: standard[name].columns for name in terms if name in standard} for terms in design))
        found = fit_censored_logistic(varying, errors, censoring, times, positive)
        return cls(
            float(found.location.pop(CONSTANT)[0]),
            float(found.scale.pop(CONSTANT)[0]),
            {name: standard[name].effect(slopes) for name, slopes in found.location.items()},
            {name: standard[name].effect(slopes) for name, slopes in found.scale.items()},
            float(np.sqrt(1 + min(2 * found.freedom / len(errors), 1))),
            found.converged,
        )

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
        scale = np.exp(np.clip(log_scale, -MOST_LOG_SCALE, MOST_LOG_SCALE))
        return location, np.hypot(scale, np.sqrt(unexplained))

    def residuals(self, errors: Floats, columns_of: Columns) -> Floats:
        """(error − location) / scale."""
        location, scale = self.predict(columns_of, len(errors))
        return (errors - location) / scale

    def to_record(self) -> Record:
        return fields_of(self) | {
            "location": {name: fields_of(effect) for name, effect in self.location.items()},
            "scale": {name: fields_of(effect) for name, effect in self.scale.items()},
        }

    @classmethod
    def from_record(cls, record: Record) -> "Regression":
        effects: Record = {
            part: {name: Effect(**with_arrays(effect)) for name, effect in record[part].items()}
            for part in ("location", "scale")
        }
        return cls(**record | effects)


class _Standardised(NamedTuple):
    """A term's `columns`: clipped to `low` and `high`, less `origin`, and over `unit`."""

    low: Floats
    high: Floats
    origin: Floats
    unit: float
    columns: Floats

    @classmethod
    def of(cls, terms: Mapping[str, Floats], uncentred: Collection[str]) -> dict[str, "_Standardised"]:
        """Those terms that vary. For speed, all their columns are worked at once, as the rows of one array."""
        if not terms:
            return {}
        rows = np.concatenate([columns.T for columns in terms.values()])
        widths = [columns.shape[1] for columns in terms.values()]
        starts = np.cumsum([0, *widths[:-1]])
        count = rows.shape[1]

        low, high = np.sort(rows, axis=1)[:, [round(level * (count - 1)) for level in RANGE]].T
        rows = np.clip(rows, low[:, None], high[:, None])
        origin = rows.sum(axis=1) / count * np.repeat([name not in uncentred for name in terms], widths)
        rows -= origin[:, None]
        # One unit for a whole term, so that a rare category or a short part of a cycle is not magnified.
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
        """The effect of the raw columns, given the standardised ones' slopes."""
        moves = self.columns @ slopes
        low, high, origin = np.round([self.low, self.high, self.origin], DECIMALS)
        size = round(float(np.sqrt(moves @ moves / len(moves))), DECIMALS)
        return Effect(low, high, origin, (slopes / self.unit).round(DECIMALS + 1), size)
