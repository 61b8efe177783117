import numpy as np
import pytest

from pitfit import tuning
from pitfit.series.memory import Entries, Memory, Scope


@pytest.mark.parametrize("folded", [False, True])
def test_faded_sums_are_the_plain_discounted_ones(folded, rng):
    series, known, values = rng.integers(3, size=200), rng.uniform(0, 50, 200).round(), rng.normal(size=(200, 1, 4))
    history = (
        Memory.empty(2.0, 4)
        .numbering(series, ("a", "b", "c"))[0]
        .taking_in(Entries(series, np.zeros(200), known, values))
    )
    history, issued = (history.compacted(), 57.0) if folded else (history, 30.0)
    found = history.sums_at(Scope.SERIES, np.arange(3), np.zeros(3), np.full(3, issued))
    for number in range(3):
        own = (series == number) & (known < issued)
        start = max(issued - 2, known[own].max())
        weights = 2 ** ((known[own, None] - start) / (2 * tuning.HALF_LIVES))
        np.testing.assert_allclose(found.sums[number], weights.T @ values[own, 0], atol=1e-12)
