import numpy as np
import pytest

import pitfit
from pitfit.pipeline import fit_base


@pytest.mark.parametrize("ensemble", ["dressing", "bma"])
def test_the_pits_of_members_are_out_of_sample(ensemble, rng):
    members, observed = rng.normal(size=(80, 3)), rng.normal(size=80)
    options = pitfit.Options(ensemble=ensemble)
    first, second = (
        fit_base(pitfit.Cases.of("members", members, outcomes), options).base_pits.probits.high
        for outcomes in (observed, np.append(9, observed[1:]))
    )
    np.testing.assert_array_equal(first[1:20], second[1:20])
    assert (first[20:] != second[20:]).all()
