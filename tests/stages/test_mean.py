"""Means stay means, on simulated demand whose true mean is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pitfit
from pitfit.forecasts.counts import mean_of_whole, to_whole

COUNT = 3000


def demand(shape, rng, factor=1.0):
    """With forecasts of `factor` times the true mean, and intervals that take it for a normal."""
    truth = rng.choice([0.2, 0.3, 0.6], COUNT) * (1 if shape == "sparse" else 50)
    observed = rng.poisson(truth) if shape == "sparse" else truth * rng.lognormal(-0.32, 0.8, COUNT)
    reach = 1.28 * (np.sqrt(truth) if shape == "sparse" else truth)
    times = pd.date_range("2010", periods=COUNT + 1)
    mean = factor * truth
    columns = {"ETS": mean, "ETS-lo-80": mean - reach, "ETS-hi-80": mean + reach}
    return pd.DataFrame({"unique_id": "a", "cutoff": times[:-1], "ds": times[1:], "y": observed} | columns), truth


@pytest.mark.filterwarnings("ignore:.*(look bounded|fall below)")
@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("layout", ["alone", "intervals", "beside quantiles"])
@pytest.mark.parametrize(("shape", "factor"), [("sparse", 1), ("skewed", 1), ("sparse", 1.6), ("skewed", 0.6)])
@pytest.mark.slow
def test_the_total_is_that_of_the_outcomes(shape, factor, layout, lower, rng):
    frame, truth = demand(shape, rng, factor)
    if layout == "alone":
        frame = frame.iloc[:, :5]
    elif layout == "beside quantiles":
        frame = frame.set_axis([*frame.columns[:4], "mean", "q0.1", "q0.9"], axis=1)
    means = pitfit.fit_archive(frame, lower=lower).apply(frame.drop(columns="y")).iloc[:, 3]
    assert means.sum() == pytest.approx(frame["y"].sum(), rel=0.08)
    assert np.sqrt(np.mean((means - truth) ** 2)) < 0.2 * truth.mean()


def test_check_judges_a_mean_by_its_squared_error(rng):
    frame, _ = demand("skewed", rng, 0.6)
    for source in (frame.iloc[:, :5], frame):
        result = pitfit.check(source, lower=0, refits=2)
        (group,), scored = result.groups, result.predictions()
        before, after = (np.mean((own["ETS"] - own["y"]) ** 2) for own in (frame.loc[scored.index], scored))
        assert group["points"]["skill"]["mean"] == pytest.approx(1 - after / before)
        assert group["points"]["total"]["recalibrated"] == pytest.approx(scored["ETS"].sum())
        if source is frame:
            errors = scored[["y"]].to_numpy() - scored[["ETS-lo-80", "ETS-hi-80"]].to_numpy()
            after = np.mean(errors * ([0.1, 0.9] - (errors < 0) * 1))
        assert group["score"]["recalibrated"] == pytest.approx(after)
        assert group["verdict"] == "helps"
    assert "squared error saved" in str(result)


@pytest.mark.parametrize("name", ["forecast", "NHITS"])
def test_a_bare_point_is_a_median_with_a_warning_unless_it_is_said(name, rng, tmp_path):
    frame = demand("skewed", rng)[0].iloc[:, :5].rename(columns={"ETS": name})
    today = frame.drop(columns="y")
    model = pitfit.fit_archive(frame, lower=0)
    with pytest.warns(pitfit.PitfitWarning, match='7.% of the outcomes.*statistic="mean"'):
        medians = model.apply(today)
    pd.testing.assert_frame_equal(model.apply(today, statistic="median"), medians)
    assert "statistic=" in str(pitfit.check(frame, lower=0, refits=1))
    pitfit.fit_archive(frame, lower=0, statistic="mean", output=tmp_path / "model.json")
    means = pitfit.load(tmp_path / "model.json").apply(today)
    pd.testing.assert_frame_equal(model.apply(today, statistic="mean"), means)
    assert means[name].sum() == pytest.approx(frame["y"].sum(), rel=0.05)


def test_a_mean_outside_its_interval_is_no_crossing(rng):
    frame = demand("sparse", rng)[0].assign(**{"ETS-lo-80": 0.0})
    frame["ETS-hi-80"] = stats.poisson.ppf(0.9, frame["ETS"] * (frame["ETS"] > 0.25))
    better = pitfit.fit_archive(frame, lower=0).apply(frame.drop(columns="y"))
    assert better["ETS"].sum() == pytest.approx(frame["y"].sum(), rel=0.08)


def test_a_hubs_mean_rows(rng):
    frame = demand("skewed", rng, 0.6)[0][:600].rename(columns={"cutoff": "reference_date", "ds": "target_end_date"})
    rows = frame.melt(list(frame)[:4], var_name="output_type_id")
    rows["output_type"] = np.where(rows["output_type_id"] == "ETS", "mean", "quantile")
    rows["output_type_id"] = rows["output_type_id"].map({"ETS-lo-80": 0.1, "ETS-hi-80": 0.9})
    for source in (rows, rows[:600]):
        better = pitfit.fit_archive(source, lower=0).apply(source.drop(columns="y"))
        assert better["value"][:600].sum() == pytest.approx(frame["y"].sum(), rel=0.1)


def test_a_grid_of_means(rng):
    truth = rng.uniform(5, 20, (200, 12))
    parts = {"mean": truth, "observed": truth * rng.lognormal(-0.32, 0.8, truth.shape)}
    grid = xr.Dataset({name: (("time", "x"), part) for name, part in parts.items()}, {"time": np.arange(200)})
    better = pitfit.fit_archive(grid, lower=0).apply(grid[["mean"]])
    assert better["mean"].sum().item() == pytest.approx(grid["observed"].sum().item(), rel=0.05)


def test_the_mean_of_rounded_values_is_that_of_many_of_them(rng):
    low, high = np.sort(rng.uniform(-3, 3, (2, 20)), axis=0)
    np.testing.assert_allclose(mean_of_whole(low, high), to_whole(np.linspace(low, high, 9999)).mean(axis=0), atol=1e-3)
