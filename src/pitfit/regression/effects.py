"""What one term adds to a parameter, and its columns in standard form."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pitfit import tuning
from pitfit.numerics.arrays import Floats, Ints
from pitfit.storage.records import DECIMALS

# Gives a term's columns by its name. They are None if all the cases lack what it needs, and NaN in any one that does.
# For a factor, it gives each case's stratum. A series' stratum is its position among the names that SERIES_NAMES gives.
Columns = Callable[[str], np.ndarray | None]
LEAD_STRATUM = "lead stratum"
SERIES_STRATUM = "series stratum"
SERIES_NAMES = "series names"


@dataclass(frozen=True, eq=False)
class Effect:
    """One term's part: (its columns, clipped to `low` and `high`, less `origin`) @ `slopes`.

    `size` is the root mean square of that in training. Deviations have a row of slopes for each stratum.
    """

    low: Floats
    high: Floats
    origin: Floats
    slopes: Floats
    size: float

    def __call__(self, columns: Floats) -> Floats:
        return self._centred(columns) @ self.slopes

    def in_strata(self, columns: Floats, strata: Ints) -> Floats:
        """What the term adds for each case, by its stratum's slopes. A stratum of −1 was not seen, and gets 0."""
        moves = np.vecdot(self._centred(columns), self.slopes[strata])
        return np.where((strata < 0) | np.isnan(moves), 0, moves)

    def _centred(self, columns: Floats) -> Floats:
        return np.clip(columns, self.low, self.high) - self.origin


# For each parameter, its terms by name. Those that were dropped are absent.
Effects = dict[str, dict[str, Effect]]


class Standard(NamedTuple):
    """What takes a term's columns to about unit size: clip to `low` and `high`, less `origin`, and over `unit`."""

    low: Floats
    high: Floats
    origin: Floats
    unit: float

    def __call__(self, columns: Floats) -> Floats:
        standard = (np.clip(columns, self.low, self.high) - self.origin) / self.unit
        standard[np.isnan(standard)] = 0
        return standard

    def effect(self, slopes: Floats, moves: Floats) -> Effect:
        """The effect of the raw columns, given the standard ones' `slopes`, and the `moves` that those make."""
        low, high, origin = np.round([self.low, self.high, self.origin], DECIMALS)
        size = round(float(np.sqrt(moves @ moves / len(moves))), DECIMALS)
        return Effect(low, high, origin, (slopes / self.unit).round(DECIMALS + 1), size)


OF_CONSTANT = Standard(np.ones(1), np.ones(1), np.zeros(1), 1.0)


def standardised(
    terms: Mapping[str, Floats], uncentred: Collection[str]
) -> tuple[dict[str, Standard], dict[str, Floats]]:
    """The standards of those terms that vary, and their columns in standard form.

    Terms in `uncentred` stay zero where they are zero. For speed, all columns are worked at once, as rows of one array.
    """
    if not terms:
        return {}, {}
    rows = np.concatenate([columns.T for columns in terms.values()])
    if (missing := np.isnan(rows)).any():  # such a case gets nothing from the term
        means = np.nansum(rows, axis=1, keepdims=True) / np.maximum((~missing).sum(axis=1, keepdims=True), 1)
        rows = np.where(missing, means, rows)
    widths = [columns.shape[1] for columns in terms.values()]
    starts = np.cumsum([0, *widths[:-1]])
    count = rows.shape[1]

    low, high = np.sort(rows, axis=1)[:, [round(level * (count - 1)) for level in tuning.TERM_RANGE]].T
    rows = np.clip(rows, low[:, None], high[:, None])
    origin = rows.sum(axis=1) / count * np.repeat([name not in uncentred for name in terms], widths)
    rows -= origin[:, None]
    # One unit for a whole term, so that a rare category or a short part of a cycle is not magnified.
    units = np.sqrt(np.add.reduceat(np.vecdot(rows, rows), starts) / widths / count)
    rows /= np.repeat(np.where(units > 0, units, 1), widths)[:, None]

    varies = np.logical_or.reduceat(high - low > 1e-9 * np.maximum(np.abs(high), 1), starts)
    standards = {}
    standard_columns = {}
    for name, start, width, unit, kept in zip(terms, starts.tolist(), widths, units.tolist(), varies, strict=True):
        if kept:
            own = slice(start, start + width)
            standards[name] = Standard(low[own], high[own], origin[own], unit)
            standard_columns[name] = rows[own].T
    return standards, standard_columns
