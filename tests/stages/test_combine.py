"""Several simulated forecasters, whose best combination is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtri

import pitfit

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
NAMES = [f"q{level}" for level in LEVELS]
KEYS = ["issue_time", "valid_time"]


def points(sds, rng, count=600):
    """Each is the outcome with noise of its own, so the best weights go as 1 / sd²."""
    times = pd.date_range("2020", periods=count + 1)
    observed = rng.normal(100, 30, count)
    own = {name: observed + rng.normal(0, sd, count) for name, sd in sds.items()}
    return pd.DataFrame({"issue_time": times[:-1], "valid_time": times[1:], "observed": observed} | own)


def six_days_ahead(sds, rng):
    wide = points({}, rng, 40).assign(valid_time=lambda frame: frame["issue_time"] + pd.Timedelta(days=6))
    errors = {name: np.convolve(rng.normal(0, sd, 45), np.ones(6), "valid") for name, sd in sds.items()}
    return wide.assign(**{name: wide["observed"] + own for name, own in errors.items()})


def in_rows(wide, spread=None):
    rows = wide.melt([*KEYS, "observed"], var_name="model", value_name="point").dropna(subset="point")
    if spread is None:
        return rows
    return rows.drop(columns="point").join(
        pd.DataFrame(rows[["point"]].to_numpy() + spread * ndtri(LEVELS), rows.index, NAMES)
    )


def last_weights(source, **flags):
    (group,) = pitfit.check(source, combine=True, refits=3, **flags).groups
    return {one["name"]: one["weights"][-1] for one in group["combination"]["forecasters"]}


def combined(source, today=None, **flags):
    return pitfit.fit_archive(source, combine=True, **flags).apply(source if today is None else today)


@pytest.mark.slow
def test_weights_and_loss_come_near_the_best(rng):
    wide = points({"a": 1, "b": 2, "c": 2, "d": 6}, rng, 1200)
    best = np.array([1, 1 / 4, 1 / 4, 1 / 36]) / (1.5 + 1 / 36)
    result = pitfit.check(wide, combine=True, refits=3)
    (group,), scored = result.groups, result.predictions()
    assert [one["weights"][-1] for one in group["combination"]["forecasters"]] == pytest.approx(best, abs=0.12)
    own = wide.loc[scored.index]
    losses = {
        "issued": (own[list("abcd")].median(axis=1) - own["observed"]).abs().mean(),
        "recalibrated": (scored["forecast"] - own["observed"]).abs().mean(),
    }
    assert group["score"] == pytest.approx(losses)
    assert losses["recalibrated"] < 1.04 * (own[list("abcd")] @ best - own["observed"]).abs().mean()
    assert group["combination"]["best"] == "a"
    assert group["combination"]["forecasters"][0]["score"] == pytest.approx((own["a"] - own["observed"]).abs().mean())
    assert group["verdict"] == "helps"
    assert group["predicted_skill"]["mean"] == pytest.approx(group["skill"]["mean"], abs=0.1)
    assert "plain median" in str(result)


def test_no_forecaster_becomes_the_best_by_skipping_the_hard_cases(rng):
    small, large = (points({"a": size, "b": size, "careless": 3 * size}, rng, 60) for size in (1, 30))
    wide = pd.concat([small.assign(site="small"), large.assign(site="large", careless=np.nan)])
    rows = wide.melt([*KEYS, "site", "observed"], var_name="model", value_name="point").dropna()
    found = pitfit.check(rows, combine=True, refits=1).groups[0]["combination"]
    assert found["best"] != "careless"
    assert max(found["forecasters"], key=lambda one: one["score"])["name"] == "careless"


def test_near_copies_do_not_count_twice(rng):
    wide = points({"a": 1, "b": 1}, rng, 150)
    copies = {f"b{name}": wide["b"] + rng.normal(0, 0.02, len(wide)) for name in "wxyz"}
    assert last_weights(wide.assign(**copies))["a"] == pytest.approx(last_weights(wide)["a"], abs=0.08)


@pytest.mark.filterwarnings("ignore:.*absurdly large")
@pytest.mark.parametrize(("count", "factor"), [(4, 10), (4, 1e28), (4, np.inf), (2, 1e28)])
@pytest.mark.parametrize("spread", [None, 1])
def test_one_absurd_submission_moves_nothing(count, factor, spread, rng):
    rows = in_rows(points(dict.fromkeys("abcd"[:count], 1), rng, 100), spread)
    columns = ["point"] if spread is None else NAMES
    wrong = rows.copy()
    wrong.loc[[60, 99], columns] *= factor
    pd.testing.assert_frame_equal(
        combined(wrong).set_index(KEYS).sort_index(),
        combined(rows.drop([60, 99])).set_index(KEYS).sort_index(),
        rtol=1e-3,
    )


def test_a_newcomer_gets_a_fair_start_and_then_earns_its_weight(rng, tmp_path):
    wide = points({"a": 2, "b": 2, "c": 2, "new": 0.3}, rng, 400)
    pitfit.fit_archive(in_rows(wide[:300].drop(columns="new")), combine=True, output=tmp_path / "model.json")
    model = pitfit.load(tmp_path / "model.json")

    def weight_in(model):
        today = wide[-1:]
        moved = [model.apply(in_rows(today.assign(new=today["new"] + by)).drop(columns="observed")) for by in (0, 1)]
        return moved[1]["point"].item() - moved[0]["point"].item()

    assert 0.05 < weight_in(model) < 0.4
    updated = model.update(in_rows(wide[300:-1]))
    assert weight_in(updated) > weight_in(model) + 0.2
    assert weight_in(updated.update(in_rows(wide[300:-1]))) == pytest.approx(weight_in(updated))


@pytest.mark.slow
def test_luck_counts_for_less_where_forecasts_overlap(rng, monkeypatch):
    """Three forecasters are equally good. Each one's errors are sums over six days, so luck comes in spells."""
    archives = [six_days_ahead({"a": 1, "b": 1, "c": 1}, rng) for _ in range(12)]

    def cost_of_unequal_weights():
        weights = np.array([list(last_weights(wide).values()) for wide in archives])
        return np.sqrt(3 * (weights**2).sum(axis=1)).mean() - 1

    with_doubt = cost_of_unequal_weights()
    assert last_weights(six_days_ahead({"a": 1, "b": 5, "c": 5}, rng))["a"] > 0.7
    monkeypatch.setattr("pitfit.tuning.SHARED_LUCK", 0)
    assert with_doubt < 0.75 * cost_of_unequal_weights()


