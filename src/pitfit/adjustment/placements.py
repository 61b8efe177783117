"""Where outcomes are expected, by each of the nested regressions."""

from dataclasses import dataclass

import numpy as np

from pitfit.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Placement:
    """Where each outcome is expected, on the working scale: as `location` + `scale` × a variable like N(0, 1)."""

    location: Floats
    scale: Floats

    def __getitem__(self, rows: Ints | slice) -> "Placement":
        return Placement(self.location[rows], self.scale[rows])

    def towards(self, other: "Placement", share: Floats | float) -> "Placement":
        return Placement(
            self.location + share * (other.location - self.location), self.scale + share * (other.scale - self.scale)
        )

    @classmethod
    def joined(cls, parts: list["Placement"]) -> "Placement":
        return cls(np.concatenate([part.location for part in parts]), np.concatenate([part.scale for part in parts]))


@dataclass(frozen=True)
class Placements:
    """By constants alone, by all terms but the latest errors, and by all. `freshness` falls from 1 as those age."""

    constant: Placement
    static: Placement
    dynamic: Placement
    freshness: Floats

    def __getitem__(self, rows: Ints | slice) -> "Placements":
        return Placements(self.constant[rows], self.static[rows], self.dynamic[rows], self.freshness[rows])

    @classmethod
    def empty(cls, count: int) -> "Placements":
        constant, static, dynamic = (Placement(np.empty(count), np.empty(count)) for _ in range(3))
        return cls(constant, static, dynamic, np.empty(count))

    def fill(self, rows: Ints, part: "Placements") -> None:
        for own, other in ((self.constant, part.constant), (self.static, part.static), (self.dynamic, part.dynamic)):
            own.location[rows], own.scale[rows] = other.location, other.scale
        self.freshness[rows] = part.freshness

    @classmethod
    def joined(cls, parts: list["Placements"]) -> "Placements":
        return cls(
            Placement.joined([part.constant for part in parts]),
            Placement.joined([part.static for part in parts]),
            Placement.joined([part.dynamic for part in parts]),
            np.concatenate([part.freshness for part in parts]),
        )
