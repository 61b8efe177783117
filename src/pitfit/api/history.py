"""What a model knows of its past, besides its schema and its fits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path

from pitfit.api.extent import Extent
from pitfit.api.finishing import Limits
from pitfit.api.inputs import Inputs
from pitfit.api.scenarios import Dependence


def today() -> str:
    return datetime.now(UTC).date().isoformat()


@dataclass(frozen=True)
class LastUpdate:
    """The latest `update`: the day it was run `on`, and how many outcomes were `taken` in and `left_out`."""

    on: str
    taken: int
    left_out: int


@dataclass(frozen=True)
class History:
    """How a model was fitted, what its archive showed, and what it has taken in since.

    Attributes:
        source, fitted_on: The archive's name, and the day of the fit. Earlier releases recorded neither.
        adjust: The option of that name.
        caveats: What belongs beside any result of this model.
        extent: What the archive spanned.
        limits: What the archive showed that outputs must keep to.
        dependence: The past errors that scenarios are drawn from.
    """

    source: str | None = None
    fitted_on: str | None = None
    adjust: str = "none"
    caveats: tuple[str, ...] = ()
    extent: Extent = field(default_factory=Extent)
    limits: Limits = field(default_factory=Limits)
    dependence: Dependence | None = None
    last_update: LastUpdate | None = None

    @classmethod
    def begun(cls, inputs: Inputs) -> "History":
        """The history of a fit of which no value has been read yet."""
        return cls(Path(inputs.layout.source).name, today(), inputs.options.adjust, inputs.caveats)

    def joined(self, parts: Sequence["History"]) -> "History":
        """A copy with what some more `parts` of the archive showed."""
        seen = [one for one in (self, *parts) if one.extent != Extent()] or [self]
        dependences = [one.dependence for one in (self, *parts) if one.dependence]
        dependence = None
        if dependences:
            first = dependences[0]
            dependence = replace(first, errors=first.errors.emptied()).taking_in([one.errors for one in dependences])
        extent = Extent.joined([one.extent for one in seen])
        return replace(
            self, extent=extent, limits=reduce(Limits.joined, (one.limits for one in seen)), dependence=dependence
        )