def test_no_forecast_sees_a_later_outcome(rng):
    wide = points({"a": 1, "b": 2, "c": 3}, rng, 200)
    changed = wide.assign(observed=wide["observed"].where(wide.index < 150, wide["c"]))
    first, second = (pitfit.check(one, combine=True, refits=3).predictions()["forecast"] for one in (wide, changed))
    pd.testing.assert_series_equal(first.loc[:151], second.loc[:151])
    assert not np.allclose(first.loc[160:], second.loc[160:])


def test_every_layout_gives_the_same(rng, tmp_path, cli):
    rows = in_rows(points({"x-a": 1, "x-b": 2, "x-c": 3}, rng, 80), 2).drop([5, 170])
    wanted = combined(rows).sort_values("issue_time")[NAMES].to_numpy()
    side_by_side = rows.pivot(index=[*KEYS, "observed"], columns="model", values=NAMES)
    side_by_side.columns = [f"{model}_{name}" for name, model in side_by_side.columns]
    np.testing.assert_allclose(combined(side_by_side.reset_index())[NAMES], wanted)

    long = rows.melt([*KEYS, "observed", "model"], var_name="output_type_id").assign(output_type="quantile")
    long["output_type_id"] = long["output_type_id"].str[1:].astype(float)
    trends = rows[[*KEYS, "model"]].assign(target="trend", output_type="pmf", output_type_id="up", value=1)
    for team, own in pd.concat([trends, long.assign(target="cases")]).groupby("model"):
        (folder := tmp_path / "hub/model-output" / team).mkdir(parents=True)
        own.drop(columns=["model", "observed"]).to_csv(folder / f"2020-01-01-{team}.csv", index=False)
    (tmp_path / "hub/target-data").mkdir()
    rows[["valid_time", "observed"]].to_csv(tmp_path / "hub/target-data/time-series.csv", index=False)
    cli("fit", "hub", "--combine", "-o", "model.json")
    cli("apply", "model.json", "hub", "-o", "out.csv")
    written = pd.read_csv("out.csv").sort_values("issue_time")
    assert list(written) == [*KEYS, "target", *NAMES]
    np.testing.assert_allclose(written[NAMES], wanted, rtol=1e-6)

    values = long.set_index(["issue_time", "model", "output_type_id"])["value"].to_xarray()
    dataset = xr.Dataset({"forecast": values.rename(output_type_id="quantile")}).expand_dims(x=[0, 1])
    first = rows.drop_duplicates("issue_time").set_index("issue_time").sort_index().to_xarray()
    dataset = dataset.assign(observed=first["observed"]).assign_coords(valid_time=first["valid_time"])
    better = combined(dataset)["forecast"]
    np.testing.assert_allclose(better.sel(x=1), wanted, rtol=1e-6)


