"""The folders and file names of a forecast hub, in the hubverse's layout or the older one."""

import re
from collections.abc import Sequence
from pathlib import Path

from pitfit.formats.file_table import FileTable, read_tables, tables_in
from pitfit.formats.table_formats import DELIMITERS_BY_SUFFIX, Reading
from pitfit.layouts.recognition.forecasters import chosen
from pitfit.settings import Hints

MODEL_ID = "model_id"
LEVEL_COLUMN = "output_type_id"
OLDER_COLUMNS = {"forecast_date", "target", "type", "quantile", "value"}
# The folder of forecasts, and that of their outcomes.
FOLDERS = {"model-output": "target-data", "data-processed": "data-truth", "data-forecasts": "data-truth"}
# The first is the one that a hub scores against.
STANDARD_OUTCOMES = ("oracle-output", "time-series")


def is_hub_table(names: Sequence[str]) -> bool:
    """Whether these are the columns of a forecast hub's table."""
    return LEVEL_COLUMN in names or (MODEL_ID in names and not is_ecological(names)) or set(names) >= OLDER_COLUMNS


def is_ecological(names: Sequence[str]) -> bool:
    """Whether a table is in the standard of the Ecological Forecasting Initiative."""
    return {"family", "parameter", "prediction"} <= set(names)


def is_hub_folder(path: Path) -> bool:
    """Whether a folder is the top of a forecast hub."""
    return any((path / name).is_dir() for name in FOLDERS)


def read_forecast_tables(path: Path, hints: Hints, leave_out: Path | None) -> tuple[FileTable, list[Path]]:
    """The forecasts in a hub, a folder or a file, and what may hold their outcomes. Only chosen teams are read."""
    forecasts = next((path / name for name in FOLDERS if (path / name).is_dir()), path)
    files = tables_in(forecasts) if forecasts.is_dir() else [forecasts]
    if leave_out:
        files = [
            file for file in files if not (file.samefile(leave_out) or leave_out.resolve() in file.resolve().parents)
        ]
    inside = next(
        (folder for folder in (forecasts.resolve(), *forecasts.resolve().parents) if folder.name in FOLDERS), None
    )
    by_team = bool(files) and all(map(_is_named_for_its_folder, files))
    if (inside or by_team) and files and (hints.forecaster or hints.fitted_to):
        teams = chosen(sorted(set(map(_model_id, files))), hints, str(forecasts))
        files = [file for file in files if _model_id(file) in teams]
    table = read_tables(forecasts, Reading(hints.encoding, hints.sheet), files, alike=not (inside or by_team))
    if is_hub_table(table.names) and MODEL_ID not in table.names:  # a hub keeps it in the file's name alone
        table = FileTable(table.path, table.parts, table.implied | {MODEL_ID: list(map(_model_id, table.files))})
    if inside is None:
        return table, []
    return table, _outcome_files((path if forecasts != path else inside.parent) / FOLDERS[inside.name])


def plain_choice(offered: Sequence[Path]) -> Path | None:
    """The file of outcomes, if it is the only one or has a standard name. CSV comes before other formats."""
    for files in ([file for file in offered if file.suffix.lower() in DELIMITERS_BY_SUFFIX], offered):
        standard = [file for file in files if _stem(file) in STANDARD_OUTCOMES]
        if len(files) == 1 or len({file.parent for file in standard}) == 1:
            return min(standard or files, key=lambda file: _stem(file) != STANDARD_OUTCOMES[0])
    return None


def time_series_beside(chosen: Path, offered: Sequence[Path]) -> Path | None:
    """The time series that lies beside a hub's oracle output, and may have the vintages."""
    oracle, series = STANDARD_OUTCOMES
    return plain_choice([file for file in offered if _stem(file) == series]) if _stem(chosen) == oracle else None


def _outcome_files(folder: Path) -> list[Path]:
    """The tables in a hub's folder of outcomes. A standard one may be a folder of parts."""
    if not folder.is_dir():
        return []
    whole = [folder / name for name in STANDARD_OUTCOMES if (folder / name).is_dir()]
    return [*whole, *(file for file in tables_in(folder) if not any(one in file.parents for one in whole))]


def _stem(path: Path) -> str:
    return re.sub(
        r"(\.(csv|tsv|gz|gzip|bz2|xz|zst|zstd|zip|snappy|brotli|lz4|lzo|parquet|pq|arrow|feather|xlsx|txt))+$",
        "",
        path.name,
        flags=re.IGNORECASE,
    )


def _is_named_for_its_folder(path: Path) -> bool:
    return _stem(path).endswith(f"-{path.absolute().parent.name}")


def _model_id(path: Path) -> str:
    """The team and model that a file is named for. Before those comes its round, which is a date or one word."""
    if _is_named_for_its_folder(path):
        return path.absolute().parent.name
    return re.sub(r"^(\d{4}-\d\d-\d\d-|\w+-(?=\w+-\w+$))", "", _stem(path))
