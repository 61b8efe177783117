import numpy as np

from pitfit.kinds.members import Members
from pitfit.kinds.quantiles import QuantileSets
from pitfit.layouts import derived
from pitfit.layouts.derived import Change


def test_derived_columns_of_members_are_those_of_the_new_members(rng):
    old = rng.gamma(2, size=(50, 9))
    new, cases = np.sqrt(old) + 3, np.arange(50)
    change = Change(Members(old), new, -np.inf, np.inf)
    for role, summary in {
        derived.MEAN: lambda members: members.mean(axis=1),
        derived.SD: lambda members: members.std(axis=1, ddof=1),
        derived.VARIANCE: lambda members: members.var(axis=1),
        derived.POINT: lambda members: np.median(members, axis=1),
        derived.QUANTILE: lambda members: np.quantile(members, 0.3, axis=1),
    }.items():
        assert change.agrees(role, summary(old))
        np.testing.assert_allclose(change.moved(role, cases, summary(old)), summary(new))


def test_tied_samples_share_out_the_quantiles_that_came_apart():
    issued = QuantileSets(np.array([[0.0, 0, 0, 4]]), np.array([0.1, 0.3, 0.5, 0.9]))
    change = Change(issued, np.array([[0.0, 2, 4, 8]]), 0, np.inf)
    samples = change.moved(derived.SAMPLE, np.zeros(5, dtype=int), np.array([0.0, 0, 2, 0, 0]))
    np.testing.assert_array_equal(samples, [0, 1, 6, 2, 3])
    assert change.moved(derived.POINT, np.array([0]), np.array([0.0])) == 4