def test_kinds_and_levels_may_be_mixed(rng):
    wide = points(dict.fromkeys("abcde", 2), rng, 400)
    noise = ndtri((np.arange(20) + 1) / 21)
    columns = {f"a_{name}": wide["a"] + 2 * z for name, z in zip(NAMES, ndtri(LEVELS), strict=True)}
    columns |= {"b-lo-80": wide["b"] - 2.56, "b-hi-80": wide["b"] + 2.56, "c_mean": wide["c"], "c_sd": 2.0}
    columns |= {f"d_s{at}": wide["d"] + 2 * z for at, z in enumerate(noise)}
    mixed = wide[[*KEYS, "observed", "e"]].assign(**columns)
    wanted = combined(in_rows(wide, 2))[NAMES].to_numpy()
    np.testing.assert_allclose(combined(mixed, forecaster=list("abcde"))[NAMES], wanted, atol=0.1)


def test_nixtlas_columns_are_combined_as_means(rng):
    frame = points({"AutoETS": 1, "Theta": 1, "Naive": 5}, rng, 100).assign(unique_id="a")
    frame = frame.rename(columns={"issue_time": "cutoff", "valid_time": "ds", "observed": "y"})
    assert list(combined(frame, frame[-1:].drop(columns=["cutoff", "y"]))) == ["ds", "unique_id", "mean"]
    assert last_weights(frame, forecaster=["AutoETS", "Naive"]).keys() == {"AutoETS", "Naive"}


def test_the_report_shows_the_weights_and_names_stay_text(rng, tmp_path):
    rows = in_rows(points({"<b>$x^": 1, "_b$": 2}, rng, 100), 1)
    pitfit.check(rows, combine=True, refits=2, report=tmp_path / "report.html")
    assert "&lt;b&gt;$x^" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: pd.concat([rows, rows[:1]]), "earlier row has this forecaster"),
        (lambda rows: rows.assign(observed=rows["observed"] + (rows.index == 3)), "another outcome"),
        (lambda rows: rows.assign(run=rows.index), "no two forecasters share a case"),
        (lambda rows: rows[rows["model"] == "a"], "just one forecaster"),
    ],
)
def test_what_cannot_be_combined_is_refused(spoil, message, rng):
    with pytest.raises(pitfit.InputError, match=message):
        pitfit.fit_archive(spoil(in_rows(points({"a": 1, "b": 1}, rng, 30))), combine=True)


def test_a_steady_bias_does_not_cost_a_forecaster_its_weight(rng):
    wide = points({"a": 0.8, "b": 2, "c": 2}, rng, 700)
    biases = pd.Series({"a": 6, "b": -3, "c": 1})
    biased = wide.assign(**(wide[biases.index] + biases))
    found = combined(biased[:400], biased[400:].drop(columns="observed"))["forecast"]
    precisions = 1 / np.array([0.8, 2, 2]) ** 2
    best = wide[biases.index][400:] @ precisions / precisions.sum()
    assert (found - wide["observed"][400:]).abs().mean() < 1.06 * (best - wide["observed"][400:]).abs().mean()


def test_a_forecast_far_from_ten_others_has_little_say_however_good_its_record(rng):
    wide = points({"star": 1} | {f"team {number}": 4 for number in range(10)}, rng, 300)
    model = pitfit.fit_archive(in_rows(wide[:-1], 4), combine=True)
    today = wide[-1:]
    usual, slipped = (
        model.apply(in_rows(today.assign(star=today["star"] + by), 4).drop(columns="observed"))["q0.5"].item()
        for by in (0, 60)
    )
    assert abs(slipped - usual) < 4


def test_teams_that_begin_to_slip_after_the_fit_cost_no_more_than_they_cost_the_median(rng):
    wide = points({f"team {number}": sd for number, sd in enumerate([2, 2, *[4] * 9])}, rng, 300)
    teams = wide.columns[3:]
    wide.loc[150:, teams[:2]] += 60 * (rng.random((150, 2)) < 0.3)
    wide[teams] = wide[teams].mask(rng.random((300, 11)) < 0.2)
    found = combined(in_rows(wide[:150]), in_rows(wide[150:])).sort_values(KEYS)["point"].to_numpy()
    ours, median = ((one - wide["observed"][150:]).abs().mean() for one in (found, wide[teams][150:].median(axis=1)))
    assert ours < 1.01 * median


def test_weights_that_fit_only_the_past_are_not_used(rng):
    """Of twenty equally good forecasters, some always seem the best for a while."""
    wide = six_days_ahead({f"team {number}": 1 for number in range(20)}, rng)
    weights = np.array(list(last_weights(wide).values()))
    assert weights.max() < 0.1


def test_the_forecast_is_wider_where_the_forecasters_disagree(rng):
    wide = points({}, rng, 800)
    sds = rng.choice([1, 5], 800)
    wide = wide.assign(**{name: wide["observed"] + sds * rng.normal(size=800) for name in "abcdefgh"})
    found = pitfit.fit_archive(wide, combine=True).apply(wide.drop(columns="observed"), quantiles=[0.1, 0.9])
    widths = (found["q0.9"] - found["q0.1"]).groupby(sds).mean()
    np.testing.assert_allclose(widths, 2 * ndtri(0.9) * np.array([1, 5]) / np.sqrt(8), rtol=0.25)
