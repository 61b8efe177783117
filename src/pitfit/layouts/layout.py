"""What every layout offers: an Archive from its source, and results back in the source's form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pitfit.archive.archive import Archive, Key, natural_order
from pitfit.cases import Cases, PointForecasts
from pitfit.clock import Vintages
from pitfit.errors import InputError, warn
from pitfit.fits.outputs import Request
from pitfit.formats.dates import DateStyle
from pitfit.formats.labels import label_text
from pitfit.kinds.kind import BaseParameters
from pitfit.kinds.quantities import Quantity
from pitfit.layouts.derived import Change
from pitfit.layouts.recognition.fields import Field
from pitfit.layouts.recognition.forecast_columns import ForecastColumns
from pitfit.layouts.recognition.names import listing
from pitfit.layouts.schedule import Schedule
from pitfit.numerics.arrays import Bools, Floats
from pitfit.settings import Hints

# The label by which any source offers its lead.
LEAD = "lead"


class Needs(Enum):
    """What is read besides the forecasts."""

    NOTHING = auto()
    # Times and outcomes if the source has them, and no error if it does not.
    WHATEVER_IS_THERE = auto()
    OUTCOMES = auto()


@dataclass(frozen=True)
class Results:
    """Numbers for each case, in the columns that `request` asks for.

    Cases that are not `changed` stay as they were read where the form allows, or with `only_changed` are left out.
    Where the request is for another form, `in_own_form` may hold the forecasts in theirs too. `means` are for any
    that stand beside the forecasts. No value passes `bounds`, or falls below 0 for the cases that `stay_above_zero`.
    If it `is_submission`, the output is a hub's model-output file.
    """

    values: Floats
    changed: Bools
    request: Request
    only_changed: bool = False
    in_own_form: Floats | None = None
    bounds: tuple[float | None, float | None] = (None, None)
    means: Floats | None = None
    stay_above_zero: Bools | None = None
    is_submission: bool = False

    def change_from(self, cases: Cases) -> Change | None:
        """How the forecasts of these `cases` have changed, or None for a kind from which nothing is derived."""
        if not isinstance(issued := cases.forecasts, Quantity):
            return None
        new = self.values if self.in_own_form is None else self.in_own_form
        new = np.where(self.changed[:, None], new, cases.values)
        return Change(issued, new, *cases.read(BaseParameters(*self.bounds)).bounds, self.stay_above_zero)


class LayoutParts(ABC):
    """The parts in which a large table is read."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, number: int) -> "Layout": ...

    @abstractmethod
    def targets(self, path: Path) -> list[Path]:
        """The files that `deliver` makes."""

    @abstractmethod
    def deliver(self, found: Iterable[tuple["Layout", Results]], path: Path | None) -> Any:
        """Write each part's results to `path` as one whole, or with None give that back."""


class Layout(ABC):
    """An opened source: it gives an Archive, and takes results back into the form that it came in.

    `source` is what messages call the data, and `files` are all that were read for it.
    """

    source: str
    files: list[Path]
    hints: Hints
    # As the archive has them, but known without computing it.
    kind: str
    label_names: list[str]
    value_names: list[str]
    notes: list[str]
    # None if the source has no times, or they were not needed.
    times: Schedule | None
    # If this is only one part of a large table, all of them.
    parts: LayoutParts | None = None
    # A hub's files mix targets, which must not be given each other's corrections.
    is_hub = False
    # How a table's dates are written.
    date_style = DateStyle()
    # The forecasts' unit of measure, if the source states one.
    units = ""
    # The flags that mean nothing for this source, and why.
    idle_flags: dict[str, str]
    # Why the backtest cannot know when outcomes came in, if it cannot.
    lead_problem: str | None = None
    # Whether more than the forecasts' own values must change with them.
    has_derived = False
    # Whether a mean is among that.
    has_means_beside = False
    # What its point forecasts are, if that is known.
    statistic: str | None = None
    # Whether the label LEAD comes from the times, which must then be read for it.
    derives_lead = False
    # What recognition found and a model should keep as hints: for the columns, and for the times.
    learnt: Mapping[str, Any] = {}
    learnt_of_times: Mapping[str, Any] = {}

    @property
    @abstractmethod
    def archive(self) -> Archive:
        """The source's cases, with their labels."""

    @property
    @abstractmethod
    def field(self) -> Field:
        """What the source says that it forecasts."""

    @abstractmethod
    def has_label(self, name: str) -> bool:
        """Whether the source has a column or a dimension of this name."""

    @abstractmethod
    def is_number(self, name: str) -> bool:
        """Whether a further predictor holds numbers, and not categories."""

    @abstractmethod
    def column(self, name: str, as_number: bool) -> NDArray[Any]:
        """A value for each case: numbers, or else text. The outcome is refused."""

    def predictor(self, name: str, as_number: bool) -> NDArray[Any]:
        """A `column` that the fits use, and that is therefore written back as it is."""
        return self.column(name, as_number)

    def bound(self, name: str) -> Floats:
        """A bound for each case, in the forecasts' unit, from the column of this name."""
        return self.predictor(name, as_number=True)

    @property
    def further_columns(self) -> list[str]:
        """The columns that could be predictors. Some may have other roles, such as telling series apart."""
        return self.label_names

    @abstractmethod
    def output(self, results: Results) -> Any:
        """A frame or a Dataset, in the layout that was read."""

    @abstractmethod
    def write(self, results: Results, path: Path) -> None:
        """Write the `results` to `path`, in the layout that was read."""

    def check_submission(self) -> None:
        """Refuse a source from which no hub's model-output file can be made."""
        raise InputError(f"{self.source} is no table, and --submission is for a hub's model output")

    @abstractmethod
    def check_output(self, path: Path) -> None:
        """Refuse a name that promises another format than this layout writes."""

    def requests_for(self, request: Request) -> list[Request]:
        """The user's `request`, and those that derived columns need, which follow the forecasts' own form."""
        requests = [request, Request()] if request.names and self.has_derived else [request]
        return [*requests, Request(means=True)] if self.has_means_beside else requests

    def targets(self, path: Path) -> list[Path]:
        """The files that `write` makes."""
        return [path]

    def own_name(self, name: str) -> str:
        """The source's own name for a column that it may know by another."""
        return name

    def label_units(self, names: Sequence[str]) -> dict[str, str]:
        """The units that the source states for these labels."""
        return {}

    @property
    def grid_dims(self) -> list[str]:
        """The labels that define groups unless the user chooses others."""
        return []

    def unlabelled_sizes(self, by: Sequence[str]) -> dict[str, int]:
        """The lengths of those dimensions that have no labels, so that their groups go by position alone."""
        return {}

    def coordinates(self, by: Sequence[str]) -> xr.Dataset:
        """One axis for each of `by`, whose values have the labels as their `label_text`."""
        return axes_from_keys(by, list(self.archive.groups(by)))


