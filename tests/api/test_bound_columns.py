"""Bounds that differ from row to row, such as a capacity."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr, ndtri
from simulated_kinds import COLUMNS, plain_frame

import pitfit

LEVELS = np.array([0.1, 0.5, 0.9])
NAMES = [f"q{level}" for level in LEVELS]


def farm(rng, count=1200):
    """The wind gives N(mean + 2, 2²), up to the capacity. The forecasts are too low, and too narrow."""
    frame = pd.DataFrame({"time": pd.date_range("2020", periods=count), "capacity": rng.choice([10.5, 14.5], count)})
    mean = rng.uniform(6, 12, count)
    frame[NAMES] = np.minimum(mean[:, None] + ndtri(LEVELS), frame[["capacity"]].to_numpy())
    return frame.assign(observed=np.minimum(rng.normal(mean + 2, 2), frame["capacity"])), mean


def test_the_chance_of_running_at_capacity_is_learnt(rng):
    frame, mean = farm(rng)
    model = pitfit.fit_archive(frame, upper="capacity")
    rows = (frame["capacity"] == 10.5) & (mean < 9)
    today = frame[rows].drop(columns="observed")
    above = model.apply(today, thresholds=[10.499, 10.5])
    np.testing.assert_allclose(above["p_above_10.499"], ndtr((mean[rows] + 2 - 10.5) / 2), atol=0.07)
    assert not above["p_above_10.5"].any()
    assert above["capacity"].equals(today["capacity"])


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("kind", ["members", "quantiles", "normal", "point", "mean", "several"])
def test_nothing_is_written_beyond_a_rows_bound(kind, side, tmp_path):
    frame = plain_frame(kind)
    frame["limit"] = np.where(frame["target_end_date"].dt.day % 2, 101.37, 102.81)
    within = np.minimum if side == "upper" else np.maximum
    frame["observed"] = within(frame["observed"], frame["limit"])
    flags = {side: "limit"} | ({"combine": True} if kind == "several" else {})
    pitfit.fit_archive(frame, output=tmp_path / "model.json", **flags)
    model = pitfit.load(tmp_path / "model.json")
    today = frame.drop(columns="observed")
    written = [
        (model.apply(today), COLUMNS[kind][: 1 if kind == "normal" else None]),
        (model.apply(today, [0.001, 0.999], decimals=0), ["q0.001", "q0.999"]),
        (model.apply(today, scenarios=3), ["m1", "m2", "m3"]),
        (pitfit.check(frame, refits=2, **flags).predictions([0.001, 0.999]), ["q0.001", "q0.999"]),
    ]
    for output, names in written:
        values, limits = output[names].to_numpy(), output[["limit"]].to_numpy()
        np.testing.assert_array_equal(within(values, limits), values)
    assert (values == limits).any()


def test_a_column_of_one_value_is_that_number(rng):
    frame, _ = farm(rng, 200)
    frame = frame.assign(capacity=14.5)
    by_column, by_number = (pitfit.fit_archive(frame, upper=upper).apply(frame) for upper in ("capacity", 14.5))
    pd.testing.assert_frame_equal(by_column, by_number)


def test_a_farm_that_is_shut_gives_nothing_and_spoils_no_other_day(rng):
    frame, _ = farm(rng, 400)
    shut = frame.index % 4 == 0
    frame.loc[shut, ["capacity", "observed", *NAMES]] = 0
    both, alone = (pitfit.fit_archive(one, lower=0, upper="capacity").apply(frame) for one in (frame, frame[~shut]))
    assert not both.loc[shut, NAMES].any(axis=None)
    np.testing.assert_allclose(both.loc[~shut, NAMES], alone.loc[~shut, NAMES], atol=0.3)


@pytest.mark.filterwarnings("ignore:.*look bounded")
def test_counts_stay_whole_below_a_bound_that_is_not(rng):
    frame, _ = farm(rng, 200)
    frame["observed"] = np.floor(frame["observed"])
    written = pitfit.fit_archive(frame, upper="capacity").apply(frame, [0.999])
    assert set(written.groupby("capacity")["q0.999"].max()) == {10, 14}


def test_a_grids_bound_may_be_a_map_in_other_units(rng):
    dims = ("time", "site")
    observed = np.minimum(rng.normal(10, 2, (60, 2)), [9.5, 11.5])
    megawatts = {"units": "MW"}
    grid = xr.Dataset(
        {
            "mean": (dims, rng.normal(9, 0.1, (60, 2)), megawatts),
            "sd": ((), 1.0, megawatts),
            "observed": (dims, observed, megawatts),
        }
        | {"capacity": ("site", [9500.0, 11500.0], {"units": "kW"})}
    )
    model = pitfit.fit_grid(grid.chunk(site=1), options=pitfit.Options(upper="capacity", adjust="static"))
    top = model.apply(grid.drop_vars("observed").chunk(site=1), [0.999]).compute()
    np.testing.assert_allclose(top["forecast"].max(["time", "quantile"]), [9.5, 11.5])


def test_a_capacity_is_suggested_but_not_a_flag_that_counts_happen_to_stay_above(rng):
    with pytest.warns(pitfit.PitfitWarning, match='bounded by the column capacity; if they are, pass upper="capacity"'):
        pitfit.fit_archive(farm(rng, 100)[0])
    promotion = rng.integers(2, size=200)
    sales = pd.DataFrame(
        {"forecast": 1.5 + promotion, "promotion": promotion, "observed": promotion + rng.poisson(1.5, 200)}
    )
    with pytest.warns(pitfit.PitfitWarning) as caught:
        pitfit.fit_archive(sales)
    assert [str(one.message) for one in caught] == ["the outcomes look bounded at 0; if they are, pass lower=0"]


def test_bad_bounds_are_named(rng):
    frame, _ = farm(rng, 100)
    model = pitfit.fit_archive(frame, upper="capacity")
    with pytest.raises(pitfit.InputError, match="has no 'capacity'"):
        model.apply(frame.drop(columns="capacity"))
    with pytest.warns(pitfit.PitfitWarning, match="capacity is blank for 100 forecasts, so those have no upper bound"):
        assert model.apply(frame.assign(capacity=np.nan), [0.9999])["q0.9999"].max() > 14.5
    with pytest.raises(pitfit.InputError, match=r"lower bound \(11\) lies above its upper bound \(10.5\)"):
        pitfit.fit_archive(frame, lower=11, upper="capacity")
    over = frame.assign(observed=frame["observed"] + 0.25)
    for run in (model.update, lambda source: pitfit.fit_archive(source, upper="capacity")):
        with pytest.raises(pitfit.InputError, match="is above its own bound"):
            run(over)
    assert pitfit.fit_archive(over, upper="capacity", clip_outcomes=True)[()].calibration.n > 50
    with pytest.raises(pitfit.InputError, match="the forecast, its time or its outcome"):
        pitfit.fit_archive(frame, upper="observed")
