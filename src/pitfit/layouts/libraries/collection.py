"""A library's object, or any list or dict of them, as one table. Its results go back into the same nesting."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pitfit.errors import InputError
from pitfit.formats.frames import PandasTable
from pitfit.formats.table import Edit
from pitfit.layouts.layout import LEAD
from pitfit.layouts.libraries.objects import as_runs, unpack
from pitfit.layouts.libraries.unpacked import SERIES, VALID_TIME, Unpacked
from pitfit.layouts.recognition.conventions import names_of
from pitfit.layouts.recognition.names import Names
from pitfit.numerics.arrays import Ints
from pitfit.settings import Hints

ISSUE_TIME = "issue_time"
# So many starts, each of which comes equally often, are a backtest's windows in several series.
FEWEST_STARTS = 8


@dataclass(frozen=True, eq=False)
class Leaf:
    """One object, with what its position among the others says: when it was `issued`, and its `series`."""

    unpacked: Unpacked
    issued: Any = None
    series: int | None = None

    @property
    def start(self) -> Any:
        """When the object was issued, or else its first time, if it has any."""
        times = self.unpacked.times
        return times[0] if self.issued is None and times is not None and len(times) else self.issued


# The source with a Leaf for each object.
Nest = Leaf | list["Nest"] | tuple["Nest", ...] | dict[Any, "Nest"]


def nest_of(source: Any, what: str, issued: Any = None) -> Nest:
    """The `source` with a Leaf for each of its objects, in the same nesting. `what` is its name in messages."""
    if isinstance(source, pd.DataFrame) and (runs := as_runs(source)) is not None:
        source = runs
    if (unpacked := unpack(source)) is not None:
        return Leaf(unpacked, issued)
    if isinstance(source, str | bytes | np.ndarray) or not isinstance(source, Iterable):
        raise InputError(
            f"{what} must be a path, a frame, a Dataset, what a forecasting library returned, or a list or dict of "
            f"those, and not of type {type(source).__name__}"
        )
    if isinstance(source, Mapping):
        found: Nest = {key: nest_of(part, what, key) for key, part in source.items()}
    else:
        parts = _with_series_numbers([nest_of(part, what, issued) for part in source])
        found = tuple(parts) if isinstance(source, tuple) else parts
    if not found:
        raise InputError(f"{what} is an empty {type(source).__name__}")
    return found


def leaves_of(nest: Nest) -> Iterator[Leaf]:
    """Each object of a nest in turn."""
    if isinstance(nest, Leaf):
        yield nest
    else:
        for part in nest.values() if isinstance(nest, dict) else nest:
            yield from leaves_of(part)


def numbered_by_position(parts: Iterable[Nest]) -> list[Nest]:
    """The `parts`, each as a series of its own, unless its objects have their numbers already."""

    def numbered(nest: Nest, number: int) -> Nest:
        return _mapped(nest, lambda leaf: replace(leaf, series=number) if leaf.series is None else leaf)

    return [numbered(part, number) for number, part in enumerate(parts)]


def _with_series_numbers(parts: list[Nest]) -> list[Nest]:
    """The `parts` with their series numbered, where they start together or are lists of runs, as from darts."""
    leaves = [part for part in parts if isinstance(part, Leaf)]
    if len(leaves) < len(parts):
        are_runs = any(len({leaf.start for leaf in leaves_of(part)}) > 1 for part in parts)
        return numbered_by_position(parts) if are_runs and len(parts) > 1 else parts
    starts = Counter(leaf.start for leaf in leaves)
    if len(starts) == len(leaves) or not all(_has_times(leaf.unpacked) for leaf in leaves):
        return parts
    if len(starts) < FEWEST_STARTS or len(set(starts.values())) > 1:
        return numbered_by_position(parts)
    numbers = pd.Series(0, [leaf.start for leaf in leaves]).groupby(level=0).cumcount()
    return [replace(leaf, series=number) for leaf, number in zip(leaves, numbers, strict=True)]


def _mapped(nest: Nest, change: Any) -> Any:
    if isinstance(nest, Leaf):
        return change(nest)
    if isinstance(nest, dict):
        return {key: _mapped(part, change) for key, part in nest.items()}
    return type(nest)(_mapped(part, change) for part in nest)


def _has_times(unpacked: Unpacked) -> bool:
    """Whether an object's index holds times. One that counts from 0 only numbers the rows."""
    times = unpacked.times
    if times is None or not len(times):
        return False
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    is_numbered = times.dtype.kind == "i" and times.min() > 1
    return is_numbered and (unpacked.is_anonymous or not _has_time(_names_in(unpacked.frame)))


def _names_in(frame: pd.DataFrame) -> Names:
    return names_of(PandasTable(frame.head(), "a run"), Hints())


