"""A grid's groups, partly pooled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from scipy.special import softmax

import pitfit
from pitfit.stages.weighing.out_of_sample import Holdout
from pitfit.studies.suite import autoregressive

AUTO = pitfit.Options(adjust="auto")


def grid(rng, times=120, shape=(4, 5), correlation=0.0, between=0.5):
    """Points differ in their level, their errors' size, their bias and their spread. One is masked."""
    size = np.exp(rng.normal(0, 1, shape))
    mean = rng.normal(rng.normal(280, 10, shape), 3 * size, (times, *shape))
    noise = np.transpose([autoregressive(times, correlation, rng) for _ in range(size.size)]).reshape(mean.shape)
    observed = mean + size * (rng.normal(0.5, between, shape) + np.exp(rng.normal(0, between / 2, shape)) * noise)
    observed[:, 0, 0] = np.nan
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {"mean": (dims, mean), "sd": (dims, np.broadcast_to(size, mean.shape)), "observed": (dims, observed)},
        {"time": pd.date_range("2020-01-01", periods=times), "lat": range(shape[0]), "lon": range(shape[1])},
    )


def loss(forecasts, archive):
    """The mean CRPS, with each group's in its issued spread."""
    crps = scoringrules.crps_normal(
        *(one.to_numpy() for one in (archive["observed"], forecasts["mean"], forecasts["sd"]))
    )
    return np.nanmean(crps / archive["sd"].to_numpy())


@pytest.mark.parametrize("between", [0, 0.5])
def test_short_records_do_better_together_than_apart(between, rng):
    archive = grid(rng, times=400, shape=(6, 6), between=between)
    past, later = archive.isel(time=slice(60)), archive.isel(time=slice(60, None))
    shared, apart = (
        pitfit.fit_archive(past, share=share).apply(later.drop_vars("observed")) for share in (None, False)
    )
    assert loss(shared, later) < loss(apart, later) < loss(later, later)


def test_one_group_that_is_unlike_the_sample_is_corrected_and_the_rest_are_left(rng, monkeypatch):
    archive = grid(rng, times=200, shape=(9, 9))
    archive["observed"] = archive["mean"] + archive["sd"] * rng.normal(size=(200, 9, 9))
    archive["observed"][:, 3, 8] += 2 * archive["sd"][:, 3, 8]
    monkeypatch.setattr("pitfit.tuning.SAMPLE_CASES", 1)
    monkeypatch.setattr("pitfit.api.sharing.OVERSAMPLING", 0.5)  # four places along each side, and not the last
    moves = ((pitfit.fit_archive(archive).apply(archive)["mean"] - archive["mean"]) / archive["sd"]).mean("time").values
    assert moves[3, 8] == pytest.approx(2, abs=0.3)
    assert np.sort(np.abs(moves.ravel()))[-2] < 0.2


def test_each_group_is_an_ordinary_one_that_is_stored_and_updated(rng, tmp_path):
    archive = grid(rng, times=220, correlation=0.8)
    past, today = archive.isel(time=slice(200)), archive.isel(time=[-1]).drop_vars("observed")
    model = pitfit.fit_archive(past, delay=0, output=tmp_path / "model.nc")
    model.save(tmp_path / "model.json")
    assert len(model.groups) == 19
    assert model["1", "1"].calibration.n == 200
    expected = model.apply(archive).isel(time=[-1])
    for name in ("model.nc", "model.json"):
        updated = pitfit.load(tmp_path / name).update(archive.isel(time=slice(-1)))
        np.testing.assert_allclose(updated.apply(today)["mean"], expected["mean"])
    later = archive.isel(time=slice(200, None))
    assert loss(model.apply(later), later) < 0.8 * loss(model.apply(later.drop_vars("observed")), later)


