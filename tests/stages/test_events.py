"""Simulated events and categories, whose true probabilities are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit, ndtr
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss

import pitfit
from pitfit.studies.suite import autoregressive

TRENDS = ["decrease", "stable", "increase"]
COLUMNS = [f"p_{name}" for name in TRENDS]


def timed(count, **columns):
    times = pd.date_range("2010", periods=count + 1)
    return pd.DataFrame({"issue_time": times[:-1], "valid_time": times[1:]} | columns)


def events(fault, rng, count=4000):
    signal = rng.normal(0, 1.3, count)
    site = rng.integers(2, size=count)
    truth = expit(signal + {
        "none": 0, "bias": 1, "too sure": -signal / 2, "by site": 2 * site - 1,
        "runs": 1.2 * autoregressive(count, 0.98, rng),
    }[fault])  # fmt: skip
    return timed(count, site=site, probability=expit(signal), observed=rng.random(count) < truth), truth


def trends(rng, count=2000, shift=0.6):
    """The outcome is a cut of a normal whose mean the forecaster puts too low."""
    mean = rng.normal(size=count)
    issued, truth = (np.diff(ndtr([-np.inf, -0.7, 0.7, np.inf] - (mean + by)[:, None])) for by in (0, shift))
    observed = np.array(TRENDS)[np.searchsorted([-0.7, 0.7], rng.normal(mean + shift))]
    return timed(count, observed=observed, **dict(zip(COLUMNS, issued.T, strict=True))), truth


@pytest.mark.parametrize(("fault", "won"), [("bias", 0.9), ("too sure", 0.85), ("by site", 0.9), ("runs", 0.5)])
@pytest.mark.slow
def test_most_of_what_can_be_won_is(fault, won, rng):
    frame, truth = events(fault, rng)
    result = pitfit.check(frame, series="site", refits=4)
    (group,), scored = result.groups, result.predictions()
    before, after = (np.mean((own["probability"][scored.index] - truth[scored.index]) ** 2) for own in (frame, scored))
    assert after < (1 - won) * before
    assert group["verdict"] == "helps"
    assert group["score"]["recalibrated"] == pytest.approx(brier_score_loss(scored["observed"], scored["probability"]))
    assert group["predicted_skill"]["low"] < group["skill"]["high"]
    assert group["predicted_skill"]["high"] > group["skill"]["low"]
    assert group["realised"]["low"] > 0


def test_a_long_record_gives_scikit_learns_regression(rng):
    frame, _ = events("too sure", rng, 20_000)
    logits = np.log(frame[["probability"]] / (1 - frame[["probability"]]))
    wanted = LogisticRegression().fit(logits, frame["observed"]).predict_proba(logits)[:, 1]
    found = pitfit.fit_archive(frame[["probability", "observed"]]).apply(frame[["probability"]])["probability"]
    assert np.abs(found - wanted).mean() < 0.01


def test_right_probabilities_are_not_harmed_and_lie_in_their_bands(rng):
    groups = [pitfit.check(events("none", rng, 800)[0], refits=3).groups[0] for _ in range(8)]
    assert np.mean([group["skill"]["mean"] for group in groups]) > -0.005
    assert all(group["verdict"] != "helps" for group in groups)
    bins = pd.concat(pd.DataFrame(group["reliability"]["issued"]) for group in groups)
    assert 0.85 < bins["observed"].between(bins["low"], bins["high"]).mean() < 1


def test_an_issued_0_or_1_can_move(rng):
    sure = rng.integers(2, size=1000)
    frame = timed(1000, probability=sure, observed=np.where(rng.random(1000) < 0.2 + 0.6 * sure, "Yes", "no"))
    better = pitfit.fit_archive(frame).apply(frame.drop(columns="observed"))
    assert better.groupby(sure)["probability"].mean().tolist() == pytest.approx([0.2, 0.8], abs=0.05)


@pytest.mark.parametrize("adjust", ["auto", "none"])
def test_categories_sum_to_one_in_any_order_of_columns(adjust, rng, tmp_path):
    frame, truth = trends(rng)
    pitfit.fit_archive(frame.iloc[:, ::-1], adjust=adjust, output=tmp_path / "model.json")
    model = pitfit.load(tmp_path / "model.json")
    today = frame.drop(columns="observed")
    better = model.apply(today)[COLUMNS]
    assert np.mean((better - truth) ** 2) < 0.1 * np.mean((frame[COLUMNS] - truth) ** 2)
    np.testing.assert_allclose(better.sum(axis=1), 1)
    rounded = model.apply(today, decimals=2)[COLUMNS]
    np.testing.assert_allclose(rounded.sum(axis=1), 1)
    np.testing.assert_allclose(rounded, better, atol=0.01)
    with pytest.raises(pitfit.InputError, match="but the model was fitted to decrease"):
        model.apply(today.rename(columns={"p_stable": "p_same"}))


def test_a_classifiers_probabilities(rng):
    frame, _ = trends(rng, 500)
    proba = frame[COLUMNS].to_numpy()
    wanted = pitfit.fit_archive(frame[[*COLUMNS, "observed"]]).apply(frame[COLUMNS])
    classes = frame["observed"].map(TRENDS.index).to_numpy()
    np.testing.assert_allclose(pitfit.fit_archive(proba, classes).apply(proba), wanted)
    named = pd.DataFrame(proba, columns=TRENDS)
    np.testing.assert_allclose(
        pitfit.fit_archive(named, list(frame["observed"]), kind="categories").apply(named), wanted
    )


def test_a_hubs_pmf_rows_come_back_as_a_submission(rng, tmp_path, cli):
    frame, _ = trends(rng, 300)
    rows = frame.melt(["issue_time", "valid_time", "observed"], var_name="output_type_id")
    rows = rows.assign(output_type_id=rows["output_type_id"].str[2:], output_type="pmf", target="trend")
    oracle = rows.assign(oracle_value=(rows["observed"] == rows["output_type_id"]) * 1)
    oracle.drop(columns=["observed", "value", "issue_time"]).to_csv("oracle.csv", index=False)
    others = pd.concat(rows[:300].assign(target="peak", output_type_id=week, value=0.5) for week in ("early", "late"))
    quantiles = pd.concat(
        rows[:300].assign(target="cases", output_type="quantile", output_type_id=q) for q in (0.1, 0.9)
    )
    pd.concat([rows, others, quantiles]).drop(columns="observed").to_csv("team.csv", index=False)
    cli("fit", "team.csv", "--outcomes", "oracle.csv", "--kind", "categories", "-o", "model.json")
    cli("apply", "model.json", "team.csv", "-o", "out.csv")
    before, after = pd.read_csv("team.csv"), pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(before.drop(columns="value"), after.drop(columns="value"))
    pd.testing.assert_frame_equal(before[900:], after[900:])
    wanted = pitfit.fit_archive(frame).apply(frame.drop(columns="observed"))[COLUMNS]
    np.testing.assert_allclose(after["value"][:900].to_numpy().reshape(3, -1).T, wanted, atol=1e-6)


def test_updates_follow_a_run_and_a_correction_that_turns_bad_is_dropped(rng):
    frame, _ = events("runs", rng, 2000)
    model = pitfit.fit_archive(frame[:1980].drop(columns="site"))
    today = frame[-1:].drop(columns=["site", "observed"])
    wet, dry = (model.update(frame[1980:-2].assign(observed=outcome)).apply(today) for outcome in (1, 0))
    assert wet["probability"].item() > dry["probability"].item() + 0.2

    biased, _ = events("bias", rng, 1500)
    later = biased[1000:].assign(observed=rng.random(500) < biased["probability"][1000:] / 3)
    model = pitfit.fit_archive(biased[:1000], adjust="static")
    with pytest.warns(pitfit.PitfitWarning, match="needs a refit"):
        model = model.update(later[:-2])
    assert model.status().needs_attention
    assert model.apply(later[-1:])["probability"].item() == pytest.approx(later["probability"].iloc[-1])


def test_grids_and_the_report(rng, tmp_path):
    frame, _ = trends(rng, 200)
    table = pd.concat([frame.assign(x=0), frame.assign(x=1)]).set_index(["issue_time", "x"])
    grid = table.drop(columns="valid_time").to_xarray().assign_coords(valid_time=("issue_time", frame["valid_time"]))
    wanted = pitfit.fit_archive(frame).apply(frame)[COLUMNS]
    np.testing.assert_allclose(pitfit.fit_archive(grid).apply(grid).sel(x=1).to_dataframe()[COLUMNS], wanted)
    along = (
        grid.drop_vars(COLUMNS)
        .assign(probability=grid[COLUMNS].to_dataarray("category"))
        .assign_coords(category=TRENDS)
    )
    pitfit.fit_archive(along, output=tmp_path / "model.nc")
    np.testing.assert_allclose(pitfit.load(tmp_path / "model.nc").apply(along)["probability"].sel(x=0).T, wanted)
    event = xr.Dataset({"probability": grid["p_increase"], "observed": grid["observed"] == "increase"})
    result = pitfit.check(event, refits=2, report=tmp_path / "report.html")
    assert (result.maps["skill"] > 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": "up"}, "'up' is not one of decrease"),
        ({"p_stable": 2}, "not a probability"),
        ({"p_stable": 0}, "sum to 1"),
    ],
)
def test_what_is_wrong_is_named(change, message, rng):
    frame, _ = trends(rng, 30)
    frame.loc[7, list(change)] = list(change.values())
    with pytest.raises(pitfit.InputError, match=f"index 7.*{message}"):
        pitfit.fit_archive(frame)
