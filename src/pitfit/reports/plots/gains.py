"""What recalibration won: in all, over time, and by lead, series and group."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import PercentFormatter

from pitfit.backtesting.breakdowns import Combination
from pitfit.backtesting.measures import ISSUED, WINNINGS, WINNINGS_WITHOUT_UPDATES, WITHOUT_UPDATES, WRITTEN
from pitfit.backtesting.refit import LEVEL
from pitfit.backtesting.replay import Replay
from pitfit.coupling.past_errors import lead_steps
from pitfit.errors import printable
from pitfit.numerics.arrays import Floats, Ints
from pitfit.numerics.classes import rows_by_class
from pitfit.reports import panels, style
from pitfit.reports.plots.plot import Plot
from pitfit.reports.tables import name_of
from pitfit.storage.records import Record
from pitfit.verification.dependence import periods_of
from pitfit.verification.skill import skill_of

FORECASTERS_SHOWN = 8
MOST_LEADS = 24
MOST_NAMES = 20
# A lead or a series needs so many issue times for its skill to have an interval.
FEWEST_TIMES = 4
SAVED = "Share of the score saved"
HOW_TO_READ = (
    "Each dot is the share of the error score that was saved, and its line is a 90% interval. Where a line crosses "
    "zero, the change could be chance."
)
SCORES = "Shorter bars are better."
ABOUT_EMOS = " EMOS (ensemble model output statistics) is the usual correction, by a simple regression."
ABOUT_UPDATES = " “Without updates” is pitfit when it is given no new outcomes between its refits."
ABOUT_CLIMATOLOGY = " Climatology knows only the past outcomes."
RISING_IN_SCORE = "The line rises while the recalibrated forecasts score better than those that were issued."
RISING_IN_BITS = "The line rises while the recalibrated forecasts give the outcomes more probability than before."
STEADY = " A steady climb can be relied on more than a few jumps. Any dashed line is what pitfit promised beforehand."
BY_LEVEL = " Here each quantile is scored by itself, so if you act on one level, go by that one."
WEIGHTS = "The thicker a forecaster's band, the more it counted. Each weight came from the outcomes known by then."


def gain_plots(replay: Replay, dated: bool) -> Iterator[Plot]:
    if score := replay.score:
        caption = SCORES + (ABOUT_EMOS if score.emos else "") + (ABOUT_UPDATES if score.without_updates else "")
        plot = Plot.blank("How large were the errors?", caption + (ABOUT_CLIMATOLOGY if score.climatology else ""))
        _scores(plot.axes[0], replay)
        yield plot
    plot = Plot.blank("Was the gain steady?", (RISING_IN_SCORE if replay.score else RISING_IN_BITS) + STEADY)
    _cumulative(plot.axes[0], replay, dated)
    yield plot
    if replay.score:
        yield from _by_level(replay)
        yield from _by_lead(replay, dated)
        yield from _by_series(replay)
    if replay.combination:
        plot = Plot.blank("Whose forecasts counted?", WEIGHTS, is_wide=True)
        _weights(plot.axes[0], replay.combination)
        yield plot


@style.styled
def plots_of_groups(records: list[Record]) -> list[Plot]:
    named = [(name_of(record), record["skill"]) for record in records if record["skill"]["mean"] is not None]
    return list(_by_name("Which groups gained?", named))


def skill_in(replay: Replay, parts: Sequence[Ints]) -> list[Record | None]:
    """The skill in each part of the scored cases, if it has enough of them."""
    written, issued = replay.measure(WRITTEN), replay.measure(ISSUED)
    times = replay.cases.issued
    skills = (
        skill_of(written[rows], issued[rows], times[rows], LEVEL)
        if len(np.unique(times[rows])) >= FEWEST_TIMES
        else None
        for rows in parts
    )
    return [asdict(skill) if skill else None for skill in skills]


def _by_level(replay: Replay) -> Iterator[Plot]:
    found = [(one.level, one.skill) for one in replay.by_level if one.skill]
    if not found:
        return
    plot = Plot.blank("Which quantiles gained?", HOW_TO_READ + BY_LEVEL)
    (ax,) = plot.axes
    levels = [level for level, _ in found]
    mean, low, high = ([getattr(skill, name) for _, skill in found] for name in ("mean", "low", "high"))
    for at, level in enumerate(replay.scoring.judged):
        ax.axvline(level, color=style.GREY, linewidth=5, label=None if at else "Judged")
    panels.intervals(ax, levels, mean, low, high, style.BLUE, "_saved")
    if replay.scoring.judged:
        ax.legend()
    ax.axhline(0, color="black", linewidth=0.6)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Level of the quantile", ylabel="Share of its pinball loss saved", xlim=(0, 1))
    yield plot


def _by_lead(replay: Replay, dated: bool) -> Iterator[Plot]:
    if not replay.cases.timed:
        return
    steps, step_of = np.unique(lead_steps(replay.cases), return_inverse=True)
    together = -(-len(steps) // MOST_LEADS)
    parts = rows_by_class(step_of // together)
    skills = zip(parts, skill_in(replay, parts), strict=True)
    found = [(replay.cases.lead[rows].mean(), skill) for rows, skill in skills if skill]
    if len(found) < 2:
        return
    leads = np.array([lead for lead, _ in found])
    in_hours = dated and leads.max() < 3 and np.diff(leads).min() < 1
    plot = Plot.blank("Which leads gained?", HOW_TO_READ + (f" A dot covers {together} leads." if together > 1 else ""))
    (ax,) = plot.axes
    mean, low, high = ([skill[name] for _, skill in found] for name in ("mean", "low", "high"))
    panels.intervals(ax, leads * (24 if in_hours else 1), mean, low, high, style.BLUE, SAVED)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Lead (hours)" if in_hours else "Lead (days)" if dated else "Lead", ylabel=SAVED)
    yield plot


def _by_series(replay: Replay) -> Iterator[Plot]:
    cases = replay.cases
    if cases.series is not None:
        numbers, series_of = np.unique(cases.series, return_inverse=True)
        skills = zip(numbers, skill_in(replay, rows_by_class(series_of)), strict=True)
        named = [(cases.series_names[number], skill) for number, skill in skills if skill]
        yield from _by_name("Which series gained?", named)


def _by_name(title: str, named: list[tuple[str, Record]]) -> Iterator[Plot]:
    if len(named) < 2:
        return
    caption = HOW_TO_READ
    if len(named) > MOST_NAMES:
        gained = sum(skill["mean"] > 0 for _, skill in named)
        caption += f" Of {len(named):,}, {gained:,} gained. These are spread evenly from the best to the worst."
        named = sorted(named, key=lambda one: -one[1]["mean"])
        named = [named[position] for position in np.linspace(0, len(named) - 1, MOST_NAMES).round().astype(int)]
    plot = Plot.blank(title, caption, height=max(0.8 + 0.14 * len(named), 1.6))
    (ax,) = plot.axes
    mean, low, high = ([skill[name] for _, skill in named] for name in ("mean", "low", "high"))
    positions = range(len(named))
    ax.hlines(positions, low, high, color=style.BLUE, linewidth=1)
    ax.plot(mean, positions, "o", color=style.BLUE)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_yticks(positions, [printable(name)[:24] for name, _ in named])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=SAVED, ylim=(len(named) - 0.5, -0.5))
    yield plot


def running_gains(replay: Replay) -> dict[str, Floats]:
    """What had been gained by each issue time, by its label. It is in the verdict's score, or for PITs in bits."""
    has_updates = replay.without_updates is not None
    if replay.score:
        issued = replay.measure(ISSUED)
        gains = {
            "Realised": issued - replay.measure(WRITTEN),
            "Without updates": issued - replay.measure(WITHOUT_UPDATES) if has_updates else None,
            "Predicted pace": replay.predicted_skill.mean * issued if replay.predicted_skill else None,
        }
    else:
        gains = {
            "Realised": replay.measure(WINNINGS),
            "Without updates": replay.measure(WINNINGS_WITHOUT_UPDATES) if has_updates else None,
            "Predicted pace": np.full(len(replay.cases), replay.predicted.mean),
        }
    periods = periods_of(replay.cases.issued, len(replay.cases))
    return {label: np.cumsum(np.bincount(periods, own)) for label, own in gains.items() if own is not None}