def test_results_do_not_depend_on_how_the_grid_is_cut(rng, monkeypatch):
    archive = grid(rng, times=60, correlation=0.6)
    whole = pitfit.fit_archive(archive, delay=0).to_parameters()
    maps = pitfit.check(archive, delay=0, refits=2).maps

    def never(*args, **more):
        raise AssertionError("it should be lazy")

    dask = pytest.importorskip("dask")
    with dask.config.set(scheduler=never):
        lazy = pitfit.fit_grid(archive.chunk(lat=1), options=AUTO, delay=0).parameters
        lazy_maps = pitfit.backtest_grid(archive.chunk(lon=2), options=AUTO, refits=2, delay=0)
    monkeypatch.setattr("pitfit.formats.dataset_files.VALUES_AT_ONCE", 900)
    monkeypatch.setattr("pitfit.api.batches.batch.CASES_OF_GROUPS", 120)
    in_parts = pitfit.fit_archive(archive, delay=0, workers=2).to_parameters()
    with dask.config.set(scheduler="synchronous"):
        for found in (lazy.compute(), in_parts):
            np.testing.assert_allclose(found["predicted"], whole["predicted"], atol=1e-5)
        np.testing.assert_allclose(lazy_maps["skill"], maps["skill"], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*(look bounded|too little|fall below)")
@pytest.mark.parametrize("kind", ["members", "rain", "counts", "point"])
def test_a_groups_skill_is_that_of_its_predictions_and_they_see_no_future(kind, rng):
    archive = grid(rng, times=80, shape=(3, 5))
    members = archive["mean"] + archive["sd"] * xr.DataArray(
        rng.normal(size=(80, 1 if kind == "point" else 6)), dims=["time", "member"]
    )
    archive = xr.Dataset({"forecast": members, "observed": archive["observed"]})
    if kind in ("rain", "counts"):
        archive = (archive - archive["forecast"].mean(["time", "member"]) + 1).clip(min=0)
    archive = archive.round() if kind == "counts" else archive
    archive["observed"][:40, 1, 1] = np.nan
    archive["observed"][5:, 1, 2] = np.nan
    flags = {"refits": 3, "delay": 0, "lower": 0 if kind == "rain" else None}
    result = pitfit.check(archive, **flags)
    written = result.predictions()["forecast"].transpose("time", "lat", "lon", "member")
    scored = archive["observed"].where(written.notnull().all("member")).to_numpy()
    before, after = (
        np.nansum(scoringrules.crps_ensemble(scored, one.transpose(*written.dims).to_numpy(), estimator="nrg"), axis=0)
        for one in (archive["forecast"], written)
    )
    assert np.isfinite(result.maps["skill"]).sum() == 13
    np.testing.assert_allclose(result.maps["skill"], 1 - after / np.where(before > 0, before, np.nan), atol=1e-6)

    archive["observed"][60:] += 3.5
    again = pitfit.check(archive, **flags).predictions()["forecast"].transpose(*written.dims)
    np.testing.assert_allclose(again[:61], written[:61])


def test_a_grid_with_leads_keeps_a_group_for_each(rng):
    archive = xr.concat([grid(rng, times=80, shape=(2, 3)) for _ in range(3)], "lead").rename(time="init")
    archive["lead"] = "lead", [1, 2, 3], {"units": "days"}
    model = pitfit.fit_archive(archive)
    assert len(model.groups) == 15
    assert loss(model.apply(archive), archive) < 0.95 * loss(archive, archive)


def test_the_report_works_a_group_out_again(rng, monkeypatch):
    monkeypatch.setattr("pitfit.api.replaying.MOST_REFITS_KEPT", 1)
    monkeypatch.setattr("pitfit.reports.page.MOST_FIGURES", 1)
    assert pitfit.check(grid(rng, times=60), refits=2)._repr_html_().count("<h3>Recent forecasts") == 1


@pytest.mark.filterwarnings("ignore:.*(look bounded|too little|in doubt|Almost no)")
@pytest.mark.parametrize(
    ("trouble", "form"),
    [("starts late", "quantiles"), ("ends early", "members"), ("always dry", "members"), ("forecast dry", "quantiles")],
)
@pytest.mark.long
def test_a_batch_of_one_odd_group_gives_what_it_does_among_others(trouble, form, rng, monkeypatch):
    archive = grid(rng, times=60, shape=(3, 5))
    spread = xr.DataArray([-1.28, 0, 1.28], {"quantile": [0.1, 0.5, 0.9]})
    forecast = archive["mean"] + archive["sd"] * spread
    forecast = forecast.drop_vars("quantile").rename(quantile="member") if form == "members" else forecast
    archive = xr.Dataset({"forecast": forecast, "observed": archive["observed"]})
    if trouble in ("starts late", "ends early"):
        archive["observed"][slice(45) if trouble == "starts late" else slice(15, None), 2, 2] = np.nan
    else:
        archive["forecast"][:, 2, 2] = 0
        archive["observed"][:, 2, 2] = (trouble == "forecast dry") * (np.arange(60) == 30) * 0.5

    def results():
        flags = {"lower": 0, "delay": 0, "workers": 1, "missing": "none"}
        return pitfit.fit_archive(archive, **flags).to_parameters()["predicted"], pitfit.check(
            archive, refits=2, **flags
        ).maps["skill"]

    together = results()
    monkeypatch.setattr("pitfit.api.batches.batch.CASES_OF_GROUPS", 1)
    np.testing.assert_allclose(results(), together, atol=1e-4)


def test_a_season_that_the_earlier_fit_could_not_have_is_not_held_against_a_group(rng, monkeypatch):
    archive = grid(rng, times=500, between=0)
    season = np.sin(2 * np.pi * np.arange(500) / 365)[:, None, None] * rng.normal(0.5, 0.5, (4, 5))
    truth = archive["mean"] + archive["sd"] * (0.5 + season)
    archive["observed"] = truth + archive["sd"] * rng.normal(size=season.shape)
    past, later = archive.isel(time=slice(350)), archive.isel(time=slice(350, None))
    better = pitfit.fit_archive(past).apply(later.drop_vars("observed"))
    holdout_of = Holdout.of
    monkeypatch.setattr(Holdout, "of", lambda *parts: replace(holdout_of(*parts), has_untried_terms=False))
    judged_without = pitfit.fit_archive(past).apply(later.drop_vars("observed"))
    assert loss(better, later) < 0.99 * loss(judged_without, later)


def test_a_grid_of_categories_does_better_together_than_apart(rng):
    """Every group's probabilities are too bold in the same way."""
    logits = rng.normal(0, 1, (400, 5, 5, 3))
    truth, issued = softmax(logits, axis=-1), softmax(2 * logits, axis=-1)
    outcomes = (rng.random((400, 5, 5, 1)) > truth.cumsum(axis=-1)).sum(axis=-1)
    dims = "time", "lat", "lon"
    archive = xr.Dataset(
        {"probability": ((*dims, "category"), issued), "observed": (dims, outcomes)},
        {"time": pd.date_range("2020", periods=400), "lat": range(5), "lon": range(5), "category": range(3)},
    )
    today = archive.isel(time=slice(50, None)).drop_vars("observed")
    shared, apart = (
        np.square(
            pitfit.fit_archive(archive.isel(time=slice(50)), share=share).apply(today)["probability"] - truth[50:]
        )
        for share in (None, False)
    )
    assert shared.mean() < 0.5 * apart.mean()


def forecasters(rng, times):
    """One is far the best, except in a last group."""
    observed = grid(rng, times)["observed"]
    sds = np.tile([0.5, 2, 2], (4, 5, 1))
    sds[-1, -1] = 2, 0.5, 2
    noise = xr.DataArray(rng.normal(0, sds, (times, 4, 5, 3)), dims=[*observed.dims, "model"])
    return xr.Dataset({"forecast": observed.fillna(0) + noise, "observed": observed}, {"model": list("abc")})


def test_a_short_record_of_forecasters_is_helped_by_the_grid_and_a_long_one_can_differ_from_it(rng):
    archive = forecasters(rng, 300)

    def errors(times, share=None):
        model = pitfit.fit_archive(archive.isel(time=slice(times)), combine=True, delay=0, share=share)
        later = archive.isel(time=slice(times, None))
        return np.abs(model.apply(later.drop_vars("observed"))["forecast"] - later["observed"]).mean("time")

    shared, apart = (errors(12, share).isel(lon=slice(-1)).mean() for share in (None, False))
    assert shared < 0.95 * apart
    assert errors(200)[-1, -1] < 0.7  # the best weights give 0.38, and the others' would give 1.4


def test_a_grid_of_forecasters_may_be_cut_stored_and_updated(rng, monkeypatch, tmp_path):
    archive = forecasters(rng, 70)
    archive["observed"][20:30, 1, 1] = np.nan
    past, today = archive.isel(time=slice(60)), archive.isel(time=[-1]).drop_vars("observed")
    flags = {"combine": True, "delay": 0}
    expected = pitfit.fit_archive(past, **flags).apply(archive.isel(time=slice(60, None))).isel(time=[-1])
    skill = pitfit.check(archive, refits=2, **flags).maps["skill"]
    assert skill.mean() > 0.2
    monkeypatch.setattr("pitfit.api.batches.batch.CASES_OF_GROUPS", 400)
    monkeypatch.setattr("pitfit.stages.combine.VALUES_AT_ONCE", 5000)
    np.testing.assert_allclose(pitfit.check(archive, refits=2, **flags).maps["skill"], skill, atol=1e-5)
    for name in ("model.nc", "model.json"):
        pitfit.fit_archive(past, output=tmp_path / name, **flags)
        updated = pitfit.load(tmp_path / name).update(archive.isel(time=slice(-1)))
        np.testing.assert_allclose(updated.apply(today)["forecast"], expected["forecast"], rtol=1e-7)
