"""Where outcomes are expected, by each of the nested regressions."""

from dataclasses import dataclass

import numpy as np

from pitfit.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class LocationScale:
    """Each outcome is expected at `location` + `scale` × a variable like N(0, 1), on the working scale."""

    location: Floats
    scale: Floats

    def __getitem__(self, rows: Ints | slice) -> "LocationScale":
        return LocationScale(self.location[rows], self.scale[rows])

    def towards(self, other: "LocationScale", weight: Floats | float) -> "LocationScale":
        """The weighted mean of the two, in which `other` has this `weight`."""
        return LocationScale(
            self.location + weight * (other.location - self.location),
            self.scale + weight * (other.scale - self.scale),
        )

    def quantiles(self, standard: Floats) -> Floats:
        """(cases, levels), from the standardised error's quantiles."""
        return self.location[:, None] + self.scale[:, None] * standard


@dataclass(frozen=True)
class Candidates:
    """What each of the nested regressions expects.

    Attributes:
        constant: By a constant bias and scale alone.
        static: By all terms but the recent errors.
        dynamic: By all terms.
        freshness: It is 1 while a series' recent errors are up to date, and falls to 0 as they age.
    """

    constant: LocationScale
    static: LocationScale
    dynamic: LocationScale
    freshness: Floats

    def __getitem__(self, rows: Ints | slice) -> "Candidates":
        return Candidates(self.constant[rows], self.static[rows], self.dynamic[rows], self.freshness[rows])

    @classmethod
    def empty(cls, count: int) -> "Candidates":
        """Room for `count` cases, which `fill` puts in."""
        constant, static, dynamic = (LocationScale(np.empty(count), np.empty(count)) for _ in range(3))
        return cls(constant, static, dynamic, np.empty(count))

    def fill(self, rows: Ints | slice, part: "Candidates") -> None:
        """Put `part` in these rows."""
        for own, other in ((self.constant, part.constant), (self.static, part.static), (self.dynamic, part.dynamic)):
            own.location[rows] = other.location
            own.scale[rows] = other.scale
        self.freshness[rows] = part.freshness