def _cumulative(ax: Any, replay: Replay, dated: bool) -> None:
    x = panels.time_axis(ax, np.unique(replay.cases.issued), dated)
    looks = {"Realised": ("-", style.BLUE), "Without updates": ("-", style.GREEN), "Predicted pace": ("--", style.RED)}
    for label, gains in running_gains(replay).items():
        line, colour = looks[label]
        ax.plot(x, gains, line, color=colour, label=label)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="Issue time", ylabel="Score saved so far" if replay.score else "Bits won so far")
    style.legend_inside(ax, 0.3)


def _scores(ax: Any, replay: Replay) -> None:
    assert replay.score is not None
    score = replay.score
    bars = [
        ("As issued", score.issued, style.RED),
        ("Climatology", score.climatology, style.PINK),
        ("Plain EMOS", score.emos, style.GREY),
        ("Without updates", score.without_updates, style.GREEN),
        ("pitfit", score.recalibrated, style.BLUE),
    ]
    names, losses, colours = zip(*(bar for bar in bars if bar[1] is not None), strict=True)
    ax.bar_label(
        ax.barh(range(len(names)), losses, color=colours),
        [f" {name}: {loss:.4g}" for name, loss in zip(names, losses, strict=True)],
    )
    ax.set(
        xlabel=f"Lower is better: {replay.score_name}",
        yticks=[],
        xlim=(0, 2 * max(losses) or 1),
    )
    ax.invert_yaxis()


def _weights(ax: Any, combination: Combination) -> None:
    forecasters = sorted(combination.forecasters, key=lambda one: -sum(one.weights))
    layers = [one.weights for one in forecasters[:FORECASTERS_SHOWN]]
    # A leading underscore would hide the name.
    names = [" " + one.name[:30] for one in forecasters[:FORECASTERS_SHOWN]]
    if others := forecasters[FORECASTERS_SHOWN:]:
        layers.append(np.sum([one.weights for one in others], axis=0).tolist())
        names.append(f" {len(others)} others")
    times = combination.times
    held = np.hstack([layers, np.array(layers)[:, -1:]])
    ax.stackplot(range(len(times) + 1), held, labels=names, step="post", colors=colormaps["tab10"](range(len(names))))
    marked = range(0, len(times), -(-len(times) // 4))
    ax.set_xticks(marked, [str(times[at]) for at in marked])
    ax.set(xlabel="Issue time, refit by refit", ylabel="Mean weight", xlim=(0, len(times)), ylim=(0, 1))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
