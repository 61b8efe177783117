"""Scenarios of simulated forecasts, whose errors have a known covariance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import spearmanr

import pitfit

SITES, LEADS = 3, 4
# The third site goes against the other two, which no default would guess.
COVARIANCE = np.kron(
    [[1, 0.7, -0.5], [0.7, 1, -0.5], [-0.5, -0.5, 1]], 0.8 ** np.abs(np.subtract.outer(range(4), range(4)))
)


def archive(rng, count=300, sites=SITES, leads=LEADS, errors=None):
    times = pd.date_range("2010", periods=count, freq=f"{leads + 1}D")
    frame = pd.MultiIndex.from_product([times, range(sites), range(1, leads + 1)]).to_frame(
        False, ["issue_time", "site", "lead_days"]
    )
    errors = rng.multivariate_normal(np.zeros(len(COVARIANCE)), COVARIANCE, count) if errors is None else errors
    return frame.assign(mean=50.0, sd=1.0, observed=50 + errors.ravel())


def last_issue(frame):
    last = frame[frame["issue_time"] == frame["issue_time"].max()]
    return last.drop(columns="observed").assign(issue_time=last["issue_time"] + pd.Timedelta(days=9))


def paths(output):
    return output.filter(regex=r"^m\d+$").to_numpy()


@pytest.mark.parametrize("by", [(), ["site"], ["site", "lead_days"]])
def test_they_have_the_errors_dependence_and_the_recalibrated_margins(by, rng, tmp_path):
    frame = archive(rng)
    pitfit.fit_archive(frame, by=by, output=tmp_path / "model.json")
    model = pitfit.load(tmp_path / "model.json")
    today = last_issue(frame)
    found = paths(model.apply(today, scenarios=400))
    np.testing.assert_allclose(np.corrcoef(found), COVARIANCE, atol=0.17)
    margins = model.apply(today, quantiles=(np.arange(400) + 0.5) / 400).filter(regex="^q")
    np.testing.assert_allclose(np.sort(found), margins)
    np.testing.assert_array_equal(paths(model.apply(today[::-1], scenarios=400))[::-1], found)
    assert not np.allclose(paths(model.apply(today, scenarios=400, seed=1)), found)


def test_check_reports_the_totals_that_its_predictions_give(rng, cli):
    archive(rng).to_csv("archive.csv", index=False)
    printed = cli("check", "archive.csv", "--scenarios", 100, "--refits", 2, "--predictions", "paths.csv")
    totals = pd.read_csv("paths.csv").groupby(["issue_time", "site"]).sum()
    low, high = np.quantile(paths(totals), [0.05, 0.95], axis=1, method="hazen")
    held = totals["observed"].between(low, high).mean()
    assert held == pytest.approx(0.9, abs=0.04)
    assert f"Totals over leads: the scenarios' 90% range held {held:.0%} of {len(totals)}" in printed
    found = pitfit.check("archive.csv", scenarios=100, refits=2).totals
    assert found["over_leads"]["independent"] < 0.75
    assert found["over_series"]["scenarios"] == pytest.approx(0.9, abs=0.04)


def test_no_scenario_sees_a_later_outcome(rng):
    frame = archive(rng, 60)
    changed = frame.assign(observed=frame["observed"].where(frame.index < 480, rng.normal(50, 1, len(frame))))
    first, second = (pitfit.check(one, refits=2).predictions(scenarios=10).loc[:491] for one in (frame, changed))
    np.testing.assert_array_equal(paths(first), paths(second))


@pytest.mark.parametrize("members_know", [True, False])
def test_the_members_ranks_are_used_if_they_have_scored_better(members_know, rng):
    """Two leads go together on some days and apart on others. Members either know which, or wrongly think so."""
    signs = rng.choice([-1, 1], 150)

    def draws(signs, count):
        first, other = rng.normal(size=(2, 150, count))
        return np.stack([first, signs[:, None] * 0.95 * first + 0.3 * other], axis=1)

    frame = archive(rng, 150, 1, 2, draws(signs if members_know else np.ones(150), 1)).drop(columns=["mean", "sd"])
    frame = frame.join(pd.DataFrame(50 + draws(signs, 30).reshape(-1, 30)).add_prefix("m"))
    model = pitfit.fit_archive(frame)
    today = frame[np.repeat(signs == -1, 2)][-2:].drop(columns="observed")
    correlation = spearmanr(paths(model.apply(today, scenarios=60)), axis=1).statistic
    assert correlation < -0.7 if members_know else correlation > 0.7


def test_counts_and_bounds_are_kept(rng):
    frame = archive(rng, 80).assign(mean=0.5)
    frame["observed"] = (frame["observed"] - 49.5).round().clip(lower=0)
    found = paths(pitfit.fit_archive(frame, lower=0).apply(last_issue(frame), scenarios=50))
    assert found.min() == 0
    assert not (found % 1).any()
    assert np.corrcoef(found)[0, 1] > 0.5


def test_with_no_record_leads_and_series_still_go_together(rng):
    frame = archive(rng, 20)
    model = pitfit.fit_archive(frame)
    model = replace(model, history=replace(model.history, dependence=None))  # as in a model of an earlier release
    correlations = np.corrcoef(paths(model.apply(last_issue(frame), scenarios=2000)))
    assert correlations[0, [1, 2, 4]] == pytest.approx([0.7, 0.49, 0.3], abs=0.06)


def test_updates_replace_the_oldest_errors(rng):
    frame = archive(rng, 140, 1, 2, rng.normal(size=(140, 1)) * np.repeat([[1, 1], [1, -1]], 70, axis=0))
    model = pitfit.fit_archive(frame[:140], adjust="static")
    updated = model.update(frame[140:])
    before, after = (np.corrcoef(paths(one.apply(last_issue(frame), scenarios=99)))[0, 1] for one in (model, updated))
    assert before > 0.9 > -0.9 > after
    assert len(updated.history.dependence.errors.newest) == len(model.history.dependence.errors.newest)


def test_a_grid_in_parts_is_still_one_field(rng, monkeypatch, tmp_path):
    errors = rng.normal(size=(60, 1)) * np.tile([1, -1], 40) + 0.3 * rng.normal(size=(60, 80))
    grid = xr.Dataset(
        {"observed": (("time", "x"), errors)}, {"time": pd.date_range("2020", periods=60), "x": range(80)}
    )
    grid = grid.assign(mean=0 * grid["observed"], sd=0 * grid["observed"] + 1)
    monkeypatch.setattr("pitfit.formats.dataset_files.VALUES_AT_ONCE", 3000)
    pitfit.fit_archive(grid, output=tmp_path / "model.nc")
    found = pitfit.load(tmp_path / "model.nc").apply(grid[["mean", "sd"]], scenarios=50)["forecast"].isel(time=-1)
    assert found.dims == ("x", "member")
    assert np.corrcoef(found)[0, [78, 79]] == pytest.approx([0.9, -0.9], abs=0.15)
