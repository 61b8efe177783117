"""Cases that a program made itself, as a source like any other."""

from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from pitfit.archive.archive import Archive
from pitfit.archive.screening import checked_archive
from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.layouts.layout import Layout, Results
from pitfit.layouts.recognition.fields import Field
from pitfit.settings import NO_OTHER_CODES, Hints

NOT_WRITTEN = "bare cases have no layout to be written back in; use a Recalibrator's predict"


class CasesLayout(Layout):
    """The layout of `Cases` that a program made. They have no labels, and only NaN stands for a missing value."""

    def __init__(self, cases: Cases) -> None:
        self.source = "the cases"
        self.files = []
        self.hints = Hints()
        self.kind = cases.kind
        self.label_names = []
        self.value_names = list(cases.names_of_values)
        self.notes = []
        self.times = None
        self.idle_flags = {}
        archive = Archive(cases, self._label, [], self.value_names, _where, dated=cases.year is not None)
        self._archive = checked_archive(archive, [NO_OTHER_CODES], None)

    @property
    def archive(self) -> Archive:
        return self._archive

    @property
    def field(self) -> Field:
        return {}

    def has_label(self, name: str) -> bool:
        return False

    def is_number(self, name: str) -> bool:
        return self._archive.cases.given[name].dtype.kind == "f"

    def column(self, name: str, as_number: bool) -> NDArray[Any]:
        return self._archive.cases.given[name]

    def output(self, results: Results) -> Any:
        raise InputError(NOT_WRITTEN)

    def write(self, results: Results, path: Path) -> None:
        raise InputError(NOT_WRITTEN)

    def check_output(self, path: Path) -> None:
        raise InputError(NOT_WRITTEN)

    def _label(self, name: str) -> pd.Categorical:
        raise InputError(f"{self.source} have no label {name!r}")


def _where(case: int, column: int | None) -> str:
    return f"observed[{case}]" if column is None else f"values[{case}, {column}]"
