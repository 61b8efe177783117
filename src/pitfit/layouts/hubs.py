"""The folders and file names of a forecast hub."""

import re
from collections.abc import Sequence
from pathlib import Path

from pitfit.formats.text_table import TextTable, tables_in

MODEL_ID = "model_id"
LEVEL_COLUMN = "output_type_id"
# The first is the one that a hub scores against.
STANDARD_OUTCOMES = ("oracle-output", "time-series")


def hub_parts(path: Path) -> tuple[Path, list[Path]]:
    """Where the forecasts are, and the files that may hold their outcomes."""
    forecasts = path / "model-output" if (path / "model-output").is_dir() else path
    for folder in (forecasts.resolve(), *forecasts.resolve().parents):
        if folder.name == "model-output" and (folder.parent / "target-data").is_dir():
            root = path if forecasts != path else folder.parent
            return forecasts, tables_in(root / "target-data")
    return forecasts, []


def with_model_id(table: TextTable) -> TextTable:
    """A hub keeps the forecaster's name in the file's name alone."""
    if LEVEL_COLUMN not in table.names or MODEL_ID in table.names:
        return table
    return TextTable(table.path, table.parts, {MODEL_ID: list(map(_model_id, table.files))})


def plain_choice(offered: Sequence[Path]) -> Path | None:
    """The file of outcomes, if it is the only one or has a standard name."""
    standard = [file for file in offered if file.stem in STANDARD_OUTCOMES]
    if len(offered) == 1 or len({file.stem for file in standard}) == len(standard) > 0:
        return min(standard or offered, key=lambda file: file.stem != STANDARD_OUTCOMES[0])
    return None


def _model_id(path: Path) -> str:
    """A file is named for its round, which need not be a date, and then for its folder."""
    folder = path.absolute().parent.name
    return folder if path.stem.endswith(f"-{folder}") else re.sub(r"^\d{4}-\d\d-\d\d-", "", path.stem)