def timed_cases(cases: Cases, times: Schedule | None, flat: Callable[[Any], Floats]) -> Cases:
    """The cases with their `times`. `flat` gives one of the schedule's arrays with one entry a case.

    A missing valid time is the issue time.
    """
    if times is None:
        return cases
    issued = flat(times.issued).astype(float)
    valid = flat(times.valid).astype(float)
    known = times.known(issued, valid, None if times.ends is None else flat(times.ends))
    valid = np.where(np.isnan(valid), issued, valid)
    return replace(
        cases, issued=issued, valid=valid, known=known, timed=True, year=times.year, timing_assumed=not times.is_stated
    )


def with_points(cases: Cases, columns: ForecastColumns, beside: Floats | None = None) -> Cases:
    """The cases with the means that stand `beside` the values, or else with the point forecasts among them."""
    if beside is not None:
        return replace(cases, points=PointForecasts(beside, "mean", None))
    if columns.centre is None:
        return cases
    column = columns.names.index(columns.centre)
    return replace(cases, points=PointForecasts(cases.values[:, column], columns.statistic, column))


def with_vintages(cases: Cases, vintages: Vintages | None) -> Cases:
    """The cases with their outcomes' reports. No outcome is known before its first."""
    if vintages is None:
        return cases
    vintages = vintages.no_sooner_than(cases.known, cases.observed)
    return replace(cases, valid=cases.time_forecast, known=vintages.released[:, 0], vintages=vintages)


@contextmanager
def optional(what: str, needs: Needs) -> Iterator[None]:
    """Warn that `what` cannot be read, in place of an error, unless outcomes are needed. New forecasts do without."""
    try:
        yield
    except InputError as error:
        if needs is Needs.OUTCOMES:
            raise
        warn(f"{what} are not used: {error}")


def describe_panel(names: Sequence[str]) -> str:
    """The note that names the forecasters who are combined."""
    return f"Forecasters: {len(names):,} are combined ({listing(names, 8)})"


def warn_of_stale_columns(names: Sequence[str]) -> None:
    """Warn that these derived columns no longer describe the forecasts beside them."""
    if names:
        warn(f"stale, since they could not be changed with the forecasts: {listing(names)}")


def axes_from_keys(by: Sequence[str], keys: Sequence[Key]) -> xr.Dataset:
    """A Dataset with an axis for each of `by`, which has the labels of these groups in natural order."""
    labels = {name: sorted({key[position] for key in keys}, key=natural_order) for position, name in enumerate(by)}
    return xr.Dataset(coords={name: typed_labels(texts) for name, texts in labels.items()})


def typed_labels(texts: Sequence[str]) -> np.ndarray:
    """The labels as numbers, if that loses nothing, and otherwise as text."""
    for kind in (int, float):
        try:
            numbers = np.array([kind(text) for text in texts], dtype=kind)
        except (ValueError, OverflowError):
            continue
        if list(map(label_text, numbers)) == list(texts):
            return numbers
    return np.array(texts, dtype=object)
