"""A backtest as a list or a dict of runs gives the numbers of the same simulated cases with their cutoffs.

`library_outputs/` holds what the libraries returned on a simulated series, as `tests/recipes/keep.py` kept it.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from recipes.simulated import all_series
from scipy import stats
from tool_outputs import PLAIN, windows

import pitfit

KEPT = Path(__file__).parent / "library_outputs"
Y = all_series()["skewed"]


def runs_of(plain, index="valid_time"):
    """By issue time."""
    return {issued: run.set_index(index)[PLAIN] for issued, run in plain.groupby("issue_time")}


def flat(freq="D", **shape):
    """Every forecast is as wide as every other, so that only a list can show where a run begins."""
    plain = windows(series=("a",), stride=3, freq=freq, **shape).drop(columns="site")
    plain[PLAIN] = plain[["q0.5"]].to_numpy() + plain[PLAIN].iloc[0].to_numpy() - plain["q0.5"][0]
    return plain, plain.set_index("valid_time")["observed"]


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
@pytest.mark.parametrize("form", ["list", "dict", "generator", "named index", "periods", "column", "polars"])
def test_runs_are_as_if_they_had_cutoffs(form, freq):
    plain, outcomes = flat(freq)
    wanted = pitfit.fit_archive(plain).apply(plain.drop(columns="observed"))[PLAIN]
    change = {
        "named index": lambda run: run.rename_axis("when"),
        "periods": lambda run: run.to_period(freq.removesuffix("S")),
        "column": lambda run: run.rename_axis("ds").reset_index(),
        "polars": lambda run: pl.from_pandas(run.rename_axis("date").reset_index()),
    }.get(form, lambda run: run.rename_axis(None))
    runs = {issued: change(run) for issued, run in runs_of(plain).items()}
    source = runs if form == "dict" else list(runs.values())
    model = pitfit.fit_archive(iter(source) if form == "generator" else source, outcomes)
    better = model.apply(source)
    assert type(better) is type(source)
    parts = list(better.values()) if form == "dict" else better
    assert [(type(run), list(run.columns)) for run in parts] == [
        (type(run), list(run.columns)) for run in runs.values()
    ]
    np.testing.assert_allclose(np.concatenate([run[PLAIN].to_numpy() for run in parts]), wanted, rtol=1e-8)
    np.testing.assert_allclose(model.apply(list(runs.values())[-1])[PLAIN].to_numpy(), wanted[-3:], rtol=1e-8)


def test_a_dict_says_how_long_the_gap_was():
    plain, outcomes = flat()
    early = {issued - pd.Timedelta(days=5): run for issued, run in runs_of(plain).items()}
    result = pitfit.check(early, outcomes, refits=2)
    wanted = pitfit.check(plain.assign(issue_time=plain["issue_time"] - pd.Timedelta(days=5)), refits=2)
    assert result.groups[0]["skill"] == wanted.groups[0]["skill"]
    np.testing.assert_array_equal(
        result.predictions()[[*PLAIN, "observed"]], wanted.predictions()[[*PLAIN, "observed"]]
    )


def test_a_run_of_business_days_was_issued_on_the_one_before():
    plain, outcomes = flat("B")
    runs = [run.asfreq("B") for run in runs_of(plain).values()]
    assert pitfit.check(runs, outcomes, refits=2).groups[0]["skill"] == pitfit.check(plain, refits=2).groups[0]["skill"]


def test_runs_that_only_count_their_rows_are_never_matched_by_that_count():
    plain, outcomes = flat()
    runs = [run.reset_index(drop=True) for run in runs_of(plain).values()]
    with pytest.raises(pitfit.InputError, match="has 121 rows for 120 forecasts"):
        pitfit.check(runs, pd.Series([0, *outcomes]))
    (group,) = pitfit.check(runs, outcomes.to_numpy().reshape(40, 3), refits=4).groups
    assert (group["n"], group["timing"], group["verdict"]) == (120, "assumed", "helps")


@pytest.mark.parametrize(
    ("source", "message"),
    [([], "empty list"), ([1.0], "not of type float"), ([pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})], "a, b")],
)
def test_what_is_no_run_is_refused(source, message):
    with pytest.raises(pitfit.InputError, match=message):
        pitfit.check(source)


def kept(name):
    return json.loads((KEPT / f"{name}.json").read_text())


def week_from(start):
    return pd.date_range(start, periods=7)


def as_plain(runs, values, names):
    """With cutoffs and outcomes, by hand."""
    times = np.concatenate([week_from(run["start"]) for run in runs])
    labels = {"issue_time": np.repeat(times[::7], 7) - np.timedelta64(1, "D"), "valid_time": times}
    return pd.DataFrame(np.concatenate(values), columns=names).assign(**labels, observed=Y[times].to_numpy())


def corrected(plain, names):
    return pitfit.fit_archive(plain).apply(plain.drop(columns="observed"))[names].to_numpy()


class TimeSeries(SimpleNamespace):
    static_covariates = None

    def all_values(self):
        return self.values

    def with_values(self, values):
        return TimeSeries(**vars(self) | {"values": values})


def darts_series(run, shift=0):
    values = np.sort(run["values"], axis=1) + shift
    return TimeSeries(time_index=week_from(run["start"]), components=run["components"], values=values)


def test_darts():
    runs = kept("darts")
    past = list(map(darts_series, runs))
    history = TimeSeries(time_index=Y.index, components=["y"], values=Y.to_numpy()[:, None, None])
    wanted = corrected(as_plain(runs, [one.values[..., 0] for one in past], PLAIN), PLAIN)
    better = pitfit.fit_archive(past, history).apply(past)
    np.testing.assert_allclose(np.concatenate([one.values[..., 0] for one in better]), wanted)

    shifted = [darts_series(run, 100) for run in runs]
    result = pitfit.check([past, shifted], [history, history.with_values(history.values + 100)], refits=1)
    scored = result.predictions().set_index(["series", "valid_time"])["observed"]
    np.testing.assert_allclose(scored["1"] - scored["0"], 100)


@pytest.mark.parametrize(("names", "message"), [(["y_mu", "y_sigma"], "kind="), (["y_r", "y_p"], "num_samples")])
def test_darts_likelihoods_are_not_taken_for_normals_or_for_series(names, message):
    with pytest.raises(pitfit.InputError, match=message):
        pitfit.check(TimeSeries(time_index=Y.index, components=names, values=np.ones((len(Y), 2, 1))), Y)


class SampleForecast(SimpleNamespace):
    quantile = info = None


def test_gluonts(monkeypatch):
    monkeypatch.setitem(sys.modules, "gluonts.model.forecast", SimpleNamespace(SampleForecast=SampleForecast))
    runs = kept("gluonts")
    past = [
        SampleForecast(samples=np.array(run["samples"]), start_date=pd.Period(run["start"]), item_id=run["item_id"])
        for run in runs
    ]
    names = ["m1", "m2", "m3", "m4", "m5"]
    wanted = corrected(as_plain(runs, [one.samples.T for one in past], names), names)
    better = pitfit.fit_archive(past, [{"start": Y.index[0].to_period("D"), "target": Y.to_numpy()}]).apply(past)
    np.testing.assert_allclose(np.concatenate([one.samples.T for one in better]), wanted)


class Laplace(SimpleNamespace):
    columns = pd.Index(["y"])
    ppf = None

    def quantile(self, levels):
        return pd.DataFrame(stats.laplace(self.mu, self.scale).ppf(np.array(levels)[:, None]).T, self.index)


def test_skpros_laplace_is_read_through_its_own_quantiles():
    runs = kept("skpro")
    past = [Laplace(mu=run["mu"], scale=run["scale"], index=week_from(run["start"])) for run in runs]
    better = pd.concat(pitfit.fit_archive(past, Y).apply(past))["y"]
    names = [f"q{level}" for level in better.columns]
    wanted = corrected(as_plain(runs, [one.quantile(list(better.columns)) for one in past], names), names)
    np.testing.assert_allclose(better, wanted)


def test_statsmodels():
    runs = kept("statsmodels")
    frames = [pd.DataFrame(run["values"], week_from(run["start"]), run["columns"]) for run in runs]
    past = [SimpleNamespace(summary_frame=lambda alpha, frame=frame: frame) for frame in frames]
    better = pd.concat(pitfit.fit_archive(past, Y).apply(past))
    wanted = corrected(as_plain(runs, [frame.iloc[:, :2] for frame in frames], ["mean", "sd"]), ["mean", "sd"])
    assert list(better) == runs[0]["columns"]
    np.testing.assert_allclose(better[["mean", "mean_se"]], wanted)


@pytest.mark.parametrize("name", ["sktime", "chronos", "skforecast", "statsforecast", "neuralforecast"])
@pytest.mark.filterwarnings("ignore:quantiles cross")
def test_frames_as_the_libraries_gave_them(name):
    frame = pd.read_parquet(KEPT / f"{name}.parquet")
    source = [frame[start : start + 7] for start in range(0, 84, 7)] if name in ("sktime", "chronos") else frame
    flags = {"interval": 0.8} if name == "skforecast" else {}
    outcomes = None if "cutoff" in frame else Y
    model = pitfit.fit_archive(source, outcomes, **flags)
    assert model.status().fitted_to["leads"] == ["1 day", "7 days"]
    assert model.status().fitted_to["cases"] == 84
    better = model.apply(source)
    pd.testing.assert_index_equal((better[0] if isinstance(better, list) else better).columns, frame.columns)


@pytest.mark.parametrize("more", [{}, {"df": 5}, {"family": "laplace"}])
def test_a_location_and_a_scale_are_not_a_normal(more, rng):
    scale = "sigma" if more else "scale"
    frame = pd.DataFrame({"mu": 0.0, scale: 1.0, "observed": rng.laplace(size=50)} | more)
    with pytest.raises(pitfit.InputError, match='kind="normal"'):
        pitfit.fit_archive(frame)
    wanted = pitfit.fit_archive(frame[["mu", scale, "observed"]].set_axis(["mean", "sd", "observed"], axis=1))
    with pytest.raises(pitfit.InputError, match="any distribution"):
        wanted.apply(frame)
    for model in (pitfit.fit_archive(frame, kind="normal"), pitfit.fit_archive(frame.assign(family="Normal"))):
        assert model[()].gain.mean == wanted[()].gain.mean


def test_a_model_of_one_step_warns_of_later_ones(rng):
    times = pd.date_range("2020", periods=107)
    frame = pd.DataFrame({"mean": 0.0, "mean_se": np.sqrt([1] * 100 + list(range(1, 8)))}, times)
    model = pitfit.fit_archive(frame[:100], pd.Series(rng.normal(size=107), times))
    model.apply(frame[:100])
    for later in (frame[100:], frame[:7].assign(cutoff=pd.Timestamp("2019-12-31"))):
        with pytest.warns(pitfit.PitfitWarning, match="several leads"):
            model.apply(later)


def test_a_forecast_that_begins_with_the_history_is_warned_of():
    plain, _ = flat()
    model = pitfit.fit_archive(plain.rename(columns={"issue_time": "cutoff", "valid_time": "ds"}))
    with pytest.warns(pitfit.PitfitWarning, match="begin with the history"):
        model.apply(plain[PLAIN].assign(ds=plain["valid_time"]))
