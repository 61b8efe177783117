"""The page of `check --report`, on simulated archives."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import pitfit
from pitfit.reports.plots.calibration import calibration_plots
from pitfit.reports.plots.fans import LEVELS, fan_plots
from pitfit.reports.plots.gains import gain_plots

NAMES = [f"q{level}" for level in LEVELS]


@pytest.fixture(scope="module")
def checked():
    """Only the longer lead at the larger site is biased."""
    axes = pd.date_range("2020", periods=200), ["large", "small"], [1, 2]
    frame = pd.MultiIndex.from_product(axes).to_frame(False, ["issue_time", "site", "lead_days"])
    mean = np.where(frame["site"] == "large", 50.0, 5.0)
    frame[NAMES] = mean[:, None] + ndtri(LEVELS)
    frame["observed"] = np.random.default_rng(0).normal(mean + 2 * (mean == 50) * (frame["lead_days"] == 2))
    return frame, pitfit.check(frame, refits=3)


def pinball(frame):
    errors = frame[["observed"]].to_numpy() - frame[NAMES]
    return (errors * (np.array(LEVELS) - (errors < 0))).mean(axis=1)


def test_it_opens_with_the_verdict_and_every_plot_has_a_caption(checked):
    _, result = checked
    page = result._repr_html_()
    saved = result.groups[0]["skill"]["mean"]
    assert f"would have paid: it lowered the forecasts&#x27; error score by {saved:.1%}.</h1>" in page
    assert page.index("</h1>") < page.index("<table")
    assert page.count("<img") == len(re.findall(r"<figcaption>[^<]{40,}</figcaption>", page)) == 9


@pytest.mark.parametrize(
    ("frame", "says"),
    [
        ({"pit": np.linspace(0.1, 0.9, 11)}, "too short"),
        ({"pit": np.arange(1, 200) * 0.618 % 1}, "no clear evidence"),
        ({"mean": 0.0, "sd": 1.0, "observed": 273 + np.sin(np.arange(100))}, "cannot be trusted"),
        (
            {"pit": (np.arange(1, 401) * 0.618 % 1) ** np.repeat([1, 3], 200), "site": np.repeat(["a", "b"], 200)},
            "1 of the 2",
        ),
    ],
)
def test_each_verdict_has_its_sentence(frame, says):
    page = pitfit.check(pd.DataFrame(frame), by=["site"] if "site" in frame else [], refits=2)._repr_html_()
    assert says in re.search("<h1>(.*)</h1>", page)[1]


def test_the_skill_by_lead_and_by_series_is_that_of_the_predictions(checked):
    frame, result = checked
    scored = result.predictions()
    backtest, _ = result._backtest.details(result.groups[0])
    axes = {plot.title: plot.axes[0] for plot in gain_plots(backtest.replay, dated=True)}
    drawn = {
        "lead_days": axes["Which leads gained?"].lines[0].get_ydata(),
        "site": axes["Which series gained?"].lines[0].get_xdata(),
    }
    for label, skills in drawn.items():
        after, before = (pinball(one).groupby(scored[label]).sum() for one in (scored, frame.loc[scored.index]))
        np.testing.assert_allclose(skills, 1 - after / before)


def test_the_fans_show_the_largest_series_as_issued_and_as_written(checked):
    frame, result = checked
    scored = result.predictions().query("site == 'large'")
    # The second lead has all of the gain, and most of the loss as issued.
    latest = scored.query("lead_days == 2")[-50:]
    (plot,) = fan_plots(*result._backtest.details(result.groups[0]), dated=True)
    assert "the lead of 2 days" in plot.caption
    for ax, wanted in zip(plot.axes, (frame.loc[latest.index], latest), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), wanted["q0.5"])
        assert f"held {wanted['observed'].between(wanted['q0.05'], wanted['q0.95']).sum()} of 50" in ax.get_title()


def test_the_picture_of_the_levels_is_the_records(checked):
    _, result = checked
    backtest, _ = result._backtest.details(result.groups[0])
    (plot,) = (plot for plot in gain_plots(backtest.replay, dated=True) if plot.title == "Which quantiles gained?")
    wanted = [(one["level"], one["skill"]["mean"]) for one in result.groups[0]["by_level"]]
    np.testing.assert_allclose(plot.axes[0].lines[0].get_xydata(), wanted)


def test_narrow_members_are_drawn_as_issued_and_their_gain_in_the_headlines_score(rng):
    """Smoothing hides that fault, so neither picture may start from it."""
    members, observed = rng.normal(0, 0.2, (300, 9)), rng.normal(size=300)
    result = pitfit.backtest(pitfit.Cases.of("members", members, observed), pitfit.Options(adjust="auto"), refits=2)
    replay = result.replay
    before = next(calibration_plots(replay, result.final.calibration)).axes[0]
    ranks = (replay.cases.values < replay.cases.observed[:, None]).sum(axis=1)
    np.testing.assert_allclose(
        [bar.get_height() for bar in before.patches], 10 * np.bincount(ranks, None, 10) / len(ranks)
    )
    (steady,) = (plot for plot in gain_plots(replay, dated=False) if plot.title == "Was the gain steady?")
    assert steady.axes[0].lines[0].get_ydata()[-1] == pytest.approx(
        replay.skill.mean * replay.score.issued * len(ranks)
    )
