"""Results as a hubverse model-output file: the task's columns, and then output_type, output_type_id and value."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pitfit.cases import Cases
from pitfit.errors import InputError
from pitfit.forecasts.counts import to_whole
from pitfit.formats.file_table import FileTable
from pitfit.formats.labels import column_labels
from pitfit.formats.table import Edit, Table, is_text
from pitfit.layouts.layout import Results
from pitfit.layouts.recognition.categories import category_name
from pitfit.layouts.recognition.hubs import LEVEL_COLUMN, MODEL_ID
from pitfit.layouts.tables.forecasts import TableForecasts
from pitfit.numerics.arrays import Floats, are_whole

TYPE_COLUMN, VALUE_COLUMN = "output_type", "value"
OWN_COLUMNS = TYPE_COLUMN, LEVEL_COLUMN, VALUE_COLUMN
NO_HUB = f"--submission is for a hub's model output, which has the columns {', '.join(OWN_COLUMNS)}"

# An output_type, an output_type_id or None, and a value for each case.
Output = tuple[str, float | str | None, Floats]


def check_source(source: Table, is_combined: bool) -> None:
    """Refuse a table that is no hub's model output, or that holds several teams'."""
    if not set(OWN_COLUMNS) <= set(source.names):
        raise InputError(f"{source.source}: {NO_HUB}")
    has_own_folder = isinstance(source, FileTable) and MODEL_ID in source.implied
    if MODEL_ID in source.names and not (is_combined or has_own_folder):
        teams = column_labels(source.column(MODEL_ID)).unique()
        if len(teams) > 1:
            raise InputError(f"{source.source} has {len(teams)} teams, but a submission is one's; give only its rows")


def as_submission(
    usual: Edit, source: Table, forecasts: TableForecasts, cases: Cases, results: Results, observed: str | None
) -> Edit:
    """The edit that writes a submission, in place of the `usual` one. The `source` is before any combining."""
    others = tuple(filter(None, [MODEL_ID, observed]))
    if forecasts.columns.level and not usual.added:  # it has one row a value already
        return replace(usual, dropped=(*usual.dropped, *others))
    types, ids, columns = zip(*_outputs(source, forecasts, cases, results), strict=True)
    last_rows = forecasts.rows.max(axis=1)
    order = np.argsort(last_rows)
    table = np.transpose(columns)[order]
    case, position = np.nonzero(~np.isnan(table))
    values = table[case, position]
    if is_text(source.column(LEVEL_COLUMN)):
        own_ids = np.array([f"{one:.12g}" if isinstance(one, float | int) else one for one in ids], dtype=object)
    else:
        own_ids = np.array(ids, dtype=float)
    are_integers = pa.types.is_integer(source.column(VALUE_COLUMN).type) and are_whole(values)
    added = {
        TYPE_COLUMN: np.array(types, dtype=object)[position],
        LEVEL_COLUMN: own_ids[position],
        VALUE_COLUMN: values.astype(np.int64) if are_integers else values,
    }
    dropped = *OWN_COLUMNS, *others, *forecasts.columns.names, *(one.name for one in forecasts.columns.derived)
    return Edit(last_rows[order][case], dropped, added=added)


def _outputs(source: Table, forecasts: TableForecasts, cases: Cases, results: Results) -> list[Output]:
    request = results.request
    kind = forecasts.columns.kind
    columns = list(results.values.T)
    if request.scenarios or (kind == "members" and not request.names):
        return [("sample", number + 1, values) for number, values in enumerate(columns)]
    if request.names:
        quantiles, above = columns[: len(request.quantiles)], columns[len(request.quantiles) :]
        return [
            *(("quantile", level, values) for level, values in zip(request.quantiles, quantiles, strict=True)),
            *(("cdf", at, 1 - values) for at, values in zip(request.thresholds, above, strict=True)),
        ]
    if kind == "point":
        return [(forecasts.columns.statistic or "median", None, columns[0])]
    if kind == "categories":
        spellings = {category_name(text): text for text in column_labels(source.column(LEVEL_COLUMN)).categories}
        named = zip(forecasts.columns.categories, columns, strict=True)
        return [("pmf", spellings[name], values) for name, values in named]
    assert cases.levels is not None
    outputs: list[Output] = [("quantile", level, values) for level, values in zip(cases.levels, columns, strict=True)]
    if results.means is not None and cases.panel and (stated := cases.panel.means) is not None:
        # A hub whose values are integers would reject any other.
        are_integers = are_whole(stated) and are_whole(results.values)
        outputs.append(("mean", None, to_whole(results.means) if are_integers else results.means))
    return outputs
