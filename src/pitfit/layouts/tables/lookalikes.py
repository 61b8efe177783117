"""Columns whose names say nothing, but whose cells show that they describe the forecast."""

from collections.abc import Collection

import numpy as np
import pyarrow.compute as pc

from pitfit.formats.labels import column_labels
from pitfit.formats.numbers import plain_numbers
from pitfit.formats.table import is_text
from pitfit.kinds.categories import Categories, Events
from pitfit.kinds.kind import Kind
from pitfit.kinds.quantities import Quantity
from pitfit.layouts.derived import AGREEING
from pitfit.layouts.recognition.categories import LIKE_A_CALL, positions_among, summing_to_one
from pitfit.layouts.recognition.conventions import LEAD_NAMES
from pitfit.layouts.recognition.names import SERIES_NAMES
from pitfit.layouts.recognition.patterns import by_forecaster
from pitfit.layouts.tables.forecasts import TableForecasts
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.sampling import evenly_sampled

ROWS_COMPARED = 500
FEWEST_CALLS = 10
# With no name to go by, a column must lie within this many standard deviations of where it should, and move by
# MOVING times as much as it strays.
VERY_NEAR = 0.1
MOVING = 5
# As R's distributional package prints one, perhaps transformed.
_DISTRIBUTION = r"^(t\()?(N|lN|sample|percentile)[(\[]\s*-?\d"


def lookalikes(forecasts: TableForecasts, issued: Kind, leave: Collection[str]) -> list[str]:
    """The columns that move with the `issued` forecasts, though no name says how. They cannot be kept up."""
    cases = evenly_sampled(np.arange(len(issued)), ROWS_COMPARED)
    rows = forecasts.first_rows[cases]
    columns = forecasts.columns
    issued = issued[cases]
    rivals = by_forecaster(forecasts.label_names) if columns.forecaster else {}
    # A random walk's variance is its lead.
    leads = (forecasts.names.first("lead") or "", *LEAD_NAMES)
    leave = {*leave, *leads, *(heading.name for who, headings in rivals.items() if who for heading in headings)}
    found = []
    for name in forecasts.label_names:
        if name in leave or name not in forecasts.table.names:
            continue
        cells = forecasts.table.column(name).take(rows)
        numbers = plain_numbers(cells, forecasts.mark)
        if (
            (numbers is not None and mirrors(numbers, issued))
            or (isinstance(issued, Categories) and _follows_probabilities(forecasts, name, rows, numbers, issued))
            or (numbers is None and is_text(cells) and pc.all(pc.match_substring_regex(cells, _DISTRIBUTION)).as_py())
        ):
            found.append(name)
    if isinstance(issued, Events) and columns.names[0] in (summing := summing_to_one(forecasts.names)):
        found += [name for name in summing if name not in (*found, *leave, *columns.names)]
    return found


def _follows_probabilities(
    forecasts: TableForecasts, name: str, rows: Ints, numbers: Floats | None, issued: Categories
) -> bool:
    """Whether a column is one of the probabilities in another guise, or names the category that they favour."""
    probabilities = issued.probabilities
    given = np.count_nonzero(~np.isnan(probabilities), axis=1) > 1
    if not given.any() or name in (*SERIES_NAMES, *(forecasts.names.hints.labels or ())):
        return False
    probabilities = np.nan_to_num(probabilities[given])
    if numbers is not None and (numbers[given] % 1 > 0).any():
        chances = np.column_stack([probabilities, 1 - probabilities, probabilities.max(axis=1)]).clip(1e-9, 1 - 1e-9)
        odds = chances / (1 - chances)
        guises = np.hstack([chances, 100 * chances, odds, 1 / chances, np.log(odds)])
        return bool(np.isclose(guises, numbers[given, None], rtol=0.02, atol=0.006).all(axis=0).any())
    if numbers is not None and np.isclose(100 * probabilities, numbers[given, None], atol=0.501).all(axis=0).any():
        return True
    called = positions_among(forecasts.columns.categories, column_labels(forecasts.table.column(name))[rows[given]])
    if not (called >= 0).all():
        return False
    favoured = probabilities[np.arange(len(called)), called.astype(int)] >= probabilities.max(axis=1)
    # A few rows may agree by chance, and a call may have another threshold than a half, so its name counts too.
    return bool(LIKE_A_CALL.fullmatch(name) or (favoured.all() and len(called) >= FEWEST_CALLS and np.ptp(called)))


def mirrors(values: Floats, forecasts: Kind) -> bool:
    """Whether a column follows the forecasts as only one of their quantiles, or their width, would."""
    if not isinstance(forecasts, Quantity):
        return False
    mean, sd = forecasts.moments()
    judged = ~np.isnan(values) & (sd > 0)
    values, mean, sd = (column[judged] for column in (values, mean, sd))
    if len(np.unique(values)) < 3:
        return False
    # As a quantile, as a width, and as a variance.
    readings = [(values / sd, mean / sd, (values - np.median(values)) / sd)]
    if (values > 0).all():
        readings += [(logs, np.log(sd), logs - np.median(logs)) for logs in (np.log(values), np.log(values) / 2)]
    for own, forecast, movement in readings:
        stray = np.quantile(np.abs(own - forecast - np.median(own - forecast)), AGREEING)
        if stray < min(VERY_NEAR, np.quantile(np.abs(movement), AGREEING) / MOVING):
            return True
    return False
