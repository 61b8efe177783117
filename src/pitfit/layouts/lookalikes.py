"""Columns whose names say nothing, but whose cells show that they describe the forecast."""

from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc

from pitfit.derived import mirrors
from pitfit.formats.numbers import plain_numbers
from pitfit.formats.table import is_text
from pitfit.kinds.kind import Kind
from pitfit.layouts.conventions import LEAD_NAMES
from pitfit.layouts.patterns import by_forecaster
from pitfit.layouts.table_forecasts import TableForecasts
from pitfit.numerics.sampling import evenly_sampled

ROWS_COMPARED = 500
# As R's distributional package prints one, perhaps transformed.
_DISTRIBUTION = r"^(t\()?(N|lN|sample|percentile)[(\[]\s*-?\d"


def lookalikes(forecasts: TableForecasts, issued: Kind, leave: Collection[str]) -> list[str]:
    """Nothing says what these columns mean, so they cannot be kept up."""
    cases = evenly_sampled(np.arange(len(issued)), ROWS_COMPARED)
    rows = forecasts.first_rows[cases]
    columns = forecasts.columns
    issued = issued[cases]
    rivals = by_forecaster(forecasts.label_names) if columns.forecaster else {}
    # A random walk's variance is its lead.
    leads = (forecasts.names.first("lead") or "", *LEAD_NAMES)
    leave = {*leave, *leads, *(part.name for who, parts in rivals.items() if who for part in parts)}
    found = []
    for name in forecasts.label_names:
        if name in leave or name not in forecasts.table.names:
            continue
        cells = forecasts.table.column(name).take(rows)
        numbers = plain_numbers(cells, forecasts.mark)
        if numbers is not None and mirrors(numbers, issued):
            found.append(name)
        if numbers is None and is_text(cells) and pc.all(pc.match_substring_regex(cells, _DISTRIBUTION)).as_py():
            found.append(name)
    return found
