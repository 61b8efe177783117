"""What forecasting libraries write gives the same numbers as the same simulated cases in the plain layout."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from tool_outputs import LEVELS, PLAIN, actuals, windows

import pitfit

NIXTLA = {"site": "unique_id", "issue_time": "cutoff", "valid_time": "ds", "observed": "y"}
SPELLINGS = {
    "statsforecast": ["ETS-lo-95", "ETS-lo-80", "ETS", "ETS-hi-80", "ETS-hi-95"],
    "neuralforecast": ["N-BEATS-lo-95.0", "N-BEATS-lo-80.0", "N-BEATS-median", "N-BEATS-hi-80.0", "N-BEATS-hi-95.0"],
    "R": ["Lo 95", "Lo 80", "Point Forecast", "Hi 80", "Hi 95"],
    "R, reread": ["Lo.95", "Lo.80", "Point.Forecast", "Hi.80", "Hi.95"],
    "fable": ["95%_lower", "80%_lower", ".mean", "80%_upper", "95%_upper"],
    "percentiles": ["lower_2.5", "lower_10", "forecast", "upper_90", "upper_97.5"],
    "by hand": ["yhat_lower95", "yhat_lower80", "yhat", "yhat_upper80", "yhat_upper95"],
    "SAS": ["L95", "L80", "FORECAST", "U80", "U95"],
    "orbit": ["prediction_2.5", "prediction_10", "prediction", "prediction_90", "prediction_97.5"],
    "darts": [f"load_q{level:.3f}" for level in LEVELS],
    "timesfm": [f"timesfm-q-{level}" for level in LEVELS],
    "neuralprophet": [f"yhat1 {100 * level:.1f}%" for level in LEVELS],
    "exceedance": ["P97.5", "P90", "P50", "P10", "P2.5"],
}


@cache
def expected(columns=tuple(PLAIN), **shape):
    plain = windows(**shape).drop(columns=[name for name in PLAIN if name not in columns])
    return plain, pitfit.fit_archive(plain).apply(plain.drop(columns="observed"))[list(columns)].to_numpy()


def check_same(frame, columns, numbers, outcomes=None, **flags):
    """It comes back with the same columns, and only `columns` changed."""
    today = frame.drop(columns=["y", "observed"], errors="ignore")
    better = pitfit.fit_archive(frame, outcomes, **flags).apply(today)
    np.testing.assert_allclose(better[columns], numbers, rtol=1e-8)
    assert list(better) == list(today)
    pd.testing.assert_frame_equal(better.drop(columns=columns), today.drop(columns=columns))


@pytest.mark.parametrize("tool", SPELLINGS)
def test_spellings_in_any_order(tool, rng):
    plain, numbers = expected()
    frame = plain.rename(columns=NIXTLA | dict(zip(PLAIN, SPELLINGS[tool], strict=True)))
    statistic = "median" if tool in ("statsforecast", "fable") else None  # whose centres are means
    check_same(frame[rng.permutation(frame.columns)], SPELLINGS[tool], numbers, statistic=statistic)
    assert np.mean(numbers - plain[PLAIN]) > 0.5


def test_forecasters_side_by_side():
    plain, numbers = expected()
    own = SPELLINGS["statsforecast"]
    frame = plain.rename(columns=NIXTLA | dict(zip(PLAIN, own, strict=True)))
    others = frame[own].rename(columns=lambda name: name.replace("ETS", "Naive")) + 5
    both = pd.concat([others, frame], axis=1)
    with pytest.raises(pitfit.InputError, match="Naive, ETS with forecaster="):
        pitfit.check(both)
    with pytest.raises(pitfit.InputError, match="no forecaster 'Theta'"):
        pitfit.check(both, forecaster="Theta")
    check_same(both, own, numbers, forecaster="ets", statistic="median")
    model, theirs = pitfit.fit_archive(frame, statistic="median"), both.drop(columns=[*own, "y"])
    np.testing.assert_allclose(model.apply(both.drop(columns="y"))[own], numbers)
    with pytest.raises(pitfit.InputError, match="fitted to ets, but the data frame holds Naive"):
        model.apply(theirs)
    assert (model.apply(theirs, forecaster="Naive")["Naive"] != theirs["Naive"]).all()


@pytest.mark.parametrize(
    "own",
    [
        ["yhat_lower", "yhat", "yhat_upper"],
        ["lwr", "fit", "upr"],
        ["lower y", "predicted_mean", "upper y"],
        ["lower_bound", "pred", "upper_bound"],
    ],
)
def test_an_interval_that_states_no_level(own):
    plain, numbers = expected(tuple(PLAIN[1:4]))
    frame = plain.rename(columns=NIXTLA | dict(zip(PLAIN[1:4], own, strict=True)))
    with pytest.raises(pitfit.InputError, match="pass interval="):
        pitfit.check(frame)
    check_same(frame, own, numbers, interval=80, statistic="median")


def test_prophets_components_are_no_forecasts():
    plain, numbers = expected(tuple(PLAIN[1:4]))
    own = ["yhat_lower", "yhat", "yhat_upper"]
    frame = plain.rename(columns=NIXTLA | dict(zip(PLAIN[1:4], own, strict=True)))
    with pytest.warns(pitfit.PitfitWarning, match="stale.*trend"):
        check_same(
            frame.assign(trend=1.0, trend_lower=0.0, trend_upper=2.0), own, numbers, interval=0.8, statistic="median"
        )


def test_statsmodels():
    plain, numbers = expected((PLAIN[0], PLAIN[2], PLAIN[4]))
    frame = plain.rename(columns=NIXTLA | {PLAIN[0]: "obs_ci_lower", PLAIN[2]: "mean", PLAIN[4]: "obs_ci_upper"})
    regression = frame.assign(mean_se=0.1, mean_ci_lower=frame["mean"] - 0.2, mean_ci_upper=frame["mean"] + 0.2)
    with pytest.warns(pitfit.PitfitWarning, match="stale.*mean_se, mean_ci_lower, mean_ci_upper"):
        check_same(regression, ["obs_ci_lower", "mean", "obs_ci_upper"], numbers, statistic="median")

    sd = (frame["obs_ci_upper"] - frame["mean"]) / ndtri(0.975)
    normal = frame.drop(columns=["obs_ci_lower", "obs_ci_upper"]).assign(sd=sd)
    mean, new_sd = pitfit.fit_archive(normal).apply(normal.drop(columns="y"))[["mean", "sd"]].to_numpy().T
    sarimax = frame.rename(columns=lambda name: name.replace("obs_", "mean_")).assign(mean_se=sd)
    wanted = np.transpose([mean, new_sd, mean - ndtri(0.975) * new_sd, mean + ndtri(0.975) * new_sd])
    check_same(sarimax, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"], wanted)


@pytest.mark.parametrize("index_name", [None, "when"])
@pytest.mark.parametrize("form", ["frame", "a.csv", "a.parquet"])
def test_several_header_rows(form, index_name, tmp_path):
    ends = (*PLAIN[:2], *PLAIN[3:])
    plain, numbers = expected(ends, series=("a",), stride=3)
    headings = [("y", 0.95, "lower"), ("y", 0.8, "lower"), ("y", 0.8, "upper"), ("y", 0.95, "upper")]
    frame = pd.DataFrame(
        plain[list(ends)].to_numpy(), pd.Index(plain["valid_time"]), pd.MultiIndex.from_tuples(headings)
    )
    source = frame = frame.rename_axis(index_name and "date")
    if form != "frame":
        with warnings.catch_warnings(action="ignore"):
            getattr(frame, f"to_{form[2:]}")(source := tmp_path / form)
    model = pitfit.fit_archive(source, actuals(plain, "unique_id", "ds", "y"))
    if form == "frame":
        better = model.apply(frame)
        assert better.columns.equals(frame.columns)
    else:
        output = model.apply(source, output=tmp_path / f"new-{form}")
        better = pd.read_parquet(output) if "parquet" in form else pd.read_csv(output, header=[0, 1, 2], index_col=0)
        assert better.columns.get_level_values(2).tolist() == ["lower", "lower", "upper", "upper"]
    np.testing.assert_allclose(better, numbers, rtol=1e-8)


def test_months_in_an_unnamed_column(tmp_path):
    plain, numbers = expected(series=("a",), horizon=1, stride=1, count=90, freq="MS")
    plain = plain.drop(columns=["site", "issue_time"])
    numbers = pitfit.fit_archive(plain).apply(plain.drop(columns="observed"))[PLAIN]
    frame = plain.set_index(plain["valid_time"].dt.strftime("%b %Y").rename(None))
    frame[[*PLAIN, "observed"]].set_axis([*SPELLINGS["R"], "actual"], axis=1).to_csv(tmp_path / "a.csv")
    frame[PLAIN].set_axis(SPELLINGS["R, reread"], axis=1).to_csv(tmp_path / "new.csv")
    better = pitfit.fit_archive(tmp_path / "a.csv").apply(tmp_path / "new.csv")
    np.testing.assert_allclose(better[SPELLINGS["R, reread"]], numbers, rtol=1e-8)


@pytest.mark.parametrize("freq", ["D", "MS", "h"])
@pytest.mark.parametrize("given", ["nothing", "horizon", "shuffled horizon", "fold"])
def test_a_time_that_is_the_one_forecast(given, freq):
    plain, numbers = expected(freq=freq)
    own = list(map(str, LEVELS))
    frame = plain.rename(columns={"site": "item_id", "valid_time": "timestamp"} | dict(zip(PLAIN, own, strict=True)))
    frame = frame.drop(columns=["issue_time", "observed"])
    if given != "nothing":
        frame[given.split()[-1]] = frame.index // 3 % 40 if given == "fold" else frame.index % 3 + 1
    frame = frame.sample(frac=1, random_state=0) if given.startswith("shuffled") else frame
    check_same(frame, own, numbers[frame.index], actuals(plain, "item_id", "timestamp", "target"))


def test_repeated_times_in_no_order_leave_the_issue_time_open():
    frame = windows().drop(columns="issue_time").rename(columns=NIXTLA).sample(frac=1, random_state=0)
    with pytest.raises(pitfit.InputError, match="delay="):
        pitfit.check(frame)
    assert pitfit.check(frame, delay="3d", refits=1).groups[0]["n"] == 240


@pytest.mark.parametrize("freq", ["D", "ME", "W"])
@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_by_lead_with_no_cutoff_in_new_forecasts(freq, adjust, tmp_path):
    frame = windows(freq=freq).rename(columns=NIXTLA)
    pitfit.fit_archive(frame, by="lead", adjust=adjust, output=tmp_path / "model.json")
    model = pitfit.load(tmp_path / "model.json")
    assert list(model.groups) == [("1",), ("2",), ("3",)]
    today = frame.groupby("unique_id").tail(3).drop(columns="y")
    pd.testing.assert_frame_equal(model.apply(today.drop(columns="cutoff")), model.apply(today).drop(columns="cutoff"))


def test_a_point_beside_quantiles_moves_with_them():
    plain, numbers = expected()
    frame = plain.assign(predictions=plain["q0.5"], mean=plain["q0.5"], median=plain["q0.5"] + 99)
    model = pitfit.fit_archive(frame)
    with pytest.warns(pitfit.PitfitWarning, match="stale.*: median$"):
        better, chosen = (model.apply(frame.drop(columns="observed"), levels) for levels in ((), [0.3]))
    np.testing.assert_allclose(better[[*PLAIN, "predictions"]], numbers[:, [0, 1, 2, 3, 4, 2]])
    as_centre = frame.drop(columns=["q0.5", "predictions", "median"]).set_axis(
        [*frame.columns[:4], "lo95", "lo80", "hi80", "hi95", "mean"], axis=1
    )
    np.testing.assert_allclose(
        better["mean"], pitfit.fit_archive(as_centre).apply(as_centre.drop(columns="observed"))["mean"]
    )
    np.testing.assert_array_equal(better["median"], frame["median"])
    np.testing.assert_array_equal(chosen[["mean", "predictions"]], better[["mean", "predictions"]])


@pytest.mark.parametrize("names", [("sample_id", "predicted"), (".rep", ".sim"), ("member", "forecast")])
def test_samples_one_a_row_keep_their_ranks(names, rng):
    plain = windows()
    wide = plain.drop(columns=PLAIN).join(pd.DataFrame(rng.normal(plain[["q0.5"]], 1.5, (240, 8))).add_prefix("m"))
    long = wide.melt(list(plain)[:4], var_name=names[0], value_name=names[1]).sample(frac=1, random_state=0)
    better = pitfit.fit_archive(long).apply(long).sort_index()[names[1]].to_numpy().reshape(8, 240).T
    np.testing.assert_allclose(better, pitfit.fit_archive(wide).apply(wide).filter(regex=r"m\d"))
    np.testing.assert_array_equal(better.argsort(axis=1), wide.filter(regex=r"m\d").to_numpy().argsort(axis=1))
    prefixed = wide.rename(columns=lambda name: name.replace("m", "load_s") if len(name) == 2 else name)
    np.testing.assert_allclose(better, pitfit.fit_archive(prefixed).apply(prefixed).filter(like="load_s"))


def test_y_may_be_a_coordinate():
    plain, numbers = expected()
    frame = (
        plain.rename(columns={"observed": "rain_obs"})
        .assign(x=(plain["site"] == "b") * 10.0, y=5200.0)
        .drop(columns="site")
    )
    better = pitfit.fit_archive(frame).apply(frame.drop(columns="rain_obs"))
    np.testing.assert_allclose(better[PLAIN], numbers)
    with pytest.raises(pitfit.InputError, match="observed="):
        pitfit.check(frame.drop(columns="rain_obs"))


def test_columns_that_only_sound_like_the_forecast_stay_as_they_are(rng):
    plain, numbers = expected()
    frame = plain.assign(forecast=rng.normal(plain["q0.5"], 1.5), low=plain["observed"] - 2, high=plain["observed"] + 2)
    with pytest.warns(pitfit.PitfitWarning, match="stale.*: forecast, low, high$"):
        check_same(frame, PLAIN, numbers)


def test_a_point_under_any_name():
    plain, numbers = expected()
    frame = plain.assign(mid=plain["q0.5"])
    check_same(frame, [*PLAIN, "mid"], numbers[:, [0, 1, 2, 3, 4, 2]], point="mid")


@pytest.mark.parametrize(
    ("time", "own", "outcome"),
    [
        (
            "forecast_timestamp",
            ["prediction_interval_lower_bound", "forecast_value", "prediction_interval_upper_bound"],
            "target",
        ),
        (".index", [".conf_lo", ".value", ".conf_hi"], ".actual"),
        ("ts", ["forecast_lower", "forecast", "forecast_upper"], "measured"),
        ("period_end", ["pv_estimate10", "pv_estimate", "pv_estimate90"], "realised"),
    ],
)
def test_other_tools_names_for_the_time_and_the_outcome(time, own, outcome):
    plain, numbers = expected(tuple(PLAIN[1:4]))
    names = {"issue_time": "cutoff", "valid_time": time, "observed": outcome} | dict(zip(PLAIN[1:4], own, strict=True))
    frame = plain.rename(columns=names).assign(confidence_level=0.8)
    np.testing.assert_allclose(pitfit.fit_archive(frame).apply(frame.drop(columns=outcome))[own], numbers, rtol=1e-8)


def test_months_as_tsibble_writes_them(rng):
    months, mean = pd.date_range("1990-01-01", periods=120, freq="MS"), rng.normal(size=120)
    plain = pd.DataFrame({"valid_time": months, "mean": mean, "sd": 1.0, "actual": mean + 1 + rng.normal(size=120)})
    frame = plain.drop(columns="valid_time").rename(columns={"mean": ".mean"}).assign(Month=months.strftime("%Y %b"))
    shuffled = frame.iloc[rng.permutation(120)]
    np.testing.assert_allclose(pitfit.check(shuffled).table["realised"], pitfit.check(plain).table["realised"])


def normal_windows():
    plain = windows()
    return plain.drop(columns=PLAIN).assign(mean=plain[PLAIN[2]], sd=(plain[PLAIN[3]] - plain[PLAIN[2]]) / ndtri(0.9))


def test_a_mean_and_a_variance():
    normal = normal_windows()
    wanted = pitfit.fit_archive(normal).apply(normal.drop(columns="observed"))[["mean", "sd"]] ** [1, 2]
    frame = normal.drop(columns="sd").assign(variance=normal["sd"] ** 2)
    check_same(frame, ["mean", "variance"], wanted)
    with pytest.raises(pitfit.InputError, match="variance"):
        pitfit.check(frame.assign(variance=-frame["variance"]))


def test_columns_that_follow_the_forecast_under_any_name_are_called_stale(rng):
    normal = normal_windows()
    mean, sd = normal["mean"], normal["sd"]
    own = {"best": mean, "worst_case": (mean - 2 * sd).round(3), "error": sd, "error2": sd**2}
    own["law"] = [f"N({centre:.3g}, {width**2:.2g})" for centre, width in zip(mean, sd, strict=True)]
    others = {"rival": mean + sd * rng.normal(size=len(sd)), "height": 12.5, "wind": 100 + rng.uniform(size=len(sd))}
    with pytest.warns(pitfit.PitfitWarning, match="stale.*: best, worst_case, error, error2, law$"):
        pitfit.fit_archive(normal).apply(normal.assign(**own, **others))