def _has_time(names: Names) -> bool:
    return "valid_time" in names.stated or names.has("valid_time") or names.has("time", vaguely=False)


def _step_before(times: pd.Index) -> Any:
    """The time one step before the first, or None if the index does not know its step."""
    if isinstance(times, pd.PeriodIndex):
        return times.min() - 1
    if isinstance(times, pd.RangeIndex):
        return times.min() - times.step
    return times.min() - times.freq if isinstance(times, pd.DatetimeIndex) and times.freq else None


class CollectionTable(PandasTable):
    """Several objects as one table.

    `owners` gives the number of the object that each row came from. The columns that are `added` were in none.
    """

    def __init__(self, frame: pd.DataFrame, source: str, nest: Nest, owners: Ints, added: list[str]) -> None:
        super().__init__(frame, source)
        self._nest = nest
        self._owners = owners
        self._added = added
        self.runs = None if isinstance(nest, Leaf) else owners

    @classmethod
    def of(cls, nest: Nest, source: str, as_runs: bool = True) -> "CollectionTable":
        """Stack a nest's objects. Outcomes are not read `as_runs`, since they were never issued."""
        leaves = list(leaves_of(nest))
        frames = [leaf.unpacked.frame for leaf in leaves]
        for number, frame in enumerate(frames):
            if not frame.columns.equals(frames[0].columns) and (differing := set(frame) ^ set(frames[0])):
                shown = ", ".join(sorted(map(str, differing))[:6])
                raise InputError(f"{source}: the first and number {number + 1} differ in the columns {shown}")
        frame = pd.concat(frames)
        owners = np.repeat(np.arange(len(frames)), list(map(len, frames)))
        added: dict[str, Any] = {}
        if all(leaf.unpacked.is_anonymous and leaf.series is not None for leaf in leaves):
            added[SERIES] = np.array([str(leaf.series) for leaf in leaves])[owners]
        if as_runs and all(_has_times(leaf.unpacked) for leaf in leaves) and not _has_time(_names_in(frame)):
            added[VALID_TIME] = frame.index.get_level_values(-1)
        if as_runs and not isinstance(nest, Leaf):
            added |= _issue_times(leaves, frame, owners)
        return cls(frame.assign(**added), source, nest, owners, list(added))

    def where(self, row: int, name: str) -> str:
        where = super().where(row, name)
        return where if self.runs is None else f"{where}, in object number {self._owners[row] + 1}"

    def edited(self, edit: Edit, decimal_mark: str) -> "CollectionTable":
        owners = self._owners if edit.rows is None else self._owners[edit.rows]
        return CollectionTable(super().edited(edit, decimal_mark).frame, self.source, self._nest, owners, self._added)

    def to_frame(self, decimal_mark: str) -> Any:
        leaves = list(leaves_of(self._nest))
        frame = self.frame.loc[:, ~self.frame.columns.get_level_values(0).isin(self._added)]
        if isinstance(frame.columns, pd.MultiIndex) and frame.shape[1] == leaves[0].unpacked.frame.shape[1]:
            frame = _with_own_headings(frame, leaves[0].unpacked.frame.columns)
        ends = np.searchsorted(self._owners, np.arange(len(leaves) + 1))
        rows = iter(map(slice, ends[:-1], ends[1:]))

        def repacked(leaf: Leaf) -> Any:
            old = leaf.unpacked.frame
            new = frame.iloc[next(rows)]
            return leaf.unpacked.repack(new.set_axis(old.index) if new.index.equals(old.index) else new.copy())

        return _mapped(self._nest, repacked)


def _with_own_headings(frame: pd.DataFrame, headings: pd.Index) -> pd.DataFrame:
    """The frame with its original `headings`, whose levels' type an added column has changed."""
    return frame.set_axis(headings, axis=1) if list(frame.columns) == list(headings) else frame


def _issue_times(leaves: list[Leaf], frame: pd.DataFrame, owners: Ints) -> dict[str, Any]:
    """The columns that say when each run was issued, if the runs do not say and their keys or their index do."""
    names = _names_in(frame)
    if names.has("issue_time", vaguely=False) or "issue_time" in names.stated:
        return {}
    has_lead = names.has("lead") or "lead" in names.stated
    indexed = all(_has_times(leaf.unpacked) for leaf in leaves)
    issued = [leaf.issued for leaf in leaves]
    if any(time is None for time in issued) and indexed and not has_lead:
        issued = [_step_before(leaf.unpacked.times) for leaf in leaves]
    if any(time is None for time in issued):
        return {}
    columns = {ISSUE_TIME: pd.Index(issued).array[owners]}
    if not (indexed or has_lead or _has_time(names)):
        columns[LEAD] = pd.Series(owners).groupby(owners).cumcount().to_numpy() + 1
    return columns
