"""The share of the user's own score that is saved, and the coverage of their own values."""

import archives
import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy.special import ndtri

import pitfit
from pitfit.backtesting.yardsticks import Conformal
from pitfit.verification.issued_scores import fair_crps


def score_and_range(kind, frame):
    observed = frame["observed"].to_numpy()
    if kind == "normal":
        reach = frame["sd"] * ndtri(0.95)
        score = scoringrules.crps_normal(observed, frame["mean"].to_numpy(), frame["sd"].to_numpy())
        return score.mean(), frame["observed"].between(frame["mean"] - reach, frame["mean"] + reach).mean()
    values = np.sort(frame.filter(regex=r"^[mq]\d").to_numpy())
    held = ((values[:, 0] <= observed) & (observed <= values[:, -1])).mean()
    if kind == "members":
        return scoringrules.crps_ensemble(observed, values, estimator="nrg").mean(), held
    return scoringrules.crps_quantile(observed, values, np.array(archives.LEVELS)).mean(), held


@pytest.mark.filterwarnings("ignore:.*(look bounded|fall below)")
@pytest.mark.parametrize(("kind", "level"), [("normal", 0.9), ("quantiles", 0.9), ("members", 11 / 13)])
@pytest.mark.parametrize("adjust", ["auto", "none"])
@pytest.mark.parametrize("counts", [False, True])
def test_skill_and_range_are_those_of_the_predictions(kind, level, adjust, counts):
    frame = archives.table(kind, bias=-1)
    if counts:  # so near 0 that the correction would pass it
        values = frame.filter(regex=r"^([mq]\d|mean|observed)").columns
        frame[values] = (frame[values] - 4).round().clip(lower=0)
    result = pitfit.check(frame, refits=3, adjust=adjust, delay=0)
    written = result.predictions()
    before, held_before = score_and_range(kind, frame.loc[written.index])
    after, held_after = score_and_range(kind, written)
    (group,) = result.groups
    assert group["skill"]["mean"] == pytest.approx(1 - after / before, abs=1e-9)
    assert group["range"] == pytest.approx({"level": level, "issued": held_before, "recalibrated": held_after})
    assert group["predicted_skill"]["low"] < group["skill"]["high"]
    assert group["predicted_skill"]["high"] > group["skill"]["low"]
    assert result.table[["skill", "range_issued"]].to_numpy().tolist() == [[group["skill"]["mean"], held_before]]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [([0.025, 0.1, 0.25, 0.75, 0.9, 0.975], 0.8), ([0.005, 0.025, 0.975, 0.995], 0.95), ([0.01, 0.05], None)],
)
def test_the_range_is_the_widest_up_to_90_percent(levels, expected, rng):
    frame = archives.dated(observed=rng.normal(size=60), **{f"q{level}": ndtri(level) for level in levels})
    held = pitfit.check(frame, refits=1).groups[0]["range"]
    assert (held and held["level"]) == expected


def test_the_predicted_skill_of_a_bias_is_the_closed_form(rng):
    frame = archives.daily(4000, rng)
    frame["observed"] = rng.normal(frame["mean"] + 1)
    # With a bias b, the mean CRPS is E|N(b, 2)| − 1/√π, and E|N(b, 2)| follows from the CRPS of N(0, 2) at b.
    biased = scoringrules.crps_normal(1.0, 0.0, np.sqrt(2)) + (np.sqrt(2) - 1) / np.sqrt(np.pi)
    assert pitfit.fit_archive(frame)[()].skill.mean == pytest.approx(1 - 1 / np.sqrt(np.pi) / biased, abs=0.03)


def test_the_fair_crps_is_scoringrules(rng):
    members = rng.normal(size=(20, 6))
    observed = rng.normal(size=20)
    expected = scoringrules.crps_ensemble(observed, members, estimator="fair")
    np.testing.assert_allclose(fair_crps(np.c_[members, np.full(20, np.nan)], observed), expected)


@pytest.mark.parametrize("signal", [0, 3])
@pytest.mark.parametrize(("bias", "verdict"), [(0, "no evidence"), (0.8, "helps")])
def test_smoothing_a_few_members_is_no_help(signal, bias, verdict, rng):
    draws = rng.normal(0, signal, (3000, 1)) + rng.normal(size=(3000, 5))
    result = pitfit.check(
        archives.dated(observed=draws[:, 0] + bias, **archives.member_columns(draws[:, 1:])), refits=2
    )
    assert result.groups[0]["skill"]["low"] > 0.03
    assert result.groups[0]["verdict"] == verdict
    assert ("smoothed" in str(result)) == (not bias)


@pytest.mark.parametrize("label", ["lead_days", "station"])
def test_a_point_that_cannot_be_bettered_gets_intervals_and_no_credit(label, rng):
    frame = archives.daily(500, rng).merge(pd.DataFrame({label: [1, 2, 4, 8]}), how="cross")
    frame = frame.assign(forecast=frame["mean"], observed=rng.normal(frame["mean"], frame[label]))
    result = pitfit.check(frame.drop(columns=["mean", "sd"]), refits=3)
    (group,) = result.groups
    assert (group["verdict"], group["range"]) == ("no evidence", None)
    # Against one width for all, the true widths would win 0.7 bits.
    assert abs(group["realised"]["mean"]) < 0.06
    for method in ("recalibrated", "conformal"):
        assert group["intervals"][method]["coverage"] == pytest.approx(0.9, abs=0.03)
        assert group["intervals"][method]["width"] == pytest.approx(2 * 1.645 * 3.75, rel=0.1)
    written = result.predictions([0.05, 0.95])
    score = scoringrules.interval_score(*(written[name].to_numpy() for name in ("observed", "q0.05", "q0.95")), 0.1)
    assert group["intervals"]["recalibrated"]["score"] == pytest.approx(score.mean())
    assert "plain conformal" in str(result)


def test_a_conformal_interval_reaches_to_its_own_order_statistic():
    errors = np.r_[np.arange(1, 20), 100, 200]
    past = pitfit.Cases.of("point", np.zeros(21), -errors, series=["long"] * 19 + ["short"] * 2)
    assert Conformal.fit(past, 0.9).reach(past, past[[0, 20]]).tolist() == [18, 100]
