"""A table of many series, worked in batches and read in parts. The data are simulated, and the limits made small."""

import cProfile
import gzip
import json
import pstats
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from scipy.signal import lfilter

import pitfit
from pitfit.formats import chunks, parquet, text
from pitfit.layouts.tables import large_tables
from pitfit.layouts.tables.layout import TableLayout

LEADS = 2


def table(series=40, days=90, seed=0):
    """Each series has a size and a bias of its own, and all share errors that persist."""
    rng = np.random.default_rng(seed)
    shape = days + LEADS, series
    size = np.exp(rng.normal(0, 1, series))
    common = lfilter([0.5], [1, -0.6], rng.normal(size=(shape[0], 1)), axis=0)
    mean = rng.normal(50, 5, shape)
    observed = mean + size * (rng.normal(1, 0.7, series) + common + rng.normal(size=shape))
    day, item, lead = (part.ravel() for part in np.indices((days, series, LEADS)))
    valid = day + lead + 1
    start = pd.Timestamp("2021-01-01")
    return pd.DataFrame(
        {
            "unique_id": np.array([f"item {number}" for number in range(series)])[item],
            "issue_time": start + pd.to_timedelta(day, "D"),
            "valid_time": start + pd.to_timedelta(valid, "D"),
            "mean": mean[valid, item].round(3),
            "sd": size[item].round(3),
            "observed": observed[valid, item].round(3),
        }
    )


FRAME = table()
PAST, LATER = (
    FRAME[rows].reset_index(drop=True)
    for rows in (FRAME["issue_time"] < "2021-03-02", FRAME["issue_time"] >= "2021-03-02")
)


