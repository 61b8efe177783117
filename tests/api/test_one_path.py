"""The same cases give the same numbers, whatever holds them."""

import logging
from pathlib import Path

import archives
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import pitfit

MEMBERS = [f"m{number}" for number in range(1, 5)]


@pytest.fixture(scope="module")
def grid():
    plain = archives.grid(times=80).isel(lon=[1, 2]).drop_vars("height")
    noise = xr.DataArray(np.random.default_rng(1).normal(size=(2, 80, 2, 4)), dims=[*plain["mean"].dims, "member"])
    return xr.Dataset({"forecast": plain["mean"] + noise, "observed": plain["observed"]})


def as_table(grid):
    members = {name: grid["forecast"].isel(member=at) for at, name in enumerate(MEMBERS)}
    return grid.drop_vars("forecast").assign(members).to_dataframe(["time", "lat", "lon"]).reset_index()


def test_the_commands_map_and_store_a_grid_as_they_do_its_table(grid, cli):
    flags = "--method kde --pool lon --workers 2"
    grid.to_netcdf("grid.nc")
    as_table(grid).to_csv("table.csv", index=False)
    sources = {"grid.nc": flags.split(), "table.csv": [*flags.split(), "--by", "lat", "--by", "lon"]}
    on_grid, on_table = (
        cli(
            "check", name, *words, "--json", "--refits", 3, "--map", f"map_{name}.nc", "--predictions", f"scored_{name}"
        )
        for name, words in sources.items()
    )
    pd.testing.assert_frame_equal(pd.json_normalize(on_grid), pd.json_normalize(on_table), rtol=1e-5)
    xr.testing.assert_allclose(xr.load_dataset("map_grid.nc.nc"), xr.load_dataset("map_table.csv.nc"))
    scored = as_table(xr.load_dataset("scored_grid.nc")).dropna()
    np.testing.assert_allclose(scored[MEMBERS], pd.read_csv("scored_table.csv")[MEMBERS], rtol=1e-5)
    for suffix in ("json", "nc"):
        for name, words in sources.items():
            cli("fit", name, *(word for word in words if word not in ("--workers", "2")), "-o", f"model.{suffix}")
            cli("apply", f"model.{suffix}", name, "-o", f"out_{name}")
        np.testing.assert_allclose(
            as_table(xr.load_dataset("out_grid.nc"))[MEMBERS], pd.read_csv("out_table.csv")[MEMBERS], rtol=1e-5
        )


def test_a_chunked_grid_takes_any_method(grid):
    options = pitfit.Options(method="histogram", ensemble="bma")
    unlabelled = grid.drop_vars("lon")
    chunked = unlabelled.chunk(lon=1, time=30)
    lazy = pitfit.fit_grid(chunked, options=options).apply(chunked, quantiles=[0.2])
    model = pitfit.fit_archive(unlabelled, method="histogram", ensemble="bma")
    xr.testing.assert_identical(lazy.compute(), model.apply(unlabelled, quantiles=[0.2]))
    maps = pitfit.backtest_grid(chunked, options=options).compute()
    xr.testing.assert_identical(
        maps, pitfit.check(unlabelled, method="histogram", ensemble="bma", refits=3).maps.drop_vars("lon")
    )
    with pytest.raises(pitfit.InputError, match="dimension 'lon', with its labels or its length"):
        model.apply(unlabelled.isel(lon=[1]))


def test_a_model_of_one_form_applies_to_the_other(grid):
    table = as_table(grid).astype({"lon": float})
    expected = pitfit.fit_archive(table, by=["lat", "lon"]).apply(table)
    pd.testing.assert_frame_equal(pitfit.fit_archive(grid).apply(table), expected)


