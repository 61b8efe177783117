"""A predictor's value that a model knows nothing of is named, and its forecast is as wide as that calls for."""

import numpy as np
import pandas as pd
import pytest

import pitfit


def sales(rng, count):
    frame = pd.DataFrame({"mean": rng.normal(100, 5, count), "sd": 30.0, "discount": rng.uniform(0, 0.5, count)})
    frame["display"] = rng.choice(["shelf", "aisle"], count)
    return frame.assign(
        observed=rng.normal(frame["mean"] + 100 * frame["discount"] + 30 * (frame["display"] == "aisle") - 40, 3)
    )


@pytest.fixture(scope="module")
def model():
    return pitfit.fit_archive(sales(np.random.default_rng(0), 800), given=["discount", "display"])


@pytest.mark.parametrize(
    ("slip", "says"),
    [
        ({"discount": np.nan}, r"discount is blank for 1,000 forecasts; the archive held \S+ to 0.49"),
        ({"discount": 5.0}, "discount lies far outside what was seen for 1,000 forecasts, such as 5; the archive held"),
        (
            {"display": "Aisle"},
            "category that is new.*for 1,000 forecasts, such as 'Aisle'; the archive held aisle, shelf",
        ),
        ({"display": None}, "display is blank for 1,000 forecasts"),
    ],
)
def test_the_range_still_holds_the_outcomes(model, slip, says, rng):
    today = sales(rng, 1000)
    with pytest.warns(pitfit.PitfitWarning, match=says):
        written = model.apply(today.assign(**slip).drop(columns="observed"), [0.05, 0.95])
    assert today["observed"].between(written["q0.05"], written["q0.95"]).mean() > 0.87
    # The unknown effect has a standard deviation of 15, so twice the width that it calls for would be about 100.
    assert (written["q0.95"] - written["q0.05"]).mean() < 75


def test_only_those_rows_change_and_a_value_just_outside_is_no_slip(model, rng):
    today = sales(rng, 4).assign(discount=[0.1, 0.55, 0.2, 0.3]).drop(columns="observed")
    usual = model.apply(today)
    with pytest.warns(pitfit.PitfitWarning, match="blank for 1 forecast;"):
        slipped = model.apply(today.assign(discount=[0.1, 0.55, 0.2, np.nan]))
    pd.testing.assert_frame_equal(slipped[:3], usual[:3])
    assert slipped["sd"][3] > 3 * usual["sd"][3]


def test_a_missing_column_is_refused(model, rng):
    with pytest.raises(pitfit.InputError, match="has no 'discount'"):
        model.apply(sales(rng, 3).drop(columns="discount"))


def test_a_lazy_grid_warns_when_it_is_computed(rng):
    frame = pd.concat([sales(rng, 60).assign(site=site) for site in "ab"]).rename_axis("time")
    grid = frame.drop(columns="display").set_index("site", append=True).to_xarray()
    model = pitfit.fit_grid(grid, options=pitfit.Options(adjust="static"), given="discount")
    lazy = model.apply(grid.assign(discount=100 * grid["discount"] + 5).chunk())
    with pytest.warns(pitfit.PitfitWarning, match="far outside what was seen for 120 forecasts"):
        lazy.compute(scheduler="synchronous")