@pytest.fixture(autouse=True)
def small_sample(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pitfit.api.sharing.SAMPLE_CASES_OF_SERIES", 1000)
    monkeypatch.setattr("pitfit.api.sharing.SAMPLE_SERIES", 12)


@pytest.fixture
def in_parts(monkeypatch):
    """Once it is called, every table is large, and none may be read whole. It gives the sizes that were read."""

    def begin(cells=5000):
        monkeypatch.setattr(chunks, "SMALL_BYTES", 0)
        monkeypatch.setattr(chunks, "LARGE_CELLS", 0)
        monkeypatch.setattr(chunks, "CELLS_A_CHUNK", 7000)
        monkeypatch.setattr(large_tables, "CELLS_A_PART", cells)
        monkeypatch.setattr("pitfit.api.batches.batch.CASES_OF_SERIES", 500)
        monkeypatch.setattr(parquet, "MAX_CELLS", 100)
        monkeypatch.setattr(text, "MAX_BYTES", 100)
        sizes, opening = [], TableLayout.__init__
        monkeypatch.setattr(
            TableLayout, "__init__", lambda *given, **more: sizes.append(len(given[1])) or opening(*given, **more)
        )
        return sizes

    return begin


def written(frame, form):
    if form == "Dask":
        return pytest.importorskip("dask.dataframe").from_pandas(frame, 3)
    name = f"{len(frame)}.{form}"
    if form == "parquet":
        frame.astype({"unique_id": "category"}).to_parquet(name, row_group_size=1000)
    elif form == "folder":
        frame.assign(month=frame["issue_time"].dt.month).to_parquet(name, partition_cols=["month"])
    else:
        frame.to_csv(name, index=False)
    return name


def loss(forecasts):
    return np.mean(np.abs(forecasts["mean"] - LATER["observed"]) / LATER["sd"])


def test_a_sample_serves_about_as_well_as_all_the_series(monkeypatch, caplog):
    caplog.set_level("INFO", "pitfit")
    sampled = pitfit.fit_archive(PAST)
    assert "is learnt from 12 of them" in caplog.text
    assert sampled[()].calibration.n == len(PAST)
    monkeypatch.setattr("pitfit.api.sharing.LEAST_SAVING", np.inf)
    assert loss(sampled.apply(LATER)) < 1.02 * loss(pitfit.fit_archive(PAST).apply(LATER)) < 0.85 * loss(LATER)


def test_a_bias_that_only_the_sample_has_does_not_pass_to_the_others():
    names = FRAME["unique_id"].unique()
    in_sample = names[np.argsort(pd.util.hash_array(np.array(names, dtype=object)))[:12]]
    past, later = (
        part.assign(observed=part["observed"] + part["sd"] * part["unique_id"].isin(in_sample))
        for part in (PAST, LATER)
    )
    today = later.drop(columns="observed")
    moved = (pitfit.fit_archive(past).apply(today)["mean"] - today["mean"]) / today["sd"]
    bias = (past["observed"] - past["mean"]) / past["sd"]
    assert moved.mean() == pytest.approx(bias.mean(), abs=0.15)


@pytest.mark.parametrize("form", ["parquet", "csv.gz", "folder", "Dask"])
def test_parts_give_what_the_whole_does(form, in_parts):
    """The later forecasts draw on all the series' errors. The last of them fall back, since all have begun to lose."""
    later = LATER.assign(observed=LATER["observed"].where(LATER["issue_time"] < "2021-03-10", LATER["mean"]))
    today = later[later["issue_time"] == later["issue_time"].max()].drop(columns="observed")
    model = pitfit.fit_archive(PAST)
    expected = model.apply(later)
    with pytest.warns(pitfit.PitfitWarning, match="now doing harm"):
        updated = model.update(later)
    assert (expected["mean"] == later["mean"]).any()

    sources = written(PAST, form), written(later, form)
    sizes = in_parts()
    found = pitfit.fit_archive(sources[0], output="model.nc")
    found.apply(sources[1], output="better" if form == "folder" else "better.parquet")
    with pytest.warns(pitfit.PitfitWarning, match="now doing harm"):
        pitfit.load("model.nc").update(sources[1], output="model.nc")
    assert max(sizes) < len(PAST) / 2
    better = pd.read_parquet("better" if form == "folder" else "better.parquet")
    assert better["unique_id"].tolist() == later["unique_id"].tolist()
    assert isinstance(better["unique_id"].dtype, pd.CategoricalDtype) == (form == "parquet")
    np.testing.assert_allclose(better[["mean", "sd", "observed"]], expected[["mean", "sd", "observed"]], rtol=1e-9)
    found = pitfit.load("model.nc")
    for asked in ({}, {"scenarios": 4}):
        pd.testing.assert_frame_equal(found.apply(today, **asked), updated.apply(today, **asked), rtol=1e-9)
    assert found.status().skill == pytest.approx(updated.status().skill)


def test_a_backtest_in_parts_is_that_of_its_predictions_and_of_the_whole(in_parts, cli):
    """Some series start late, so some batches have nothing to learn from at first."""
    frame = FRAME[(FRAME["issue_time"] > "2021-02-15") | (FRAME["unique_id"] < "item 34")]
    frame = frame.drop(columns="sd").rename(columns={"mean": "point"}).reset_index(drop=True)
    whole = pitfit.check(frame, refits=3)
    (expected,), scored = whole.groups, whole.predictions()
    assert expected["scored"] == len(scored) > len(frame) / 2
    assert expected["score"]["recalibrated"] == pytest.approx((scored["point"] - scored["observed"]).abs().mean())
    assert expected["verdict"] == "helps"

    frame.to_csv("a.csv", index=False)
    in_parts(cells=3000)
    flags = "--series", "unique_id", "--refits", 3, "--workers", 2, "--predictions", "scored.csv"
    (found,) = cli("check", "a.csv", *flags, "--json", "--report", "report.html")
    rounded = [json.loads(json.dumps(one), parse_float=lambda text: round(float(text), 7)) for one in (found, expected)]
    assert rounded[0] == rounded[1]
    np.testing.assert_allclose(pd.read_csv("scored.csv")["point"], scored["point"], rtol=1e-6)
    assert "pictures are those of the sample" in Path("report.html").read_text()


def test_groups_and_outcomes_apart_are_read_in_parts(in_parts):
    frame = table(series=6, days=40)
    frame.drop(columns="observed").to_parquet("forecasts.parquet")
    frame[["unique_id", "valid_time", "observed"]].drop_duplicates().to_parquet("outcomes.parquet")
    expected = pitfit.fit_archive(frame, by="unique_id").apply(frame.drop(columns="observed"), quantiles=[0.1])
    sizes = in_parts(cells=600)
    pitfit.fit_archive("forecasts.parquet", "outcomes.parquet", by="unique_id", output="model.nc")
    pitfit.load("model.nc").to_model().apply("forecasts.parquet", quantiles=[0.1], output="better.csv")
    assert max(sizes) < len(frame)
    np.testing.assert_allclose(pd.read_csv("better.csv")["q0.1"], expected["q0.1"], rtol=1e-6)


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_an_error_names_its_row_in_the_whole_file(form, in_parts):
    wrong = PAST.assign(sd=PAST["sd"].where(PAST.index != 4321, -1), note="two\nlines")
    source = written(wrong, form)
    with pytest.raises(pitfit.InputError, match=r"row \d+") as whole:
        pitfit.fit_archive(source)
    in_parts()
    with pytest.raises(pitfit.InputError) as found:
        pitfit.fit_archive(source)
    assert str(found.value) == str(whole.value)


def test_text_keeps_its_title_its_encoding_and_its_decimal_commas(in_parts):
    model = pitfit.fit_archive(PAST)
    later = LATER.assign(note=np.where(LATER.index > 2000, "Z\u00fcrich; 2", "x"))
    content = "Forecasts of March\n\n" + later.to_csv(index=False, sep=";", decimal=",")
    Path("a.csv.gz").write_bytes(gzip.compress(content.encode("cp1252")))
    for name in ("whole.csv", "parts.csv"):
        with pytest.warns(pitfit.PitfitWarning, match="Windows-1252"):
            model.apply("a.csv.gz", decimals=3, output=name)
        in_parts()
    assert Path("parts.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_table_whose_parts_differ_is_read_whole_while_it_may_be(in_parts, monkeypatch):
    rows = pd.concat(
        [PAST.assign(quantile=level, value=PAST["mean"] + z * PAST["sd"]) for level, z in ((0.1, -1.28), (0.9, 1.28))]
    )
    rows = pd.concat([rows, PAST[PAST["unique_id"] == "item 3"].assign(quantile=0.5, value=PAST["mean"])])
    rows.drop(columns=["mean", "sd"]).to_parquet("a.parquet", index=False)
    expected = pitfit.fit_archive("a.parquet")[()].gain.mean
    in_parts(cells=20_000)
    with pytest.raises(pitfit.InputError, match=r"limit for .* cannot be read in parts either: not all its series"):
        pitfit.fit_archive("a.parquet")
    monkeypatch.setattr(parquet, "MAX_CELLS", 10**8)
    monkeypatch.setattr(text, "MAX_BYTES", 10**8)
    assert pitfit.fit_archive("a.parquet")[()].gain.mean == expected


@pytest.mark.parametrize(
    ("changed", "says", "mended", "is_quick"),
    [
        (PAST.rename(columns={"unique_id": "article"}), "to name its series", ["--series", "article"], True),
        (
            PAST.rename(columns={"issue_time": "made", "valid_time": "due"}),
            "it has no times",
            ["--time", "made", "--valid-time", "due"],
            True,
        ),
        (
            PAST.rename(columns={"unique_id": "article"}).assign(store="only"),
            "apart; pass --series",
            ["--series", "article"],
            False,
        ),
    ],
)
def test_what_keeps_a_table_from_being_read_in_parts_is_named_and_can_be_mended(
    changed, says, mended, is_quick, in_parts, cli
):
    changed.to_parquet("a.parquet")
    sizes = in_parts()
    assert says in cli("fit", "a.parquet", "-o", "model.nc", fails=True)
    assert (not sizes) == is_quick
    assert "It is read in" in cli("fit", "a.parquet", *mended, "-o", "model.nc")


def test_what_needs_a_large_table_whole(in_parts, monkeypatch):
    PAST.to_parquet("a.parquet")
    in_parts()
    model = pitfit.fit_archive("a.parquet")
    with pytest.raises(pitfit.InputError, match="output= is not given"):
        model.apply("a.parquet")
    assert pq.read_metadata(model.apply("a.parquet", output="better.parquet")).num_rows == len(PAST)
    with pytest.raises(pitfit.InputError, match="to check itself"):
        pitfit.check("a.parquet", refits=1).predictions(scenarios=3)
    monkeypatch.setattr(parquet, "MAX_CELLS", 10**8)
    monkeypatch.setattr(text, "MAX_BYTES", 10**8)
    assert pitfit.check("a.parquet", refits=1, scenarios=3).totals["over_series"]["n"]


def test_a_dask_frame_comes_back_as_one():
    frames = pytest.importorskip("dask.dataframe")
    model = pitfit.fit_archive(frames.from_pandas(PAST, 3))
    better = model.apply(frames.from_pandas(LATER, 2))
    assert better.npartitions == 2
    np.testing.assert_array_equal(better.compute()["mean"], pitfit.fit_archive(PAST).apply(LATER)["mean"])


def test_a_rare_sale_is_no_outlier_but_a_slip_of_the_keys_is():
    frame = PAST.drop(columns="sd").rename(columns={"mean": "point"}).round({"observed": 0})
    rare = frame["unique_id"] == "item 7"
    frame.loc[rare, ["point", "observed"]] = np.transpose(
        [np.linspace(0.01, 0.02, rare.sum()), np.arange(rare.sum()) == 50]
    )
    frame.loc[1000, "observed"] = 5151
    with pytest.warns(pitfit.PitfitWarning, match="left out of the fit: 1, at the data frame, index 1000,") as caught:
        pitfit.fit_archive(frame, lower=0, missing="none")
    assert len(caught) == 1


def test_the_nightly_commands_do_no_python_work_for_each_series(cli):
    def calls(series):
        frame = table(series, days=16)
        is_last = frame["issue_time"] == frame["issue_time"].max()
        pitfit.fit_archive(frame[frame["issue_time"] < "2021-01-13"], output="model.nc")
        frame[~is_last].to_parquet("newer.parquet")
        frame[is_last].drop(columns="observed").to_parquet("today.parquet")
        with cProfile.Profile() as profile:
            cli("update", "model.nc", "newer.parquet", "-o", "model.nc")
            cli("apply", "model.nc", "today.parquet", "-o", "better.parquet")
            cli("status", "model.nc")
        return sum(counts[0] for (file, _, _), counts in pstats.Stats(profile).stats.items() if "pitfit" in file)

    calls(150)  # what is done only once
    fewer = calls(1100)
    assert calls(1600) - fewer < 250
    assert any(part.size > 1600 and part.dtype.kind == "f" for part in xr.load_dataset("model.nc").values())
