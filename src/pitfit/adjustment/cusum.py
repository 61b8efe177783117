"""Page's cumulative sum, S ← clip(S + evidence, 0, most), for many series at once.

It forgets how well a model once did, so a change shows as soon after a year as after a week.
"""

from dataclasses import dataclass

import numpy as np

from pitfit import clock
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.grouping import rows_by_group


@dataclass(frozen=True)
class Cusum:
    """Each series' sum at its `start`, and its `values` after each of the `times` at which it had evidence.

    `places` are series × len(times) + the time's place, in rising order.
    """

    start: Floats
    times: Floats
    places: Ints
    values: Floats

    @classmethod
    def of(cls, start: Floats, series: Ints, known: Floats, evidence: Floats, most: float) -> "Cusum":
        """A series' evidence of one time is taken together."""
        times, periods = np.unique(known, return_inverse=True)
        places, of_case = np.unique(series * len(times) + periods, return_inverse=True)
        values = np.bincount(of_case, evidence).astype(float)
        owners = places // max(len(times), 1)
        sums = start.copy()
        for rows in rows_by_group(np.arange(len(owners)) - np.searchsorted(owners, owners)) if len(owners) else ():
            own = owners[rows]
            sums[own] = values[rows] = np.minimum(np.maximum(sums[own] + values[rows], 0), most)
        return cls(start, times, places, values)

    def at(self, series: Ints, issued: Floats) -> Floats:
        """The sums as they stood at these times."""
        if not len(self.places):
            return self.start[series]
        first = series * len(self.times)
        last = np.searchsorted(self.places, first + clock.count_known(self.times, issued)) - 1
        return np.where((last >= 0) & (self.places[last] >= first), self.values[last], self.start[series])

    @property
    def latest(self) -> Floats:
        return self.at(np.arange(len(self.start)), np.full(len(self.start), np.inf))
