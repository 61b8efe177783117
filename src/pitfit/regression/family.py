"""What the regression needs to know of a distribution, as in GAMLSS (Rigby and Stasinopoulos 2005).

A family has a few parameters, and each is a sum of terms. The first two are always a location, which moves the
distribution, and a scale, which widens it. With all of them at 0, a family gives about what was issued.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from pitfit.numerics.arrays import Floats

LOCATION = "location"
SCALE = "scale"
# The term whose one column is all ones.
CONSTANT = "constant"
# For each parameter, its terms by name. A term is an array (cases, columns).
Design = Mapping[str, Mapping[str, Floats]]


def joined_designs(*designs: Design) -> Design:
    """One design that has the terms of them all."""
    joined: dict[str, dict[str, Floats]] = {}
    for design in designs:
        for parameter, terms in design.items():
            joined.setdefault(parameter, {}).update(terms)
    return joined


class Derivatives(NamedTuple):
    """The derivatives of each case's cost, which is minus its log-likelihood.

    Attributes:
        slopes: An array (parameters, cases).
        curvatures: Fisher's information, by the positions (i, j) of two parameters with i ≤ j. A pair that is left out
            has none.
    """

    slopes: Floats
    curvatures: dict[tuple[int, int], Floats]


class Prediction(NamedTuple):
    """What a regression says of some cases.

    Attributes:
        parameters: An array (parameters, cases).
        unexplained: For each case, the standard deviation that the location's missing terms would have explained.
        widening: How much larger new errors are than those that were fitted.
    """

    parameters: Floats
    unexplained: Floats | float = 0.0
    widening: float = 1.0


class Family(ABC):
    """Some cases, with the distribution that their outcomes are taken to have."""

    # The parameters whose constant has no reason to be near 0, and so is never shrunk.
    unshrunk: ClassVar[tuple[str, ...]] = ()

    # The size that the other constants are expected to have, or 0 if they may be of any size.
    usual_constant: ClassVar[float] = 0.0
    # The evidence rule alone keeps a third of the useless terms, so each ridge is raised by this fraction.
    scepticism: ClassVar[float] = 0.5
    # Whether a parameter's terms are taken to be of like size, so that where most are useless the rest need more proof.
    terms_are_alike: ClassVar[bool] = True
    # Whether its outcomes say enough to show more of a season than its first harmonic.
    shows_fine_seasons: ClassVar[bool] = True

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in the order in which arrays have them."""
        return LOCATION, SCALE

    @property
    def further_locations(self) -> tuple[str, ...]:
        """The parameters besides the location that take its terms, and have recent errors of their own."""
        return ()

    def takes_terms(self, parameter: str) -> bool:
        """Whether this parameter has terms, and not only a constant for all and one for each lead and series."""
        return True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, rows: Any) -> Self: ...

    @abstractmethod
    def first_guess(self) -> Floats:
        """A value for each parameter, from which to start a fit."""

    @abstractmethod
    def costs(self, parameters: Floats) -> Floats:
        """Minus each case's log-likelihood, given the array (parameters, cases)."""

    @abstractmethod
    def derivatives(self, parameters: Floats) -> Derivatives:
        """The slopes and the curvatures of the costs, given the array (parameters, cases)."""

    @abstractmethod
    def expected(self, prediction: Prediction) -> Floats:
        """The numbers that state each case's distribution, one row a case."""

    @abstractmethod
    def residuals(self, prediction: Prediction) -> Floats:
        """How far each outcome lay from its prediction, in about standard deviations."""

    @abstractmethod
    def errors_to_remember(self, prediction: Prediction) -> Floats:
        """For each case a row: its error, the size of that, and its error in each of the `further_locations`."""
