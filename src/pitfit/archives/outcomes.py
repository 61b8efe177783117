"""Outcomes that are kept in a file of their own, as forecast hubs do."""

from pathlib import Path

import numpy as np
import pandas as pd

from pitfit.archives.columns import Names, listing
from pitfit.archives.hints import Hints
from pitfit.archives.sheet import Sheet, tables_in
from pitfit.arrays import Floats
from pitfit.errors import InputError
from pitfit.io.text_table import Texts


def hub_parts(path: Path, hints: Hints) -> tuple[Path, list[Path]]:
    """Where the forecasts are, and the files that may hold their outcomes."""
    forecasts = path / "model-output" if (path / "model-output").is_dir() else path
    if hints.outcomes:
        return forecasts, [Path(hints.outcomes)]
    for folder in (forecasts.resolve(), *forecasts.resolve().parents):
        if folder.name == "model-output" and (folder.parent / "target-data").is_dir():
            root = path if forecasts != path else folder.parent
            return forecasts, tables_in(root / "target-data")
    return forecasts, []


class Outcomes:
    """The outcome of each case, matched by the time forecast and by every column that both files have."""

    def __init__(self, path: Path, hints: Hints, valid: Floats, dated: bool, labels: dict[str, Texts]) -> None:
        self.sheet = sheet = Sheet(path, hints)
        names = Names(str(path), sheet.names, Hints(observed=hints.observed, ignore=hints.ignore))
        value, time = names.find("observed") or names.find("value"), names.find("valid_time") or names.find("time")
        if not value or not time:
            raise InputError(
                f"{path} needs a column named date and one of outcomes (--observed), but has {listing(sheet.names)}"
            )
        self.column, self.keys = value, [name for name in labels if name in names.free and name not in (value, time)]
        rows = np.arange(len(sheet))
        if "output_type" in sheet.names:
            rows = rows[~np.isin(sheet.texts("output_type"), ["pmf", "cdf"])]
        (times,), own_dated = sheet.times([time])
        if own_dated != dated:
            raise InputError(f"{path} and the forecasts must both have dates, or both have plain numbers, as times")
        theirs = pd.DataFrame({name: sheet.codes(name)[rows] for name in self.keys} | {"": np.round(times[rows], 6)})
        on = list(theirs)
        theirs = theirs.assign(_value=sheet.numbers(sheet.number_reader([value]), value, rows), _row=rows)
        theirs = theirs.dropna(subset=["", "_value"])
        self.note = f"{value} in {path}, matched by {', '.join([time, *self.keys])}"
        if "as_of" in sheet.names:
            release = pd.Series(sheet.times(["as_of"])[0][0][theirs["_row"]], theirs.index)
            theirs = theirs[release == release.groupby([theirs[name] for name in on]).transform("max")]
            self.note += ", as last revised"
        theirs = theirs.drop_duplicates([*on, "_value"])
        for row in theirs["_row"][theirs.duplicated(on)]:
            raise InputError(
                f"{sheet.where(row, value)}: an earlier row has another outcome for this {listing([time, *self.keys])}"
            )

        ours = pd.DataFrame({name: labels[name] for name in self.keys} | {"": np.round(valid, 6)})
        matched = ours.merge(theirs, how="left", on=on)
        self.values, self._rows = matched["_value"].to_numpy(), matched["_row"].to_numpy()
        for name in self.keys:
            if absent := sorted(set(ours[name]) - set(theirs[name])):
                self.note += f"; it has no {name} {listing(absent, 6)}"

    def where(self, case: int) -> str:
        return self.sheet.where(int(self._rows[case]), self.column)
