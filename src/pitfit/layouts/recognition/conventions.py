"""What a tool's own column names mean, where the same names alone could mean something else."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pitfit.archive.missing_codes import blanked
from pitfit.errors import InputError
from pitfit.formats.headers import DATE_INDEX, holds_dates
from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import find_decimal_mark, holds_numbers, read_numbers
from pitfit.formats.table import Table, tidy
from pitfit.layouts.recognition.names import SERIES_NAMES, USUAL, Names, is_usual
from pitfit.numerics.arrays import Floats
from pitfit.numerics.sampling import evenly_sampled
from pitfit.settings import Hints

PROPHET_COMPONENTS = ("trend", "additive_terms", "multiplicative_terms")
# Nixtla's and Prophet's name for the time forecast, and sktime's.
LIBRARY_TIMES = ("ds", "timepoints")
# Beside a time that is forecast.
ISSUE_NAMES = ("cutoff", "origin", "forecast_origin", "cutoff_date", "run_time", "model_run", "base_time")
LEAD_NAMES = ("h", "fh", "forecast_step", "forecast_horizon")
# A tool's name for the time forecast, and the point forecast that marks the tool.
MARKED_TIMES = {
    "ts": "forecast",
    "forecast_timestamp": "forecast_value",
    "period_end": "pv_estimate",
    ".index": ".value",
} | dict.fromkeys(("week", "month", "quarter"), ".mean")
RUN_NAMES = ("fold", "window", "split", ".id")
# Beside a time, these say when the period ends that is forecast.
END_NAMES = ("period_end", "window_end", "valid_end", "valid_to", "time_end", "end_time", "end_date", "date_end")
# neuralforecast's models, which by default are trained on the absolute error.
NETWORKS = re.compile(
    r"(auto)?(\w*rnn|gru|x?lstm|(bi)?tcn|mlp\w*|nhits|nbeatsx?|[dnx]linear|tft|\w*former|patchtst|stemgnn|times?(net|llm|mixer|xer)"
    r"|tsmixerx?|tide|deepnpts|softs\w*|kan|rmok)\d*"
)
ROWS_LOOKED_AT = 20_000


def is_verif(names: Sequence[str]) -> bool:
    """Whether these are the columns of verif's format, whose lead times are in hours."""
    return "leadtime" in names and "fcst" in names


def is_known_mean(names: Names, name: str) -> bool:
    """Whether a tool is known to put a mean in this column: fable's, Prophet's, or that of one of Nixtla's models."""
    if name == "yhat":
        return "ds" in names.free and "yhat_lower" in names.free
    if name in names.unexplained and "ds" in names.free:
        return not NETWORKS.fullmatch(name) or f"{name}-median" in names.free
    return name in (".mean", "_mean")


def has_library_times(names: Names) -> bool:
    """Whether a table's times are a library's: the time forecast, with leads in the series' own steps."""
    if names.stated.get("valid_time"):
        return True
    return "timestamp" in names.free and bool({"item_id", "id", "unique_id"} & {*names.free}) and "0.5" in names.free


def names_of(table: Table, hints: Hints) -> Names:
    """A table's names, with the roles that the tool which wrote it is known to give them."""
    names = Names(
        table.source,
        table.names,
        hints,
        numbers=lambda name: _some_numbers(table, name, hints),
        spelling=table.spelling,
        texts=lambda name: list(column_labels(table.column(name)).unique()),
    )
    free = names.free
    flagged = {tidy(name) for name in (hints.time, hints.valid_time, hints.lead) if name}
    stated: dict[str, str] = {}
    has_time = names.has("valid_time") or any(is_usual(name, "time") and name != "time" for name in free)
    for name in (*LIBRARY_TIMES, DATE_INDEX, *(name for name, mark in MARKED_TIMES.items() if mark in free)):
        if (
            name in free
            and not has_time
            and (name in LIBRARY_TIMES or (not names.has("time", vaguely=False) and holds_dates(table.column(name))))
        ):
            stated.setdefault("valid_time", name)
    if (stated or names.has("valid_time") or names.has("time", vaguely=False)) and not names.has(
        "issue_time", vaguely=False
    ):
        for name in ISSUE_NAMES:
            if name in free and ((name == "cutoff" and "ds" in free) or holds_dates(table.column(name))):
                stated.setdefault("issue_time", name)
    if "valid_time" in stated and not names.has("lead") and (leads := [name for name in LEAD_NAMES if name in free]):
        stated["lead"] = leads[0]
    if "issue_time" not in stated and stated.get("valid_time", "") in flagged - {tidy(hints.valid_time or "")}:
        del stated["valid_time"]
    unexplained = []
    if "ds" in free and {"unique_id", "cutoff"} & {*free}:  # Nixtla names a point forecast for its model
        others = (*stated.values(), *flagged, *SERIES_NAMES, *RUN_NAMES, DATE_INDEX)
        unexplained = [
            name
            for name in free
            if name not in others and not any(is_usual(name, role, vaguely=True) for role in USUAL)
            if holds_numbers(table.column(name)[:100], ".") or holds_numbers(table.column(name)[:100], ",")
        ]
    return replace(names, stated=stated, unexplained=unexplained)


def _some_numbers(table: Table, name: str, hints: Hints) -> Floats:
    """Enough of a column to tell what it holds. What is no number is left for the full reading to refuse."""
    rows = evenly_sampled(np.arange(len(table)), ROWS_LOOKED_AT)
    try:
        numbers = read_numbers(table, name, find_decimal_mark(table, [name], hints.decimal), rows)
    except InputError:
        return np.full(len(rows), np.nan)
    return blanked(numbers, hints.missing)
