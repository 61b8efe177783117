"""The pinball loss level by level, and a verdict at one level, against scoringrules on `predictions`."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy.special import ndtri
from simulated_kinds import COLUMNS, plain_frame

import pitfit

LEVELS = np.array([0.1, 0.5, 0.9])


def issued_quantile(kind, frame, level):
    values = frame[COLUMNS[kind]].to_numpy()
    if kind == "normal":
        return values[:, 0] + values[:, 1] * ndtri(level)
    if kind == "quantiles":
        return frame[f"q{level:g}"].to_numpy()
    return np.quantile(values, level, axis=1, method="weibull")


def pinball(observed, quantiles, level):
    return float(
        np.mean(scoringrules.quantile_score(np.asarray(observed), np.asarray(quantiles), level, backend="numpy"))
    )


@pytest.mark.parametrize("kind", ["quantiles", "normal", "members", "mean"])
def test_each_level_and_the_judged_ones_are_scored_as_they_are_written(kind):
    frame = plain_frame(kind).drop(columns="wind")
    result = pitfit.check(frame, judge_at=[0.9, 0.1], refits=2)
    (record,) = result.groups
    levels = [one["level"] for one in record["by_level"]]
    assert levels == (list(LEVELS) if kind == "quantiles" else [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
    scored = result.predictions(levels)
    losses = {}
    for one in record["by_level"]:
        level = one["level"]
        before, after = issued_quantile(kind, frame.loc[scored.index], level), scored[f"q{level:g}"]
        losses[level] = [pinball(scored["observed"], quantiles, level) for quantiles in (before, after)]
        assert [one["issued"], one["recalibrated"]] == pytest.approx(losses[level])
        assert one["skill"]["low"] < one["skill"]["mean"] < one["skill"]["high"]
        assert one["skill"]["mean"] == pytest.approx(1 - losses[level][1] / losses[level][0])
    judged = np.mean([losses[0.1], losses[0.9]], axis=0)
    assert list(record["score"].values()) == pytest.approx(judged)
    assert record["skill"]["mean"] == pytest.approx(1 - judged[1] / judged[0])
    assert result.table["by_level"].item() == record["by_level"]


def test_a_level_that_was_right_shows_no_gain_though_the_others_do(rng):
    frame = pd.DataFrame({"q0.1": -4.0, "q0.5": -2.0, "q0.9": ndtri(0.9), "observed": rng.normal(size=600)})
    (whole,), (top,) = (pitfit.check(frame, refits=3, **flags).groups for flags in ({}, {"judge_at": 0.9}))
    assert (whole["verdict"], top["verdict"]) == ("helps", "no evidence")
    assert any("The gain is uneven" in remark for remark in whole["remarks"])
    assert top["skill"] == pytest.approx(top["by_level"][-1]["skill"])
    assert top["skill"]["mean"] == pytest.approx(whole["by_level"][-1]["skill"]["mean"])
    assert top["predicted_skill"]["mean"] is None
    assert top["score_name"] == "pinball loss at the level 0.9"


def test_a_level_that_was_not_issued_is_read_off_the_others(rng):
    frame = pd.DataFrame({f"q{level}": ndtri(level) for level in LEVELS} | {"observed": rng.normal(size=100)})
    (record,) = pitfit.check(frame, judge_at=0.75, refits=2).groups
    scored = frame["observed"][-record["scored"] :]
    assert record["score"]["issued"] == pytest.approx(pinball(scored, ndtri(0.75), 0.75))


def test_forecasters_are_compared_at_the_judged_level():
    frame = plain_frame("several").drop(columns="wind")
    result = pitfit.check(frame, combine=True, judge_at=0.9, refits=2)
    own = frame.query("model == 'b-team'").merge(result.predictions()[["reference_date", "horizon", "location"]])
    scores = {one["name"]: one["score"] for one in result.groups[0]["combination"]["forecasters"]}
    assert scores["b-team"] == pytest.approx(pinball(own["observed"], own["q0.9"], 0.9))


@pytest.mark.parametrize("level", [95, 0, "high", [0.5, 1]])
def test_what_is_no_level_is_refused(level):
    with pytest.raises(pitfit.InputError, match="takes levels between 0 and 1"):
        pitfit.Options(judge_at=level)


def test_probabilities_have_no_levels_and_a_fit_has_no_use_for_one():
    assert pitfit.check(plain_frame("event"), refits=1).groups[0]["by_level"] == []
    with pytest.raises(pitfit.InputError, match="no quantiles to be judged"):
        pitfit.check(plain_frame("event"), judge_at=0.9)
    with pytest.warns(pitfit.PitfitWarning, match="judge_at.* is not used"):
        pitfit.fit_archive(plain_frame("normal"), judge_at=0.9)
