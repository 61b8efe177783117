"""pitfit counts every case alike, and says so where an archive seems to ask for more."""

import numpy as np
import pandas as pd
import pytest

import pitfit


def archive(rng, **columns):
    times = pd.date_range("2021", periods=60)
    return pd.DataFrame({"time": times, "mean": 0.0, "sd": 1.0, "observed": rng.normal(size=60), **columns})


@pytest.mark.parametrize("name", ["weight", "Sample Weight"])
@pytest.mark.parametrize("form", [lambda frame: frame, lambda frame: frame.set_index("time").to_xarray()])
def test_a_column_of_weights_is_named(name, form, rng):
    source = form(archive(rng, **{name: rng.choice([1.0, 10.0], 60)}))
    for run in (pitfit.fit_archive, lambda source: pitfit.check(source, refits=1)):
        with pytest.warns(pitfit.PitfitWarning, match="weight looks like weights of the cases, but they are not used"):
            run(source)


@pytest.mark.filterwarnings("error")
def test_equal_weights_and_a_weight_that_has_a_role_are_not(rng):
    weights = rng.uniform(1, 2, 60)
    models = [
        pitfit.fit_archive(archive(rng, weight=np.ones(60))),
        pitfit.fit_archive(archive(rng, weight=weights), given="weight"),
        pitfit.fit_archive(archive(rng).rename(columns={"observed": "weight"}), observed="weight"),
    ]
    assert [len(model.groups) for model in models] == [1, 1, 1]
