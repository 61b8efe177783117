"""What a fit has for each series, as arrays whose first axis is the series.

The rest of a fit is shared. So a fit can be cut into batches of series with `selected`, and put together again with
`joined`, and no stage needs code of its own for that. Groups that share a fit are the series of that fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from pitfit.numerics.arrays import Floats, Ints
from pitfit.storage.codec import stored_fields

State = TypeVar("State")
Names = tuple[str, ...]

# The name of a group's series, if it has only one.
ONLY_SERIES: Names = ("",)


class HasSeries(Protocol):
    """Cases, each of which has a position among the names of their series."""

    @property
    def series_codes(self) -> Ints: ...

    @property
    def series_names(self) -> Names: ...


@dataclass(frozen=True, eq=False)
class OfSeries(ABC):
    """A part of a fit that has something for each of the series with these `names`."""

    names: Names

    @abstractmethod
    def at(self, positions: Ints, names: Names) -> Self:
        """A copy with only the series at these positions, under these names."""

    @classmethod
    @abstractmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        """One that has the series of all the `parts`, one part's after another's."""

    def positions(self, names: Names) -> Ints:
        """The position of each of these names among its own, or −1."""
        if names == self.names:
            return np.arange(len(names))
        return np.fromiter(map(self._positions.get, names, repeat(-1)), np.intp, len(names))

    def selected(self, names: Names) -> Self:
        """A copy with only those of these series that it has, in this order."""
        positions = self.positions(names)
        if (positions < 0).any():
            positions = positions[positions >= 0]
            names = tuple(map(self.names.__getitem__, positions.tolist()))
        return self.at(positions, names)

    def alone(self, name: str) -> Self:
        """A copy with the series of this `name` as the only one of its group."""
        own = self.selected((name,))
        return own.at(np.arange(len(own.names)), ONLY_SERIES[: len(own.names)])

    @cached_property
    def _positions(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))


@dataclass(frozen=True, eq=False)
class BySeries(OfSeries):
    """A number or a row of `values` for each series. One that it does not know gets the `usual`."""

    values: Floats
    usual: Floats = field(default_factory=lambda: np.zeros(()))

    def of(self, cases: HasSeries) -> Floats:
        """For each case, the values of its series."""
        return self.of_names(cases.series_names)[cases.series_codes]

    def of_names(self, names: Names) -> Floats:
        """The values of the series with these names."""
        if names == self.names:
            return self.values
        positions = self.positions(names)
        found = np.full((len(names), *self.values.shape[1:]), self.usual)
        found[positions >= 0] = self.values[positions[positions >= 0]]
        return found

    def at(self, positions: Ints, names: Names) -> Self:
        return replace(self, names=names, values=self.values[positions])

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        return replace(parts[0], names=names_of(parts), values=np.concatenate([part.values for part in parts]))

    def alone(self, name: str) -> Self:
        """A copy with one series' values, which then hold whatever the cases call their series."""
        values = self.of_names((name,))
        return replace(self, names=ONLY_SERIES, values=values, usual=np.asarray(values[0]))


def names_of(parts: Sequence[OfSeries]) -> Names:
    """The names of all the parts' series, one part's after another's."""
    return tuple(chain.from_iterable(part.names for part in parts))


def selected(fit: State, names: Names) -> State:
    """A fit, or any part of one, for these series alone."""
    return remade([fit], lambda parts: parts[0].selected(names))


def alone(fit: State, name: str) -> State:
    """A fit with only the series of this `name`, as the only one of its group."""
    return remade([fit], lambda parts: parts[0].alone(name))


def joined(fits: Sequence[State]) -> State:
    """One fit from those of several batches, which must have the same shared part and no series in common.

    The series are put in the order of their names, so that it cannot matter how they were cut into batches.
    """

    def join(parts: Sequence[OfSeries]) -> OfSeries:
        whole = type(parts[0]).side_by_side(parts)
        names = tuple(sorted(whole.names))
        return whole if names == whole.names else whole.selected(names)

    return remade(fits, join)


def parts_of(fit: Any) -> list[OfSeries]:
    """All that a fit has for each series."""
    found: list[OfSeries] = []

    def note(parts: Sequence[OfSeries]) -> OfSeries:
        found.append(parts[0])
        return parts[0]

    remade([fit], note)
    return found


def remade(fits: Sequence[Any], make: Callable[[Sequence[OfSeries]], OfSeries]) -> Any:
    """A copy of the first of the `fits`, with each `OfSeries` replaced by what `make` gives of it in them all."""
    first = fits[0]
    if isinstance(first, OfSeries):
        return make(fits)
    if isinstance(first, list | tuple) and first and is_dataclass(first[0]):
        items = [remade(parts, make) for parts in zip(*fits, strict=True)]
        return first if all(new is old for new, old in zip(items, first, strict=True)) else type(first)(items)
    if not is_dataclass(first):
        return first
    changes = {}
    kind: type = type(first)
    for name in stored_fields(kind):
        old = getattr(first, name)
        may_hold_series = is_dataclass(old) or isinstance(old, list | tuple)
        if may_hold_series and (new := remade([getattr(fit, name) for fit in fits], make)) is not old:
            changes[name] = new
    return replace(first, **changes) if changes else first  # type: ignore[type-var]
