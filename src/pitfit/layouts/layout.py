"""What every layout offers: an Archive from its source, and results back in the source's form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pitfit.formats.labels import label_text
from pitfit.numerics.arrays import Bools, Floats
from pitfit.recalibration.archive import Archive, Key, natural_order
from pitfit.recalibration.products import Request


@dataclass(frozen=True)
class Results:
    """Numbers for each case, in the columns that `request` asks for.

    Cases that are not `changed` stay as they were read where the form allows, or with `only_changed` are left out.
    """

    values: Floats
    changed: Bools
    request: Request
    only_changed: bool = False


class Layout(ABC):
    """`source` is what messages call the data, and `files` are all that were read for it."""

    source: str
    files: list[Path]
    # The archive's own, known without computing it.
    kind: str
    label_names: list[str]
    value_names: list[str]
    # A hub's files mix targets, which must not be given each other's corrections.
    is_hub = False

    @property
    @abstractmethod
    def archive(self) -> Archive: ...

    @abstractmethod
    def output(self, results: Results) -> Any:
        """A frame or a Dataset, in the layout that was read."""

    @abstractmethod
    def write(self, results: Results, path: Path) -> None: ...

    @abstractmethod
    def check_output(self, path: Path) -> None:
        """Refuse a name that promises another format than this layout writes."""

    @property
    def grid_dims(self) -> list[str]:
        """The labels that define groups unless the user chooses others."""
        return []

    def unlabelled_sizes(self, by: Sequence[str]) -> dict[str, int]:
        """The lengths of those dimensions whose points are known by position alone."""
        return {}

    def coordinates(self, by: Sequence[str]) -> xr.Dataset:
        """One axis for each of `by`, whose values have the labels as their `label_text`."""
        return axes_from_keys(by, list(self.archive.groups(by)))


def axes_from_keys(by: Sequence[str], keys: Sequence[Key]) -> xr.Dataset:
    labels = {name: sorted({key[place] for key in keys}, key=natural_order) for place, name in enumerate(by)}
    return xr.Dataset(coords={name: typed_labels(texts) for name, texts in labels.items()})


def typed_labels(texts: Sequence[str]) -> np.ndarray:
    """As numbers, if that loses nothing."""
    for kind in (int, float):
        try:
            numbers = np.array([kind(text) for text in texts], dtype=kind)
        except (ValueError, OverflowError):
            continue
        if list(map(label_text, numbers)) == list(texts):
            return numbers
    return np.array(texts, dtype=object)
