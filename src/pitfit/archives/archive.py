"""What every kind of file offers once it is read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pitfit.arrays import Bools, Floats, Ints
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.forecasts.quantiles import sort_crossing
from pitfit.io.text_table import Texts
from pitfit.model import Key
from pitfit.products import Request


class Archive(ABC):
    """`notes` say what was recognised. `columns` name the values' columns, and `others` may define groups."""

    cases: Cases
    dated: bool
    notes: list[str]
    columns: list[str]
    others: list[str]
    files: list[Path]

    @abstractmethod
    def label(self, name: str) -> Texts:
        """The text of a column, for each case."""

    @abstractmethod
    def where(self, case: int, column: int | None) -> str:
        """The place in the file of one of a case's values, or of its outcome."""

    @abstractmethod
    def write(self, path: Path, results: Floats, changed: Bools, request: Request) -> None:
        """Write `results` in this archive's layout. Cases that are not `changed` stay as they were read."""

    def groups(self, by: Sequence[str]) -> dict[Key, Ints]:
        if not by:
            return {(): np.arange(len(self.cases))}
        frame = pd.DataFrame({at: self.label(name) for at, name in enumerate(by)})
        found = frame.groupby(list(frame)).indices
        keyed = {key if isinstance(key, tuple) else (key,): rows for key, rows in found.items()}
        return dict(sorted(keyed.items(), key=lambda item: [_natural(text) for text in item[0]]))

    def likely_groups(self, by: Sequence[str]) -> list[str]:
        """Columns that tell apart the cases that share a time, and have few enough values to be groups."""
        rows = self.cases.complete
        frame = pd.DataFrame({"": self.cases.issued} | {name: self.label(name) for name in self.others})[rows]
        slots = len(frame[["", *by]].drop_duplicates())
        return [
            name
            for name in self.others
            if name not in by
            and frame[name].nunique() <= len(frame) / 5
            and len(frame[["", *by, name]].drop_duplicates()) > slots
        ]

    def check_bounds(self, lower: float | None, upper: float | None) -> None:
        observed = self.cases.observed[:, None]
        if self.cases.kind == "pit" and (lower is not None or upper is not None):
            raise InputError("--lower and --upper need the forecasts themselves, and this file holds only PITs")
        if lower is not None:
            self._refuse(observed < lower, observed, f"is below --lower {lower:g}", None)
        if upper is not None:
            self._refuse(observed > upper, observed, f"is above --upper {upper:g}", None)

    def _check_values(self) -> None:
        values, kind = self.cases.values, self.cases.kind
        self._refuse(np.isinf(values), values, "is not a finite number", 0)
        self._refuse(np.isinf(self.cases.observed[:, None]), self.cases.observed[:, None], "is not finite", None)
        if kind == "pit":
            self._refuse((values < 0) | (values > 1), values, "is not a PIT, which lies in [0, 1]", 0)
        elif kind == "normal":
            self._refuse(values[:, 1:] <= 0, values[:, 1:], "is not a positive standard deviation", 1)
        elif kind == "quantiles":
            self.cases = replace(self.cases, values=sort_crossing(values))

    def _refuse(self, bad: Bools, values: Floats, problem: str, first_column: int | None) -> None:
        for case, column in np.argwhere(bad)[:1]:
            place = self.where(int(case), None if first_column is None else first_column + int(column))
            others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
            raise InputError(f"{place}: {values[case, column]:g} {problem}{others}")


def _natural(text: str) -> tuple[float, str]:
    try:
        return float(np.nan_to_num(float(text))), text
    except ValueError:
        return np.inf, text
