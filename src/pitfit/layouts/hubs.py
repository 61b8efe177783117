"""The folders and file names of a forecast hub."""

import re
from pathlib import Path

from pitfit.formats.text_table import TextTable, tables_in

MODEL_ID = "model_id"
LEVEL_COLUMN = "output_type_id"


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
    models = [re.sub(r"^\d{4}-\d\d-\d\d-", "", path.stem) for path in table.files]
    return TextTable(table.path, table.parts, {MODEL_ID: models})