def test_a_file_and_each_kind_of_frame_agree(tmp_path):
    frame = archives.table("pit", 200)
    frame.to_csv(tmp_path / "archive.csv", index=False)
    dated = frame.assign(date=pd.to_datetime(frame["date"]))
    zoned = dated.assign(date=dated["date"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    sources = [frame, dated.set_index("date").rename_axis(None), zoned.convert_dtypes(), pl.from_pandas(dated).lazy()]
    expected = pitfit.check(tmp_path / "archive.csv", by="site", refits=2)
    for source in sources:
        assert pitfit.check(source, by="site", refits=2).groups == expected.groups
    assert expected.table.loc[0, ["site", "n", "verdict"]].tolist() == ["06", 200, "helps"]


def test_a_pandas_frame_keeps_its_index_and_dtypes():
    frame = archives.table().assign(site=pd.Categorical(["06"] * 200), tags=[[1]] * 200, note="=1+1")
    frame = frame.astype({"mean": "float32", "sd": "Float64"}).set_index(["date", "site"]).iloc[::-1]
    frame.iloc[3, 1] = pd.NA
    before = frame.copy()
    better = pitfit.fit_archive(frame, by="site").apply(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_series_equal(better.dtypes, frame.dtypes)
    pd.testing.assert_frame_equal(better.drop(columns=["mean", "sd"]), frame.drop(columns=["mean", "sd"]))
    assert (better["mean"] - frame["mean"]).mean() == pytest.approx(1.5, abs=0.2)
    assert better["mean"].iloc[3] == frame["mean"].iloc[3]


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_integers_stay_so_only_if_the_results_are_whole(library):
    frame = archives.table("members")[["observed", "m1", "m2", "m3"]].round().astype("int16")
    source = library.DataFrame({name: column.to_numpy() for name, column in frame.items()})
    model = pitfit.fit_archive(source)
    whole, exact = model.apply(source), model.apply(source, decimals=3)
    assert type(whole) is type(source)
    assert list(whole.dtypes) == list(source.dtypes)
    assert exact["m1"].to_numpy().dtype == float
    np.testing.assert_allclose(whole["m1"], exact["m1"], atol=0.5)


@pytest.mark.parametrize("request_", [{}, {"quantiles": [0.1, 0.9]}, {"quantiles": [0.5], "thresholds": [9]}])
def test_long_frames_come_back_as_the_file_does(request_, tmp_path):
    long = archives.table("quantiles", 60).melt(["date", "site", "observed"], var_name="quantile")
    long["quantile"] = long["quantile"].str[1:].astype(float)
    long.to_csv(tmp_path / "long.csv", index=False)
    outcomes = long[["date", "site", "observed"]].drop_duplicates()
    model = pitfit.fit_archive(long.drop(columns="observed"), outcomes)
    expected = model.apply(tmp_path / "long.csv", **request_)
    for found in (model.apply(long, **request_), model.apply(pl.from_pandas(long), **request_).to_pandas()):
        pd.testing.assert_frame_equal(found.reset_index(drop=True), expected)


def test_predictions_are_what_was_scored_and_never_see_their_future(cli):
    frame = archives.table(count=150).sample(frac=1, random_state=0)
    result = pitfit.check(frame, refits=4, delay=0)
    levels = (np.arange(400) + 0.5) / 400
    scored = result.predictions(quantiles=levels)
    assert scored["date"].min() == "2020-01-31"
    assert scored.index.equals(frame.index[frame["date"] >= "2020-01-31"])
    errors = scored[["observed"]].to_numpy() - scored.filter(regex="^q").to_numpy()
    assert 2 * (errors * (levels - (errors < 0))).mean() == pytest.approx(result.table["crps_after"][0], rel=0.005)

    known = frame[frame["date"] < "2020-03-01"]
    first_after = frame[frame["date"] == "2020-03-01"]
    pd.testing.assert_frame_equal(
        result.predictions().loc[first_after.index], pitfit.fit_archive(known, delay=0).apply(first_after)
    )


def test_predictions_of_many_groups_are_worked_out_again(monkeypatch):
    frame = pd.concat([archives.table(count=40, seed=seed).assign(site=seed) for seed in (0, 1)], ignore_index=True)
    kept = pitfit.check(frame, by="site", refits=2)
    monkeypatch.setattr("pitfit.api.replaying.MOST_REFITS_KEPT", 1)
    again = pitfit.check(frame, by="site", refits=2)
    pd.testing.assert_frame_equal(again.predictions(), kept.predictions())
    assert again.table["site"].tolist() == [0, 1]


def test_results_print_and_show_their_report(caplog):
    with caplog.at_level(logging.INFO, "pitfit"):
        result = pitfit.check(archives.table().assign(site="<b>\x1b"), by="site", refits=2, delay=0)
    assert caplog.messages == result.notes
    assert "site=<b>\\x1b" in repr(result)
    shown = result._repr_html_()
    assert "data:image/png" in shown
    assert "<b>" not in shown
    assert "<body" not in shown
    assert "predicted gain" in repr(pitfit.fit_archive(archives.table()))


def test_a_workers_error_names_its_group():
    frame = pd.concat([archives.table("members", 40, seed=seed).assign(site=seed) for seed in (0, 1)])
    with pytest.raises(pitfit.InputError, match=r"^the data frame, site=0: unequal lengths.*members$"):
        pitfit.fit_archive(frame, by="site", ensemble="bma", member_groups=["a", "b"], workers=2)


@pytest.mark.parametrize(
    ("source", "keywords", "error", "message"),
    [
        (np.zeros(3), {}, pitfit.InputError, "must be a path"),
        (archives.table(), {"observd": "x"}, TypeError, "did you mean 'observed'"),
        (archives.table(), {"kind": "gamma"}, pitfit.InputError, "unknown kind"),
        (archives.table(), {"quantiles": [0.5]}, pitfit.InputError, "predictions="),
        (archives.table(), {"pool": "lon"}, pitfit.InputError, "cannot pool 'lon'"),
        (archives.table()[:0], {}, pitfit.InputError, "no rows"),
        (archives.table().set_index("date").assign(sd=-1), {}, pitfit.InputError, "index 2020-01-01, column 'sd'"),
    ],
)
def test_bad_input_is_named(source, keywords, error, message):
    with pytest.raises(error, match=message):
        pitfit.check(source, **keywords)


def test_no_output_replaces_the_source(cli):
    archives.table().to_csv("archive.csv", index=False)
    before = Path("archive.csv").read_bytes()
    assert "would overwrite" in cli("check", "archive.csv", "--predictions", "archive.csv", fails=True)
    with pytest.raises(pitfit.InputError, match="would overwrite"):
        pitfit.check("archive.csv", refits=1).report("archive.csv")
    assert Path("archive.csv").read_bytes() == before
