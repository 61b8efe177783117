"""An index of whole numbers may be the times of a series that has no dates, or may only count the rows."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pitfit.errors import InputError
from pitfit.formats.headers import NUMBER_INDEX, holds_dates
from pitfit.formats.numbers import read_numbers
from pitfit.formats.table import Table
from pitfit.layouts.outcomes.columns import time_of_outcomes
from pitfit.layouts.recognition.names import Names
from pitfit.numerics.arrays import Floats


def with_index_as_time(names: Names, table: Table, outcomes: Table | None) -> Names:
    """The `names`, with an index of numbers as the time forecast if it looks like one.

    It does if there is no other time, if it does not begin as a count would, and if the outcomes fit.
    """
    if NUMBER_INDEX not in table.names or outcomes is None:
        return names
    with suppress(InputError):
        time = time_of_outcomes(outcomes, names.hints)
        if any(names.times()) or time is None or holds_dates(outcomes.column(time)):
            return names
        index = read_numbers(table, NUMBER_INDEX, ".")
        if index.min() > 1 and (time != NUMBER_INDEX or are_times_among(index, outcomes)):
            return replace(names, stated=names.stated | {"valid_time": NUMBER_INDEX})
    return names


def are_times_among(times: Floats, outcomes: Table) -> bool:
    """Whether to match `times` to the outcomes' index. If that lacks some and is as long, it only counts them."""
    return len(times) != len(outcomes) or bool(np.isin(times, read_numbers(outcomes, NUMBER_INDEX, ".")).all())
